"""Fuzz the prover with generated programs: `python -m tests.fuzz PROGRAMS [FIRST_SEED]`.

Each program's paths are compared with plain runs at many bids. Then it is made the price of a
truthful auction, which must never be refuted, and given a rare lie, which must never be proved.
"""

import random
import sys
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

import layerbid
from layerbid.agents.proof.interpreter.machine import Machine
from layerbid.agents.proof.paths import Assumptions, Budget, Node, Path, explore
from layerbid.agents.proof.reasons import UndecidedError
from layerbid.agents.proof.solver import Solver
from layerbid.agents.proof.symbolic import terms
from layerbid.agents.proof.symbolic.arithmetic import of_one_kind
from layerbid.agents.proof.symbolic.arrays import TracedArray
from layerbid.agents.proof.symbolic.terms import Condition, Point
from layerbid.agents.proof.symbolic.trace import Trace, Unfollowed
from layerbid.agents.proof.symbolic.values import FLOATS, Symbol, form_of, is_finite, pinned

BIDS = [terms.variable(name) for name in ("b0", "b1", "b2")]
PATHS = 150
IMPORTS = """
import bisect, collections, copy, dataclasses, fractions, functools, heapq, itertools, logging
import math, operator, os, random, statistics, time, types, warnings
from decimal import Decimal
from fractions import Fraction
import numpy as np
"""
# N is a number, I a whole one, C a condition, L a list of three numbers, A such an array, K a
# constant, and P a place in a list.
GRAMMAR = {
    "I": "a; b; c; a; b; c; n; 3; 7; (I + I); (I - I); (2 * I); (I // 3); (I % 4); max(I, I); "
    "min(I, I); abs(I); int(C); (I if C else I); int(N); math.floor(N); math.ceil(N); round(N); "
    "sum(e > I for e in L); len({I, I, 3}); P; round(I, -1); (I * C); L.count(N)",
    "N": "I; I; x; y; K; (N + N); (N - N); (N * K); (N / K); (N // 2); -N; abs(N); max(N, N); "
    "min(L); sum(L); L[P]; (N if C else N); float(I); Fraction(I, 3); statistics.mean([I, I, I]); "
    "statistics.median(L); A[P]; A.sum(); A.max(); A.mean(); (A @ np.array([1, 0.1, 2])); "
    "heapq.nlargest(2, L)[1]; max(L, key=lambda e: -e); (N * C); d['k']; max({I, I}); (N or N); "
    "math.fsum(L); max(zip(L, L))[1]",
    "C": "(N < N); (N >= N); (N == N); (I != I); (not C); (C and C); (C or C); (N in L); "
    "any(e > N for e in L); bool((A > N).all()); (N <= N < N); isinstance(N, int); "
    "((I, I) < (I, I)); (I in {I, 4})",
    "L": "xs; xs; [N, N, N]; [I, I, I]; sorted(L); L[::-1]; [e + K for e in L]; A.tolist(); "
    "sorted(L, key=lambda e: -e, reverse=True); list(itertools.accumulate(L)); copy.deepcopy(L)",
    "A": "v; w; np.array([I, I, I]); np.array([I, I, I], float); (A + A); (A * 2); (A * 0.1); "
    "np.sort(A); np.where(A > N, A, 0); np.cumsum(A); np.maximum(A, 4); A[::-1]; "
    "A[np.argsort(A, kind='stable')]; A.astype(int); np.argsort(A); np.roll(A, 1)",
    "P": "0; 1; -1; int(np.argmax(A)); min(range(3), key=L.__getitem__); "
    "sorted(range(3), key=L.__getitem__)[1]",
    "K": "2; 3; 0.5; 0.1; 1.1; (1 / 3); 7",
    "S": "x = N; y = N; n = I; x += N; xs[P] = N; v[P] = I; w[P] = N; v += I; xs.sort(); w.sort(); "
    "d['k'] = N; x, y = y, x; heapq.heapify(xs); xs = L; v[v > I] = I; xs.reverse(); "
    "heapq.heappush(xs, heapq.heappop(xs) + x)",
}
RULES = {name: [x.strip() for x in text.split(";")] for name, text in GRAMMAR.items()}
ENDS = {"I": "a b c n 3", "N": "a b c x y", "C": "(a<b) (c>=5)", "L": "xs", "A": "v w", "P": "0 2"}
START = """def program(a, b, c):
    n, x, y, xs, d = 1, a, 0, [a, b, c], {'k': 2}
    v = np.array([c, a, b])
    w = v[::-1]
"""


