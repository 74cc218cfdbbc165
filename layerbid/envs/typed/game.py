"""A batch of episodes in a typed market."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from layerbid.arrays import Array, Floats, Ints, stream
from layerbid.envs.game import Game, MarketLike, loaded
from layerbid.envs.grid import Grid
from layerbid.envs.interface import Interface, Observations
from layerbid.envs.payoffs import Payoffs
from layerbid.envs.rules import Rules, Seat
from layerbid.envs.typed.auctions import as_objects, comparable, own_copy, payoffs
from layerbid.envs.typed.interface import TypedInterface
from layerbid.envs.typed.numbering import Numbering
from layerbid.errors import InputError
from layerbid.files.text import located
from layerbid.markets.market import Market
from layerbid.markets.typed.market import Outline, TypedMarket, needs_one_number
from layerbid.markets.typed.space import Code
from layerbid.mechanisms.plugins.typed import TypedPlugin
from layerbid.mechanisms.registry import MechanismLike

# The size of an agent's utilities is judged from this many episodes.
PROBED_EPISODES = 200
# Where a mean is needed, minus infinity counts as this many spans below the least utility seen.
RUIN = 10
Read = TypeVar("Read")


class UtilityScale(NamedTuple):
    span: float
    """How far apart an agent's usual utilities lie."""
    ruin: float
    """The most that minus infinity counts as."""


