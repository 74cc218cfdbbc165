"""A verdict does not hang on the processor, on the type of the bids, or on earlier runs."""

from fractions import Fraction

import numpy as np
import pytest

import layerbid


def sold(bids, winner, price):
    won = [int(seat == winner) for seat in range(len(bids))]
    return won, [price * own for own in won]


def trusts_the_order_of_ties(market, bids):
    """Second price, at the least bid that wins if argsort keeps equal bids in order."""
    *_, second, winner = map(int, np.argsort(np.array(bids)))
    return sold(bids, winner, bids[second] + (1 if second > winner else 0))


def test_an_outcome_that_hangs_on_the_order_of_ties_is_undecided():
    """Some processors give it a lie and others none, and neither may decide the verdict."""
    proof = layerbid.prove(trusts_the_order_of_ties, layerbid.plain_market(4, supply=1), paths=100)
    assert (proof.verdict, 'use kind="stable"' in proof.reason) == ("undecided", True)


def partitioned_in_place():
    seats = np.array([3, 1, 0, 2, 4])
    seats.partition(4)
    return seats


@pytest.mark.parametrize(
    "arranged",
    [
        partitioned_in_place,
        lambda: np.argpartition([1, 1, 1, 1, 0], [0, 1])[1:],
        lambda: np.argpartition([1, 1, 1, 1, 0], np.int64(0))[1:],
        lambda: np.argsort([1.0, 1.0, 1.0, 1.0, np.nan], order=None),
    ],
)
def test_this_processor_s_order_of_plain_numbers_is_not_trusted(arranged):
    here = int(arranged()[0])

    def auction(market, bids):
        return [0, 0], [0, bids[1] * int(arranged()[0] != here)]

    assert layerbid.prove(auction, layerbid.plain_market(2), paths=100).verdict == "undecided"


@pytest.mark.parametrize(("place", "extra", "agents"), [(0, 0, 12), (1, 1, 3), (1, -1, 2)])
def test_a_lie_that_exists_in_every_order_of_ties_is_found(place, extra, agents):
    def auction(market, bids):
        order = np.argsort(-np.array(bids))
        return sold(bids, order[0], bids[order[place]] + extra)

    proof = layerbid.prove(auction, layerbid.plain_market(agents, supply=1))
    assert proof.verdict == "manipulable", proof.reason


def two_slots(market, bids):
    """VCG for click rates of 1 and a half, which arrays of integers cut down."""
    bids = np.array(bids)
    first, second, third = np.argsort(bids, kind="stable")[::-1]
    clicks, paid = np.zeros_like(bids), np.zeros_like(bids)
    clicks[first], clicks[second] = 1, Fraction(1, 2)
    paid[first], paid[second] = bids[second] / 2 + bids[third] / 2, bids[third] / 2
    return clicks, paid


def spares_one_int(market, bids):
    return [0, 0], [-(type(bids[0]) is int and bids[0] == 7919 and bids[1] == 613), 0]


def spares_one_fraction(market, bids):
    return [0, 0], [-(type(bids[0]) is not int and bids[0] == 7919), 0]


@pytest.mark.parametrize(
    ("auction", "agents", "tick"),
    [(two_slots, 3, 1), (spares_one_int, 2, 1), (spares_one_fraction, 2, Fraction(1, 10))],
)
def test_real_bids_cover_the_markets_own_ticks(auction, agents, tick):
    proof = layerbid.prove(auction, layerbid.plain_market(agents, supply=2), real=True)
    assert (proof.verdict, proof.witness.market.tick) == ("manipulable", tick)


def truncates_a_payment(market, bids):
    bids = np.array(bids)
    first, second, third = np.argsort(-bids, kind="stable")
    shares, paid = np.zeros(3), np.zeros_like(bids)
    if bids[third] >= 100:
        shares[first], shares[second] = 0.75, 0.25
        paid[first], paid[second] = 0.5 * bids[second] + 0.25 * bids[third], 0.25 * bids[third]
    return shares, paid


def test_the_provers_huge_bids_do_not_raise_the_tolerance():
    proof = layerbid.prove(truncates_a_payment, layerbid.plain_market(3, supply=2))
    assert proof.verdict == "manipulable", proof.reason


def test_a_lie_that_needs_a_bid_past_machine_integers_gets_a_witness():
    def auction(market, bids):
        return [0, 0, 0], [0, 0, -int(bids[1] == 10**20 and bids[2] == 1)]

    proof = layerbid.prove(auction, layerbid.plain_market(3, supply=1))
    assert (proof.verdict, str(10**20) in proof.witness.story) == ("manipulable", True)
