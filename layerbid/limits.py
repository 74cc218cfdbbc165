"""Sizes past which input is refused at once. docs/formats.md lists them for users."""

import re
from itertools import islice

from layerbid.errors import InputError

FILE_BYTES = 32 * 2**20
NESTING = 32
DIGITS = 60
NODES = 20_000
LINKS = 100_000
AGENTS = 2_000
LAYERS = 64
WEIGHT = 1_000
VCG_APPROX_WORK = 10**9
SEARCHED_BID = 10**15
SWEPT_BID = 10**6
SEARCHED_AUCTIONS = 10**12
DRAWN_VALUES = 10**6
ENUMERATED_BIDS = 12 * 10**6
ENUMERATED_AGENTS = 20
ENUMERATED_AUCTIONS = 2 * 10**8
ENUMERATED_PYTHON_AUCTIONS = 5 * 10**6
TRAINED_BID = 1_000
TABLE_CELLS = 10**7
EVALUATED_BIDS = 5 * 10**7


def check(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"{count:,} {what} is past the limit of {limit:,}")


def exceeded(limit: int, what: str) -> InputError:
    """Make the error for a count that stopped at the limit, and so never learned its total."""
    return InputError(f"there are more than {limit:,} {what}, which is past the limit")


def check_matches(pattern: str, text: str, limit: int, what: str) -> None:
    """Count by a pattern that each item has once. That takes far less time than parsing."""
    if any(islice(re.finditer(pattern, text), limit, None)):
        raise exceeded(limit, what)
