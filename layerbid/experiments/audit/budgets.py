"""What an audit may spend. Work is counted in compiled auctions of ten agents, never in seconds."""

from typing import NamedTuple

from layerbid.mechanisms.base import Effort

# The search that gives the verdict may do this much work for each mechanism.
MAIN_BUDGET = 20_000_000
# A search on the side may do this much, unless the user changes it.
SIDE_BUDGET = 1_000_000
# A search that can try more or less in one market leaves room for this many markets.
FEWEST_MARKETS = 3
# Markets are also searched when cut to each of these numbers of agents.
SMALL_SIZES = (1, 2, 3, 4)
# A long search in one market is cut into jobs of about this much work, for workers to share.
JOB_WORK = 100_000


class Expense(NamedTuple):
    """What one auction of some kind of mechanism costs, and how far it is searched by default."""

    price: int
    markets: int
    most_profiles: int


EXPENSES: dict[Effort, Expense] = {
    "compiled": Expense(price=1, markets=2_000, most_profiles=24),
    "solver": Expense(price=3, markets=300, most_profiles=24),
    "python": Expense(price=16, markets=300, most_profiles=2),
    # A repaired rule follows an agent's bid to infinity for each profile of its rivals' bids.
    "traced": Expense(price=400, markets=30, most_profiles=2),
}
