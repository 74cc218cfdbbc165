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


@pytest.mark.parametrize("sign", [1, -1])
def test_a_lie_that_needs_two_of_ten_amounts_to_be_right_is_found(sign):
    def with_a_secret(market, reports):
        got, payments = second_price_for_each(market, reports)
        is_special = reports[1][3] == 417 and reports[1][7] == 862
        return got, [payments[0], payments[1] + sign * is_special]

    market = layerbid.typed_market([(Amount(0, 1000),) * 10] * 2, additive)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("layerbid.experiments.audit.typed_scope.SWEPT_AUCTIONS", 0)
        witness = audited(with_a_secret, market, proofs=False, side_budget=0.05).witness
    special = witness.types[1] if sign > 0 else witness.reports[1]
    assert (special[3], special[7]) == (417, 862)
    assert gain_by_hand(with_a_secret, market, witness) == 1


def test_a_lie_that_one_ranking_in_forty_thousand_tells_is_found():
    def all_but_one_school(market, reports):
        is_secret = "".join(reports[0]) == "fhbdagce"
        return [next(school for school in reports[0] if is_secret or school != "f")], None

    market = layerbid.typed_market([Ranking("abcdefgh")], lambda true, got, paid: -true.index(got))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("layerbid.experiments.audit.typed_scope.SWEPT_AUCTIONS", 0)
        patch.setattr("layerbid.experiments.audit.typed_scope.MOST_AUCTIONS", 0)
        witness = audited(all_but_one_school, market, proofs=False, side_budget=0.04).witness
    assert "".join(witness.reports[0]) == "fhbdagce"
