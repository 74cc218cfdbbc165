import functools
import heapq
import math
import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import pairwise
from pathlib import Path

import cvc5
import numpy as np
import pytest

import layerbid
from layerbid.agents.proof.reasons import OutOfBudgetError
from layerbid.agents.proof.solver import Solver
from layerbid.experiments.population import Population
from layerbid.markets.generators import FAMILIES
from layerbid.mechanisms.welfare_auctions import Alg2Repaired
from tests.data.natural import auctions as natural
from tests.support import example, star, textbook


def sold_to(winner, price, count):
    layers = [int(agent == winner) for agent in range(count)]
    return layers, [price * won for won in layers]


def by_a_loop(market, bids):
    winner, second = 0, 0
    for agent, bid in list(enumerate(bids))[1:]:
        if bid > bids[winner]:
            winner, second = agent, bids[winner]
        elif bid > second:
            second = bid
    return sold_to(winner, second, len(bids))


def by_sorting(market, bids):
    first, second, *_ = sorted(range(len(bids)), key=bids.__getitem__, reverse=True)
    return sold_to(first, bids[second], len(bids))


@dataclass(order=True)
class Entry:
    rank: int
    agent: int


def by_a_heap(market, bids):
    heap = [Entry(-bid, agent) for agent, bid in enumerate(bids)]
    heapq.heapify(heap)
    return sold_to(heapq.heappop(heap).agent, -heap[0].rank, len(bids))


def weighted(market, bids):
    scores = [Fraction(bid, agent + 1) for agent, bid in enumerate(bids)]
    winner = scores.index(max(scores))
    rival = max(scores[:winner] + scores[winner + 1 :])
    return sold_to(winner, rival * (winner + 1), len(bids))


def by_division(market, bids):
    prices = [
        (sum(bids) - bid) / 2 if agent else sum(bids[1:]) // 3 for agent, bid in enumerate(bids)
    ]
    layers = [int(bid >= price) for bid, price in zip(bids, prices, strict=True)]
    return layers, [won * price for won, price in zip(layers, prices, strict=True)]


def by_argsort(market, bids):
    bids = np.array(bids)
    order = np.argsort(-bids)
    layers, payments = np.zeros(len(bids), dtype=int), np.zeros(len(bids))
    layers[order[0]] = 1
    payments[order[0]] += bids[order[1]]
    return layers, payments


def by_masks(market, bids):
    bids = np.asarray(bids, dtype=float)
    wins = np.arange(len(bids)) == bids.argmax()
    return wins.astype(int), np.where(wins, np.partition(bids, -2)[-2], 0)


def by_the_others_mean(market, bids):
    import numpy

    prices = numpy.array([numpy.delete(bids, agent).mean() for agent in range(len(bids))])
    wins = numpy.maximum(bids, 0) >= prices
    return wins * 1, wins * prices


