"""Nothing that was released is removed or narrowed. Additions pass."""

import json

import pytest

from tests.released import record

RELEASED = json.loads(record.RECORD.read_text(encoding="utf-8"))
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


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


def test_python_names_and_signatures():
    now = record.python_interface()
    assert set(RELEASED["names"]) - set(now["names"]) == set()
    faults = [
        f"{name}: {fault}"
        for name, released in RELEASED["signatures"].items()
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


def test_commands_and_flags():
    released, now = set(RELEASED["command line"]), set(record.command_line())
    assert not [x for x in released - now if x.removesuffix(" required") not in now]
    commands = {line.split()[0] for line in released}
    assert not [x for x in now - released if x.split()[0] in commands and x.endswith("required")]


def test_exit_codes_and_json_keys():
    assert set(RELEASED["outputs"]) - set(record.outputs()) == set()


def test_what_seeds_draw():
    now = record.draws()
    assert {name: now[name] for name in RELEASED["draws"]} == RELEASED["draws"]
