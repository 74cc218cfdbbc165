"""A user's code still works where its own files are not."""

import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import QUICK, example

RULE = """
import fees
from rates import RATE

def auction(market, bids):
    from later import offsets
    return [0, 0], [fees.fee() * RATE, offsets.ONE]
"""
SEND = """
import pickle, sys, layerbid
from layerbid.mechanisms.registry import resolve
pickle.dump((resolve(auction), layerbid.load_market("example:chain")), sys.stdout.buffer)
"""
RECEIVE = "import pickle, sys; s, m = pickle.load(sys.stdin.buffer); print(s.build(m).run([1, 1]))"
FILES = {
    "fees.py": "import base\ndef fee(): return base.FEE",
    "base.py": "FEE = 7",
    "rates.py": "RATE = 2",
    "later/offsets.py": "ONE = 1",
    "script.py": RULE + SEND,
    "own/__init__.py": "",
    "own/near.py": "from later import offsets",
    "own/rule.py": RULE.replace("from later", "from .near"),
}


@pytest.mark.parametrize(
    "arguments",
    [["script.py"], ["-c", RULE + SEND], ["-c", "from own.rule import auction" + SEND]],
    ids=["script", "prompt", "package"],
)
def test_a_function_is_sent_with_the_modules_beside_it(tmp_path, arguments):
    for name, text in FILES.items():
        (file := tmp_path / "home" / name).parent.mkdir(parents=True, exist_ok=True)
        file.write_text(text)
    sent = subprocess.check_output([sys.executable, *arguments], cwd=tmp_path / "home")
    shutil.rmtree(tmp_path / "home")
    assert b"payments=(14, 1)" in subprocess.check_output(
        [sys.executable, "-c", RECEIVE], input=sent
    )


def test_a_repaired_plugin_outlives_its_original(cli):
    Path("src").mkdir()
    Path("src/reserve_price.py").write_text("RESERVE = 3")
    Path("src/mine.py").write_text(
        "from reserve_price import RESERVE\n"
        "def rule(market, bids, more): return [int(bids[0] >= RESERVE + more), 0]"
    )
    small = f"{QUICK} --market example:chain --max-bid 5 --no-proofs"
    assert cli(f"repair {small} --mechanism src/mine.py:rule:more=1 --out run").code == 0
    shutil.rmtree("src")
    Path("run").rename("moved")
    ran = cli("run example:chain --bids 9,1 --mechanism moved/repaired.py:auction --json")
    assert ran.json["payments"] == ["4", "0"]
    auction = runpy.run_path("moved/repaired.py")["auction"]
    assert auction(example("chain"), [9, 1]) == ([1, 0], [4, 0])