def by_the_bid(market, bids):
    """The layers are a number that depends on the bid, and that is then used as an index."""
    layers = [min(bid // 4, 2) for bid in bids]
    return layers, [(0, 4, 12)[won] for won in layers]


@functools.lru_cache(16)
def prices_for(agents):
    return tuple(range(3, 3 + agents))


def from_a_cache(market, bids):
    prices = prices_for(len(bids))
    layers = [
        int(np.float64(bid) >= int(price / 3))
        for bid, price in zip(bids, [*bids[1:], 9], strict=True)
    ]
    return layers, [
        won * (b // 3) + fee for won, b, fee in zip(layers, [*bids[1:], 9], prices, strict=True)
    ]


class Same(Alg2Repaired):
    def run(self, bids):
        return super().run(bids)


class Reserve:
    def __init__(self, market):
        self.inner = layerbid.make_mechanism("alg2-repaired", market)

    def run(self, bids):
        return self.inner.run([min(bid, 50) for bid in bids])


@pytest.mark.parametrize(
    "auction",
    [
        *(by_a_loop, by_sorting, by_a_heap, weighted, by_division, by_argsort, by_masks),
        *(by_the_others_mean, by_the_bid, from_a_cache, Same, Reserve),
    ],
)
def test_code_is_proved_as_written(auction):
    proof = layerbid.prove(auction, star(2, 2, 2))
    assert (proof.verdict, proof.witness) == ("proved", None), proof.reason


def test_a_proof_says_which_bids_it_covers():
    in_floats, exact = (layerbid.prove(x, star(1, 1, 1)) for x in (by_division, weighted))
    assert 10**15 < in_floats.largest_bid < 2**53 / 2
    assert (exact.largest_bid, "all bids" in exact.reason) == (None, True)


NATURAL = {name: x for name, x in vars(natural).items() if name in natural.TRUTHFUL}


@pytest.mark.parametrize("name", NATURAL)
def test_natural_code_is_proved(name):
    proof = layerbid.prove(NATURAL[name], star(1, 1, 1), paths=500)
    assert proof.verdict == ("undecided" if name == "ascending_clock" else "proved"), proof.reason


def test_a_sort_of_many_bids_takes_few_paths():
    assert (
        layerbid.prove(natural.by_sorted, layerbid.plain_market(12), paths=300).verdict == "proved"
    )


def test_a_function_with_no_source_is_proved():
    code = """
def auction(market, bids):
    class Sale:
        price = 5
        def __init__(self, bid):
            self.won = int(bid >= self.price)
    return [Sale(bid).won for bid in bids], [Sale(bid).won * Sale.price for bid in bids]
"""
    exec(compile(code, "<stdin>", "exec"), namespace := {})
    assert layerbid.prove(namespace["auction"], star(1, 1)).verdict == "proved"


def rounded_up(market, bids):
    winner = bids.index(max(bids))
    return sold_to(winner, math.ceil(bids[1 - winner]), 2)


def test_ticks_and_real_bids():
    whole = layerbid.plain_market(2)
    cents = replace(whole, tick=Fraction(1, 100))
    assert layerbid.prove(rounded_up, whole).verdict == "proved"
    assert layerbid.prove(rounded_up, cents).verdict == "manipulable"
    assert layerbid.prove(rounded_up, whole, real=True).witness.market.tick < 1
    assert "all bids in steps of 0.01" in layerbid.prove(by_sorting, cents).reason
    proof = layerbid.prove(by_sorting, whole, real=True)
    # Each agent is checked on the market's own ticks, and on real bids.
    assert ("all real bids" in proof.reason, answers_of_cvc5(proof.smtlib)) == (True, ["unsat"] * 4)
    assert "whole ticks" in layerbid.prove("vcg-exact", "example:chain", real=True).reason


def test_sellers_and_weights():
    double = layerbid.prove("example:mcafee.py:auction", layerbid.plain_market(2, 2), real=True)
    assert double.verdict == "proved", double.reason

    def split_the_difference(market, bids):
        price = Fraction(sum(bids), 2)
        return ([1, 1], [price, -price]) if bids[0] >= bids[1] else ([0, 0], [0, 0])

    def both_layers(market, bids):
        return [2 * (bids[0] >= 5)], [20 * (bids[0] >= 5)]

    assert layerbid.prove(split_the_difference, layerbid.plain_market(1, 1)).witness
    verdicts = [layerbid.prove(both_layers, replace(star(2), weights=x)) for x in ((3, 1), (2, 1))]
    assert [proof.verdict for proof in verdicts] == ["proved", "manipulable"]


def test_a_fault_in_the_prover_leaves_an_audit_its_report(monkeypatch):
    monkeypatch.setattr("layerbid.agents.proof.prover.explore", lambda *given: {}["fault"])
    results = layerbid.audit(by_sorting, star(1, 1), max_bid=4, coalitions=False)
    result = results.mechanisms["by_sorting"]
    assert (result.verdict, "KeyError" in result.proofs.text) == ("no-violation", True)


def test_a_library_that_is_only_imported_does_not_matter():
    pd = pytest.importorskip("pandas")

    def auction(market, bids, as_table=False):
        return pd.Series(bids) if as_table else by_sorting(market, bids)

    assert layerbid.prove(auction, star(1, 1)).verdict == "proved"
    with_table = layerbid.prove(lambda market, bids: (pd.Series(bids) * 0, [0, 0]), star(1, 1))
    assert "`pandas.Series` is not among" in with_table.reason


def test_z3s_limit_leaves_a_question_undecided():
    for effort in (1, 10, 100):
        solver = Solver().afresh(effort)
        solver.declare(names := [f"x{at}" for at in range(30)])
        for one, other in pairwise(names):
            solver.add(f"(push 1)(assert (> (* 3 {one}) (* 2 (+ {other} 1))))")
        with pytest.raises(OutOfBudgetError, match=f"budget of {effort} steps"):
            solver.solution()


def test_a_needle_is_found():
    def auction(market, bids):
        layers, payments = by_a_loop(market, bids)
        payments[0] -= bids[0] == 7919 and bids[1] + 2 * bids[2] == 10007
        return layers, payments

    proof = layerbid.prove(auction, star(1, 1, 1))
    assert (proof.verdict, proof.witness.bids[0], proof.witness.gain) == ("manipulable", 7919, "1")
    with pytest.raises(AssertionError, match="Bidding 7919"):
        layerbid.assert_truthful(auction, star(1, 1, 1), max_bid=9)


@pytest.mark.parametrize(
    ("name", "market"),
    [
        ("alg2-repaired", "not-monotone"),
        ("alg6-repaired", "shifted-revenue"),
        ("vcg-exact", "diamond"),
        ("menu-vcg", "diamond"),
        ("vcg-approx:one_round=true", "chain"),
    ],
)
def test_built_in_mechanisms_are_proved_and_cvc5_agrees(name, market):
    proof = layerbid.prove(name, f"example:{market}", trace=True)
    agents = len(example(market).agents)
    splits = 2**agents if name == "alg6-repaired" else 1
    assert (proof.verdict, answers_of_cvc5(proof.smtlib)) == ("proved", ["unsat"] * agents * splits)


def answers_of_cvc5(script):
    terms = cvc5.TermManager()
    solver, symbols = cvc5.Solver(terms), cvc5.SymbolManager(terms)
    solver.setOption("incremental", "true")
    parser = cvc5.InputParser(solver, symbols)
    parser.setStringInput(cvc5.InputLanguage.SMT_LIB_2_6, script, "proof")
    answers = []
    while not (command := parser.nextCommand()).isNull():
        answers += command.invoke(solver, symbols).split()
    return answers


def test_a_certificate_fails_if_a_payment_or_a_condition_is_altered():
    script = layerbid.prove(textbook("awkward.py:posted"), star(1)).smtlib
    assert answers_of_cvc5(script) == ["unsat"]
    assert answers_of_cvc5(script.replace("(- 5)", "(- 7)")) == ["sat"]
    assert answers_of_cvc5(script.replace("(>= b0 5)", "(>= b0 7)")) == ["sat"]


@pytest.mark.parametrize(
    ("name", "market"),
    [
        ("alg2-printed", "two-receivers"),
        ("alg6-printed", "shifted-revenue"),
        ("vcg-approx", "chain"),
        ("pay-as-bid", "butterfly"),
        ("alg2-repaired:withholding=false", "not-monotone"),
    ],
)
def test_built_in_faults_are_refuted(name, market):
    proof = layerbid.prove(name, f"example:{market}")
    assert (proof.verdict, proof.smtlib) == ("manipulable", None)
    assert Fraction(proof.witness.gain) > 0


def test_a_lie_is_found_where_the_paths_are_too_many():
    proof = layerbid.prove(textbook("position.py:gsp"), star(*[3] * 8), paths=30)
    assert proof.verdict == "manipulable"


def test_a_lie_is_found_among_forty_agents():
    market = Population(0, (FAMILIES["waxman"].resized(60, 40, 5),)).market(0)
    assert layerbid.prove("vcg-approx", market, paths=30).verdict == "manipulable"


def test_a_proof_does_not_need_the_plan_built_ahead(monkeypatch):
    monkeypatch.setattr("layerbid.mechanisms.planned.FORESEEN_WORK", 0)
    monkeypatch.delattr("layerbid.mechanisms.plan.Plan.foresee")
    names = ("alg2-repaired", "alg2-repaired:withholding=false")
    verdicts = [layerbid.prove(name, "example:not-monotone", trace=True).verdict for name in names]
    assert verdicts == ["proved", "manipulable"]


def test_each_path_checks_the_fast_twin(monkeypatch):
    kernel = Alg2Repaired.kernel
    monkeypatch.setattr(Alg2Repaired, "kernel", lambda *given: (kernel(*given)[0], (False,)))
    proof = layerbid.prove("alg2-repaired", "example:not-monotone", trace=True)
    assert (proof.verdict, "fast path differs" in proof.reason) == ("undecided", True)


def raises_on_one_bid(market, bids):
    return [0], [1 // (bids[0] != 7919)]


@pytest.mark.parametrize(
    ("auction", "market", "reason"),
    [
        (textbook("knapsack.py:milp_vcg"), star(1), r"knapsack.py, line \d+, bids are handed to"),
        (
            lambda market, bids: ([0], [len({bids[0]: 0})]),
            star(1),
            r"test_prover.py, line \d+.*key by",
        ),
        (natural.equal_shares, star(1, 1, 1, 1), "budget of 10 paths ran out; raise --paths"),
        (raises_on_one_bid, star(1), r"on bids \[7919\]: it raised ZeroDivisionError"),
        (textbook("ties.py:vickrey"), star(1, 1), "draws coins of its own"),
    ],
)
def test_undecided_says_where_and_what_to_change(auction, market, reason):
    proof = layerbid.prove(auction, market, paths=10 if "budget" in reason else None)
    assert proof.verdict == "undecided"
    assert re.search(reason, proof.reason)


def test_the_mean_over_splits_can_be_proved():
    lottery, market = textbook("lottery.py:scaled"), star(1, 1)
    assert layerbid.prove(lottery, market).verdict == "manipulable"
    assert layerbid.prove(lottery, market, notion="expectation").verdict == "proved"


def test_proofs_in_threads_agree_and_patch_nothing():
    before = Fraction.__new__, Fraction.__add__, dict(globals())
    auctions = [by_argsort, weighted, textbook("position.py:gsp")] * 2
    with ThreadPoolExecutor(3) as pool:
        proofs = list(pool.map(lambda x: layerbid.prove(x, star(3, 3)), auctions))
    assert [proof.verdict for proof in proofs] == ["proved", "proved", "manipulable"] * 2
    assert (Fraction.__new__, Fraction.__add__, globals()) == before


def test_the_command(cli):
    line = "prove --workers 1 --family contested --agents 3 --markets 2 --smtlib --out run --json"
    line += " --trace"
    ran = cli(f"{line} --mechanism alg2-repaired --mechanism pay-as-bid --fail-on-violation")
    proved, refuted = ran.json["mechanisms"].values()
    assert (ran.code, proved["verdict"], proved["proved"]) == (1, "proved", 2)
    assert refuted["verdict"] == "manipulable"
    assert answers_of_cvc5(Path("run", proved["markets"][1]["file"]).read_text()) == ["unsat"] * 3
    assert "1 of 1 witnesses replay" in cli("replay run").out
    assert "layerbid repair --mechanism pay-as-bid" in cli("report run").out
