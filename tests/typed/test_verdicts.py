"""Verdicts in typed markets, against known answers and against brute force."""

import random
from collections import deque, namedtuple
from dataclasses import InitVar, dataclass
from enum import IntEnum
from fractions import Fraction
from itertools import count, product
from math import inf

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import layerbid
from layerbid.spaces import Amount, Choice
from tests.typed.support import (
    SMALL,
    audited,
    first_price,
    gain_by_hand,
    one_item,
    quasilinear,
    second_price,
)


@pytest.fixture(autouse=True)
def short_searches(monkeypatch):
    """These markets are tiny, so a few drawn profiles and other menus show all that they hold."""
    monkeypatch.setattr("layerbid.experiments.audit.typed_scope.SWEPT_AUCTIONS", 100)
    monkeypatch.setattr("layerbid.experiments.audit.searches.typed.checks.REPEATED_PROFILES", 8)
    monkeypatch.setattr("layerbid.experiments.witnesses.typed.build.OTHER_MENUS", 2)


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.lists(st.integers(1, 3), min_size=1, max_size=3), st.booleans())
def test_an_enumeration_agrees_with_brute_force(seed, sizes, is_restricted):
    rng = random.Random(seed)
    profiles = list(product(*map(range, sizes)))
    table = {x: [rng.randrange(3) for _ in sizes] for x in profiles}
    worth = {x: Fraction(rng.randrange(3), 3) + 10**20 for x in product(range(3), repeat=3)}
    lies = (lambda true, report: report <= true) if is_restricted else None
    market = layerbid.typed_market(
        [Choice(range(size)) for size in sizes],
        lambda true, got, paid, agent: worth[true, got, agent],
        lies,
    )
    gains = [
        max(
            worth[x[i], table[(*x[:i], report, *x[i + 1 :])][i], i]
            for report in range(x[i] + 1 if is_restricted else sizes[i])
        )
        - worth[x[i], table[x][i], i]
        for x in profiles
        for i in range(len(sizes))
    ]
    result = audited(lambda _, reports: (table[tuple(reports)], None), market, coalitions=False)
    assert result.verdict == ("manipulable" if any(gains) else "no-violation")
    assert result.proofs.proved == (not any(gains))
    assert result.largest_gain == pytest.approx(max(gains))
    assert result.regret == pytest.approx(sum(gains) / len(gains))
    assert result.mean_gain == pytest.approx(sum(gains) / max(1, np.count_nonzero(gains)))


def test_the_three_searches_give_the_verdicts_that_they_have_earned():
    every = audited(second_price, one_item(), coalitions=False)
    drawn = audited(second_price, one_item(3, 500), **SMALL)
    some = audited(second_price, one_item(3, None), **SMALL)
    cut = audited(second_price, one_item(2, None), max_bid=5, proofs=False, coalitions=False)
    assert (every.verdict, every.proofs.proved) == ("no-violation", 1)
    assert (drawn.verdict, drawn.proofs.proved) == ("no-violation", 0)
    assert (some.verdict, cut.verdict) == ("undecided", "no-violation")
    assert "all 25 profiles" in every.domain.text
    assert "2 drawn profiles" in drawn.domain.text
    assert "from 0 to 5" in cut.domain.text


def test_running_only_the_small_amounts_is_no_proof():
    def surcharged(market, reports):
        got, payments = second_price(market, reports)
        return got, [paid + (x > 7) for x, paid in zip(reports, payments, strict=True)]

    assert not audited(surcharged, one_item(2, 9), max_bid=5, coalitions=False).proofs.proved


@pytest.mark.parametrize("space", [Amount(-(10**30), 10**30), Amount(10**18), Amount(0.01, 9.99)])
def test_a_witness_holds_on_the_bare_functions_at_any_amounts(space):
    market = layerbid.typed_market([space] * 2, quasilinear)
    witness = audited(first_price, market, **SMALL).witness
    assert gain_by_hand(first_price, market, witness) == Fraction(witness.gain) == market.tick


