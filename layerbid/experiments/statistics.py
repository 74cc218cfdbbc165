"""Means and shares with 95% intervals."""

from collections.abc import Sequence
from math import sqrt

import numpy as np

from layerbid.arrays import Floats
from layerbid.files.documents import Document

TAIL = 0.025


class Estimate(Document):
    """The interval is absent when there was only one sampling unit."""

    mean: float
    low: float | None = None
    high: float | None = None


def _student(degrees: int) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(degrees, 1 - TAIL))


def mean_of(sample: Sequence[float] | Floats) -> Estimate:
    """Student's interval, for independent draws."""
    values = np.asarray(sample, dtype=float)
    mean = float(values.mean())
    if len(values) < 2:
        return Estimate(mean=mean)
    margin = _student(len(values) - 1) * float(values.std(ddof=1)) / sqrt(len(values))
    return Estimate(mean=mean, low=mean - margin, high=mean + margin)


def proportion(share: float, trials: float) -> Estimate:
    """The Clopper-Pearson interval."""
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
