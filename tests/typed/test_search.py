"""The heuristic search finds lies that few reports tell, and measures the gains."""

from itertools import combinations, islice
from random import Random

import pytest

import layerbid
from layerbid.agents.search.typed.explorer import Explorer
from layerbid.agents.search.typed.menu import Menu, trial_of
from layerbid.agents.search.typed.wide import covering
from layerbid.markets.typed.space import Space
from layerbid.mechanisms.registry import resolve
from layerbid.spaces import Amount, Ranking
from tests.typed.support import additive, audited, gain_by_hand, second_price_for_each


def test_the_covering_has_every_pair_of_values_of_every_two_parts():
    space = Space.of((Amount(-3, 6),) * 5 + (Ranking("abc"),), 1)
    rows = list(islice(covering(space, Random(0), 200), 200))
    assert len(rows) == 11**2
    for first, second in combinations(range(6), 2):
        pairs = {(row[first], row[second]) for row in rows}
        assert len(pairs) == space.parts[first].size * space.parts[second].size


def test_the_explorer_finds_the_best_response_to_first_price_for_each_item():
    def first_price_for_each(market, reports):
        got, _ = second_price_for_each(market, reports)
        return got, [additive(own, won, 0) for own, won in zip(reports, got, strict=True)]

    market = layerbid.typed_market([(Amount(0, 1000),) * 4] * 2, additive)
    profile = (900, 100, 640, 777), (411, 500, 3, 776)
    menu = Menu(trial_of(resolve(first_price_for_each), market), 0, profile, [(0, 0, 0)])
    Explorer(menu, Random(0)).search(1024)
    assert menu.at_truth.gain == (900 - 411) + (640 - 3) + (777 - 776)


@pytest.fixture
def wide_search_alone(monkeypatch):
    """Make the searches that come before it too short to find anything."""
    for name, size in {
        "SWEPT_AUCTIONS": 0,
        "MOST_AUCTIONS": 0,
        "FEW_TYPES": 0,
        "FEWEST_PROFILES": 1,
        "TypedScope.reports_for": lambda scope, space: 3,
    }.items():
        monkeypatch.setattr(f"layerbid.experiments.audit.typed_scope.{name}", size)


def found_widely(mechanism, market, side_budget):
    settings = {"proofs": False, "coalitions": False, "side_budget": side_budget}
    witness = audited(mechanism, market, **settings).witness
    assert "the wide search" in witness.origin
    assert gain_by_hand(mechanism, market, witness) > 0
    return witness


@pytest.mark.parametrize("sign", [1, -1])
def test_a_lie_that_needs_two_of_ten_amounts_to_be_right_is_found(wide_search_alone, sign):
    def with_a_secret(market, reports):
        got, payments = second_price_for_each(market, reports)
        is_special = reports[1][3] == 417 and reports[1][7] == 862
        return got, [payments[0], payments[1] + sign * is_special]

    market = layerbid.typed_market([(Amount(0, 1000),) * 10] * 2, additive)
    witness = found_widely(with_a_secret, market, 0.02)
    special = witness.types[1] if sign > 0 else witness.reports[1]
    assert (special[3], special[7]) == (417, 862)


@pytest.mark.parametrize("favoured", [{2}, {0, 1, 2, 3}])
def test_one_ranking_that_jumps_the_queue_is_found(wide_search_alone, favoured):
    """The lie pays only if a rival wants the same school, and the budget covers two agents."""

    def in_turn(market, reports):
        def waits(student):
            return student not in favoured or "".join(reports[student]) != "fbdagce"

        seats = [None] * len(reports)
        for student in sorted(range(len(reports)), key=waits):
            seats[student] = next(school for school in reports[student] if school not in seats)
        return seats, None

    market = layerbid.typed_market([Ranking("abcdefg")] * 4, lambda true, got, _: -true.index(got))
    assert tuple("fbdagce") in found_widely(in_turn, market, 0.01).reports
