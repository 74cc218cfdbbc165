"""Interruptions, faults and clusters, on real processes. Each test ends only those it started."""

import errno
import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

from layerbid.execution.ray_session import NEED_NO_HELPERS
from layerbid.execution.run_folder import RunFolder
from layerbid.experiments.stored import MODELS
from tests.support import QUICK, ROOT

AUDIT = (
    "audit --no-ablation --no-coalitions --no-proofs --agents 6 --markets 30 --mechanism m.py:f "
    "--mechanism alg6-repaired"
)
# Pay-as-bid, with faults that the environment switches on.
PLUGIN = """
import os, pathlib, time

def f(market, bids):
    if os.path.exists(os.environ.get("PAUSE_WHILE", "")):
        if list(pathlib.Path(os.environ["RUN"]).glob("chunks/*/*/*.json")):
            pathlib.Path(os.environ["RUN"]).with_name("paused").touch()
            time.sleep(60)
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


def test_an_interrupted_run_resumes(folder, unbroken):
    run, pause = folder / "run", folder / "pause"
    pause.touch()
    line = f"{AUDIT} --workers 2 --out run --call-limit 300"
    with started(folder, line, PAUSE_WHILE=str(pause), RUN=str(run)) as process:
        deadline = time.monotonic() + 120
        while not (folder / "paused").exists():
            assert process.poll() is None
            assert time.monotonic() < deadline
            time.sleep(0.05)
        code, errors = finish(folder, line)
        assert (code, "another layerbid is running" in errors) == (2, True)
        time.sleep(1)
        process.send_signal(signal.SIGINT)
        _, errors = process.communicate(timeout=60)
    assert "Traceback" not in errors
    assert process.returncode == 130
    assert re.search(r"m.py:f, on bids \[.*it was running \(.*m.py, line \d+", errors)
    assert not (run / "audit.json").exists()

    kept = chunks(run)
    code, progress = finish(folder, f"{AUDIT} --workers 1 --out run")
    assert (code, progress.splitlines()[0]) == (0, f"Searching: {len(kept)}/30")
    assert findings(run) == unbroken


SMALL = "--workers 1 --market example:chain --max-bid 6"
COMMANDS = {
    "audit": f"audit {QUICK} --markets 4 --mechanism alg2-printed",
    "prove": f"prove {SMALL} --mechanism alg6-repaired",
    "repair": f"repair {SMALL} --mechanism pay-as-bid --profiles 3 --no-coalitions",
    "train": "train --workers 1 --mechanism vcg-approx --steps 9000 --seeds 2 --episodes 500",
    "equilibrium": "equilibrium --workers 1 --agents 1 --markets 3 --mechanism pay-as-bid",
    "reproduce": "reproduce --workers 1 --samples 2",
}
KILLED_AFTER_TWO_CHUNKS = """
import os, pathlib, sys
from layerbid.cli import main
sync = os.fsync
def sync_or_die(descriptor):
    if len(list(pathlib.Path("run").glob("chunks/*/*/*.json"))) == 2:
        os.kill(os.getpid(), 9)
    sync(descriptor)
os.fsync = sync_or_die
main(sys.argv[1:])
"""


def test_every_command_that_writes_a_run_folder_is_killed_below():
    assert set(COMMANDS) == set(MODELS)


@pytest.mark.parametrize("kind", COMMANDS)
def test_a_killed_run_resumes(cli, tmp_path, monkeypatch, kind):
    monkeypatch.setattr("layerbid.reports.write.write_report", lambda *_: None)
    line, run = COMMANDS[kind], tmp_path / "run"
    command = [sys.executable, "-c", KILLED_AFTER_TWO_CHUNKS, *line.split(), "--out", "run"]
    assert subprocess.run(command, capture_output=True).returncode == -signal.SIGKILL
    kept = chunks(run)
    assert cli(f"{line} --out run").code == cli(f"{line} --out whole").code == 0
    assert len(kept) == 2
    # Those of a user's mechanism, which a repair is, are cleared once the run is whole.
    assert kept.items() < chunks(run).items() or kind == "repair"
    assert findings(run, kind) == findings(tmp_path / "whole", kind)


def test_a_full_disk_loses_nothing(cli, tmp_path, monkeypatch):
    kind, line = "audit", COMMANDS["audit"]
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


@pytest.mark.hosts
def test_two_runs_at_once_with_a_long_temporary_path_and_a_killed_worker(folder, unbroken):
    long = folder / ("t" * 120)
    long.mkdir()
    with started(folder, f"{AUDIT} --workers 2 --out one", TMPDIR=str(long)) as first:
        second = finish(folder, f"{AUDIT} --workers 2 --out two", KILL_ONCE=str(folder / "killed"))
        _, errors = first.communicate(timeout=240)
    assert (first.returncode, second[0]) == (0, 0), errors + second[1]
    assert (folder / "killed").exists()
    assert findings(folder / "one") == findings(folder / "two") == unbroken


ON_A_RUNNING_RAY = """
import ctypes, os, pathlib, sys
import layerbid
from layerbid.execution.ray_session import ray_session

