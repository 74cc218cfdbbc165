"""Proofs for all amounts in typed markets."""

import math
import random
from dataclasses import replace
from enum import Enum
from fractions import Fraction
from typing import NamedTuple

import cvc5
import numpy as np
import pytest

import layerbid
from layerbid import typed_market
from layerbid.agents.proof import prover
from layerbid.agents.proof.checker import check
from layerbid.agents.proof.typed.machine import TypedMachine
from layerbid.agents.proof.typed.prover import TypedProver
from layerbid.agents.search.scales import Climb
from layerbid.examples import location, power, units
from layerbid.experiments.proof import run, typed_search
from layerbid.experiments.witnesses.typed import build
from layerbid.spaces import Amount, Choice, Ranking, Subset
from tests.typed.support import (
    additive,
    audited,
    first_price,
    gain_by_hand,
    one_item,
    quasilinear,
    second_price,
)

OPEN = one_item(2, None)
RARE = 7919 * 1009


@pytest.fixture(autouse=True)
def _only_the_prover(monkeypatch):
    """No search may find a lie that the prover has missed, and the checker draws few profiles."""
    monkeypatch.setattr(run, "search_types", lambda *given: Climb())
    monkeypatch.setattr(TypedProver, "along_curves", lambda self: None)
    monkeypatch.setattr(prover, "FEWEST_DRAWS", 20)
    monkeypatch.setattr(prover, "PATHS_FOR_A_DRAW", 10**6)
    monkeypatch.setattr(check, "WORK_ON_HINTS", 2_000)
    # No test here reads the menu of a witness.
    monkeypatch.setattr(build, "MENU_CALLS", 0)


def assert_proved(mechanism, market, **settings):
    proof = layerbid.prove(mechanism, market, **settings)
    assert proof.verdict == "proved", proof.reason
    return proof


def assert_convicted(mechanism, market, **settings):
    proof = layerbid.prove(mechanism, market, **settings)
    assert proof.verdict == "manipulable", proof.reason
    assert gain_by_hand(mechanism, market, proof.witness) > 0
    return proof.witness


def reason_for(mechanism, market, **settings):
    proof = layerbid.prove(mechanism, market, **settings)
    assert proof.verdict == "undecided", proof.reason
    return proof.reason


def for_each_item(market, reports):
    agents = range(len(market.agents))
    winners = [max(agents, key=bids.__getitem__) for bids in zip(*reports, strict=True)]
    prices = [sorted(bids)[-2] for bids in zip(*reports, strict=True)]
    got = [tuple(int(winner == agent) for winner in winners) for agent in agents]
    return got, [sum(won * x for won, x in zip(own, prices, strict=True)) for own in got]


def with_numpy(market, reports):
    bids = np.array(reports)
    got = (np.arange(len(bids))[:, None] == bids.argmax(axis=0)).astype(int)
    return got, got @ np.sort(bids, axis=0)[-2]


def as_sets(market, reports):
    got, payments = for_each_item(market, reports)
    return [frozenset(item for item, won in enumerate(own) if won) for own in got], payments


def items(agents, count, utility=additive):
    return typed_market([(Amount(0),) * count] * agents, utility)


def by_lookup(true, got, paid):
    return sum(true[item] for item in got) - paid


def test_second_price_for_four_items_among_five_bidders():
    def utility(true, got, paid):
        return sum(value * won for value, won in zip(true, got, strict=True)) - paid

    proof = assert_proved(for_each_item, items(5, 4, utility))
    assert proof.largest_bid is None


@pytest.mark.parametrize(
    ("mechanism", "utility"),
    [(for_each_item, additive), (with_numpy, additive), (as_sets, by_lookup)],
)
def test_a_rebate_at_one_computed_amount_spoils_a_proof(mechanism, utility):
    def with_a_rebate(market, reports):
        got, payments = mechanism(market, reports)
        return got, [payments[0], payments[1] - (reports[1][1] == 7919 * 1009)]

    market = items(2, 2, utility)
    assert_proved(mechanism, market)
    assert assert_convicted(with_a_rebate, market).reports[1][1] == RARE


def test_amounts_may_be_negative():
    def never_far_west(market, reports):
        [median, *_], _ = location.median(market, reports)
        return [0 if median == -RARE else median] * 3, None

    def free_if_not_negative(market, reports):
        return [0, 0], [min(report, 0) for report in reports]

    street = typed_market([Amount(-(10**12))] * 3, location.utility)
    assert_proved(location.median, street)
    assert_convicted(never_far_west, street)
    assert_proved(free_if_not_negative, OPEN)
    assert_convicted(free_if_not_negative, typed_market([Amount(-1)] * 2, quasilinear))