class TypedGame(Game):
    """A game whose `values` and `bids` are the numbers of types and reports.

    In its payoffs, `layers` holds what was got, and amounts are the user's own and not ticks. An
    agent that is given a report which `where` or `lies` forbids tells the truth instead.
    """

    auction: TypedPlugin
    interface: TypedInterface
    reset_options = ("types", *Game.reset_options)

    @property
    def market(self) -> TypedMarket:
        return self.auction.market

    def _lay_out(self) -> TypedInterface:
        rules, types = self.rules, self.market.types
        refused = {
            "repeated play": rules.rounds > 1,
            "observe='market'": rules.observe == "market",
            "values='market'": rules.values == "market",
            "a distribution of values": rules.distribution is not None,
        }
        for what, is_asked_for in refused.items():
            if is_asked_for:
                raise needs_one_number(what)
        bounds = [rules.ticks(name, self.market) for name in ("max_value", "max_bid")]
        self.numberings = []
        for name, space in zip(types.names, types.spaces, strict=True):
            with located(f"agent {name}"):
                self.numberings.append(Numbering(space, *bounds))
        own = [numbering.interface for numbering in self.numberings]
        width = sum(x.width for x in own)
        sees_rivals = rules.observe == "rivals"
        self._interfaces = [
            replace(x, rivals_seen=width - x.width) if sees_rivals else x for x in own
        ]
        self._scales: dict[int, UtilityScale] = {}
        self._masks: dict[tuple[int, int], Array] = {}
        return self._interfaces[self.players[0]]

    def interface_of(self, agent: int) -> TypedInterface:
        return self._interfaces[agent]

    @cached_property
    def priors(self) -> Any:
        raise needs_one_number("a distribution of values")

    def grid(self, step: object = None) -> Grid:
        return self.interface.grid(step)

    # Episodes

    def _set_values(self, market: Market, rng: np.random.Generator, given: Any) -> None:
        if given is None:
            given = np.column_stack([own.draw(rng, self.size) for own in self.numberings])
        self.values = np.array(np.broadcast_to(given, (self.size, len(self.numberings))))

    def observe(self, agent: int, interface: Interface | None = None) -> Observations:
        seen = self.values if len(self.players) > 1 else self.bids
        columns = [self._interfaces[agent].shares(self.values[:, agent])]
        if (interface or self._interfaces[agent]).rivals_seen:
            rivals = ((at, x) for at, x in enumerate(self._interfaces) if at != agent)
            columns += [rival.shares(seen[:, at]) for at, rival in rivals]
        return np.hstack(columns).astype(np.float32)

    def made(self, agent: int, bids: Array) -> Array:
        """Return the reports that are made when these are tried, as [episode] or [episode, bid]."""
        numbering, types = self.numberings[agent], self.market.types
        truths = np.broadcast_to(self.values[:, agent], bids.T.shape).T
        if numbering.listed and types.lies is None:
            return bids
        pairs = list(zip(truths.ravel().tolist(), bids.ravel().tolist(), strict=True))
        if numbering.listed:
            allowed = [self.mask(agent, truth)[report] for truth, report in pairs]
            return np.where(np.reshape(allowed, bids.shape), bids, truths)
        true_codes, codes = numbering.codes(truths.ravel()), numbering.codes(bids.ravel())
        existing = set(numbering.space.existing(codes))
        can_report = types.allowed(agent, true_codes, codes)
        for at, code in enumerate(codes):
            if code not in existing or (can_report and not can_report(at, at)):
                codes[at] = true_codes[at]
        return numbering.numbers(codes).reshape(bids.shape)

    def mask(self, agent: int, truth: int) -> Array:
        """Mark the listed reports that the type with this number can make."""
        if (agent, truth) not in self._masks:
            listed = self.numberings[agent].listed
            can_report = self.market.types.allowed(agent, [listed[truth]], listed)
            marks = [not can_report or can_report(0, at) for at in range(len(listed))]
            self._masks[agent, truth] = np.array(marks, np.int8)
        return self._masks[agent, truth]

    def outcome(self, agents: range | None = None) -> Payoffs:
        everyone = range(len(self.numberings))
        truths = {x: self.types_of(x, self.values[:, x]) for x in agents or everyone}
        return payoffs(self.auction, self.reports(), self.coins, truths)

    def what_if(self, agent: int, bids: ArrayLike) -> Payoffs:
        self.require_start()
        given = np.asarray(bids)
        tried = self.made(agent, np.broadcast_to(given, (self.size, given.shape[-1])))
        each = tried.shape[1]
        others = (row for row in self.reports() for _ in range(each))
        rows = [
            [*row[:agent], own, *row[agent + 1 :]]
            for row, own in zip(others, self.types_of(agent, tried.ravel()), strict=True)
        ]
        truths = self.types_of(agent, self.values[:, agent].repeat(each))
        found = payoffs(self.auction, rows, self.coins.repeated(each), {agent: truths})
        return Payoffs(*(array.reshape(tried.shape) for array in found))

    def types_of(self, agent: int, numbers: Array) -> list[Any]:
        """Return the types that have these numbers, as the user's functions take them."""
        distinct, places = np.unique(numbers, return_inverse=True)
        numbering = self.numberings[agent]
        types = numbering.space.values(numbering.codes(distinct))
        return [types[at] for at in places.tolist()]

    def reports(self) -> list[list[Any]]:
        """Return the reports of each episode as they stand, as the mechanism takes them."""
        columns = [self.types_of(agent, own) for agent, own in enumerate(self.bids.T)]
        return list(map(list, zip(*columns, strict=True)))

    def profile(self, numbers: Array) -> tuple[Code, ...]:
        """Return the codes of one row of `values` or `bids`."""
        return tuple(x.codes(numbers[at : at + 1])[0] for at, x in enumerate(self.numberings))

    def _check_size(self, market: Market) -> None:
        raise needs_one_number("a change of market")

    # What users give and get

    def numbers_of(self, agent: int, reports: Iterable[Any]) -> Array:
        """Return the numbers of some types of an agent, as the user writes them."""
        numbering = self.numberings[agent]
        with located(f"agent {self.market.types.names[agent]}"):
            return numbering.numbers(list(map(numbering.read, reports)))

    def counted_bids(self, agent: int, bids: Any) -> Array:
        if isinstance(bids, str | Mapping) or not isinstance(bids, Iterable):
            raise InputError(f"expected a list of reports, not {bids!r:.60}")
        if not len(numbers := self.numbers_of(agent, bids)):
            raise InputError("expected at least one report")
        return numbers

    def counted_options(self, options: Mapping[str, Any] | None) -> dict[str, Any]:
        counted = dict(options or {})
        if "types" in counted:
            if "values" in counted:
                raise InputError("give the reset option 'types' or 'values', not both")
            counted["values"] = counted.pop("types")
        if counted.get("values") is not None:
            with located("types"):
                rows = one_or_each(counted["values"], self.size, self._profile_numbers)
            counted["values"] = np.array(rows[0] if len(rows) == 1 else rows)
        return counted

    def _profile_numbers(self, given: Any) -> Array:
        types = self.market.types
        profile = types.values(types.read(given))
        return np.concatenate([self.numbers_of(agent, [x]) for agent, x in enumerate(profile)])

    def in_money(self, payoffs: Payoffs) -> Payoffs:
        return payoffs

    def reward(self, payoffs: Payoffs) -> Floats:
        return payoffs.utility

    def infos(
        self, agent: int, bids: Ints | None = None, payoffs: Payoffs | None = None
    ) -> dict[str, Array]:
        def types(numbers: Array) -> Array:
            return as_objects(map(own_copy, self.types_of(agent, numbers)))

        numbering, truths = self.numberings[agent], self.values[:, agent]
        info = {
            "type": types(truths),
            "value": types(truths),
            "report": np.full(self.size, None),
            "allowed": np.full(self.size, True),
            "got": np.full(self.size, None),
            "payment": np.zeros(self.size),
        }
        if bids is not None and payoffs is not None:
            made = self.bids[:, agent]
            info["report"] = types(made)
            info["allowed"] = numbering.numbers(numbering.codes(bids)) == made
            info["got"] = as_objects(map(comparable, payoffs.layers))
            info["payment"] = payoffs.payments
        if numbering.listed and self.market.lies and self.rules.actions == "discrete":
            info["action_mask"] = np.array([self.mask(agent, x) for x in truths.tolist()])
        return info

    # What learners get

    def feedback(self, agent: int, payoffs: Payoffs) -> Floats:
        """Scale the utilities to a span of about 1, since the user's may have any size."""
        utilities = payoffs.utility
        return finite(utilities, self.ruin(agent, utilities)) / self.scale(agent).span

    def ruin(self, agent: int, beside: Floats) -> float:
        """Return what minus infinity counts as, where it is compared with these utilities.

        It lies below them all, or else a lie that ends in ruin could seem to escape a rare loss.
        """
        span, usual = self.scale(agent)
        return min(usual, float(beside[np.isfinite(beside)].min(initial=np.inf)) - RUIN * span)

    def scale(self, agent: int) -> UtilityScale:
        """Measure the agent's utilities, for the truth and for drawn lies, on fixed episodes."""
        if agent not in self._scales:
            rng, probe = stream(0, "utilities"), self.resized(PROBED_EPISODES)
            probe.reset(rng)
            lies = self.numberings[agent].draw(rng, probe.size)
            seen = probe.what_if(agent, np.column_stack([probe.values[:, agent], lies])).utility
            seen = np.append(seen[np.isfinite(seen)], [0.0] if np.isinf(seen).all() else [])
            # A rare and huge penalty must not make all other differences look tiny.
            low, high = np.quantile(seen, [0.05, 0.95])
            span = float(high - low or np.ptp(seen) or 1)
            self._scales[agent] = UtilityScale(span, float(seen.min()) - RUIN * span)
        return self._scales[agent]