def test_floats_get_a_tolerance_that_a_large_penalty_does_not_widen():
    def noisy(market, reports):
        got, payments = second_price(market, reports)
        return got, [
            paid + x * 0.1 * 3 - x * 0.3 for x, paid in zip(reports, payments, strict=True)
        ]

    def penalised(true, got, paid):
        return -1e18 if paid > true else true * got - paid

    def slightly_off(market, reports):
        got, payments = second_price(market, reports)
        return got, [
            paid + x * 1e-3 * won for x, won, paid in zip(reports, got, payments, strict=True)
        ]

    assert "rounding of floats" in layerbid.prove(noisy, one_item()).reason
    market = layerbid.typed_market([Amount(0, 4)] * 2, penalised)
    assert layerbid.prove(slightly_off, market).verdict == "manipulable"
    assert layerbid.prove(slightly_off, one_item(), tolerance=0.01).verdict == "proved"


@pytest.mark.parametrize("settings", [{}, {"profiles": 2}])
def test_a_large_part_of_a_type_cannot_hide_a_gain_among_floats(settings):
    def auction(market, reports):
        got, payments = first_price(market, [value for value, _ in reports])
        return got, np.array(payments, np.float32)

    value_and_time = Amount(0, 5), Amount(1_700_000_000, 1_700_000_001)
    market = layerbid.typed_market([value_and_time] * 2, lambda t, g, p: t[0] * g - p)
    result = audited(auction, market, coalitions=False, **settings)
    assert (result.verdict, result.proofs.proved) == ("undecided", 0)
    assert "floats cannot tell from rounding" in result.reason
    assert audited(auction, market, tolerance=0.001, **SMALL).verdict == "manipulable"


def test_rounding_in_a_rivals_huge_amount_is_no_lie():
    def clarke(market, reports):
        got, _ = second_price(market, [near for near, _ in reports])
        far = float(reports[1][1])
        others = (far + reports[1][0], far + reports[1][0] * got[1] + reports[0][0] * got[0])
        return got, [others[0] - (others[1] - reports[0][0] * got[0]), reports[0][0] * got[1]]

    spaces = [(Amount(0, 20), Choice([far])) for far in (0, 10**17)]
    market = layerbid.typed_market(spaces, lambda true, got, paid: true[0] * got - paid)
    assert layerbid.prove(clarke, market).verdict == "undecided"


def test_an_exact_gain_counts_however_small_it_is():
    market = layerbid.typed_market([Amount(0, 1)], lambda true, got, _: Fraction(got, 10**400))
    assert layerbid.prove(lambda _, reports: (reports, None), market).verdict == "manipulable"


def test_a_budget_may_be_a_utility_of_minus_infinity(tmp_path):
    def utility(true, got, paid):
        return -inf if paid > true["budget"] else true["value"] * got - paid

    def auction(market, reports):
        return second_price(market, [report["value"] for report in reports])

    market = layerbid.typed_market([{"value": Amount(0, 3), "budget": Amount(0, 3)}] * 2, utility)
    [result] = layerbid.audit(auction, market, out=tmp_path).mechanisms.values()
    assert result.witness.gain == "inf"
    assert "minus infinity" in result.notes[0]


@dataclass
class Sale:
    won: int


class Receipt:
    def __init__(self, won):
        self.won = won


@pytest.mark.parametrize(
    ("wrap", "unwrap"),
    [
        (lambda won: [won], sum),
        (lambda won: {"won": won}, lambda got: got["won"]),
        (lambda won: np.array([won]), lambda got: got[0]),
        (Sale, lambda got: got.won),
        (Receipt, lambda got: got.won),
    ],
)
def test_an_outcome_may_be_of_any_class(wrap, unwrap):
    def utility(true, got, paid):
        return true * unwrap(got) - paid

    def wrapped(auction):
        def run(market, reports):
            got, payments = auction(market, reports)
            return list(map(wrap, got)), np.array(payments)

        return run

    market = layerbid.typed_market([Amount(0, 3)] * 2, utility)
    assert layerbid.prove(wrapped(second_price), market).verdict == "proved"
    assert layerbid.prove(wrapped(first_price), market).verdict == "manipulable"


def test_a_payment_may_be_an_array_of_one_number():
    def in_a_column(market, reports):
        got, payments = first_price(market, reports)
        return got, np.float32(payments)[:, None] + 0.5

    assert layerbid.prove(in_a_column, one_item()).witness.gain == "1"


Win, Loss = namedtuple("Win", "units"), namedtuple("Loss", "units")
Gift, Fine = IntEnum("Gift", "SMALL"), IntEnum("Fine", "SMALL")


