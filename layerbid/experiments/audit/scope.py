"""The markets, profiles and bids in which one mechanism is searched, and what that costs."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from layerbid import limits
from layerbid.agents.search.constants import Constants, constants_of
from layerbid.agents.search.searchers import SEARCHERS, Searcher
from layerbid.arrays import Ints, stream
from layerbid.envs.game import Game
from layerbid.envs.rules import Rules
from layerbid.errors import InputError
from layerbid.experiments.audit.budgets import EXPENSES, MAIN_BUDGET, SIDE_BUDGET
from layerbid.experiments.audit.settings import CHECKS, ONE_SIDED_CHECKS, AuditSettings, CheckName
from layerbid.experiments.population import CONTESTED_MIX, STANDARD_MIX, Population
from layerbid.files.money import check_amount, in_money, show_money
from layerbid.files.numbers import Number
from layerbid.markets.distributions import Priors
from layerbid.markets.market import Market, value_ticks
from layerbid.markets.placement import Placement
from layerbid.mechanisms.base import SEEDS, Effort
from layerbid.mechanisms.coins import Coins, all_splits, has_few_splits
from layerbid.mechanisms.registry import MechanismSpec, remembering

TOPOLOGY_MARKETS = 200
MARKETS_WITH_PLAIN_FLOWS = 4
PROFILES_IN_ONE_MARKET = 200
# The price of an auction is for a market of this size.
USUAL_AGENTS, USUAL_LAYERS = 10, 5
SWEPT_BY_DEFAULT = 5_000
MOST_SPLITS = 32
# A game that is given its values and coins draws nothing, and neither does a full sweep.
UNUSED = np.random.default_rng(0)


class Episodes(NamedTuple):
    """The profiles to search in one market, each with its coins."""

    values: Ints
    coins: Coins
    drawn: int
    """The number of rows that come before the stress profiles."""


@lru_cache(maxsize=2)
def _episodes_in(market: Hashable) -> dict[Hashable, Episodes]:
    return {}


@dataclass(frozen=True)
class Scope:
    """One mechanism, and the part of a population in which it is searched."""

    spec: MechanismSpec
    population: Population
    settings: AuditSettings
    effort: Effort
    randomised: bool
    agents: int
    links: int
    tick: Number
    markets: int
    profiles: int
    max_value: int
    max_bid: int
    searcher_name: str
    priors: Priors | None = None
    """What values are drawn from, if the user chose that."""
    constants: Constants = field(default_factory=Constants)
    """The numbers in a user's code. They are read before it runs, so no worker's state adds any."""
    added: str = ""
    """Names markets or bids that the user did not ask for. They can convict, and never acquit."""
    for_ablation: bool = False
    """Whether it is a row of the ablation, which gets the sweep and nothing else."""
    draws: bool = False
    """Whether the mechanism has been seen to draw coins of its own."""
    at_stake: tuple[int, ...] = ()
    """The markets in which the sweep has seen a bid matter."""

    @property
    def has_coins(self) -> bool:
        return self.randomised or self.draws

    def money(self, ticks: Any) -> Any:
        """Turn ticks, in which all searches count, into the user's amounts."""
        return in_money(ticks, self.tick)

    def gain(self, found: Any) -> Any:
        """Turn a gain that a search has found into the user's amounts."""
        return self.money(found)

    @property
    def checks(self) -> tuple[CheckName, ...]:
        """The checks of validity that apply."""
        return CHECKS if is_two_sided(self.population.first) else ONE_SIDED_CHECKS

    def show(self, ticks: int) -> str:
        return show_money(ticks, self.tick, grouped=True)

    @property
    def bid_range(self) -> str:
        steps = "" if self.tick == 1 else f" in steps of {self.show(1)}"
        return f"from 0 to {self.show(self.max_bid)}{steps}"

    @property
    def side_budget(self) -> float:
        return self.settings.side_budget * SIDE_BUDGET

    def auction_cost(self, effort: Effort | None = None) -> float:
        """Return the work of one auction here, for this mechanism or for one of another effort."""
        cost = EXPENSES[effort or self.effort].price * max(1, self.agents / USUAL_AGENTS)
        # Our algorithms go through the layers in turn. A user's function need not.
        if self.effort != "python":
            cost *= max(1, len(self.population.first.layers) / USUAL_LAYERS) ** 2
        return cost

    @property
    def routing_cost(self) -> int:
        """The work of finding flows to all the agents of one market."""
        return self.links * self.agents

    @property
    def searcher(self) -> Searcher:
        return SEARCHERS[self.searcher_name](self.settings.budget)

    @property
    def tries_all_splits(self) -> bool:
        return self.randomised and has_few_splits(self.agents, MOST_SPLITS)

    @property
    def splits_in_a_profile(self) -> int:
        return 1 << self.agents if self.tries_all_splits else 1

    @property
    def bids_of_an_agent(self) -> int:
        return self.max_bid + 1 if self.searcher.exhaustive else self.settings.budget

    @property
    def bids_in_a_profile(self) -> int:
        return self.agents * self.bids_of_an_agent * self.splits_in_a_profile

    @property
    def stress_profiles(self) -> int:
        """These are drawn from the whole range of bids. They count for the verdict alone."""
        return -(-self.profiles // 8)

    def game(self, market: Market, values: Ints, coins: Coins) -> Game:
        """Begin an episode for each row of the coins, with one profile of values or one each."""
        game = Game(
            self.spec, market, Rules.of_ticks(market, self.max_bid, self.max_value), len(coins)
        )
        split = coins.splits if game.auction.randomised else None
        seed = coins.seeds if game.auction.takes_seed else None
        game.reset(UNUSED, {"values": values, "split": split, "seed": seed})
        return game

    def values(self, market: Market, index: int, count: int) -> Ints:
        """Draw a market's first profiles, the same for every mechanism. Its own values lead."""
        rng = stream(self.population.seed, "values", index)
        # A search that was widened past the chosen values draws from all of its range.
        priors = self.priors
        if priors is None or self.max_value > priors.largest:
            priors = Priors().fitted(market, self.max_value)
        values = priors.draw(market, rng, count)
        for column, value in enumerate(value_ticks(market)):
            if value is not None and (self.population.only or not self.priors):
                values[0, column] = value
        return values

    def episodes(self, market: Market, index: int) -> Episodes:
        """Return the episodes to sweep. Mechanisms that are swept alike draw them only once."""
        drawn = _episodes_in(self.population.key(index))
        alike = self.profiles, self.max_value, self.max_bid, self.randomised, self.spec.built_in
        if alike not in drawn:
            drawn[alike] = self._draw_episodes(market, index)
        return drawn[alike]

    def _draw_episodes(self, market: Market, index: int) -> Episodes:
        seed, agents = self.population.seed, len(market.agents)
        shape = self.stress_profiles, agents
        stress = market.types.draw(stream(seed, "stress", index), self.max_bid, shape)
        values = np.vstack([self.values(market, index, self.profiles), stress])
        splits, copies = np.zeros_like(values), 1
        if self.tries_all_splits:
            copies = 2**agents
            splits = np.tile(all_splits(agents), (len(values), 1))
            values = np.repeat(values, copies, axis=0)
        elif self.randomised:
            splits = stream(seed, "splits", index).integers(2, size=values.shape)
        return Episodes(values, self.seeded(splits, "seeds", index), self.profiles * copies)

    def seeded(self, splits: Ints, purpose: str, *index: int) -> Coins:
        """Give each of these splits a seed, if the mechanism is a user's and may draw coins."""
        if self.spec.built_in:
            return Coins(splits)
        rng = stream(self.population.seed, purpose, *index, splits.shape[1])
        return Coins(splits, rng.integers(SEEDS, size=len(splits)))


def is_two_sided(market: Market) -> bool:
    return 0 < len(market.sellers) < len(market.agents)


def searcher_for(max_bid: int, asked: str) -> str:
    if asked == "auto":
        return "exhaustive" if max_bid <= SWEPT_BY_DEFAULT else "local"
    return asked


def scope_of(spec: MechanismSpec, population: Population, settings: AuditSettings) -> Scope:
    """Return what the user asked to have searched, sized by the budget where that is left open."""
    first = population.first
    largest = max(value or 0 for value in value_ticks(first))
    listed = [agent.value for agent in first.agents]
    check_amount(largest, limits.SEARCHED_BID, "as a value", first.tick, listed)
    auction = spec.build(first)
    rules = Rules(max_bid=settings.max_bid, distribution=population.priors)
    max_value, max_bid = rules.ranges(first)
    if settings.searcher == "exhaustive":
        try:
            check_amount(max_bid, limits.SWEPT_BID, "as the largest bid", first.tick)
        except InputError as error:
            raise InputError(f"{error}, in a full sweep; use --searcher local") from None
    expense = EXPENSES[auction.effort]
    usual = expense.markets
    if first.has_network and first.network.capacity.dtype == object:
        usual = MARKETS_WITH_PLAIN_FLOWS
    elif population.sources and isinstance(population.sources[0], Placement):
        usual = min(usual, TOPOLOGY_MARKETS)
    if population.sources == STANDARD_MIX and auction.effort == "solver" and not settings.markets:
        population = replace(population, sources=CONTESTED_MIX)

    scope = Scope(
        spec=remembering(spec),
        population=population,
        settings=settings,
        effort=auction.effort,
        randomised=auction.randomised,
        agents=len(first.agents),
        links=len(first.links),
        tick=first.tick,
        markets=population.count(settings.markets, usual),
        profiles=1,
        max_value=max_value,
        max_bid=max_bid,
        searcher_name=searcher_for(max_bid, settings.searcher),
        draws=auction.draws,
        priors=population.priors and rules.priors(first),
        constants=Constants() if spec.built_in else constants_of(auction, spec.file),
    )
    bids = scope.bids_in_a_profile
    most, work = expense.most_profiles, MAIN_BUDGET // expense.markets
    if population.only:
        most, work = PROFILES_IN_ONE_MARKET, MAIN_BUDGET // 10
    profiles = settings.profiles or max(1, min(most, work // (bids * expense.price)))
    limits.check(scope.markets * profiles * bids, limits.SEARCHED_AUCTIONS, "auctions to search")
    limits.check(profiles * scope.agents, limits.DRAWN_VALUES, "values drawn for one market")
    return replace(scope, profiles=profiles)
