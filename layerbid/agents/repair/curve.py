"""The layers that a rule gives one agent for each of its bids, the others' bids held fixed."""

from collections.abc import Callable, Sequence
from typing import Any

from layerbid.agents.proof.symbolic import forms
from layerbid.agents.proof.symbolic.choices import best_index
from layerbid.agents.proof.symbolic.symbol import (
    Symbol,
    form_of,
    is_live,
    pinned,
    plain,
    trace_of,
    whole_number,
)
from layerbid.agents.proof.symbolic.trace import Trace
from layerbid.mechanisms.critical_bids import Step
from layerbid.mechanisms.plugins.answers import exactly

# From the agent's bid to its layers.
Rule = Callable[[Any], Any]
MOST_STEPS = 300


class UnfollowedError(Exception):
    """The rule cannot be traced to infinity."""


class EndlessError(UnfollowedError):
    """It can be traced, but its decisions keep changing as the bid grows."""


def trace_for(bids: Sequence[Any]) -> Trace:
    """A proof's own trace if these are its symbolic bids, and otherwise a new one."""
    return next((trace_of(bid) for bid in bids if is_live(bid)), None) or Trace({})


def traced_steps(rule: Rule, trace: Trace, cap: int | None = None) -> list[Step]:
    """Each run shows the next bid at which one of its decisions changes.

    That is `allocation_steps` for any code, so the cost does not grow with the size of the bids.
    """
    slide, steps, bid = f"t{len(trace.slides)}", [], 0
    trace.point[slide] = 0
    for _ in range(MOST_STEPS if cap is None else cap + 1):
        ends = trace.slides.setdefault(slide, [])
        try:
            own = Symbol(trace, forms.combined(form_of(bid) or {}, {slide: 1}), plain(bid))
            layers: Any = exactly(pinned(rule(own), "an allocation moves with a bid"))
        except Exception as error:
            raise UnfollowedError from error
        finally:
            del trace.slides[slide]
        if not trace.live or layers is None:
            raise UnfollowedError
        steps.append(Step(bid, layers))
        if not ends:
            return steps
        last_bids = [whole_number(trace, trace.floor(end)) for end in ends]
        bid += last_bids[best_index(last_bids, -1)] + 1
        if cap is not None and bid > cap:
            return steps
    raise UnfollowedError if trace.looked else EndlessError


def as_floats_round(steps: Sequence[Step], rule: Rule) -> list[Step]:
    """A trace reads floats as exact, so the rule itself is asked on both sides of each step."""
    bids = sorted({max(0, step.bid + offset) for step in steps for offset in (-1, 0, 1)})
    return [Step(bid, rule(bid)) for bid in bids]
