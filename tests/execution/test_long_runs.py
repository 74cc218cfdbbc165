"""Interruptions, faults and clusters, on real processes. Each test ends only those it started."""

import errno
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

from layerbid.execution.run_folder import RunFolder
from tests.support import QUICK, ROOT

AUDIT = (
    "audit --no-ablation --no-coalitions --markets 60 --mechanism m.py:f --mechanism alg6-printed"
)
# Pay-as-bid, with faults that the environment switches on.
PLUGIN = """
import os, pathlib, time

def f(market, bids):
    if os.path.exists(os.environ.get("PAUSE_WHILE", "")):
        if list(pathlib.Path(os.environ["RUN"]).glob("chunks/*/*/*.json")):
            time.sleep(0.05)
    if "KILL_ONCE" in os.environ and not os.path.exists(os.environ["KILL_ONCE"]):
        open(os.environ["KILL_ONCE"], "w").close()
        os.kill(os.getpid(), 9)
    if "NODE_MARK" in os.environ:
        pathlib.Path(os.environ["NODE_MARK"]).touch()
    return market.reach, [bid * won for bid, won in zip(bids, market.reach)]
"""
UNSHARE = [
    "unshare",
    "--map-root-user",
    "--net",
    "--mount",
    "--pid",
    "--fork",
    "--kill-child",
    "--mount-proc",
]
needs_namespaces = pytest.mark.skipif(
    not (shutil.which("unshare") and shutil.which("ip"))
    or subprocess.run([*UNSHARE, "true"], capture_output=True).returncode != 0,
    reason="no namespaces can be made here",
)


@contextmanager
def started(folder, line, **environment):
    command = [sys.executable, "-m", "layerbid", *line.split()]
    options = {"cwd": folder, "env": os.environ | environment, "text": True}
    with subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, **options
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def finish(folder, line, **environment):
    with started(folder, line, **environment) as process:
        _, errors = process.communicate(timeout=240)
    return process.returncode, errors


def in_namespace(folder, script):
    """Run a shell script with no route out. Whatever it starts ends with it."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    command = [*UNSHARE, "bash", "-ec", f"ip link set lo up\n{script}"]
    ran = subprocess.run(
        command,
        cwd=folder,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
        timeout=240,
    )
    assert ran.returncode == 0, ran.stderr
    return ran


def findings(run, kind="audit"):
    results = json.loads((run / f"{kind}.json").read_text())
    del results["timings"]
    return results


def chunks(run):
    return {path: path.stat().st_mtime_ns for path in run.glob("chunks/*/*/*.json")}


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "m.py").write_text(PLUGIN)
    return tmp_path


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    (folder / "m.py").write_text(PLUGIN)
    assert finish(folder, f"{AUDIT} --workers 1 --out run")[0] == 0
    return findings(folder / "run")


@pytest.mark.parametrize(("stop", "workers"), [(signal.SIGINT, 2), (signal.SIGKILL, 1)])
def test_an_interrupted_run_resumes(folder, unbroken, stop, workers):
    run, pause = folder / "run", folder / "pause"
    pause.touch()
    line = f"{AUDIT} --workers {workers} --out run"
    with started(folder, line, PAUSE_WHILE=str(pause), RUN=str(run)) as process:
        deadline = time.monotonic() + 120
        while not chunks(run):
            assert process.poll() is None
            assert time.monotonic() < deadline
            time.sleep(0.05)
        code, errors = finish(folder, line)
        assert (code, "another layerbid is running" in errors) == (2, True)
        process.send_signal(stop)
        _, errors = process.communicate(timeout=60)
    assert "Traceback" not in errors
    assert process.returncode == (130 if stop == signal.SIGINT else -signal.SIGKILL)
    assert not (run / "audit.json").exists()

    kept = chunks(run)
    code, progress = finish(folder, f"{AUDIT} --workers 1 --out run")
    assert (code, progress.splitlines()[0]) == (0, f"Searching: {len(kept)}/6")
    assert findings(run) == unbroken


@pytest.mark.parametrize(
    ("kind", "line"),
    [
        ("audit", f"audit {QUICK} --markets 40 --mechanism alg2-printed"),
        ("train", "train --workers 1 --mechanism vcg-approx --steps 9000 --seeds 2 --episodes 500"),
        ("reproduce", "reproduce --workers 1 --samples 2"),
    ],
)
def test_a_full_disk_loses_nothing(cli, tmp_path, monkeypatch, kind, line):
    monkeypatch.setattr("layerbid.reports.write.write_report", lambda *_: None)
    writes = []

    def nearly_full(_):
        writes.append(None)
        if len(writes) > 5:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", nearly_full)
        ran = cli(f"{line} --out run")
    assert (ran.code, "No space left" in ran.err, "same command resumes" in ran.err) == (
        3,
        True,
        True,
    )
    run = tmp_path / "run"
    assert not list(run.rglob("*.partial"))
    damaged, *kept = chunks(run).items()
    damaged[0].write_text("{")

    assert cli(f"{line} --out run").code == cli(f"{line} --out whole").code == 0
    assert set(kept) < set(chunks(run).items())
    assert findings(run, kind) == findings(tmp_path / "whole", kind)


def test_a_different_run_is_never_overwritten(cli, folder):
    line = f"audit {QUICK} --market example:chain --max-bid 3 --mechanism m.py:f --out"
    assert cli(line, "run").code == 0
    before = {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
    cli(line, "run", "--seed", 1).refused("holds a different run")
    cli("train --workers 1 --out run").refused("holds a different run")
    assert before == {path: path.read_bytes() for path in before}
    (folder / "m.py").write_text(PLUGIN + "# edited")
    cli(line, "run").refused("holds a different run")

    RunFolder(folder / "mine").write("report.html", "my own")
    cli(line, "mine").refused("already has a report.html")
    cli(line, "m.py").refused("cannot hold a run")


def test_two_runs_at_once_with_a_long_temporary_path_and_a_killed_worker(folder, unbroken):
    long = folder / ("t" * 120)
    long.mkdir()
    with started(folder, f"{AUDIT} --workers 2 --out one", TMPDIR=str(long)) as first:
        second = finish(folder, f"{AUDIT} --workers 2 --out two", KILL_ONCE=str(folder / "killed"))
        _, errors = first.communicate(timeout=240)
    assert (first.returncode, second[0]) == (0, 0), errors + second[1]
    assert (folder / "killed").exists()
    assert findings(folder / "one") == findings(folder / "two") == unbroken


def test_a_running_ray_is_reused_and_errors_come_back_whole(folder):
    (folder / "bad.py").write_text("def f(market, bids): raise KeyError('oops')")
    code = """