@pytest.mark.parametrize(("high", "verdict"), [(99.99, "proved"), (100, "manipulable")])
def test_a_proof_covers_each_agents_own_range_to_its_end(high, verdict):
    def auction(market, reports):
        got, (first, second) = second_price(market, reports)
        return got, [first, second - (reports[1] >= 100)]

    market = typed_market([Amount(0), Amount(0.5, high)], quasilinear, tick=0.01)
    assert layerbid.prove(auction, market).verdict == verdict


def test_only_types_that_exist_are_asked_about():
    def falling_only(market, reports):
        assert all(first >= second for first, second in reports)
        return units.vickrey(market, reports)

    market = typed_market([(Amount(0), Amount(0))] * 2, units.utility, where=units.is_falling)
    assert_proved(falling_only, market)
    assert_convicted(units.uniform_price, market)
    assert_convicted(units.vickrey, replace(market, where=None))


def test_a_lie_that_cannot_be_told_does_not_count():
    seller = {"cost": Amount(0, 7), "capacity": Amount(1, 2)}
    market = typed_market([seller] * 2, power.utility, lies=power.can_deliver)
    assert_proved(power.vcg, market, trace=True)
    assert_convicted(power.vcg, replace(market, lies=None), trace=True)
    assert_proved(first_price, one_item(2, None, lies=lambda true, report: report >= true))


class Size(Enum):
    SMALL, LARGE = 1, 2


class Order(NamedTuple):
    size: object
    wanted: object
    value: object


def test_finite_parts_are_listed_and_may_be_lied_about():
    def utility(true, got, paid, agent):
        return (true.value * true.size.value if true.wanted <= got else 0) - (1 + agent) * paid

    def posted_price(market, reports, discount=0):
        [(size, wanted, value)] = reports
        buys = bool(wanted) and value * size.value >= 10 * len(wanted)
        price = 10 * len(wanted) - discount * (size is Size.LARGE)
        return [wanted if buys else frozenset()], [price if buys else 0]

    def with_a_discount(market, reports):
        return posted_price(market, reports, discount=1)

    market = typed_market([Order(Choice(list(Size)), Subset("ab"), Amount(0))], utility)
    assert_proved(posted_price, market)
    assert layerbid.prove(with_a_discount, market).witness.reports[0].size is Size.LARGE


@pytest.mark.parametrize("secret", ["a", "b", "c", None])
def test_a_lie_against_just_one_choice_of_a_rival_is_found(secret):
    def auction(market, reports):
        [(_, bid), (choice, _)] = reports
        return [0, 0], [-(choice == secret and bid == RARE), 0]

    market = typed_market([(Choice("abc"), Amount(0))] * 2, lambda true, got, paid: -paid)
    if secret:
        assert assert_convicted(auction, market).types[1][0] == secret
    else:
        assert_proved(auction, market)


def test_escaping_minus_infinity_is_a_gain():
    def utility(true, got, paid):
        return -math.inf if paid > true[1] else true[0] * got - paid

    def at_a_price(market, reports):
        got = [int(min(report) >= 100) for report in reports]
        return got, [100 * won for won in got]

    def whatever_the_budget(market, reports):
        return at_a_price(market, [(value,) for value, _ in reports])

    market = typed_market([(Amount(0), Amount(0))], utility)
    assert_proved(at_a_price, market)
    assert_convicted(whatever_the_budget, market)


def test_floats_bound_an_endless_amount_and_not_a_bounded_one():
    def in_thirds(market, reports):
        got, payments = second_price(market, reports)
        return got, [paid / 3 * 3 for paid in payments]

    assert assert_proved(in_thirds, OPEN).largest_bid > 10**9
    assert assert_proved(in_thirds, one_item(2, 10**6)).largest_bid is None
    far_down = typed_market([Amount(-(10**30), 0)] * 2, quasilinear)
    assert layerbid.prove(in_thirds, far_down).verdict != "proved"


def test_a_tolerance_is_in_the_units_of_utility():
    def with_a_tip(market, reports):
        return [0], [-Fraction(1, 10) * (reports[0] > 5)]

    market = typed_market([Amount(0)], quasilinear, tick=0.01)
    assert_proved(with_a_tip, market, tolerance=0.1)
    assert_convicted(with_a_tip, market, tolerance=0.09)


