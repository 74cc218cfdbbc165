"""How much an audit does by default, by what one auction costs. No budget is in seconds."""

from dataclasses import dataclass, replace

from layerbid.mechanisms.base import Effort


@dataclass(frozen=True)
class Budgets:
    markets: int
    profiles_in_each_market: tuple[int, int]
    """At most the first number, and about the second number of bids in all."""
    profiles_in_one_market: tuple[int, int]
    small_markets: int
    """Of each size from 1 to 4 agents."""
    enumerated_auctions: int
    """A single market is enumerated without being asked if it takes no more."""
    auctions_in_a_chunk: int
    checked_markets: int
    """Those in which it is called again, to check that it is valid."""
    close_looks: int
    """Profiles for coalitions, false names and means."""
    joint_bids: int
    """For one profile and one size of coalition, in a market of up to ten agents."""
    averaged_auctions: int
    """A mean is over all splits if it takes no more."""
    choosing_coins: int


COMPILED = Budgets(
    markets=2_000,
    profiles_in_each_market=(24, 10_000),
    profiles_in_one_market=(200, 10**6),
    small_markets=10,
    enumerated_auctions=5_000_000,
    auctions_in_a_chunk=2**17,
    checked_markets=10,
    close_looks=10,
    joint_bids=100_000,
    averaged_auctions=2_000_000,
    choosing_coins=128,
)
SOLVER = replace(
    COMPILED, markets=300, enumerated_auctions=500_000, averaged_auctions=100_000, choosing_coins=32
)
PYTHON = replace(
    SOLVER,
    profiles_in_each_market=(2, 1_000),
    profiles_in_one_market=(200, 10**5),
    enumerated_auctions=600_000,
    auctions_in_a_chunk=2**12,
    checked_markets=300,
    close_looks=4,
    joint_bids=10_000,
)
# A repaired rule follows an agent's bid to infinity for each profile of its rivals' bids.
TRACED = replace(
    PYTHON,
    markets=30,
    profiles_in_one_market=(40, 10**4),
    small_markets=3,
    enumerated_auctions=10_000,
    checked_markets=30,
    close_looks=2,
    joint_bids=400,
    averaged_auctions=10_000,
    choosing_coins=8,
)
BUDGETS: dict[Effort, Budgets] = {
    "compiled": COMPILED,
    "solver": SOLVER,
    "python": PYTHON,
    "traced": TRACED,
}