def expanded(rng: random.Random, symbol: str, depth: int) -> str:
    text = rng.choice(ENDS[symbol].split() if depth <= 0 and symbol in ENDS else RULES[symbol])
    pieces = zip(f" {text}", text, f"{text[1:]} ", strict=False)
    return "".join(
        expanded(rng, x, depth - 1)
        if x in RULES and not (last + after).strip("()[]{} ,.-:").isalpha()
        else x
        for last, x, after in pieces
    )


def statements(rng: random.Random, depth: int) -> Iterator[str]:
    for _ in range(rng.randint(1, 3 if depth else 2)):
        heads = (
            rng.choice([[], [], ["if"], ["if", "else:"], ["for y in list(xs):"]]) if depth else []
        )
        if not heads:
            yield expanded(rng, "S", 3)
        for head in heads:
            yield f"if {expanded(rng, 'C', 2)}:" if head == "if" else head
            yield from (f"    {line}" for line in statements(rng, depth - 1))


def source_of(seed: int) -> str:
    rng = random.Random(seed)
    lines = [*statements(rng, 2), f"return {expanded(rng, 'N', 2)}, x, n, xs, v"]
    return START + "".join(f"    {line}\n" for line in lines)


def compiled(source: str, name: str = "program") -> Any:
    exec(compile(IMPORTS + source, "<generated>", "exec"), namespace := {"__name__": "generated"})
    return namespace[name]


def flattened(value: Any) -> list[tuple[object, Any]]:
    """List the types in a result, each with its form if it is a number."""
    value = of_one_kind(value)
    value = value if type(value) is Symbol else pinned(value)
    if isinstance(value, np.ndarray | TracedArray):
        array = value if isinstance(value, TracedArray) else TracedArray(value)
        return [
            ((str(array.data.dtype), array.data.shape), None),
            *flattened([*array.items().flat]),
        ]
    if isinstance(value, list | tuple):
        return [
            ((type(value).__name__, len(value)), None),
            *(x for y in value for x in flattened(y)),
        ]
    if is_finite(value):
        return [(value.kind if type(value) is Symbol else type(value), form_of(value))]
    return [(repr(value), None)]


def outcome(run: Callable[[], Any]) -> Any:
    try:
        return flattened(run())
    except (LookupError, ValueError, ZeroDivisionError) as error:
        return [(type(error), None)]


def matches(path: Path, expected: Any) -> Condition:
    """Return the condition that the bids are on this path, and that it gives this result."""
    found: Any = path.outcomes
    if [kind for kind, _ in found] != [kind for kind, _ in expected]:
        return False
    tests: list[Condition] = [*path.conditions]
    for (kind, form), (_, real) in zip(found, expected, strict=True):
        if form is not None:
            slack = terms.constant(Fraction(kind in FLOATS, 10**6))
            gap = terms.combined(form, real, -1)
            tests += [terms.at_least_zero(terms.combined(slack, gap, sign)) for sign in (1, -1)]
    return terms.all_of(tests)


