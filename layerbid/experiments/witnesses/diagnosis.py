"""Why a lie pays, by Myerson's lemma: a falling allocation, or a payment off the critical bids."""

from itertools import pairwise

from layerbid.agents.search.lie import Lie, with_bids
from layerbid.experiments.witnesses.confirm import run_on
from layerbid.experiments.witnesses.model import Curve, Diagnosis
from layerbid.files.numbers import Number, show
from layerbid.mechanisms.base import Mechanism
from layerbid.mechanisms.critical_bids import Step, layers_and_payment

POINTS = 200


def layers_text(count: Number) -> str:
    return f"{show(count)} layer{'s' * (count != 1)}"


def diagnose(auction: Mechanism, lie: Lie, max_bid: int) -> tuple[Curve, Diagnosis]:
    [agent] = lie.members
    value, lying_bid = lie.values[agent], lie.bids[agent]
    outcomes = _sample(auction, lie, max(max_bid, value, lying_bid))
    steps = [Step(bid, layers) for bid, (layers, _) in outcomes.items()]
    critical = {bid: layers_and_payment(steps, bid)[1] for bid in outcomes}
    curve = Curve(
        bids=list(outcomes),
        layers=[_plotted(step.layers) for step in steps],
        payments=[float(paid) for _, paid in outcomes.values()],
        utilities=[float(value * won - paid) for won, paid in outcomes.values()],
        critical_payments=list(map(_plotted, critical.values())),
    )

    for low, high in pairwise(steps):
        if high.layers < low.layers:
            text = (
                f"The allocation is not monotone: a bid of {low.bid} gets {layers_text(low.layers)}"
                f" and a bid of {high.bid} gets {show(high.layers)}. No payment rule can fix that."
            )
            return curve, Diagnosis(fault="not-monotone", excess=None, text=text)

    # With whole values, each layer may be sold for up to 1 less than its critical bid.
    ranges = {bid: (critical[bid] - outcomes[bid][0], critical[bid]) for bid in (value, lying_bid)}
    excess: dict[int, Number] = {
        bid: outcomes[bid][1] - min(max(outcomes[bid][1], least), most)
        for bid, (least, most) in ranges.items()
    }
    bid = max(excess, key=lambda bid: excess[bid] ** 2)
    (won, paid), (least, most) = outcomes[bid], ranges[bid]
    text = "The allocation is monotone, but the payment is off the critical bids: "
    if excess[bid]:
        text += (
            f"a bid of {bid} pays {show(paid)} for {layers_text(won)}, where the critical bids add "
            f"up to {show(most)}" + f", and {show(least)} would do" * (excess[bid] < 0 < won) + ". "
            f"That is {show(max(excess[bid], -excess[bid]))} too "
            f"{'much' if excess[bid] > 0 else 'little'}."
        )
    else:
        (won, paid), (other_won, other_paid) = outcomes[value], outcomes[lying_bid]
        text += (
            f"a bid of {value} pays {show(paid)} for {layers_text(won)}, and a bid of {lying_bid} "
            f"pays {show(other_paid)} for {show(other_won)}. No layer prices give both."
        )
    return curve, Diagnosis(fault="payment-off", excess=show(excess[bid]), text=text)


def _plotted(number: Number) -> int | float:
    return number if isinstance(number, int) else float(number)


def _sample(auction: Mechanism, lie: Lie, top: int) -> dict[int, tuple[int, Number]]:
    """Run every bid or, in a wide range, a grid that is refined wherever the layers change."""
    [agent] = lie.members
    truth, _ = lie.plays()
    outcomes: dict[int, tuple[int, Number]] = {}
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
