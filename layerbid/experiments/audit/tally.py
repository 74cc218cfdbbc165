"""Running totals that chunks add to, so that memory does not grow with the markets."""

from typing import Self

from layerbid.agents.search.lie import Lie, stronger
from layerbid.files.documents import Document


class Tally(Document):
    """Numbers add up, but those named `largest_*` keep their maximum. Text keeps its first."""

    bids_tried: int = 0
    bids_until_lie: int | None = None
    profiles: int = 0
    profiles_with_lie: int = 0
    largest_gain: float = 0.0
    unsolved: int = 0
    """Pieces of work in which the solver gave up."""
    partial: int = 0
    """Pieces of work in which only some bids were tried."""
    largest_tolerance: float = 0.0
    drew: int = 0
    """Pieces of work in which the mechanism drew coins of its own."""
    failure: str = ""
    """How the mechanism failed on a market or a bid that the user did not ask for."""
    lie: Lie | None = None

    def add(self, later: Self) -> None:
        # Straight to the fields: Pydantic's own assignment would take a tenth of an audit.
        ours = vars(self)
        if self.bids_until_lie is None and later.bids_until_lie is not None:
            ours["bids_until_lie"] = self.bids_tried + later.bids_until_lie
        ours["lie"] = stronger(self.lie, later.lie)
        for name, theirs in vars(later).items():
            if not theirs or name in ("lie", "bids_until_lie"):
                continue
            if name.startswith("largest"):
                ours[name] = max(ours[name], theirs)
            elif type(theirs) is dict:
                ours[name] = theirs | ours[name]
            elif type(theirs) is str:
                ours[name] = ours[name] or theirs
            else:
                ours[name] += theirs
