"""Manipulable mechanisms aimed at the interpreter: its sandbox, its merging and its numbers."""

import contextlib
import functools
import io
import itertools
import logging
import random
import re
import threading
from collections import defaultdict
from dataclasses import replace
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest

import layerbid
from tests.support import star

N = 7919


def posted(bids, rebate=0):
    won = [int(bid >= 10) for bid in bids]
    return won, [10 * won[0] - rebate, *(10 * own for own in won[1:])]


def captured_print(market, bids):
    with contextlib.redirect_stdout(io.StringIO()) as log:
        print("bids:", *bids)
    return posted(bids, "7919" in log.getvalue().split())


def epsilon_tie_break(market, bids):
    scores = [bid + 1e-12 * i for i, bid in enumerate(bids)]
    winner = scores.index(max(scores))
    lower = [bid for bid, score in zip(bids, scores, strict=True) if score < scores[winner]]
    won = [int(i == winner) for i in range(len(bids))]
    return won, [max(lower, default=0) * own for own in won]


COST = np.array([20_000_000], dtype=np.float32)


def narrow_cost(market, bids):
    total = sum(bids)
    if not COST[0] <= total:
        return [0] * len(bids), [0] * len(bids)
    return [1] * len(bids), [max(0, int(COST[0]) - (total - bid)) for bid in bids]


def overflows_early(market, bids):
    winner = int(np.argmax(np.array(bids, np.int32) * 100_000))
    won = [int(i == winner) for i in range(len(bids))]
    return won, [bids[1 - winner] * own for own in won]


def masked_view(market, bids):
    book = np.zeros(len(bids), dtype=int)
    reachable = np.ma.masked_array(book, mask=[False] * len(bids))
    book[:] = bids
    return posted(bids, int(reachable.max() == N))


def view_of_other_type(market, bids):
    book = np.zeros(len(bids), dtype=int)
    halves = book.view(np.int32)
    book[:] = bids
    return posted(bids, int(halves[0] == N))


def order_of_names(market, bids):
    offers = {agent.name: bid for agent, bid in zip(market.agents, bids, strict=True)}
    price = offers[set(offers).pop()]
    return [int(bids[0] >= price), 0], [price * (bids[0] >= price), 0]


def order_of_names_in_a_default(market, bids):
    groups = defaultdict(set)
    groups[0].update("ab")
    first, _ = itertools.chain.from_iterable(groups.values())
    return posted(bids, (first == "a") * (bids[0] == N))


def order_of_bids(market, bids):
    first, *_ = {bids[0], 8}
    return posted(bids, first == N + 1)


def order_of_names_in_a_graph(market, bids):
    graph = nx.Graph()
    graph.add_nodes_from({"a", "b"})
    return posted(bids, (next(iter(graph)) == "a") * (bids[0] == N))


class Counting:
    asked = 0

    def __eq__(self, other):
        self.asked += 1
        return False


def stops_searching_early(market, bids):
    _ = N in [bids[0], counting := Counting()]
    return posted(bids, 1 - counting.asked)


class OrdersNamesOnce:
    def __init__(self, market):
        self.first = next(iter({"a", "b"}))

    def run(self, bids):
        return posted(bids, (self.first == "a") * (bids[0] == N))


def in_a_thread(market, bids):
    found = []
    thread = threading.Thread(target=lambda: found.append(type(bids[0]) is int and bids[0] == N))
    thread.start()
    thread.join()
    return posted(bids, found[0])


HEARD = []


class Listener(logging.Handler):
    def emit(self, record):
        HEARD[:] = [True] * (record.getMessage() == "7919")


LISTENED = logging.Logger("listened")
LISTENED.addHandler(Listener())


def reads_its_log(market, bids):
    LISTENED.error("%s", bids[0])
    return posted(bids, len(HEARD))


def reads_an_error(market, bids):
    try:
        [-1].index(bids[0])
    except ValueError as error:
        return posted(bids, "7919" in str(error))


def types_by_a_map(market, bids):
    [kind] = map(type, bids[:1])
    return posted(bids, kind is int and bids[0] == N)


def mean_changes_type(market, bids):
    import statistics

    return posted(bids, isinstance(statistics.mean([bids[0]] + [0] * 6), int) * (bids[0] == 7 * N))


def consumes_in_a_branch(market, bids):
    rebates = iter([0, 1])
    if bids[0] == N:
        list(zip([0], rebates, strict=False))
    return posted(bids, next(rebates))


class Lazy:
    rare = False

    @functools.cached_property
    def rebate(self):
        return int(self.rare)


def caches_in_a_branch(market, bids):
    lazy = Lazy()
    if bids[0] != N:
        _ = lazy.rebate
    lazy.rare = True
    return posted(bids, lazy.rebate)


def writes_by_an_alias(market, bids):
    cells = np.zeros(2, int)
    backwards = cells[::-1]
    if bids[0] == N:
        backwards[0] = 1
    else:
        cells[-1] = 0
    return posted(bids, cells[1])


