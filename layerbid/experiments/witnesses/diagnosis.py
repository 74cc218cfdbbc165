"""Why a lie pays, by Myerson's lemma: a falling allocation, or a payment off the critical bids."""

from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

from layerbid.agents.search.lie import Lie, with_bids
from layerbid.errors import MechanismError
from layerbid.experiments.witnesses.confirm import run_on
from layerbid.experiments.witnesses.model import Curve, Diagnosis
from layerbid.files.money import in_money, show_money
from layerbid.files.numbers import Number
from layerbid.markets.market import Market
from layerbid.markets.wording import Role, show_layers
from layerbid.mechanisms.base import Mechanism
from layerbid.mechanisms.critical_bids import Step, layers_and_payment

POINTS = 200
# What an agent wins and pays, for each of its bids in rising order.
Outcomes = dict[int, tuple[int, Number]]


def diagnose(auction: Mechanism, lie: Lie, max_bid: int) -> tuple[Curve, Diagnosis]:
    """Return the liar's outcome at each of its bids, and what is wrong with those outcomes."""
    [agent], market = lie.members, lie.market
    value, types, tick = lie.values[agent], market.types, market.tick
    outcomes = _sample(auction, lie, max(max_bid, value, lie.bids[agent]))
    worth = {bid: types.quantity(agent, won) for bid, (won, _) in outcomes.items()}
    critical = _critical_payments(worth, sells=agent in market.sellers)
    curve = Curve(
        bids=[types.stored(bid) for bid in outcomes],
        layers=[_plotted(won) for won, _ in outcomes.values()],
        payments=[float(paid * tick) for _, paid in outcomes.values()],
        utilities=[float(types.utility(agent, value, *x) * tick) for x in outcomes.values()],
        critical_payments=[_plotted(in_money(paid, tick)) for paid in critical.values()],
    )
    words = _Words(market, types.role(agent), outcomes)
    for low, high in pairwise(outcomes):
        if worth[high] < worth[low]:
            text = (
                f"The allocation is not monotone: {words.trade(low)} and {words.trade(high)}. "
                "No payment rule can fix that."
            )
            return curve, Diagnosis(fault="not-monotone", excess=None, text=text)

    # With whole ticks, each layer may be sold for up to one tick less than its critical bid.
    ranges = {x: (critical[x] - abs(worth[x]), critical[x]) for x in (value, lie.bids[agent])}
    excess: dict[int, Number] = {
        bid: outcomes[bid][1] - min(max(outcomes[bid][1], least), most)
        for bid, (least, most) in ranges.items()
    }
    bid = max(excess, key=lambda bid: excess[bid] ** 2)
    if excess[bid]:
        fault = words.overcharge(bid, excess[bid], *ranges[bid])
    else:
        fault = ", and ".join(map(words.bill, ranges)) + ". No prices give both."
    text = f"The allocation is monotone, but the payment is off the critical bids: {fault}"
    return curve, Diagnosis(fault="payment-off", excess=show_money(excess[bid], tick), text=text)


class _Words(NamedTuple):
    """Phrases about the outcome of one of the liar's bids."""

    market: Market
    role: Role
    outcomes: Outcomes

    def trade(self, bid: int) -> str:
        return f"{self._bid(bid)} {self.role.gets} {self._layers(bid)}"

    def bill(self, bid: int) -> str:
        money = self._money(self.outcomes[bid][1])
        return f"{self._bid(bid)} {self.role.pays} {money} for {self._layers(bid)}"

    def overcharge(self, bid: int, excess: Number, least: int, most: int) -> str:
        """Say how far the payment lies outside the range from `least` to `most`."""
        text = f"{self.bill(bid)}, where the critical bids add up to {self._money(most)}"
        if excess < 0 < self.outcomes[bid][0]:
            text += f", and {self._money(least)} would do"
        direction = "much" if self.role.sign * excess > 0 else "little"
        return (
            f"{text}. That is {show_money(max(excess, -excess), self.market.tick)} too {direction}."
        )

    def _bid(self, bid: int) -> str:
        return f"{self.role.a_bid} of {self.market.types.show(bid)}"

    def _layers(self, bid: int) -> str:
        return show_layers(self.outcomes[bid][0], self.market.has_network)

    def _money(self, payment: Number) -> str:
        return show_money(self.role.sign * payment, self.market.tick)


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
    tried: set[int] = set()
    wanted = {top * point // POINTS for point in range(POINTS + 1)}
    wanted |= {lie.values[agent], lie.bids[agent]}
    while wanted and len(outcomes) < 20 * POINTS:
        for bid in wanted:
            # The lie is confirmed already, so a bid on which the mechanism fails is just left out.
            with suppress(MechanismError):
                outcome = run_on(auction, with_bids(lie.values, [agent], [bid]), truth.coins)
                outcomes[bid] = outcome.layers[agent], outcome.payments[agent]
        middles = {
            (low + high) // 2
            for low, high in pairwise(sorted(outcomes))
            if high - low > 1 and outcomes[low][0] != outcomes[high][0]
        }
        tried |= wanted
        wanted = middles - tried
    return dict(sorted(outcomes.items()))
