"""A misreport that a search believes to pay, and what it takes for it to count."""

from collections.abc import Iterable, Sequence
from functools import reduce
from operator import add
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import PlainSerializer, PlainValidator

from layerbid.arrays import Array, stream
from layerbid.files.documents import Document
from layerbid.markets.market import Market, with_agents
from layerbid.markets.market_file import market_from_data, market_to_data
from layerbid.mechanisms.base import Batch
from layerbid.mechanisms.coins import Coins, all_splits

Kind = Literal["single", "expectation", "coalition", "side-payments", "false-name"]


def _market(given: Any) -> Market:
    return given if isinstance(given, Market) else market_from_data(given)


StoredMarket = Annotated[Market, PlainValidator(_market), PlainSerializer(market_to_data)]


class Alias(Document):
    """A second identity at the liar's own node. It is listed last among the buyers or sellers."""

    bid: int
    side: int = 0


class Play(NamedTuple):
    """One side of a lie: its bids, under each of the coins over which the gain is averaged."""

    market: Market
    bids: list[int]
    coins: Coins


class Lie(Document):
    """The members bid `bids` where the truth is `values`, and everyone else bids the same in both.

    Money is counted in the market's ticks. In a typed market, `values` and `bids` hold the codes
    of all the agents' parts in one row, and the gain is in the units of the user's `utility`.
    """

    kind: Kind = "single"
    market: StoredMarket
    members: list[int]
    values: list[int]
    bids: list[int]
    split: list[int] | None
    seed: int | None = None
    draws: int | None = None
    """If set, the gain is a mean over this many coins drawn from the seed, and not over all."""
    alias: Alias | None = None
    gain: float
    drawn: bool = True
    """Whether the liar's value was drawn for the profile, and not read off the sweep."""
    origin: str = ""
    index: int | None = None
    """The market's number in its population."""

    def plays(self) -> tuple[Play, Play]:
        """Return the truthful play and the lying play."""
        count = len(self.market.agents)
        if self.draws:
            coins = drawn_coins(self.seed or 0, self.draws, count)
        else:
            over_all = self.kind == "expectation"
            splits = all_splits(count) if over_all else np.array([self.split or [0] * count])
            coins = Coins.of(splits, self.seed)
        truth = Play(self.market, self.values, coins)
        if self.alias is None:
            return truth, truth._replace(bids=self.bids)
        seat = alias_seat(self.market, self.members[0])
        return truth, Play(
            with_alias(self.market, self.members[0]),
            [*self.bids[:seat], self.alias.bid, *self.bids[seat:]],
            coins.with_agent(seat, self.alias.side),
        )

    def gains(self, truthful: Batch, lying: Batch) -> list[Any]:
        """Return each member's gain, summed over the coins, from the outcomes of the two plays."""
        types = self.market.types

        def utility(outcome: Batch, member: int) -> Any:
            layers, payments = (array[:, member] for array in outcome)
            won = sum(types.quantities(layers, member).tolist())
            return types.utility_of(self.values[member], won, sum(payments.tolist()))

        lying = self.by_person(lying)
        return [utility(lying, member) - utility(truthful, member) for member in self.members]

    def by_person(self, outcome: Batch) -> Batch:
        """Give an alias's part of the lying play's outcome to its owner."""
        if self.alias is None:
            return outcome
        [owner], (layers, payments) = self.members, (array.copy() for array in outcome)
        both = [owner, seat := alias_seat(self.market, owner)]
        joined = as_one(self.market, owner, layers[:, both], payments[:, both])
        layers[:, owner], payments[:, owner] = joined
        return np.delete(layers, seat, axis=1), np.delete(payments, seat, axis=1)


def as_one(market: Market, agent: int, layers: Array, payments: Array) -> Batch:
    """Join an agent's two names (the last axis) into one person, who settles both bills.

    A second copy of a layer is useless, but units add up to the most that an agent can trade. A
    seller who sells more units than that cannot deliver, and is paid nothing.
    """
    paid = payments[..., 0] + payments[..., 1]
    if market.has_network:
        return np.maximum(layers[..., 0], layers[..., 1]), paid
    units, most = layers[..., 0] + layers[..., 1], market.reach[agent]
    if agent in market.sellers:
        paid = paid * (units <= most)
    return np.minimum(units, most), paid


def alias_seat(market: Market, agent: int) -> int:
    """Return where an agent's second name is listed, so that buyers still come before sellers."""
    if agent in market.sellers:
        return len(market.agents)
    return len(market.agents) - len(market.sellers)


def with_alias(market: Market, agent: int) -> Market:
    """Copy the market, with this agent in it once more under a second name."""
    own, names = market.agents[agent], {each.name for each in market.agents}
    name = f"{own.name}'"
    while name in names:
        name += "'"
    agents = list(market.agents)
    agents.insert(alias_seat(market, agent), own._replace(name=name))
    return with_agents(market, tuple(agents))


def drawn_coins(seed: int, count: int, agents: int) -> Coins:
    """Draw the coins over which a lie with this `seed` and so many `draws` takes its mean."""
    return Coins.drawn(stream(seed, "drawn coins"), count, agents)


def stronger(first: Lie | None, second: Lie | None) -> Lie | None:
    """Pick the better lie: one at a drawn value, or else the larger gain, or else the first."""
    lies = [lie for lie in (first, second) if lie]
    return max(lies, key=lambda lie: (lie.drawn, lie.gain), default=None)


def pays(kind: Kind, gains: Sequence[Any], tolerance: float) -> Any:
    """Say whether members with these gains, a number or an array for each, would agree to lie.

    With side payments the total must rise. Without, someone must gain and nobody lose.
    """
    worthwhile = reduce(add, gains) > tolerance
    if kind != "side-payments":
        for gain in gains:
            worthwhile = worthwhile & (gain >= -tolerance)
    return worthwhile


def with_bids(profile: Iterable[int], members: Iterable[int], bids: Iterable[int]) -> list[int]:
    """Copy a profile, and give these members these bids in it."""
    changed = dict(zip(members, bids, strict=True))
    return [int(changed.get(agent, own)) for agent, own in enumerate(profile)]
