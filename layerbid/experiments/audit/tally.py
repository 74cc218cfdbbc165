"""Running totals that chunks add to, so that memory does not grow with the markets."""

from typing import Self

from layerbid.agents.search.lie import Lie, stronger
from layerbid.files.documents import Document


class Tally(Document):
    """Fields add up, except that those named `largest_*` keep their maximum."""

    bids_tried: int = 0
    bids_until_lie: int | None = None
    profiles: int = 0
    profiles_with_lie: int = 0
    largest_gain: float = 0.0
    unsolved: int = 0
    """Pieces of work in which the solver gave up."""
    partial: int = 0
    """Pieces of work in which only some bids were tried."""
    lie: Lie | None = None

    def add(self, later: Self) -> None:
        if self.bids_until_lie is None and later.bids_until_lie is not None:
            self.bids_until_lie = self.bids_tried + later.bids_until_lie
        self.lie = stronger(self.lie, later.lie)
        for name, theirs in later:
            if theirs and name not in ("lie", "bids_until_lie"):
                ours = getattr(self, name)
                setattr(
                    self, name, max(ours, theirs) if name.startswith("largest") else ours + theirs
                )