@pytest.mark.parametrize(("tick", "tip", "tolerance"), [(10**9, 0.3, None), (1, 1e-12, 0)])
def test_a_gain_in_floats_that_a_search_would_count_spoils_a_proof(tick, tip, tolerance):
    def with_a_tip(market, reports):
        return [0], [-tip * (reports[0] == 7 * tick)]

    market = typed_market([Amount(0)], quasilinear, tick=tick)
    assert_convicted(with_a_tip, market, tolerance=tolerance)


def test_real_amounts_are_covered_on_request():
    def rounds_down(market, reports):
        got = [int(math.floor(reports[0]) > 5)]
        return got, [5 * got[0]]

    assert_proved(second_price, OPEN, real=True)
    assert_proved(rounds_down, one_item(1, None))
    assert "between two ticks" in reason_for(rounds_down, one_item(1, None), real=True)


@pytest.mark.parametrize("ends", [(1, 10), (2, 11)])
def test_real_amounts_past_the_last_tick_of_a_range_are_not_proved(ends):
    def with_a_tip(market, reports):
        return [0], [-(not 2 <= reports[0] <= 10)]

    market = typed_market([Amount(*ends)], quasilinear, tick=2)
    assert "ends between two ticks" in reason_for(with_a_tip, market, real=True)


def noisy_bill(market, reports, split):
    got, payments = second_price(market, reports)
    signs = [2 * side - 1 for side in split]
    return got, [paid + sign * x for paid, sign, x in zip(payments, signs, reports, strict=True)]


def test_splits_are_covered_one_by_one_or_in_the_mean():
    assert layerbid.prove(noisy_bill, OPEN).witness.split is not None
    assert_proved(noisy_bill, OPEN, notion="expectation")


def test_what_cannot_be_followed_is_undecided_and_says_why():
    def squared(true, got, paid):
        return true * got - paid * paid * paid

    def emptying(true, got, paid):
        return true * (got.pop() if got else 0) - paid

    def rarely_random(market, reports):
        return [0, 0], [random.choice([0, 0]) if reports[0] == RARE else 0, 0]

    def rarely_changing(market, reports):
        if reports[0]["value"] == RARE:
            reports[0]["value"] = 0
        return [0], None

    assert "not linear in the private amounts" in reason_for(
        second_price, replace(OPEN, utility=squared), paths=300
    )
    assert "`utility` (emptying) fails, or does more than read" in reason_for(
        lambda market, reports: ([[1], [1]], None), replace(OPEN, utility=emptying)
    )
    assert "draws coins" in reason_for(rarely_random, OPEN)
    by_name = typed_market([{"value": Amount(0)}], lambda true, got, paid: 0)
    assert "changed its input" in reason_for(rarely_changing, by_name)
    schools = typed_market([Ranking("abcdefg")] * 2, lambda true, got, paid: 0)
    assert "25,401,600 combinations" in reason_for(lambda market, reports: ([0, 0], None), schools)


@pytest.mark.parametrize(
    ("mechanism", "market", "checks"),
    [
        # Each agent has a lemma for each item, and then its question.
        (for_each_item, items(2, 2), 6),
        (
            second_price,
            typed_market([Amount(0), Amount(3)], quasilinear, where=lambda x: x != 5),
            2,
        ),
    ],
)
def test_cvc5_agrees_with_the_saved_proof(mechanism, market, checks):
    script = assert_proved(mechanism, market).smtlib
    terms = cvc5.TermManager()
    solver, symbols = cvc5.Solver(terms), cvc5.SymbolManager(terms)
    solver.setOption("incremental", "true")
    parser = cvc5.InputParser(solver, symbols)
    parser.setStringInput(cvc5.InputLanguage.SMT_LIB_2_6, script, "typed")
    answers = ""
    while not (command := parser.nextCommand()).isNull():
        answers += command.invoke(solver, symbols)
    assert answers.split() == ["unsat"] * checks


# For each function, the real one and what the interpreter is made to take it for. The real one
# gives a lie, mostly at a rare amount.
MISREADINGS = {
    "utility": (
        lambda true, got, paid: (true + 5 * (true == RARE)) * got - paid,
        lambda true, got, paid: (true + 0 * (true == RARE)) * got - paid,
    ),
    "lies": (lambda true, report: report >= true - 1, lambda true, report: report >= true),
    "where": (lambda value: value <= RARE, lambda value: value < RARE),
}


