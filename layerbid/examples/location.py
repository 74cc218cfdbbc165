"""Three residents of one street each want a library as near to their homes as can be.

    layerbid audit --market example:location.py:market \\
        --mechanism example:location.py:median --mechanism example:location.py:mean

The median is truthful (Moulin, "On Strategy-Proofness and Single Peakedness", 1980). The mean is
not, since a resident pulls it nearer by claiming to live further out.
"""

from fractions import Fraction

from layerbid import Market, typed_market
from layerbid.spaces import Amount


def utility(home: int, library: Fraction, paid: int) -> Fraction:
    return -abs(home - library)


market = typed_market([Amount(-10, 10)] * 3, utility)


def median(market: Market, reports: list[int]) -> tuple[list[int], None]:
    """The library is built at the middle report."""
    return [sorted(reports)[len(reports) // 2]] * len(reports), None


def mean(market: Market, reports: list[int]) -> tuple[list[Fraction], None]:
    """The library is built at the mean of the reports."""
    return [Fraction(sum(reports), len(reports))] * len(reports), None