def finite(utilities: Floats, ruin: float) -> Floats:
    """Put a number in the place of minus infinity."""
    return np.where(np.isinf(utilities), ruin, utilities)


def one_or_each(given: Any, episodes: int, read: Callable[[Any], Read]) -> list[Read]:
    """Read one thing for all episodes or, if it is no such thing, a list with one for each."""
    is_list = isinstance(given, list | tuple | np.ndarray) and np.iterable(given)
    if not is_list or len(given) != episodes:
        return [read(given)]
    # An array of objects comes from an info, which always has an entry for each episode.
    if not (isinstance(given, np.ndarray) and given.dtype == object):
        with suppress(InputError):
            return [read(given)]
    try:
        return list(map(read, given))
    except InputError:
        if episodes > 1 and not isinstance(given, tuple):
            raise
    # It was more likely meant as one thing, so this gives the error that helps.
    return [read(given)]


def game_of(
    mechanism: MechanismLike,
    market: MarketLike,
    rules: Rules,
    size: int = 1,
    players: Sequence[Seat] | None = None,
) -> Game:
    """Make a game of the kind that the market needs."""
    if isinstance(market, list | tuple) and market:
        markets = list(map(loaded, market))
        if not any(isinstance(each, Outline) for each in markets):
            return Game(mechanism, markets, rules, size, players)
        if len(markets) > 1:
            raise needs_one_number("a list of markets")
        [market] = markets
    home = None if market is None else loaded(market)
    kind = TypedGame if isinstance(home, Outline) else Game
    return kind(mechanism, home, rules, size, players)