from layerbid.cli import main
from layerbid.execution.ray_session import ray_session
with ray_session(2) as ray:
    node = ray.get_runtime_context().get_node_id()
    try:
        main("audit --markets 1 --mechanism bad.py:f --workers 2".split())
    except SystemExit as stopped:
        assert stopped.code == 2
    assert ray.get(ray.remote(lambda: ray.get_runtime_context().get_node_id()).remote()) == node
    print({each["NodeManagerAddress"] for each in ray.nodes()})
"""
    ran = subprocess.run([sys.executable, "-c", code], cwd=folder, capture_output=True, text=True)
    assert (ran.returncode, ran.stdout.strip()) == (0, "{'127.0.0.1'}"), ran.stderr
    assert "error: mechanism bad.py:f, on bids [" in ran.stderr
    assert "Traceback" not in ran.stderr


@needs_namespaces
def test_little_shared_memory_and_a_disk_that_really_fills(folder, unbroken):
    ran = in_namespace(
        folder,
        f"""
        mount -t tmpfs -o size=8m none /dev/shm
        mkdir small && mount -t tmpfs -o size=48k none small
        layerbid {AUDIT} --workers 2 --out small/run || echo "exit $?"
        mount -o remount,size=20m small
        layerbid {AUDIT} --workers 1 --out small/run > /dev/null
        cp -r small/run run
        """,
    )
    assert (ran.stdout.strip(), "No space left" in ran.stderr) == ("exit 3", True)
    assert findings(folder / "run") == unbroken


@needs_namespaces
def test_a_cluster_of_two_nodes(folder, unbroken):
    shutil.copy(ROOT / "tests" / "data" / "two-nodes.sh", folder)
    in_namespace(folder, f"bash -e two-nodes.sh {AUDIT}")
    assert (folder / "head").exists()
    assert (folder / "second").exists()
    assert findings(folder / "run") == unbroken


def test_an_address_with_no_cluster_is_refused_at_once(cli):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{silent.getsockname()[1]}"
        cli("audit --markets 1 --address", address).refused(address, "no cluster answers")