@pytest.mark.parametrize("role", MISREADINGS)
def test_the_checker_stops_a_misread_function(role, monkeypatch):
    def rebate(market, reports):
        return [0, 0], [-(report == RARE) for report in reports]

    (real, believed), bind = MISREADINGS[role], TypedMachine._bind
    mechanism = {"utility": second_price, "lies": first_price, "where": rebate}[role]
    assert_proved(mechanism, replace(OPEN, **{role: believed}))

    def wrongly(self, function, agent):
        is_misread = function.role == role
        return bind(self, replace(function, function=believed) if is_misread else function, agent)

    monkeypatch.setattr(TypedMachine, "_bind", wrongly)
    # Only outcomes are compared, since the steps of other code would differ at once.
    monkeypatch.setattr(check.Watch, "call", lambda self, account, function: function())
    proof = layerbid.prove(mechanism, replace(OPEN, **{role: real}))
    assert proof.verdict == "manipulable" or "gave different results" in proof.reason


def test_the_checker_stops_a_misread_step_that_changes_almost_no_outcome(monkeypatch):
    def utility(true, got, paid):
        return (true + 5 * (true - 4001 * 4003 == 0)) * got - paid

    def distance(true, got, paid):
        return (true + 5 * (abs(true) + 2 * paid == -1)) * got - paid

    assert_convicted(second_price, replace(OPEN, utility=utility))
    operate = TypedMachine.operate

    def wrongly(self, operation, *operands):
        is_doubling = operation.__name__ == "mul" and type(operands[0]) is int and operands[0] == 2
        return operate(self, operation, *((4, operands[1]) if is_doubling else operands))

    monkeypatch.setattr(TypedMachine, "operate", wrongly)
    reason = reason_for(second_price, replace(OPEN, utility=distance))
    assert f"line {distance.__code__.co_firstlineno + 1}" in reason


def test_a_market_and_a_mechanism_from_one_file_stay_of_one_loading(tmp_path):
    (tmp_path / "mine.py").write_text(
        "from layerbid import typed_market\n"
        "from layerbid.spaces import Amount\n"
        "PRIZE = object()\n"
        "market = typed_market([Amount(0)], lambda true, got, paid: got is PRIZE)\n"
        "def auction(market, reports):\n"
        "    return [PRIZE if reports[0] == 12345 else None], None\n"
    )
    proof = layerbid.prove(f"{tmp_path}/mine.py:auction", f"{tmp_path}/mine.py:market")
    assert proof.witness.reports == [12345]


def test_a_search_may_convict_where_the_prover_gives_up(monkeypatch):
    monkeypatch.setattr(run, "search_types", typed_search.search_types)
    market = typed_market([Ranking("abcdefg")] * 2, lambda true, got, paid: -true.index(got))
    witness = assert_convicted(lambda market, reports: ([x[1] for x in reports], None), market)
    assert "search" in witness.origin


def with_a_split(market, reports, split):
    return second_price(market, reports)


@pytest.mark.parametrize(
    ("mechanism", "notion"),
    [(second_price, "universal"), (with_a_split, "universal"), (noisy_bill, "expectation")],
)
def test_a_proof_settles_what_an_audits_search_left_open(mechanism, notion):
    settings = {"profiles": 1, "budget": 20, "coalitions": False, "notion": notion}
    result = audited(mechanism, OPEN, **settings)
    assert (result.verdict, result.proofs.proved) == ("no-violation", 1), result.reason
    assert not result.unmet(["proved"])
    assert audited(mechanism, OPEN, **settings, proofs=False).verdict == "undecided"


@pytest.mark.parametrize("rebate", [0, 1])
def test_a_table_of_winners_and_running_totals_are_followed(rebate):
    def auction(market, reports):
        got, payments = [[0, 0] for _ in reports], [0] * len(reports)
        for item, bids in enumerate(zip(*reports, strict=True)):
            winner = bids.index(max(bids))
            got[winner][item] = 1
            payments[winner] += sorted(bids)[-2] - rebate * (item == 1 and bids[winner] == RARE)
        return got, payments

    market = typed_market([(Amount(0),) * 2] * 3, additive)
    (assert_convicted if rebate else assert_proved)(auction, market)
