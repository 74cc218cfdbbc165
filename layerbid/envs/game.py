"""A batch of episodes in one market: the state behind every environment."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property, partial
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from layerbid import limits
from layerbid.arrays import Array, Floats, Ints
from layerbid.envs.grid import Grid
from layerbid.envs.interface import HISTORY, Interface, Observations
from layerbid.envs.payoffs import Payoffs
from layerbid.envs.rules import Policy, Rules, listed_values, seat_of
from layerbid.envs.strategies import Strategies
from layerbid.errors import InputError, suggest
from layerbid.files.money import check_amount, in_money
from layerbid.files.numbers import show
from layerbid.files.text import located
from layerbid.markets.distributions import Priors
from layerbid.markets.generators import family_named
from layerbid.markets.market import Market
from layerbid.markets.market_file import load_market
from layerbid.markets.typed.market import Outline, refuse_typed
from layerbid.mechanisms.base import SEEDS, Batch
from layerbid.mechanisms.checks import checked_splits, whole_array
from layerbid.mechanisms.coins import Coins
from layerbid.mechanisms.deviations import Deviations
from layerbid.mechanisms.plugins.markets import is_in_python, load_python_market, source_of
from layerbid.mechanisms.registry import MechanismLike, resolve

MarketLike = Market | str | PathLike[str] | Sequence[Market | str | PathLike[str]] | None


class Game:
    """Many episodes of one auction, played side by side. All money counts in ticks.

    The caller submits the bids of the `players`. The others bid their values or follow policies.
    """

    reset_options: tuple[str, ...] = ("market", "values", "split", "seed")

    def __init__(
        self,
        mechanism: MechanismLike,
        market: MarketLike,
        rules: Rules,
        size: int = 1,
        players: Sequence[int | str] | None = None,
    ) -> None:
        if size < 1:
            raise InputError(f"num_envs must be at least 1, not {size}")
        self.rules = rules
        self.size = size
        self.spec = resolve(mechanism)
        self._draw_market: Callable[[np.random.Generator], Market] | None = None
        if market is None:
            self._draw_market = family_named(rules.family).draw
            self._home = self._draw_market(np.random.default_rng(0))
        elif isinstance(market, list | tuple) and market:
            markets = list(map(loaded, market))
            self._home, *others = markets
            for other in others:
                self._check_size(other)
            self._draw_market = partial(_one_of, markets)
        else:
            self._home = loaded(market)
        self.auction = self.spec.build(self._home)

        count = len(self.market.agents)
        self.players = (
            list(range(count)) if players is None else [seat_of(self.market, x) for x in players]
        )
        self.interface = self._lay_out()
        self._rivals = {} if rules.rivals is None else self._seat_rivals(rules.rivals)
        self._started = False

    def _lay_out(self) -> Interface:
        rules, count = self.rules, len(self.market.agents)
        return Interface(
            *rules.ranges(self.market),
            layers=len(self.market.layers),
            rivals_seen=count - 1 if rules.observe == "rivals" else 0,
            repeated=rules.rounds > 1,
            last_bids_seen=count - 1 if rules.memory else 0,
            market_seen=rules.observe == "market",
            tick=show(self.market.tick),
            extra_weight=self.market.types.largest_quantity - len(self.market.layers),
        )

    def interface_of(self, agent: int) -> Interface:
        """Return the layout of an agent's observations and actions. Here all have the same."""
        return self.interface

    @property
    def market(self) -> Market:
        return self.auction.market

    @cached_property
    def priors(self) -> Priors:
        return self.rules.priors(self._home)

    @property
    def over(self) -> bool:
        return self.round == self.rules.rounds

    @property
    def draws_markets(self) -> bool:
        return self._draw_market is not None

    def grid(self, step: object = None) -> Grid:
        """Return a grid for tables: one in steps of this amount, or one that follows the values."""
        if self.rules.values == "market":
            return self.interface.grid(step)
        ranges = self.interface.max_value, self.interface.max_bid
        return Grid.following(self.priors, self._home, *ranges, step)

    def resized(self, size: int) -> Self:
        """Return the same game with another number of episodes, none of them begun."""
        game = copy(self)
        game.size = size
        game._started = False
        return game

    def only(self, episodes: Array) -> "Game":
        """Return a game of just these running episodes, chosen by a mask or by indices."""
        self.require_start()
        game = copy(self)
        for name in ("values", "bids", "history", "_fixed_splits", "_fixed_seeds"):
            if np.ndim(array := getattr(self, name)):
                setattr(game, name, array[episodes])
        game.coins = self.coins[episodes]
        game.size = len(game.values)
        return game

    def require_start(self) -> None:
        if not self._started:
            raise InputError("no episode has begun; call reset()")

    def reset(self, rng: np.random.Generator, options: Mapping[str, Any] | None = None) -> None:
        """Start new episodes. `options` may fix their "market", "values", "split" or "seed".

        That seed is for the coins that a mechanism draws itself. There may be one for all episodes,
        or one for each.
        """
        options = options or {}
        for name in options:
            if name not in self.reset_options:
                hint = suggest(str(name), list(self.reset_options))
                raise InputError(f"unknown reset option {name!r}; {hint}")
        if options.get("market") is not None:
            market = loaded(options["market"])
        else:
            market = self._draw_market(rng) if self._draw_market else self._home
        if market is not self.market:
            self._check_size(market)
            self.priors.fitted(market, self.interface.max_value)
            self.auction = self.spec.build(market)

        shape = self.size, len(market.agents)
        self._set_values(market, rng, options.get("values"))
        split = options.get("split")
        self._fixed_splits = None if split is None else checked_splits(split, *shape)
        seeds = options.get("seed")
        self._fixed_seeds = None if seeds is None else whole_array(seeds, "seed") % SEEDS
        if seeds is not None and np.shape(seeds) not in ((), (self.size,)):
            raise InputError(f"expected one seed, or one for each of the {self.size} episodes")
        self._rng = rng
        self._started = True
        self.round = 0
        self.history = np.zeros((*shape, HISTORY if self.interface.repeated else 0))
        self._open_round()

    def _set_values(self, market: Market, rng: np.random.Generator, values: Any) -> None:
        shape = self.size, len(market.agents)
        if values is None and self.rules.values == "market":
            values = listed_values(market)
        if values is None:
            self.values = self.priors.draw(market, rng, self.size)
        else:
            given = whole_array(values, "values")
            if given.shape not in (shape, shape[1:]):
                raise InputError(f"expected a value for each of the {shape[1]} agents")
            check_amount(int(given.max()), limits.SEARCHED_BID, "as a value", market.tick)
            self.values = np.array(np.broadcast_to(given, shape), dtype=np.int64, order="C")
        self._top_value = int(self.values.max())

    def observe(self, agent: int, interface: Interface | None = None) -> Observations:
        """Return what an agent sees in each episode, by default through the game's interface."""
        interface = interface or self.interface
        # Players bid at the same time, so each sees the others' values, even after the last round.
        seen = self.values if len(self.players) > 1 else self.bids
        return interface.observe(self.market, agent, self.values[:, agent], seen, self.history)

    def submit(self, bids: Mapping[int, Ints]) -> None:
        """Put in the players' bids for this round."""
        if not self._started or self.over:
            raise InputError("no episode is running; call reset()")
        for agent, own in bids.items():
            self.bids[:, agent] = self.made(agent, own)

    def made(self, agent: int, bids: Array) -> Array:
        """Return the bids that are made when an agent tries these. Here any bid can be made."""
        return bids

    def settle(self) -> dict[int, Payoffs]:
        """Run this round's auctions for the players, and open the next round if there is one."""
        alone = len(self.players) == 1 and not self.interface.repeated
        agents = range(self.players[0], self.players[0] + 1) if alone else range(self.bids.shape[1])
        layers, payments, utility = self.outcome(agents)
        self.round += 1
        if self.interface.repeated:
            played = np.full(layers.shape, self.round / self.rules.rounds)
            self.history = np.stack([played, self.bids, layers, payments.astype(float)], axis=2)
        if not self.over:
            self._open_round()
        columns = {agent: agents.index(agent) for agent in self.players}
        return {
            agent: Payoffs(layers[:, column], payments[:, column], utility[:, column])
            for agent, column in columns.items()
        }

    def outcome(self, agents: range | None = None) -> Payoffs:
        """Run the bids as they stand, without ending the round. Arrays are (episodes, agents)."""
        agents = agents or range(self.bids.shape[1])
        coins = self.coins.packed(self.auction)
        layers, payments = self.auction.evaluate(self.bids, coins, agents, self._top_value)
        values = self.values[:, agents.start : agents.stop]
        utility = self.market.types.utilities(values, layers, payments, agents)
        return Payoffs(layers, payments, utility)

    def what_if(self, agent: int, bids: ArrayLike) -> Payoffs:
        """Try other bids for one agent, with all else held fixed. Arrays are (episodes, bids)."""
        tried = np.atleast_1d(whole_array(bids, "bids"))
        if tried.ndim > 2 or (tried.ndim == 2 and len(tried) != self.size):
            raise InputError(f"give one list of bids, or one for each of the {self.size} episodes")
        outcome = self.what_if_groups(np.array([[agent]]), tried[..., None])
        layers, payments = (array[0, ..., 0] for array in outcome)
        utility = self.market.types.utilities(self.values[:, agent, None], layers, payments, agent)
        return Payoffs(layers, payments, utility)

    def counted_bids(self, agent: int, bids: Any) -> Array:
        """Turn a user's bids for `what_if` into ticks."""
        return whole_array(bids, "bids", self.market.tick)

    def counted_options(self, options: Mapping[str, Any] | None) -> dict[str, Any]:
        """Turn the values in a user's options for `reset` into ticks."""
        counted = dict(options or {})
        if counted.get("values") is not None:
            counted["values"] = whole_array(counted["values"], "values", self.market.tick)
        return counted

    def in_money(self, payoffs: Payoffs) -> Payoffs:
        """Return payoffs in the user's amounts."""
        return payoffs.in_money(self.market.tick)

    def reward(self, payoffs: Payoffs) -> Floats:
        """Return the utility in each episode, in the user's amounts."""
        return np.array(in_money(payoffs.utility, self.market.tick), dtype=float)

    def feedback(self, agent: int, payoffs: Payoffs) -> Floats:
        """Return the utilities as a learner gets them, which is in ticks."""
        return payoffs.utility.astype(float)

    def infos(
        self, agent: int, bids: Ints | None = None, payoffs: Payoffs | None = None
    ) -> dict[str, Array]:
        """Return an agent's `info` for each episode. Until it has bid, its outcome is all zeros."""
        none = np.zeros(self.size, dtype=np.int64)
        tick = self.market.tick
        return {
            "value": in_money(self.values[:, agent].copy(), tick),
            "reach": none + self.market.reach[agent],
            "bid": in_money(none.copy() if bids is None else bids, tick),
            "layers": none if payoffs is None else payoffs.layers,
            "payment": in_money(none if payoffs is None else payoffs.payments, tick).astype(float),
        }

    def what_if_groups(self, groups: Ints, bids: Array) -> Batch:
        """Try each group's joint bids in turn. Arrays are (groups, episodes, bids, members)."""
        self.require_start()
        deviations = Deviations(self.bids, self.coins.packed(self.auction), groups, bids)
        return self.auction.evaluate_deviations(deviations, self._top_value)

    def _check_size(self, market: Market) -> None:
        home = self._home
        refuse_typed(market, "a change of market")
        if (len(market.agents), len(market.layers)) != (len(home.agents), len(home.layers)):
            raise InputError("a new market must keep the number of agents and of layers")
        if market.tick != home.tick:
            raise InputError(f"a new market must keep the tick, {show(home.tick)}")

    def _toss_coins(self) -> Coins:
        if self._fixed_splits is not None:
            splits = self._fixed_splits
        elif self.auction.randomised:
            splits = self._rng.integers(2, size=self.values.shape)
        else:
            splits = np.broadcast_to(np.int64(0), self.values.shape)
        seeds = self._fixed_seeds
        if seeds is None and self.auction.takes_seed:
            # Seeds have a stream of their own, so they do not shift the draws of values and splits.
            seeds = self._rng.spawn(1)[0].integers(SEEDS, size=self.size)
        return Coins.of(splits, seeds)

    def _open_round(self) -> None:
        self.coins = self._toss_coins()
        self.bids = self.values.copy()
        for agent, (policy, interface) in self._rivals.items():
            if isinstance(policy, Strategies):
                bids: ArrayLike = policy.draw(self.market, agent, self.values[:, agent], self._rng)
            else:
                bids = policy(self.observe(agent, interface))
            try:
                tried = interface.bids(bids, "discrete", self.size)
            except InputError as error:
                name = self.market.agents[agent].name
                raise InputError(f"the policy of rival {name!r}: {error}") from None
            self.bids[:, agent] = self.made(agent, tried)

    def _seat_rivals(self, given: Any) -> dict[int, tuple[Policy | Strategies, Interface]]:
        """Check the `rivals` option, and return each rival's policy and interface by its seat."""
        if not isinstance(given, Mapping):
            given = {i: given for i in range(len(self.market.agents)) if i not in self.players}
        rivals: dict[int, tuple[Policy | Strategies, Interface]] = {}
        for seat, policy in given.items():
            agent = seat_of(self.market, seat)
            private = replace(self.interface_of(agent), rivals_seen=0)
            interface = getattr(policy, "interface", private)
            if agent in self.players:
                raise InputError(f"rivals: {seat!r} must be another agent than the bidder")
            if isinstance(policy, np.ndarray | Strategies):
                with located("rivals"):
                    refuse_typed(self.market, "an equilibrium")
                    if isinstance(policy, np.ndarray):
                        policy = Strategies.in_market(self.market, policy)
                    policy.check(self.market.agents[agent].name, private)
            elif not callable(policy):
                raise InputError(
                    f"rivals: {policy!r:.40} is not a policy; layerbid.agents.load_policy "
                    "opens a file"
                )
            # A rival's policy may see less of earlier rounds than the game offers. It may see the
            # market's facts or not, since those are public.
            forgetful = replace(private, last_bids_seen=0)
            offered = private, forgetful, replace(forgetful, repeated=False)
            if replace(interface, market_seen=private.market_seen) not in offered:
                name = self.market.agents[agent].name
                raise InputError(
                    f"rivals: the policy for {name!r} expects {interface}, not {private}"
                )
            rivals[agent] = policy, interface
        return rivals


def _one_of(markets: Sequence[Market], rng: np.random.Generator) -> Market:
    return markets[int(rng.integers(len(markets)))]


def loaded(market: object) -> Market:
    """Return a market that is given as itself, as a file, or as in "mine.py:market"."""
    if not isinstance(market, Market | str | PathLike):
        raise InputError(f"a market is a Market, a file or example:NAME, not {market!r:.60}")
    if isinstance(market, str) and is_in_python(market):
        with located(f"market {market}"):
            return load_python_market(market, source_of(market, Path()))
    if type(market) is Outline:
        raise market.lacks_code()
    return market if isinstance(market, Market) else load_market(market)
