"""How much of the population each mechanism is searched on, and in which episodes."""

from dataclasses import dataclass

import numpy as np

from layerbid import limits
from layerbid.agents.search.lie import all_splits
from layerbid.agents.search.searchers import SEARCHERS, Searcher
from layerbid.arrays import Ints, stream
from layerbid.envs.game import Game
from layerbid.envs.rules import Rules
from layerbid.errors import InputError
from layerbid.experiments.audit.settings import AuditSettings
from layerbid.experiments.population import Population
from layerbid.mechanisms.registry import MechanismSpec
from layerbid.network.market import Market
from layerbid.network.placement import Placement

GENERATED_MARKETS = 2_000
TOPOLOGY_MARKETS = 200
MARKETS_WITH_PLAIN_FLOWS = 4
# Unless --markets is given, dearer mechanisms cover at most this many.
MOST_MARKETS = {"compiled": GENERATED_MARKETS, "solver": 300, "python": 300}
# Default profiles: at most the first number, and about the second number of bids in all.
PROFILES_IN_EACH_MARKET = {"compiled": (24, 10_000), "solver": (24, 10_000), "python": (2, 1_000)}
PROFILES_IN_ONE_MARKET = {"compiled": (200, 10**6), "solver": (200, 10**6), "python": (200, 10**5)}
SWEPT_BY_DEFAULT = 5_000
ALL_SPLITS_AGENTS = 5


@dataclass(frozen=True)
class Scope:
    spec: MechanismSpec
    population: Population
    effort: str
    randomised: bool
    agents: int
    markets: int
    profiles: int
    max_value: int
    max_bid: int
    searcher_name: str
    budget: int
    enumerated: bool = False

    @property
    def searcher(self) -> Searcher:
        return SEARCHERS[self.searcher_name](self.budget)

    @property
    def stress_profiles(self) -> int:
        """Drawn from the whole range of bids. They count for the verdict, not for the means."""
        return -(-self.profiles // 8)

    @property
    def tries_all_splits(self) -> bool:
        return self.randomised and self.agents <= ALL_SPLITS_AGENTS

    @property
    def needs_expectation(self) -> bool:
        """An enumeration settles the mean over splits by itself."""
        return self.randomised and not self.enumerated

    def game(self, market: Market, values: Ints, splits: Ints | None) -> Game:
        rules = Rules(max_value=self.max_value, max_bid=self.max_bid)
        game = Game(self.spec, market, rules, len(values))
        game.reset(np.random.default_rng(0), {"values": values, "split": splits})
        return game

    def values(self, market: Market, index: int, count: int) -> Ints:
        """The first profiles of a market, the same for every mechanism. Its own values lead."""
        rng = stream(self.population.seed, "values", index)
        shape = count, len(market.agents)
        values = rng.integers(min(1, self.max_value), self.max_value + 1, size=shape)
        for column, agent in enumerate(market.agents):
            if agent.value is not None:
                values[0, column] = agent.value
        return values

    def episodes(self, market: Market, index: int) -> tuple[Ints, Ints | None, int]:
        """Values and splits to search, and how many of the rows come before the stress profiles."""
        seed, agents = self.population.seed, len(market.agents)
        stress = stream(seed, "stress", index).integers(
            self.max_bid + 1, size=(self.stress_profiles, agents)
        )
        values = np.vstack([self.values(market, index, self.profiles), stress])
        if not self.tries_all_splits:
            coins = (
                stream(seed, "splits", index).integers(2, size=values.shape)
                if self.randomised
                else None
            )
            return values, coins, self.profiles
        splits = all_splits(agents)
        repeated = np.repeat(values, len(splits), axis=0)
        return repeated, np.tile(splits, (len(values), 1)), self.profiles * len(splits)

    def place(self, index: int) -> str:
        kind = self.population.kind(index)
        return kind if self.population.only else f"market {index} ({kind})"


def scope_of(spec: MechanismSpec, population: Population, settings: AuditSettings) -> Scope:
    first = population.first
    limits.check(max(agent.value or 0 for agent in first.agents), limits.SEARCHED_BID, "as a value")
    auction = spec.build(first)
    max_value, max_bid = Rules(max_bid=settings.max_bid).ranges(first)

    searcher: str = settings.searcher
    if searcher == "auto":
        searcher = "exhaustive" if max_bid <= SWEPT_BY_DEFAULT else "local"
    if searcher == "exhaustive" and max_bid > limits.SWEPT_BID:
        raise InputError(
            f"bids up to {max_bid:,} are past the limit of {limits.SWEPT_BID:,} for a full sweep; "
            "use --searcher local"
        )
    bids = len(first.agents) * (max_bid + 1 if searcher == "exhaustive" else settings.budget)
    if auction.randomised and len(first.agents) <= ALL_SPLITS_AGENTS:
        bids *= 2 ** len(first.agents)

    if population.only:
        markets, (most, in_all) = 1, PROFILES_IN_ONE_MARKET[auction.effort]
    else:
        usual = (
            TOPOLOGY_MARKETS if isinstance(population.sources[0], Placement) else GENERATED_MARKETS
        )
        if first.network.capacity.dtype == object:
            usual = MARKETS_WITH_PLAIN_FLOWS
        markets = settings.markets or min(usual, MOST_MARKETS[auction.effort])
        most, in_all = PROFILES_IN_EACH_MARKET[auction.effort]
    profiles = settings.profiles or max(1, min(most, in_all // bids))
    limits.check(markets * profiles * bids, limits.SEARCHED_AUCTIONS, "auctions to search")
    limits.check(profiles * len(first.agents), limits.DRAWN_VALUES, "values drawn for one market")
    return Scope(
        spec=spec,
        population=population,
        effort=auction.effort,
        randomised=auction.randomised,
        agents=len(first.agents),
        markets=markets,
        profiles=profiles,
        max_value=max_value,
        max_bid=max_bid,
        searcher_name=searcher,
        budget=settings.budget,
    )
