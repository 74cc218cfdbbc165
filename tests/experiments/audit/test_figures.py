"""An audit's figures and checks agree with the verdict beside them, and it does what was asked."""

import time

import pytest

import layerbid
from layerbid.experiments.audit.run import Audit
from layerbid.experiments.audit.settings import AuditSettings
from layerbid.experiments.population import of_one_market
from tests.support import star

TWO = layerbid.plain_market(2, supply=1)
QUICK = {"coalitions": False, "proofs": False}


def second_price(bids, bill):
    won = [int(agent == bids.index(max(bids))) for agent in range(len(bids))]
    return won, [own * bill(sorted(bids)[-2]) for own in won]


def audited(mechanism, market=TWO, **settings):
    results = layerbid.audit(mechanism, market, **QUICK, **settings)
    return results.mechanisms[mechanism.__name__], str(results)


def test_a_lie_that_no_drawn_profile_has_shows_its_own_gain():
    def unlucky(market, bids):
        return second_price(bids, lambda price: price + 2 * (price == 9))

    result, shown = audited(unlucky, distribution="1..3", max_bid=12)
    assert result.largest_gain == float(result.witness.gain) > 0
    assert "0.0%" not in shown


@pytest.mark.parametrize("coins", ["rng", "split"])
@pytest.mark.parametrize("fee", [0, 1])
def test_in_expectation_the_checks_and_figures_are_means_too(coins, fee):
    def by_rng(market, bids, rng):
        won, paid = second_price(bids, lambda price: price)
        return won, [own + fee + int(rng.choice([-1, 1])) for own in paid]

    def by_split(market, bids, split):
        won, paid = second_price(bids, lambda price: price)
        return won, [own + fee + 2 * side - 1 for own, side in zip(paid, split, strict=True)]

    mechanism = by_rng if coins == "rng" else by_split
    settings = {"max_bid": 3, "profiles": 2}
    assert not audited(mechanism, **settings)[0].checks["no-loss"]
    result, _ = audited(mechanism, notion="expectation", **settings)
    assert (result.checks["no-loss"], result.checks["no-payout"]) == (not fee, True)
    if fee:
        assert "on average over" in result.examples["no-loss"].text


def test_a_yes_in_expectation_stands_beside_no_gain():
    def rounded_by_lot(market, bids, split):
        return second_price(bids, lambda price: (price + split[0]) // 2 * 2)

    result, shown = audited(rounded_by_lot, max_bid=6, notion="expectation")
    assert (result.verdict, result.every_coin.verdict) == ("no-violation", "manipulable")
    assert (result.largest_gain, result.share_with_lie) == (0, None)
    assert "%" not in shown
    assert "Yes in expectation" in shown


@pytest.mark.parametrize("settings", [{}, {"searcher": "exhaustive", "profiles": 8}])
def test_the_mean_gain_in_expectation_is_over_all_who_gain(settings):
    def pay_by_lot(market, bids, split):
        return [1, 0], [bids[0] * split[0], 0]

    result, _ = audited(pay_by_lot, max_bid=6, notion="expectation", **settings)
    assert 0.5 < result.mean_gain < result.largest_gain <= 3
    if not settings:
        assert result.mean_gain == 1.75


def test_whoever_sets_the_profiles_gets_no_long_enumeration():
    def vickrey(market, bids):
        return second_price(bids, lambda price: price)

    six = layerbid.plain_market(6, supply=1)
    assert audited(vickrey, six, max_bid=6, profiles=1)[0].enumeration is None
    assert audited(vickrey, TWO, max_bid=6, profiles=1)[0].enumeration.profiles == 49


def test_a_slow_mechanism_s_note_names_the_flag_that_ends_its_longest_search(cli, monkeypatch):
    def slow(market, bids):
        time.sleep(0.01)
        return second_price(bids, lambda price: price)

    def stop(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("layerbid.experiments.audit.run.run_searches", stop)
    with (
        pytest.warns(UserWarning, match="--searcher exhaustive") as said,
        pytest.raises(KeyboardInterrupt),
    ):
        audited(slow, layerbid.plain_market(6, supply=1), max_bid=6)
    assert "--no-coalitions" not in str(said[0].message)

    monkeypatch.setattr("layerbid.experiments.audit.forecast.LONG_SECONDS", 5)
    with pytest.warns(UserWarning, match="give --no-proofs"), pytest.raises(KeyboardInterrupt):
        layerbid.audit(slow, layerbid.plain_market(6), max_bid=6, profiles=1, coalitions=False)


def test_an_auction_with_many_layers_is_priced_higher():
    def cost(layers):
        settings = AuditSettings(mechanisms="alg6-critical")
        return Audit(settings, (), of_one_market(star(layers, 1), 0)).scopes[0].auction_cost()

    assert cost(2) == cost(5) < cost(64) / 10


def test_a_loss_on_average_is_found_though_the_coins_hide_it_at_a_bid_of_nothing():
    def fee_for_bidding(market, bids, split):
        return [0, 0], [min(bid, 1) + 5 * (2 * x - 1) for bid, x in zip(bids, split, strict=True)]

    result, _ = audited(fee_for_bidding, notion="expectation", max_bid=3, profiles=2)
    assert result.checks["no-loss"] is False


def test_a_large_gain_is_written_out_in_full():
    def fee(market, bids):
        return [0], list(bids)

    market = layerbid.plain_market([214_669])
    [answer] = layerbid.audit(fee, market, profiles=1, **QUICK).answers
    assert "by up to 214669." in str(answer)
