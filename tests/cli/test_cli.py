import errno
import subprocess
import sys
from pathlib import Path
from unittest.mock import Mock

import pytest

from layerbid.cli import app
from tests.support import QUICK


def test_run(cli):
    line = "run example:shifted-revenue --mechanism alg6-printed --split 0,0,1"
    result = cli(f"{line} --json --flows").json
    assert (result["layers"], result["payments"]) == ([2, 1, 0], ["4.5", "1.5", "0"])
    assert result["flows"]["2"] == [["s", "n1", "1"]]
    assert cli(f"{line} --bids 2,2,3").out.splitlines()[4].split() == ["a", "2", "0", "2", "4", "2"]


def test_search(cli):
    line = "search example:chain --mechanism vcg-approx --mechanism alg2-repaired --json"
    ran = cli(f"{line} --searcher exhaustive --searcher local --fail-on-violation")
    approx, repaired = ran.json["mechanisms"].values()
    assert ran.code == 1
    assert approx[0]["best"][1] == {"agent": "b", "value": 1, "bid": 3, "gain": "1", "split": None}
    assert [x["verdict"] for x in repaired] == ["no-violation", "undecided"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run broken.json", "broken.json: line 1"),
        ("run missing.json", "missing.json: cannot be read"),
        ("run example:chain --bids 1,2,3", "expected 2 bids"),
        ("run example:chain --bids 1,x", "'x' is not a number"),
        ("run example:chain --split 0,2", "--split"),
        ("run example:chain --seed -1", "seed"),
        ("run example:chain --mechanism nope", "unknown mechanism 'nope'"),
        ("search example:nope", "unknown example"),
        ("audit --market broken.json", "broken.json"),
        ("audit --mechanism broken.py:f", "broken.py: line 1"),
        ("audit --markets 0", "markets: should be greater than or equal to 1"),
        ("audit --workers 0", "--workers must be at least 1"),
        ("audit --family waxmen", "did you mean 'waxman'"),
        ("audit --market example:chain --agents 3", "not both"),
        ("audit --capacity 3", "--capacity needs --topology"),
        ("audit --topology topohub:polska", "--capacity"),
        ("audit --complete", "past the limit of 200,000,000"),
        ("audit --agents 5000", "5,000 agents is past the limit of 2,000"),
        ("audit --nodes 5000 --agents 1000", "for vcg-approx is past the limit"),
        ("audit --max-bid 9999999 --searcher exhaustive", "--searcher local"),
        ("audit --markets 1000000000", "auctions to search is past the limit"),
        ("train --learner hegde", "did you mean 'hedge'"),
        ("train --market example:harmonic --grid 1", "past the limit of 1,000"),
        ("replay .", "not a run folder"),
        ("report nowhere", "no such folder"),
        ("topology broken.json", "not valid JSON"),
    ],
)
def test_bad_input_gets_one_message(cli, line, message):
    Path("broken.json").write_text("{")
    Path("broken.py").write_text("def")
    cli(line).refused(message)
    assert not Path("runs").exists()


def test_a_plugins_prints_stay_out_of_the_json(cli):
    Path("loud.py").write_text("def f(market, bids):\n print('hi')\n return [0, 0], [0, 0]")
    ran = cli(f"audit {QUICK} --market example:chain --max-bid 2 --mechanism loud.py:f --json")
    assert ran.json["mechanisms"]["loud.py:f"]["verdict"] == "no-violation"


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "layerbid", "--help"]
    ran = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in ran.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"ray", "numba", "matplotlib", "networkx", "scipy", "pydantic"}


def test_a_plugin_whose_data_changed_is_audited_afresh(cli):
    Path("helpers").mkdir()
    Path("helpers/rate.py").write_text(
        "import pathlib\ndef rate(): return int((pathlib.Path(__file__).parent / 'r').read_text())"
    )
    Path("m.py").write_text(
        "from helpers.rate import rate\ndef f(market, bids): return [0, 0], [rate() * bids[0], 0]"
    )
    line = (
        f"audit {QUICK} --market example:chain --max-bid 2 --mechanism m.py:f --fail-on-violation"
    )
    for rate in (0, 1):
        Path("helpers/r").write_text(str(rate))
        assert cli(line).code == rate


def test_search_refuses_a_mechanism_with_coins_of_its_own(cli):
    Path("coin.py").write_text(
        "import random\ncoins = random.Random(0)\n"
        "def f(market, bids): return [0, 0], [coins.randrange(9), 0]"
    )
    cli("search example:chain --mechanism coin.py:f").refused("different outcomes")


def test_help_is_grouped_by_topic_and_has_an_example(cli):
    commands = [command.callback.__name__ for command in app.registered_commands]
    for command in commands:
        assert f":\n    layerbid {command} " in cli(f"{command} --help").out
    groups = cli("audit --help").out.split("\n\n")
    assert max(group.count("\n  --") for group in groups) in range(5, 13)


def test_no_crash_exits_with_1(cli, monkeypatch):
    for error in (ZeroDivisionError, BrokenPipeError(errno.EPIPE, ""), SystemExit(1)):
        monkeypatch.setattr(
            "layerbid.experiments.population.population_of", Mock(side_effect=error)
        )
        monkeypatch.setattr(sys, "stdout", sys.stdout)
        monkeypatch.setattr(sys, "stderr", sys.stderr)
        assert cli("run example:chain").code == 3


def test_replay_says_when_there_are_no_witnesses(cli):
    assert (
        cli("prove --workers 1 --market example:chain --mechanism alg2-repaired --out r").code == 0
    )
    assert cli("replay r")[:2] == (
        0,
        "There are no witnesses to replay, because this run recorded no lie.\n",
    )
