"""Why a lie pays, by Myerson's lemma: a falling allocation, or a payment off the critical bids."""

from itertools import pairwise
from typing import NamedTuple

from layerbid.agents.search.lie import Lie, with_bids
from layerbid.experiments.witnesses.confirm import run_on
from layerbid.experiments.witnesses.model import Curve, Diagnosis
from layerbid.files.money import in_money, show_money
from layerbid.files.numbers import Number
from layerbid.markets.market import Market
from layerbid.markets.quantities import quantity, show_layers
from layerbid.mechanisms.base import Mechanism
from layerbid.mechanisms.critical_bids import Step, layers_and_payment

POINTS = 200
# What an agent wins and pays, for each of its bids in rising order.
Outcomes = dict[int, tuple[int, Number]]


def diagnose(auction: Mechanism, lie: Lie, max_bid: int) -> tuple[Curve, Diagnosis]:
    [agent], market = lie.members, lie.market
    value, tick = lie.values[agent], market.tick
    outcomes = _sample(auction, lie, max(max_bid, value, lie.bids[agent]))
    worth = {bid: quantity(market, agent, won) for bid, (won, _) in outcomes.items()}
    critical = _critical_payments(worth, sells=agent in market.sellers)
    curve = Curve(
        bids=[in_money(bid, tick) for bid in outcomes],
        layers=[_plotted(won) for won, _ in outcomes.values()],
        payments=[float(paid * tick) for _, paid in outcomes.values()],
        utilities=[float((value * worth[x] - paid) * tick) for x, (_, paid) in outcomes.items()],
        critical_payments=[_plotted(in_money(paid, tick)) for paid in critical.values()],
    )
    words = _Words(market, agent in market.sellers)
    for low, high in pairwise(outcomes):
        if worth[high] < worth[low]:
            text = (
                f"The allocation is not monotone: {words.trade(low, outcomes[low][0])} and "
                f"{words.trade(high, outcomes[high][0])}. No payment rule can fix that."
            )
            return curve, Diagnosis(fault="not-monotone", excess=None, text=text)

    # With whole ticks, each layer may be sold for up to one tick less than its critical bid.
    ranges = {x: (critical[x] - abs(worth[x]), critical[x]) for x in (value, lie.bids[agent])}
    excess: dict[int, Number] = {
        bid: outcomes[bid][1] - min(max(outcomes[bid][1], least), most)
        for bid, (least, most) in ranges.items()
    }
    bid = max(excess, key=lambda bid: excess[bid] ** 2)
    text = "The allocation is monotone, but the payment is off the critical bids: "
    if excess[bid]:
        least, most = (show_money(words.sign * end, tick) for end in ranges[bid])
        text += (
            f"{words.bill(bid, *outcomes[bid])}, where the critical bids add up to {most}"
            + f", and {least} would do" * (excess[bid] < 0 < outcomes[bid][0])
            + f". That is {show_money(max(excess[bid], -excess[bid]), tick)} too "
            + ("much." if words.sign * excess[bid] > 0 else "little.")
        )
    else:
        text += (
            ", and ".join(words.bill(x, *outcomes[x]) for x in ranges) + ". No prices give both."
        )
    return curve, Diagnosis(fault="payment-off", excess=show_money(excess[bid], tick), text=text)


class _Words(NamedTuple):
    """Phrases about one bid, for a buyer or for a seller."""

    market: Market
    sells: bool

    @property
    def sign(self) -> int:
        return -1 if self.sells else 1

    def trade(self, bid: int, won: Number) -> str:
        return (
            f"{self._bid(bid)} {'sells' if self.sells else 'gets'} {show_layers(self.market, won)}"
        )

    def bill(self, bid: int, won: Number, paid: Number) -> str:
        money = show_money(self.sign * paid, self.market.tick)
        money = f"is paid {money}" if self.sells else f"pays {money}"
        return f"{self._bid(bid)} {money} for {show_layers(self.market, won)}"

    def _bid(self, bid: int) -> str:
        return f"{'an ask' if self.sells else 'a bid'} of {show_money(bid, self.market.tick)}"


def _critical_payments(worth: dict[int, int], *, sells: bool) -> dict[int, int]:
    """A buyer pays the least bid that wins each layer. A seller gets the highest ask that sells."""
    if not sells:
        steps = [Step(*step) for step in worth.items()]
        return {bid: layers_and_payment(steps, bid)[1] for bid in worth}
    top = max(worth)
    mirrored = _critical_payments({top - x: -worth[x] for x in reversed(worth)}, sells=False)
    return {ask: mirrored[top - ask] + worth[ask] * top for ask in worth}


def _plotted(number: Number) -> int | float:
    return number if isinstance(number, int) else float(number)


def _sample(auction: Mechanism, lie: Lie, top: int) -> Outcomes:
    """Run every bid or, in a wide range, a grid that is refined wherever the layers change."""
    [agent] = lie.members
    truth, _ = lie.plays()
    outcomes: Outcomes = {}
    wanted = {top * point // POINTS for point in range(POINTS + 1)}
    wanted |= {lie.values[agent], lie.bids[agent]}
    while wanted and len(outcomes) < 20 * POINTS:
        for bid in wanted:
            outcome = run_on(auction, with_bids(lie.values, [agent], [bid]), truth.coins)
            outcomes[bid] = outcome.layers[agent], outcome.payments[agent]
        wanted = {
            (low + high) // 2
            for low, high in pairwise(sorted(outcomes))
            if high - low > 1 and outcomes[low][0] != outcomes[high][0]
        }
    return dict(sorted(outcomes.items()))
