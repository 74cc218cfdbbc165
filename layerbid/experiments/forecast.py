"""A rough idea of how long training or a search for equilibria will take, before it begins."""

from layerbid.mechanisms.base import Effort

# These are orders of magnitude for one core. They size a message, and never a budget.
AUCTIONS_A_SECOND: dict[Effort, int] = {
    "compiled": 3 * 10**6,
    "solver": 10**6,
    "python": 50_000,
    "traced": 50_000,
}
# In a long game, each agent updates one rating in each round, or with full feedback all of them.
UPDATES_A_SECOND = 10**7
# In each step of training, a learner weighs every bid that it could make.
WEIGHED_BIDS_A_SECOND = 7 * 10**7


def seconds_for_a_step(effort: Effort, bids: int) -> float:
    """Price one step of a learner: its auction, and its choice among so many bids."""
    return 1 / AUCTIONS_A_SECOND[effort] + bids / WEIGHED_BIDS_A_SECOND
