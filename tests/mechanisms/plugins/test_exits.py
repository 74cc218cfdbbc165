"""A mechanism that ends the process never passes for a success."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import layerbid
from tests.support import ROOT

TWO = "--buyers 2 --supply 1 --workers 1 --fail-on-violation --mechanism"
FUNCTION = "import os, sys\n{}\ndef f(market, bids):\n    {}\n"
OWN_FAST_PATH = """
import sys, layerbid.mechanisms.base as base
class f(base.Mechanism):
    def decide(self, bids, split):
        return [0, 0], [0, 0]
    def evaluate_small(self, bids, splits, agents):
        sys.exit(0)
"""


def python(script):
    # A guard that failed would end pytest itself, with status 0.
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    command = [sys.executable, "-c", script]
    return subprocess.run(command, env=environment, capture_output=True, text=True, check=False)


@pytest.mark.skipif(os.name == "nt", reason="it forks")
def test_ending_the_process_is_an_error_but_a_child_and_the_host_may_end(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("loading.py").write_text(FUNCTION.format("os._exit(0)", "pass"))
    ran = python("""
import os
from os import _exit
import layerbid

def forks(market, bids):
    if not (child := os.fork()):
        os._exit(7)
    return [0], [os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])]

market = layerbid.plain_market(1)
for mechanism in (
    "loading.py:f",
    lambda market, bids: os._exit(0),
    lambda market, bids: _exit(0),
    lambda market, bids: os.execlp("true", "true"),
):
    try:
        layerbid.make_mechanism(mechanism, market).run([1])
    except layerbid.InputError as error:
        print("tried to end the process" in str(error), flush=True)
print(*layerbid.make_mechanism(forks, market).run([1]).payments, flush=True)
os._exit(0)
""")
    assert (ran.returncode, ran.stdout.split()) == (0, [*["True"] * 4, "7"])


@pytest.mark.skipif(os.name == "nt", reason="it sends a signal")
def test_the_host_may_end_on_a_signal_while_a_mechanism_runs():
    ran = python("""
import os, signal, layerbid

signal.signal(signal.SIGTERM, lambda *_: os._exit(143))
auction = lambda market, bids: signal.raise_signal(signal.SIGTERM)
layerbid.make_mechanism(auction, layerbid.plain_market(1)).run([1])
""")
    assert (ran.returncode, ran.stderr) == (143, "")


def test_ending_it_from_a_thread_is_a_failure():
    ran = python("""
import os, threading, layerbid

def auction(market, bids):
    thread = threading.Thread(target=os._exit, args=[0])
    thread.start()
    thread.join()

layerbid.make_mechanism(auction, layerbid.plain_market(1)).run([1])
""")
    assert (ran.returncode, "tried to end the process" in ran.stderr) == (3, True)


@pytest.mark.parametrize(
    ("source", "name", "code"),
    [
        (FUNCTION.format("", "sys.exit(0)"), "leaves.py:f", 2),
        (FUNCTION.format("sys.exit(0)", "pass"), "leaves:f", 2),
        (OWN_FAST_PATH, "leaves.py:f", 3),
    ],
    ids=["a call", "an import", "a fast path"],
)
def test_sys_exit_is_an_error(cli, monkeypatch, source, name, code):
    Path("leaves.py").write_text(source)
    monkeypatch.syspath_prepend(Path.cwd())
    ran = cli(f"audit {TWO} {name}")
    assert (ran.code, "SystemExit" in ran.err) == (code, True)


def test_a_mechanism_cannot_skip_the_test_that_audits_it():
    with pytest.raises((layerbid.MechanismError, pytest.skip.Exception)) as raised:
        layerbid.assert_truthful(lambda market, bids: pytest.skip(), layerbid.plain_market(2))
    assert raised.type is layerbid.MechanismError