@dataclass
class Sealed:
    content: InitVar[int]

    def __post_init__(self, content):
        self.inside = content

    def __repr__(self):
        return f"Sealed({self.inside})"


@pytest.mark.parametrize(
    ("worse", "better"),
    [
        (False, 0),
        (Loss(1), Win(1)),
        ((Loss(1),), (Win(1),)),
        ({Loss(1)}, {Win(1)}),
        ({Fine.SMALL: 1}, {Gift.SMALL: 1}),
        ((Fine.SMALL,), (Gift.SMALL,)),
        (Sealed(0), Sealed(1)),
    ],
)
def test_outcomes_that_compare_equal_are_told_apart(worse, better):
    assert worse == better
    market = layerbid.typed_market([Amount(0, 1)], lambda true, got, _: repr(got) == repr(better))
    proof = layerbid.prove(lambda _, reports: ([(worse, better)[reports[0]]], None), market)
    assert proof.verdict == "manipulable"


@pytest.mark.parametrize("name", ["lies", "where"])
def test_a_forgotten_return_rules_out_nothing(name):
    with pytest.raises(layerbid.InputError, match=f"`{name}`, on the type .* returned None"):
        layerbid.prove(first_price, one_item(**{name: lambda *given: None}))


@pytest.mark.parametrize("reused", [Receipt(0), deque([0])])
def test_an_outcome_that_is_used_again_cannot_pass_for_truthful(reused):
    def auction(market, reports):
        if isinstance(reused, deque):
            reused[0] = reports[0]
        else:
            reused.won = reports[0]
        return [reused], None

    market = layerbid.typed_market([Amount(0, 3)], lambda true, got, paid: 0)
    with pytest.raises(layerbid.MechanismError, match="changed afterwards"):
        layerbid.prove(auction, market)