def compare(function: Any, *, merging: bool, points: int = 60) -> str:
    """Hold a function of three bids to its paths. Returns why they are incomplete, if they are."""
    tree, solver, machine, seen, bounds = Node(), Solver(), Machine(), [], [10**6]

    def run(point: Mapping[str, Any], _: int) -> Path:
        seen.append([point[bid] for bid in BIDS])
        with machine.serving(trace := Trace(point, merging=merging)):
            bids = [Symbol(int, {bid: 1}) for bid in BIDS]
            found = outcome(partial(machine.call, machine.sandbox.admit(function), bids, {}))
        bounds.extend([trace.bound.largest_bid] if trace.bound else [])
        return Path(trace.conditions, trace.pins, trace.ties, found, trace.steps)

    try:
        explore(tree, run, solver, BIDS, Budget(PATHS, PATHS))
        reason = ""
    except (UndecidedError, Unfollowed) as error:
        reason = str(error)
    paths = [node.path for node in tree.below() if node.path]
    rng = random.Random(0)
    drawn = [[rng.randrange(top) for _ in BIDS] for top in [4, 12, 60, 10**4] * (points // 4)]
    for bids in (x for x in [*seen[:points], *drawn] if max(x) <= min(bounds)):
        point = Point(zip(BIDS, bids, strict=True))
        here = tree.path_at(point)
        if reason and (not here or any(path.ties for path in paths)):
            continue
        with Trace({}).running():
            expected = outcome(partial(function, *bids))
        if here and point.holds(matches(here, expected)):
            continue
        # Then the machine must have had a choice, and one of its choices must give that result.
        some_choice = terms.any_of(matches(path, expected) for path in paths)
        assert isinstance(some_choice, terms.Term), f"on bids {bids}, no path gives {expected}"
        solver.afresh(10**8).declare(BIDS)
        solver.add("".join(f"(assert (= {x} {y}))" for x, y in zip(BIDS, bids, strict=True)))
        Assumptions(solver).assume(some_choice)
        assert solver.solution(), f"on bids {bids}, the paths do not give {expected}"
    return reason


AUCTION = """
def auction(market, bids):
    price = math.floor(program(bids[1], bids[2], 5)[0])
    won = int(bids[0] >= price)
    return [won, 0, 0], [won * price - int({lie}), 0, 0]
"""


def verdicts(source: str, seed: int) -> tuple[str, str]:
    """Prove an auction whose price is the program, as it is and with a lie at one profile."""
    rng, market = random.Random(seed), layerbid.plain_market(buyers=3)
    own, *rivals = (rng.randrange(rng.choice([10, 10**3, 10**6])) for _ in BIDS)
    price = int(np.floor(float(compiled(source)(*rivals, 5)[0])))
    rare = f"bids[1:] == {rivals} and abs(price - {price}) < 2 and bids[0] == {own} + abs(price)"
    truthful, faulty = (
        layerbid.prove(compiled(source + AUCTION.format(lie=lie), "auction"), market, paths=PATHS)
        for lie in ("False", rare)
    )
    assert truthful.verdict != "manipulable", truthful.reason
    assert faulty.verdict != "proved", "a planted lie was proved"
    for proof in (truthful, faulty):
        assert "prover itself" not in proof.reason, proof.reason
        assert "different results" not in proof.reason, proof.reason
    return truthful.verdict, faulty.verdict


def fuzz(seeds: range) -> Counter[str]:
    counts = Counter[str]()
    for seed in seeds:
        source = source_of(seed)
        try:
            with warnings.catch_warnings(action="ignore"):
                for merging in (True, False):
                    is_whole = not compare(compiled(source), merging=merging)
                    counts[f"followed to the end {'with' if merging else 'without'} merging"] += (
                        is_whole
                    )
                truthful, faulty = verdicts(source, seed)
        except BaseException as error:
            error.add_note(f"Seed {seed}:\n{source}")
            raise
        counts.update(["programs", f"truthful: {truthful}", f"with a lie: {faulty}"])
    return counts


if __name__ == "__main__":
    count, first = (*map(int, sys.argv[1:]), 0)[:2] if sys.argv[1:] else (200, 0)
    for what, number in sorted(fuzz(range(first, first + count)).items()):
        print(f"{number:6,} {what}")