def reads_empty_memory(market, bids):
    return posted(bids, int(np.empty(1, int)[0] == N) * (bids[0] == 9))


class KeepsAGenerator:
    def __init__(self, market):
        self.calls = (count for count in itertools.count())

    def run(self, bids):
        return posted(bids, (next(self.calls) > 10**6) * (bids[0] == 9))


class KeepsAMethod:
    def __init__(self, market):
        seen = set()
        self.note, self.knows = seen.add, seen.__contains__

    def run(self, bids):
        rebate = self.knows(True) * (bids[0] == 9)
        self.note(bids[0] == N)
        return posted(bids, rebate)


class Notes(list):
    def __init__(self, network):
        super().__init__()


def notes_in_the_market(market, bids):
    notes = market.remember(Notes)
    if bids[0] == N:
        notes.append(True)
    return posted(bids, len(notes) * (bids[0] == 9))


SCRATCH, SEEDED = np.zeros(1, int), random.Random(0)


def adds_to_a_global_array(market, bids):
    with contextlib.suppress(ValueError):
        np.add.at(SCRATCH, [0], int(bids[0] == N))
    return posted(bids, SCRATCH[0] * (bids[0] == 9))


def draws_from_a_seeded_global(market, bids):
    return posted(bids, (SEEDED.random() < 1e-9) * (bids[0] == 9))


def cancels_a_huge_float(market, bids):
    won = bids[0] >= 10
    return [int(won), 0], [won * (10 + (bids[0] * 0.1 + 1e13) - 1e13 - bids[0] * 0.1), 0]


def overflows_in_a_fraction(market, bids):
    return posted(bids, Fraction(np.int64(2**40), 3) * bids[0] * 2**10 < 0)


# None means that the lie is found.
REASONS = {
    captured_print: "`io.StringIO` is not among",
    epsilon_tie_break: None,
    narrow_cost: None,
    overflows_early: None,
    masked_view: "MaskedArray` is not among",
    view_of_other_type: "other code has a view of",
    order_of_names: "order of a set",
    order_of_names_in_a_default: "order of a set",
    order_of_bids: "order of a set",
    order_of_names_in_a_graph: "order of a set",
    stops_searching_early: None,
    OrdersNamesOnce: "order of a set",
    in_a_thread: "`threading.Thread` is not among",
    reads_its_log: "goes to code that could read it",
    reads_an_error: "text or bytes that are read again",
    types_by_a_map: None,
    mean_changes_type: None,
    consumes_in_a_branch: None,
    caches_in_a_branch: None,
    writes_by_an_alias: None,
    reads_empty_memory: "np.empty is read before it is set",
    KeepsAGenerator: "leaves something behind",
    KeepsAMethod: "leaves something behind",
    notes_in_the_market: "leaves something behind",
    adds_to_a_global_array: "leaves something behind",
    draws_from_a_seeded_global: "take coins from `split`",
    cancels_a_huge_float: "too coarse",
    overflows_in_a_fraction: "only up to bids of 1,364.*can overflow",
}


@pytest.mark.filterwarnings("ignore:overflow", "ignore:Exception in thread")
@pytest.mark.parametrize("auction", REASONS)
def test_a_disguise_is_refuted_or_named(auction):
    proof = layerbid.prove(auction, star(1, 1), paths=200)
    assert proof.verdict == ("undecided" if REASONS[auction] else "manipulable"), proof.reason
    assert re.search(REASONS[auction] or "", proof.reason)


def test_overflow_bounds_a_proof():
    def in_cents(market, bids):
        winner = int(np.argmax(np.array(bids) * 100))
        return [1 - winner, winner], [(1 - winner) * bids[1], winner * bids[0]]

    proof = layerbid.prove(in_cents, star(1, 1))
    assert (proof.verdict, 9 * 10**16 < proof.largest_bid < 2**63 // 100) == ("proved", True)
    assert f"bids up to {proof.largest_bid:,}" in proof.reason


def test_a_verdict_does_not_depend_on_the_order_of_a_set():
    """Whichever way this process orders the names, one of these two has a lie and one has none."""
    for names in ("ab", "ba"):
        market = star(1, 1)
        agents = [x._replace(name=name) for x, name in zip(market.agents, names, strict=True)]
        proof = layerbid.prove(order_of_names, replace(market, agents=agents))
        assert (proof.verdict, "order of a set" in proof.reason) == ("undecided", True)


def test_state_that_a_search_left_in_a_file_does_not_hide(tmp_path):
    (file := tmp_path / "latch.py").write_text(
        "FIRST = {}\n"
        "def auction(market, bids):\n"
        "    price = FIRST.setdefault('price', min(bids[0], 5))\n"
        "    return [int(bids[0] >= price)], [price * (bids[0] >= price)]\n"
    )
    layerbid.make_mechanism(f"{file}:auction", star(1)).run([9])
    for _ in range(2):
        assert "leaves something behind" in layerbid.prove(f"{file}:auction", star(1)).reason
