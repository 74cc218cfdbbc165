"""Shrinking a lie whose amounts are large and must stay close together."""

import layerbid
from layerbid.agents.search.lie import Lie
from layerbid.experiments.witnesses.shrink import WORK, Shrinker
from layerbid.mechanisms.registry import resolve


def test_close_amounts_come_down_to_a_threshold_together():
    def auction(market, bids):
        own, rival = bids
        price = own if rival > 100_000 and 30 < own - rival < 40 else rival
        return [own > rival, 0], [price if own > rival else 0, 0]

    top = 31_000_000
    lie = Lie(
        market=layerbid.plain_market(2),
        members=[0],
        values=[top + 37, top],
        bids=[top + 100, top],
        gain=37,
        split=None,
    )
    shrinker = Shrinker(resolve(auction), 2 * top, None)
    assert shrinker.shrink(lie).values == [100_032, 100_001]
    assert shrinker.work > WORK / 2
