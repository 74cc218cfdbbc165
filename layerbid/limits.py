"""Sizes past which input is refused at once. docs/formats.md lists them for users."""

import re
from itertools import islice

from layerbid.errors import InputError

# What a file or a market may hold.
FILE_BYTES = 32 * 2**20
NESTING = 32
DIGITS = 60
NODES = 20_000
LINKS = 100_000
AGENTS = 2_000
LAYERS = 64
WEIGHT = 1_000

# The parts of one type, the items of a subset or a ranking, and the values of a choice.
PARTS = 1_000
ITEMS = 200
CHOICES = 10**6

# The number of agents squared, times the links, in a market for `vcg-approx`.
VCG_APPROX_WORK = 10**9

# The largest bid in any search, and in one that tries every bid from 0 up.
SEARCHED_BID = 10**15
SWEPT_BID = 10**6

SEARCHED_AUCTIONS = 10**12
DRAWN_VALUES = 10**6

# An enumeration runs every profile of bids. It gets fewer auctions if they run in plain Python.
ENUMERATED_BIDS = 12 * 10**6
ENUMERATED_AGENTS = 20
ENUMERATED_AUCTIONS = 2 * 10**8
ENUMERATED_PYTHON_AUCTIONS = 5 * 10**6

# A learner's steps from 0 to its largest bid, its table's cells, and the bids that score it.
TRAINED_BID = 1_000
TABLE_CELLS = 10**7
EVALUATED_BIDS = 5 * 10**7


def check(count: int, limit: int, what: str) -> None:
    """Raise an `InputError` if a count is past its limit. `what` says what was counted."""
    if count > limit:
        raise InputError(f"{count:,} {what} is past the limit of {limit:,}")


def exceeded(limit: int, what: str) -> InputError:
    """Make the error for a count that was stopped at the limit, so that its total is unknown."""
    return InputError(f"there are more than {limit:,} {what}, which is past the limit")


def check_matches(pattern: str, text: str, limit: int, what: str) -> None:
    """Refuse a text that has too many items, which is far quicker to find out than to parse it.

    The pattern must match once for each item.
    """
    if any(islice(re.finditer(pattern, text), limit, None)):
        raise exceeded(limit, what)
