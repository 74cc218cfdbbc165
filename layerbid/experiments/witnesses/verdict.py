"""What searches count, and the one rule that turns those counts into a verdict."""

from typing import Literal, Self

from layerbid.agents.search.lie import Lie, stronger
from layerbid.experiments.statistics import Totals

Verdict = Literal["manipulable", "no-violation", "undecided"]


class Tally(Totals):
    """What the search for one kind of lie has tried and found so far."""

    lie: Lie | None = None
    bids_tried: int = 0
    bids_until_lie: int | None = None
    profiles: int = 0
    profiles_with_lie: int = 0
    gainers: int = 0
    total_gain: float = 0.0
    """What the `gainers` gain in all, from which an audit in expectation takes its mean gain."""
    largest_gain: float = 0.0
    largest_tolerance: float = 0.0
    unsolved: int = 0
    """The number of jobs in which the solver gave up."""
    partial: int = 0
    """The number of jobs that tried only some of the bids or coins."""
    complete: int = 0
    """The number of jobs that covered whatever the partial ones left out."""
    obstacle: str = ""
    """What else kept a job from settling its question."""

    def add(self, later: Self) -> None:
        lie, until = stronger(self.lie, later.lie), self.bids_until_lie
        if until is None and later.bids_until_lie is not None:
            until = self.bids_tried + later.bids_until_lie
        self._add_fields(later, but=("lie", "bids_until_lie"))
        vars(self).update(lie=lie, bids_until_lie=until)


def verdict(tally: Tally, *, confirmed: bool, unrepeatable: str = "") -> tuple[Verdict, str]:
    """Return the verdict and, if it is undecided, the reason.

    A lie convicts only once it is `confirmed` in exact arithmetic, and finding none acquits only
    if nothing was left untried.
    """
    if confirmed:
        return "manipulable", ""
    untried = tally.partial and not tally.complete
    doubts = (
        (unrepeatable, unrepeatable),
        (tally.lie, "a gain was seen but did not hold up when run again exactly"),
        (tally.unsolved, "the solver passed a limit or failed"),
        (tally.obstacle, tally.obstacle),
        (untried, "only some bids or coins were tried, which proves nothing"),
    )
    reason = next((text for raised, text in doubts if raised), "")
    return "undecided" if reason else "no-violation", reason
