"""Nothing that was released is removed or narrowed. Additions pass."""

import json
import pickle
import shutil
from functools import cache
from pathlib import Path

import pytest

import layerbid
from tests.released import record

POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


@pytest.fixture(params=["8fa9581", "901dc47", "d798806"])
def release(request):
    return json.loads((record.HERE / f"{request.param}.json").read_text(encoding="utf-8"))


@cache
def today(recorder):
    return recorder()


def narrowings(released, now):
    """The ways in which a call that fitted the released signature could fail or change now."""
    before, after = ([(*x.split(" ", 2), None)[:3] for x in side] for side in (released, now))
    places = {name: (at, kind, default) for at, (kind, name, default) in enumerate(after)}
    for at, (kind, name, default) in enumerate(before):
        # The keywords behind **rules are recorded by themselves, as the environment options.
        if kind == "VAR_KEYWORD" and name == "rules":
            continue
        if name not in places:
            yield f"{name} is gone"
        elif kind in POSITIONAL and places[name][:2] not in ((at, kind), (at, POSITIONAL[1])):
            yield f"{name} has moved"
        elif default not in (None, places[name][2]):
            yield f"{name} has another default"
    known = {name for _, name, _ in before}
    for kind, name, default in after:
        if name not in known and default is None and not kind.startswith("VAR"):
            yield f"{name} is new and required"


def test_python_names_and_signatures(release):
    now = today(record.python_interface)
    assert set(release["names"]) - set(now["names"]) == set()
    faults = [
        f"{name}: {fault}"
        for name, released in release["signatures"].items()
        for fault in narrowings(released, now["signatures"][name])
    ]
    assert faults == []


@pytest.mark.parametrize(
    ("changed", "faults"),
    [
        (lambda a, b=1, more=0, *, c=2, other=3: 0, []),
        (lambda a, b=1: 0, ["c is gone"]),
        (lambda a, *, b=1, c=2: 0, ["b has moved"]),
        (lambda a, b, *, c=3: 0, ["b has another default", "c has another default"]),
        (lambda a, b=1, *, c=2, d: 0, ["d is new and required"]),
    ],
)
def test_the_guard_tells_narrowing_from_widening(changed, faults):
    released = record.signature(lambda a, b=1, *, c=2: 0)
    assert list(narrowings(released, record.signature(changed))) == faults


def test_commands_and_flags(release):
    released, now = set(release["command line"]), set(record.command_line())
    assert not [x for x in released - now if x.removesuffix(" required") not in now]
    commands = {line.split()[0] for line in released}
    assert not [x for x in now - released if x.split()[0] in commands and x.endswith("required")]


def test_exit_codes_and_json_keys(release):
    assert set(release["outputs"]) - set(today(record.outputs)) == set()


def test_what_seeds_draw(release):
    now = today(record.draws)
    assert {name: now[name] for name in release["draws"]} == release["draws"]


def is_within(stored, opened):
    """Whether all that was stored is still there. More may have been added."""
    if isinstance(stored, dict):
        return all(key in opened and is_within(item, opened[key]) for key, item in stored.items())
    if isinstance(stored, list):
        return len(stored) == len(opened) and all(map(is_within, stored, opened))
    return stored == opened


STORED = sorted(file.parent for file in record.HERE.glob("*/*/run.json"))


def test_the_last_release_left_every_folder():
    assert {folder.name for folder in STORED} == set(record.STORED)


@pytest.mark.parametrize("folder", STORED, ids=lambda x: f"{x.parent.name}/{x.name}")
def test_stored_folders_open_whole(cli, folder):
    shutil.copytree(folder, "run")
    kind = folder.name.partition("-")[0]
    stored = json.loads(Path("run", f"{kind}.json").read_text(encoding="utf-8"))
    assert is_within(stored, cli("report run --json").json)
    assert Path("run/report.html").exists()
    assert cli("replay run").code == 0


@pytest.mark.parametrize("commit", ["901dc47", "d798806"])
def test_a_stored_repair_and_a_stored_equilibrium_still_work(commit):
    folder, market = record.HERE / commit, layerbid.load_market("example:chain")
    repaired = layerbid.make_mechanism(f"{folder / 'repair' / 'repaired.py'}:auction", market)
    ours = layerbid.make_mechanism("alg2-repaired", market)
    assert repaired.run([2, 9]).payments == ours.run([2, 9]).payments
    saved = layerbid.agents.load_policy(folder / "equilibrium/policies/pay-as-bid/market0.npz")
    assert saved.strategies.shape == (2, 4, 5)
    assert saved.strategies.sum(axis=2) == pytest.approx(1)


def test_pickled_objects_still_work(tmp_path):
    old = pickle.loads((record.HERE / "d798806" / "objects.pickle").read_bytes())
    assert old["market"] == layerbid.load_market("example:chain")
    assert old["market in cents"] == layerbid.plain_market([4.99, 2.5], sellers=[1.25])
    today = layerbid.make_mechanism("alg2-repaired", old["market"])
    assert old["mechanism"].run([2, 9]) == today.run([2, 9])

    env = old["environment"]
    observation, info = env.reset(seed=0)
    assert 1 <= info["value"] <= 5
    assert env.step(0)[1] >= 0
    with pytest.warns(UserWarning, match="has not been trained"):
        assert 0 <= old["learner"](observation) <= 40

    assert old["proof"].verdict == old["audit"].mechanisms["pay-as-bid"].verdict == "manipulable"
    assert old["audit"].write_report(tmp_path / "run").exists()
    assert "Revenue is" in repr(old["equilibrium"])
    assert old["played"].bids.shape == (1, 2)


def test_a_stored_audit_still_tells_small_markets_from_whole_ones(cli):
    shutil.copytree(record.HERE / "d798806" / "audit-small", "run")
    old = pickle.loads((record.HERE / "d798806" / "objects.pickle").read_bytes())
    assert "proved in 2 markets and 6 small markets, searched 2" in cli("report run").out
    assert "small markets, searched 2" in str(old["proved audit"])
