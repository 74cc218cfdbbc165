"""How much of the population each mechanism is searched on, and in which episodes."""

from dataclasses import dataclass, replace

import numpy as np

from layerbid import limits
from layerbid.agents.search.searchers import SEARCHERS, Searcher
from layerbid.arrays import Ints, stream
from layerbid.envs.game import Game
from layerbid.envs.rules import Rules
from layerbid.errors import InputError
from layerbid.experiments.audit.budgets import BUDGETS, Budgets
from layerbid.experiments.audit.settings import AuditSettings
from layerbid.experiments.population import CONTESTED_MIX, STANDARD_MIX, Population
from layerbid.mechanisms.base import SEEDS, Effort
from layerbid.mechanisms.coins import Coins, all_splits
from layerbid.mechanisms.registry import MechanismSpec, remembering
from layerbid.network.distributions import Priors
from layerbid.network.market import Market
from layerbid.network.placement import Placement

TOPOLOGY_MARKETS = 200
MARKETS_WITH_PLAIN_FLOWS = 4
SMALL_SIZES = (1, 2, 3, 4)
SMALL_PROFILES = 8
SWEPT_BY_DEFAULT = 5_000
ALL_SPLITS_AGENTS = 5
# For a game that is given its values and coins, and for a full sweep: neither draws.
UNUSED = np.random.default_rng(0)
Episodes = tuple[Ints, Coins, int]


@dataclass(frozen=True)
class Scope:
    spec: MechanismSpec
    population: Population
    effort: Effort
    randomised: bool
    agents: int
    markets: int
    profiles: int
    max_value: int
    max_bid: int
    searcher_name: str
    budget: int
    tolerance: float | None
    enumerated: bool = False
    draws: bool = False
    """Whether the mechanism has been seen to draw coins of its own."""
    optional: bool = False
    """Whether we added these markets or bids ourselves, so that failing on them is only noted."""
    checked: bool = True
    """Whether validity is checked too."""
    priors: Priors | None = None
    """What values are drawn from, if that was chosen."""

    @property
    def budgets(self) -> Budgets:
        return BUDGETS[self.effort]

    @property
    def bids_in_a_profile(self) -> int:
        each = self.max_bid + 1 if self.searcher.exhaustive else self.budget
        return int(self.agents * each * (2**self.agents if self.tries_all_splits else 1))

    @property
    def episode_count(self) -> int:
        splits = 2**self.agents if self.tries_all_splits else 1
        return int((self.profiles + self.stress_profiles) * splits)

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
        return self.draws or (self.randomised and not self.enumerated)

    def game(self, market: Market, values: Ints, coins: Coins) -> Game:
        """Each row of `coins` is a split and then a seed."""
        rules = Rules(max_value=self.max_value, max_bid=self.max_bid)
        game = Game(self.spec, market, rules, len(values))
        split = coins.splits if game.auction.randomised else None
        seed = coins.seeds if game.auction.takes_seed else None
        game.reset(UNUSED, {"values": values, "split": split, "seed": seed})
        return game

    def values(self, market: Market, index: int, count: int) -> Ints:
        """The first profiles of a market, the same for every mechanism. Its own values lead."""
        rng = stream(self.population.seed, "values", index)
        # A search that was widened past the chosen values draws from all of its range.
        priors = self.priors
        if priors is None or self.max_value > priors.largest:
            priors = Priors().fitted(market, self.max_value)
        values = priors.draw(market, rng, count)
        for column, agent in enumerate(market.agents):
            if agent.value is not None and (self.population.only or not self.priors):
                values[0, column] = agent.value
        return values

    @property
    def episodes_key(self) -> object:
        """Scopes of one population with the same key have the same episodes."""
        return self.profiles, self.max_value, self.max_bid, self.randomised, self.spec.built_in

    def episodes(self, market: Market, index: int) -> Episodes:
        """Values and coins to search, and how many of the rows come before the stress profiles."""
        seed, agents = self.population.seed, len(market.agents)
        stress = stream(seed, "stress", index).integers(
            self.max_bid + 1, size=(self.stress_profiles, agents)
        )
        values = np.vstack([self.values(market, index, self.profiles), stress])
        splits, copies = np.zeros_like(values), 1
        if self.tries_all_splits:
            copies = 2**agents
            splits = np.tile(all_splits(agents), (len(values), 1))
            values = np.repeat(values, copies, axis=0)
        elif self.randomised:
            splits = stream(seed, "splits", index).integers(2, size=values.shape)
        return values, self.seeded(splits, "seeds", index), self.profiles * copies

    def seeded(self, splits: Ints, purpose: str, *index: int) -> Coins:
        """The splits, each with a seed for a user's own coins."""
        if self.spec.built_in:
            return Coins(splits)
        rng = stream(self.population.seed, purpose, *index, splits.shape[1])
        return Coins(splits, rng.integers(SEEDS, size=len(splits)))

    def small(self) -> list["Scope"]:
        """The first markets, cut to each small size and searched under every split."""
        return [
            replace(
                self,
                population=replace(self.population, most_agents=agents),
                agents=agents,
                markets=min(self.markets, self.budgets.small_markets),
                profiles=min(self.profiles, SMALL_PROFILES),
                enumerated=False,
                optional=True,
            )
            for agents in SMALL_SIZES
            if agents < self.agents
        ]


def searcher_for(max_bid: int, asked: str) -> str:
    if asked == "auto":
        return "exhaustive" if max_bid <= SWEPT_BY_DEFAULT else "local"
    if asked == "exhaustive" and max_bid > limits.SWEPT_BID:
        raise InputError(
            f"bids up to {max_bid:,} are past the limit of {limits.SWEPT_BID:,} for a full sweep; "
            "use --searcher local"
        )
    return asked


def scope_of(spec: MechanismSpec, population: Population, settings: AuditSettings) -> Scope:
    first = population.first
    limits.check(max(agent.value or 0 for agent in first.agents), limits.SEARCHED_BID, "as a value")
    auction = spec.build(first)
    rules = Rules(max_bid=settings.max_bid, distribution=population.priors)
    max_value, max_bid = rules.ranges(first)
    budgets = BUDGETS[auction.effort]
    usual = budgets.markets
    if first.network.capacity.dtype == object:
        usual = MARKETS_WITH_PLAIN_FLOWS
    elif population.sources and isinstance(population.sources[0], Placement):
        usual = min(usual, TOPOLOGY_MARKETS)
    if population.sources == STANDARD_MIX and auction.effort == "solver" and not settings.markets:
        population = replace(population, sources=CONTESTED_MIX)

    scope = Scope(
        spec=remembering(spec),
        population=population,
        effort=auction.effort,
        randomised=auction.randomised,
        agents=len(first.agents),
        markets=population.count(settings.markets, usual),
        profiles=1,
        max_value=max_value,
        max_bid=max_bid,
        searcher_name=searcher_for(max_bid, settings.searcher),
        budget=settings.budget,
        tolerance=settings.tolerance,
        draws=auction.draws,
        priors=population.priors and rules.priors(first),
    )
    bids = scope.bids_in_a_profile
    most, in_all = (
        budgets.profiles_in_one_market if population.only else budgets.profiles_in_each_market
    )
    profiles = settings.profiles or max(1, min(most, in_all // bids))
    limits.check(scope.markets * profiles * bids, limits.SEARCHED_AUCTIONS, "auctions to search")
    limits.check(profiles * scope.agents, limits.DRAWN_VALUES, "values drawn for one market")
    return replace(scope, profiles=profiles)