def from_home(market, bids):
    print("a line from the worker")
    rate = int((pathlib.Path.home() / "rate").read_text())
    return [0, 0], [rate * bids[0], 0]

def raises(market, bids):
    raise KeyError("oops")

def crashes(market, bids):
    ctypes.string_at(0)

settings = {"workers": 2, "max_bid": 2, "coalitions": False}
with ray_session(2) as ray:
    node = ray.get_runtime_context().get_node_id()
    print(layerbid.audit(from_home, "example:chain", **settings).mechanisms["from_home"].verdict)
    for broken in (raises, crashes):
        try:
            layerbid.audit(broken, "example:chain", **settings)
        except layerbid.LayerbidError as error:
            print(error)
    assert ray.get(ray.remote(lambda: ray.get_runtime_context().get_node_id()).remote()) == node
    print({each["NodeManagerAddress"] for each in ray.nodes()})
    print(ray._private.ray_constants.RAY_ENABLE_UV_RUN_RUNTIME_ENV)
    print(*ray._private.worker._global_node.all_processes)
    print(ray.__version__)
"""


@pytest.mark.hosts
def test_workers_see_the_users_home_and_send_back_prints_errors_and_crashes(folder):
    (folder / "rate").write_text("1")
    environment = os.environ | {"HOME": str(folder), "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "1"}
    command = [sys.executable, "-c", ON_A_RUNNING_RAY]
    ran = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
    ours = (line for line in ran.stdout.splitlines() if "(raylet)" not in line)
    verdict, raised, crashed, addresses, uv_hook, processes, version = ours
    assert (verdict, addresses, uv_hook) == ("manipulable", "{'127.0.0.1'}", "False")
    assert ("log_monitor" not in processes) == version.startswith(NEED_NO_HELPERS)
    assert "a line from the worker" in ran.stderr
    assert raised.startswith("mechanism raises, on bids [")
    assert re.search("died 4 times.*Segmentation fault.*string_at", crashed)
    assert "in crashes" in ran.stderr


COMPILED_AUCTION = """
import gc, numba, layerbid
auction = layerbid.make_mechanism("pay-as-bid", layerbid.load_market("example:chain"))
print(auction.run_batch([[2, 1]])[0].tolist())
kernels = [x for x in gc.get_objects() if type(x) is numba.core.registry.CPUDispatcher]
print({type(x._cache).__name__ for x in kernels if x.signatures and "layerbid" in x.__module__})
"""


@pytest.mark.hosts
@needs_namespaces
def test_a_read_only_install_with_no_home_runs_a_compiled_auction(folder):
    (folder / "auction.py").write_text(COMPILED_AUCTION)
    package = ROOT / "layerbid"
    ran = in_namespace(
        folder,
        f"""
        mount --bind {package} {package} && mount -o remount,ro,bind {package}
        export HOME=/proc/nowhere XDG_CACHE_HOME=/proc/nowhere
        unset NUMBA_CACHE_DIR
        python auction.py
        """,
    )
    assert ran.stdout.splitlines() == ["[[2, 0]]", "{'NullCache'}"]


@pytest.mark.hosts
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


@pytest.mark.hosts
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
