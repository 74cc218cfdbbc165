from itertools import combinations

import pytest

import layerbid
from layerbid.agents.proof import memory
from layerbid.agents.proof.market_proof import prove_share
from layerbid.agents.proof.prover import Prover
from layerbid.agents.proof.reasons import OutOfMemoryError
from layerbid.agents.proof.solver import Solver

REASON = "more than its 1 MB of memory"


def attempt(agents):
    market = layerbid.plain_market(agents, supply=1)
    auction, twin = (
        layerbid.make_mechanism("example:second_price.py:auction", market) for _ in range(2)
    )
    prover = Prover(auction, twin, False, None, 10**7, False, megabytes=1)
    return prove_share(prover, slice(0, None, 1), 10_000, pooled=False, in_expectation=False)


def test_what_a_proof_keeps_is_counted(monkeypatch):
    monkeypatch.setattr(memory, "resident_bytes", lambda: 0)
    monkeypatch.setattr(memory.Memory, "room", lambda self: 10**9)
    assert attempt(3).proved
    first, second = attempt(30), attempt(30)
    assert REASON in first.reason
    assert first == second


def test_the_user_sets_the_bound(monkeypatch):
    monkeypatch.setattr(memory, "resident_bytes", lambda: 0)
    monkeypatch.setattr(memory.Memory, "room", lambda self: 10**9)
    monkeypatch.setattr(Prover, "along_curves", lambda self: None)
    market = layerbid.plain_market(30, supply=1)
    proof = layerbid.prove("example:second_price.py:auction", market, proof_memory=1)
    assert (proof.verdict, f"{REASON}; raise --proof-memory" in proof.reason) == ("undecided", True)


def test_a_bound_past_what_z3_can_count_is_taken():
    market = layerbid.plain_market(2, supply=1)
    proof = layerbid.prove("example:second_price.py:auction", market, proof_memory=10**30)
    assert proof.verdict == "proved", proof.reason


def test_one_long_run_is_stopped_when_the_process_grows(monkeypatch):
    sizes = iter(range(0, 10**12, memory.MEGABYTE // 4))
    monkeypatch.setattr(memory, "resident_bytes", lambda: next(sizes))
    result = attempt(200)
    assert (result.paths, REASON in result.reason) == (0, True)


def test_z3_is_held_to_the_room_that_is_left(monkeypatch):
    monkeypatch.setattr(memory.Memory, "room", lambda self: 1)
    solver = Solver(memory.Memory(1)).afresh(10**8)
    solver.declare(names := [f"x{at}" for at in range(40)])
    solver.add("(push 1)" + "".join(f"(assert (< {name} 39))" for name in names))
    solver.add("".join(f"(assert (distinct {x} {y}))" for x, y in combinations(names, 2)))
    with pytest.raises(OutOfMemoryError, match=REASON):
        solver.solution()


def test_the_size_of_the_process_is_read():
    before = memory.resident_bytes()
    held = b"x" * (64 * memory.MEGABYTE)
    assert memory.resident_bytes() - before >= 0.9 * len(held) or memory.sys.platform != "linux"