def test_a_mechanism_with_a_memory_is_undecided():
    calls = count()

    def auction(market, reports):
        return [int(next(calls) // 25 % 2)] * 2, None

    market = layerbid.typed_market([Amount(0, 4)] * 2, lambda true, got, paid: 0)
    result = audited(auction, market)
    assert (result.verdict, result.checks["repeatable"]) == ("undecided", False)
    assert not result.proofs.proved
    assert layerbid.prove(auction, market).verdict == "undecided"


@pytest.mark.parametrize("kind", [random.Random, np.random.default_rng, np.random.RandomState])
def test_a_generator_that_is_kept_and_seldom_used_stops_a_proof(kind):
    generator = kind(0)

    def auction(market, reports):
        got, payments = second_price(market, reports)
        return got, [payments[0] + (reports == [3, 1] and generator.random() < 0.001), payments[1]]

    proof = layerbid.prove(auction, one_item())
    assert proof.verdict == "undecided"
    assert "generator that it keeps" in proof.reason


def random_price(market, reports):
    price = random.randrange(5)
    got = [int(report >= price) for report in reports]
    return got, [price * won for won in got]


def test_a_mechanism_may_draw_from_the_generator_that_it_is_given():
    def dictator(market, reports, rng):
        return [reports[rng.integers(2)]] * 2, None

    market = layerbid.typed_market([Choice("ab")] * 2, lambda true, got, paid: true == got)
    result = audited(dictator, market, coalitions=False)
    assert (result.verdict, result.proofs.proved) == ("no-violation", 0)
    assert "each with a seed of its own" in result.domain.text


def noisy_bill(market, reports, split):
    """Second price, with a charge that depends on the report and is 0 on average."""
    got, payments = second_price(market, reports)
    signs = [2 * side - 1 for side in split]
    return got, [paid + sign * x for paid, sign, x in zip(payments, signs, reports, strict=True)]


def test_the_truth_and_the_lie_meet_the_same_coins():
    result = audited(random_price, one_item(), coalitions=False)
    assert (result.verdict, result.proofs.proved) == ("no-violation", 0)
    assert "seed" in result.domain.text
    assert layerbid.prove(random_price, one_item()).verdict == "undecided"


def test_a_lie_on_one_split_need_not_pay_on_average():
    assert audited(noisy_bill, one_item()).witness.split is not None
    result = audited(noisy_bill, one_item(), notion="expectation")
    assert (result.verdict, result.every_coin.verdict) == ("no-violation", "manipulable")
    assert layerbid.prove(noisy_bill, one_item(), notion="expectation").verdict == "proved"


def test_a_lie_that_pays_on_average_over_drawn_coins_convicts(monkeypatch):
    for name in ("DECIDING_COINS", "CONFIRMING_COINS"):
        monkeypatch.setattr(f"layerbid.experiments.audit.searches.expectation.{name}", 1_000)

    def lottery(market, reports):
        return [int(random.random() < report / 4) for report in reports], None

    result = audited(lottery, one_item(1), notion="expectation", **SMALL)
    assert (result.verdict, result.witness.kind) == ("manipulable", "expectation")
    assert result.witness.draws


def test_pairs_gain_in_second_price_only_by_what_they_may_report():
    free = audited(second_price, one_item(3))
    assert [x.verdict for x in free.coalitions] == ["manipulable"] * 2
    assert free.verdict == "no-violation"
    bound = audited(second_price, one_item(3, lies=lambda true, report: False))
    assert [x.verdict for x in bound.coalitions] == ["no-violation"] * 2


def test_side_payments_get_no_verdict_without_money():
    result = audited(lambda market, reports: (second_price(market, reports)[0], None), one_item(3))
    assert [(x.kind, x.verdict) for x in result.coalitions] == [("coalition", "manipulable")]


def test_a_check_on_money_runs_only_if_it_is_required():
    def with_a_fee(market, reports):
        got, payments = second_price(market, reports)
        return got, [paid + 1 for paid in payments]

    assert "all 25 profiles" in layerbid.assert_truthful(with_a_fee, one_item(), require=["proved"])
    with pytest.raises(AssertionError, match=r"no-loss.* has a utility of -1"):
        layerbid.assert_truthful(with_a_fee, one_item(), require=["all"])


def changes_its_reports(market, reports):
    reports.sort()
    return [0, 0], None


@pytest.mark.parametrize(
    ("mechanism", "utility", "message"),
    [
        (second_price, lambda t, g, p: 1 / g, r"`utility`, on the type .*reports \[.*ZeroDivision"),
        (second_price, lambda t, g, p: None, r"`utility`.*reports \[.*returned None, not a number"),
        (second_price, lambda t, g, p: float("nan"), "returned nan"),
        (lambda m, r: [0, 0], quasilinear, r"<lambda>, on reports \[.*must return \(got, payments"),
        (lambda m, r: ([0], None), quasilinear, "returned 1 outcomes for 2 agents"),
        (lambda m, r: ([0, 0], [0, "x"]), quasilinear, "charged agent 'b2' 'x'"),
        (lambda m, r: ([0, 0], [0, []]), quasilinear, r"charged agent 'b2' \[\]"),
        (lambda m, r: ([0, 0], [0, (1, [])]), quasilinear, r"charged agent 'b2' \(1, \[\]\)"),
        (lambda m, r: ([iter(r), 0], None), quasilinear, "gave agent 'b1' an iterator"),
        (changes_its_reports, quasilinear, "changed its input"),
    ],
)
def test_a_fault_in_the_users_code_names_the_function_and_the_reports(mechanism, utility, message):
    with pytest.raises(layerbid.MechanismError, match=message):
        layerbid.audit(mechanism, layerbid.typed_market([Amount(0, 3)] * 2, utility))


def test_a_mechanism_may_not_change_a_dict_that_it_is_given():
    def auction(market, reports):
        return [report.pop("value") for report in reports], None

    market = layerbid.typed_market([{"value": Amount(0, 3)}] * 2, lambda true, got, paid: got)
    with pytest.raises(layerbid.MechanismError, match="changed its input"):
        layerbid.audit(auction, market)


@pytest.mark.parametrize(
    "attempt",
    [
        lambda market: layerbid.audit(layerbid.repair(second_price), market),
        lambda market: layerbid.solve_equilibrium(second_price, market),
        lambda market: layerbid.play_repeatedly(second_price, market),
        lambda market: layerbid.audit(second_price, market, false_names=True),
        lambda market: layerbid.audit(second_price, market, distribution="normal:1..3"),
        lambda market: layerbid.save_market(market, "never.json"),
    ],
)
def test_what_needs_one_number_says_so(attempt):
    with pytest.raises(layerbid.InputError, match="needs agents that each have one number"):
        attempt(one_item())
