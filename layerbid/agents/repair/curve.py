"""The layers that a rule gives one agent for each of its bids, the others' bids held fixed."""

from collections.abc import Callable, Sequence
from typing import Any

from layerbid.agents.proof.interpreter.boundary import closed
from layerbid.agents.proof.symbolic import ordering, terms
from layerbid.agents.proof.symbolic.trace import Trace, Unfollowed
from layerbid.agents.proof.symbolic.values import Symbol, exact_number, form_of
from layerbid.mechanisms.critical_bids import Step
from layerbid.mechanisms.plugins.answers import exactly

# A rule here is a function from one agent's bid to its layers.
Rule = Callable[[Any], Any]
MOST_STEPS = 300


class EndlessError(Unfollowed):
    """The rule can be traced, but its decisions keep changing as the bid grows."""


def traced_steps(rule: Rule, trace: Trace, cap: int | None = None) -> list[Step]:
    """Find the steps one by one: each run shows the next bid at which a decision changes.

    The rule is run on a symbolic bid, which records how far it could rise before any comparison
    comes out differently. This does for any code what `allocation_steps` does for Algorithm 1, so
    the cost does not grow with the size of the bids.
    """
    slide = terms.variable(f"t{len(trace.slides)}")
    steps = []
    bid = 0
    for _ in range(MOST_STEPS if cap is None else cap + 1):
        ends = trace.slides.setdefault(slide, [])
        try:
            own = Symbol(int, terms.combined(form_of(bid), {slide: 1}))
            layers: Any = exactly(closed(rule(own), "an allocation moves with a bid"))
        finally:
            del trace.slides[slide]
        if layers is None:
            raise trace.stop("its rule's layers are not a number")
        steps.append(Step(bid, layers))
        if not ends:
            return steps
        last_bids = [exact_number(int, trace.floor(end)) for end in ends]
        bid += ordering.best(last_bids, last_bids, -1) + 1
        if cap is not None and bid > cap:
            return steps
    how = "its rule's decisions keep changing as a bid grows; give the repair a cap"
    raise Unfollowed(how) if trace.has_pinned else EndlessError(how)


def units_and_payment(steps: Sequence[Step], ask: int) -> tuple[int, int]:
    """Return the fewest units that a seller sells at this or any lower ask, and its payment.

    Each unit is paid the highest ask that still sells it. Some step must sell nothing.
    """
    sold = left = min(step.layers for step in steps if step.bid <= ask)
    payment = 0
    for step in steps:
        if step.layers < left:
            payment = payment - (left - step.layers) * (step.bid - 1)
            left = step.layers
    return sold, payment


def as_floats_round(steps: Sequence[Step], rule: Rule) -> list[Step]:
    """Correct the steps for rounding, by running the real rule at each step and beside it.

    A trace treats floats as exact, so it may place a step one tick off.
    """
    bids = sorted({max(0, step.bid + offset) for step in steps for offset in (-1, 0, 1)})
    return [Step(bid, rule(bid)) for bid in bids]
