"""Running totals, and means and shares with 95% intervals."""

from collections.abc import Container, Sequence
from math import sqrt
from typing import Self

import numpy as np

from layerbid.arrays import Floats
from layerbid.files.documents import Document

TAIL = 0.025


class Totals(Document):
    """Totals that jobs add to, so that memory does not grow with the number of markets.

    Numbers add up and lists are joined, but a field named `largest_*` keeps its maximum. Text
    keeps its first value, and so does a dictionary's entry unless it holds totals itself.
    A field that only a subclass has is not added to its base.
    """

    def add(self, later: Self) -> None:
        self._add_fields(later)

    def _add_fields(self, later: Self, but: Container[str] = ()) -> None:
        # Pydantic's own assignment would take a tenth of an audit's time.
        ours = vars(self)
        for name, theirs in vars(later).items():
            if not theirs or name in but or name not in ours:
                continue
            kind = type(theirs)
            if kind is dict:
                for key, entry in theirs.items():
                    if isinstance(entry, Totals):
                        (ours[name].get(key) or ours[name].setdefault(key, type(entry)())).add(
                            entry
                        )
                    else:
                        ours[name].setdefault(key, entry)
            elif kind is str:
                ours[name] = ours[name] or theirs
            elif name.startswith("largest"):
                ours[name] = max(ours[name], theirs)
            elif Totals in kind.__mro__:
                ours[name].add(theirs)
            else:
                ours[name] += theirs


class Estimate(Document):
    """A mean with its interval, which is absent if there was only one sampling unit."""

    mean: float
    low: float | None = None
    high: float | None = None


def _student(degrees: int) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(degrees, 1 - TAIL))


def mean_of(sample: Sequence[float] | Floats) -> Estimate:
    """Return the mean of independent draws, with Student's interval."""
    values = np.asarray(sample, dtype=float)
    mean = float(values.mean())
    if len(values) < 2:
        return Estimate(mean=mean)
    margin = _student(len(values) - 1) * float(values.std(ddof=1)) / sqrt(len(values))
    return Estimate(mean=mean, low=mean - margin, high=mean + margin)


def proportion(share: float, trials: float) -> Estimate:
    """Return a share of so many trials, with Clopper and Pearson's interval."""
    from scipy.special import betaincinv

    hits, misses = share * trials, (1 - share) * trials
    return Estimate(
        mean=share,
        low=float(betaincinv(hits, misses + 1, TAIL)) if share > 0 else 0.0,
        high=float(betaincinv(hits + 1, misses, 1 - TAIL)) if share < 1 else 1.0,
    )


def clustered_share(total: float, squares: float, markets: int, profiles: int) -> Estimate:
    """The mean of the markets' shares, from their sum and their sum of squares.

    Profiles in one market are not independent. So the interval is Korn and Graubard's:
    Clopper-Pearson at the sample size that the spread between markets is worth.
    """
    share = min(1.0, total / markets)
    if markets < 2:
        return Estimate(mean=share)
    variance = (squares - markets * share**2) / (markets - 1) / markets
    if variance < 1e-15:
        return proportion(share, markets)
    effective = share * (1 - share) / variance * (1.96 / _student(markets - 1)) ** 2
    return proportion(share, min(effective, profiles))
