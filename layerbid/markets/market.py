"""A market: a network, a source, layer sizes and the agents who bid."""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from numbers import Integral
from operator import itemgetter, le
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from layerbid import limits
from layerbid.errors import InputError, nearest
from layerbid.files.currencies import one_currency
from layerbid.files.money import in_money, in_ticks, money, tick_of
from layerbid.files.numbers import Number, count, whole
from layerbid.files.prices import read_amounts
from layerbid.files.text import located
from layerbid.markets.types import OneNumber
from layerbid.markets.wording import good
from layerbid.network.routing.delivery import Flows, layer_flows
from layerbid.network.routing.feasibility import Feasibility
from layerbid.network.routing.network import Network

T = TypeVar("T")
# Where a market has no network, an agent's node says which side it is on.
BUYER, SELLER = "buyer", "seller"
# A value of one of these types need not be a whole number.
_AMOUNTS = (float, np.floating, Fraction, Decimal, str)


class Link(NamedTuple):
    """A link of a network.

    Args:
        tail: The node where it starts.
        head: The node where it ends.
        capacity: How much it can carry, as an int or a Fraction, in the units of the layers' sizes.
    """

    tail: str
    head: str
    capacity: Number


class Agent(NamedTuple):
    """A bidder.

    Args:
        name: A name that no other agent of the market has.
        node: Where it receives its layers.
        value: What one layer is worth to it. Searches draw values, so this may be left out.
    """

    name: str
    node: str
    value: Number | None = None


@dataclass(frozen=True)
class Market:
    """Everything that is public in an auction: the network, the layers for sale and who bids.

    For example, `Market("s", (1, 1), (Link("s", "n", 2),), (Agent("a", "n"),))`. It is immutable,
    so that whatever is worked out about it can be kept with it; `dataclasses.replace` makes a
    changed copy. `plain_market` makes one that has no network.

    Args:
        source: The node that sends the layers.
        layers: The size of each layer, lowest first. A layer is useless without those below it.
        links: The network's links.
        agents: The bidders.
        directed: If False, each link has its capacity in both directions.
        nodes: Nodes that exist even if no link touches them.
        tick: The smallest amount of money. If it is left at 1, values such as 4.99 make it smaller.
        weights: What each layer is worth, in multiples of an agent's value. By default each counts
            once.
        has_network: False in a market from `plain_market`, where agents trade units of one good.
        supply: The units that the auctioneer has in such a market. None is no limit.

    Raises:
        InputError: A node is unknown, a name is repeated, a number is out of range, or the market
            is past one of our limits. The message names the field.
    """

    source: str
    layers: tuple[Number, ...]
    links: tuple[Link, ...]
    agents: tuple[Agent, ...]
    directed: bool = True
    nodes: tuple[str, ...] = ()
    _compiled: bool = field(default=True, compare=False, repr=False)
    _: KW_ONLY
    tick: Number = 1
    weights: tuple[int, ...] = ()
    has_network: bool = True
    supply: int | None = None

    def __post_init__(self) -> None:
        # Lists are taken too, but a market must be hashable.
        for name in ("layers", "links", "agents", "nodes"):
            vars(self)[name] = tuple(vars(self)[name])
        known = {*self.nodes, *map(itemgetter(0), self.links), *map(itemgetter(1), self.links)}
        limits.check(len(known), limits.NODES, "nodes")
        limits.check(len(self.links), limits.LINKS, "links")
        limits.check(len(self.agents), limits.AGENTS, "agents")
        limits.check(len(self.layers), limits.LAYERS, "layers")
        if not self.layers or not self.agents:
            raise InputError(f"{'agents' if self.layers else 'layers'}: at least one is needed")
        for index, size in enumerate(self.layers):
            if size <= 0:
                raise InputError(f"layers[{index}]: a layer's size must be above 0")
        for index, link in enumerate(self.links):
            if link.capacity < 0:
                raise InputError(f"links[{index}].capacity: {link.capacity} is negative")
        if self.source not in known:
            raise InputError(f"source: unknown node {self.source!r}{nearest(self.source, known)}")
        names: set[str] = set()
        for index, agent in enumerate(self.agents):
            if agent.node not in known:
                hint = nearest(agent.node, known)
                raise InputError(f"agents[{index}].node: unknown node {agent.node!r}{hint}")
            if agent.name in names:
                raise InputError(f"agents[{index}].name: {agent.name!r} is repeated")
            names.add(agent.name)
        if self.has_network and self.supply is not None:
            raise InputError("supply: where there is a network, its links limit what is sold")
        self._settle_weights()
        self._settle_money()

    def _settle_weights(self) -> None:
        with located("weights"):
            weights = tuple(map(whole, self.weights))
            # Weights that say nothing fit any layers, so `replace` can change just the layers.
            if set(weights) <= {1}:
                weights = (1,) * len(self.layers)
            if len(weights) != len(self.layers):
                layers = count(len(self.layers), good(self.has_network))
                raise InputError(f"there are {len(weights)} for {layers}; give one for each")
            if not min(weights):
                raise InputError("a weight must be 1 or more")
            limits.check(max(weights), limits.WEIGHT, "as a weight")
        vars(self)["weights"] = weights

    def _settle_money(self) -> None:
        """Make the tick and the values exact, and see that the values are whole ticks."""
        values = [tuple.__getitem__(agent, 2) for agent in self.agents]
        with one_currency():
            with located("tick"):
                if not (tick := money(self.tick)):
                    raise InputError("it must be above 0")
            kinds = _AMOUNTS if tick == 1 else (*_AMOUNTS, Integral)
            seats = [seat for seat, value in enumerate(values) if issubclass(type(value), kinds)]
            given = [values[seat] for seat in seats]
            read = read_amounts(given, lambda at: f"agents[{seats[at]}].value") if seats else []
        agents, amounts = list(self.agents), dict(zip(seats, read, strict=True))
        for index, value in amounts.items():
            agents[index] = agents[index]._replace(value=value)
        tick = tick_of(amounts.values()) if tick == 1 else tick
        for index, value in amounts.items():
            with located(f"agents[{index}].value"):
                in_ticks(value, tick)
        vars(self).update(tick=tick, agents=tuple(agents))

    @cached_property
    def sellers(self) -> tuple[int, ...]:
        """The indices of the agents who sell. Only a market with no network has any."""
        if self.has_network:
            return ()
        return tuple(seat for seat, agent in enumerate(self.agents) if agent.node == SELLER)

    @cached_property
    def types(self) -> OneNumber:
        """What the agents know in private, and what an outcome is worth to them."""
        return OneNumber(len(self.agents), self.sellers, self.weights, self.tick)

    @cached_property
    def network(self) -> Network:
        """The links as arrays, for finding flows. Parallel links are added up."""
        if not self.has_network:
            raise InputError("this market has no network, so it has no flows")
        arcs: dict[tuple[str, str], Number] = {}
        for tail, head, capacity in self.links:
            if tail != head:
                arcs[tail, head] = total = arcs.get((tail, head), 0) + capacity
                if not self.directed:
                    arcs[head, tail] = total
        receivers = [agent.node for agent in self.agents]
        return Network(arcs, self.source, receivers, self.layers, compiled=self._compiled)

    @property
    def reach(self) -> tuple[int, ...]:
        """The most layers that each agent could receive with the network to itself."""
        return self.network.reach if self.has_network else (len(self.layers),) * len(self.agents)

    def fits(self, layers: Sequence[int]) -> bool:
        """Say whether the network can carry all these layers at once.

        Without a network, say whether the units bought are within the supply plus the units sold.

        Args:
            layers: How many layers each agent gets.

        Returns:
            Whether that allocation is feasible.

        Raises:
            InputError: There is not one whole number from 0 up for each agent.
            SolverLimitError: The solver gave up.
        """
        x = self._allocation(layers)
        if x is None or self.has_network:
            return x is not None and self.remember(Feasibility).fits(x)
        return has_enough_units(self, x)

    def route(self, layers: Sequence[int]) -> Flows | None:
        """Find flows that deliver all these layers at once.

        Args:
            layers: How many layers each agent gets.

        Returns:
            The flows as {layer: {(tail, head): rate}}, or None if the network cannot carry them.

        Raises:
            InputError: The market has no network, or there is not one count for each agent.
            SolverLimitError: The solver gave up.
        """
        x = self._allocation(layers)
        routing = None if x is None else self.remember(Feasibility).routing(x)
        return None if x is None or routing is None else layer_flows(self.network, routing, x)

    def _allocation(self, layers: Sequence[int]) -> tuple[int, ...] | None:
        """Return the counts as ints, or None if one is beyond its agent's reach."""
        with located("layers"):
            x = tuple(whole(own + 0 if isinstance(own, bool | np.bool_) else own) for own in layers)
            if len(x) != len(self.agents):
                raise InputError(f"expected a count for each of the {len(self.agents)} agents")
        return x if all(map(le, x, self.reach)) else None

    def plain(self) -> "Market":
        """Copy the market for an independent check.

        Returns:
            An equal market that remembers nothing, and finds its flows without compiled code.
        """
        return replace(self, _compiled=False)

    def remember(self, build: Callable[[Network], T]) -> T:
        """Work something out from the network once, for all mechanisms in this market to share.

        Args:
            build: A function of `self.network`. It is called only the first time that it is given.

        Returns:
            What it returned.

        Raises:
            InputError: The market has no network.
        """
        memory = self.__dict__.setdefault("_memory", {})
        if build not in memory:
            original = vars(self).get("_originals", {}).get(build)
            memory[build] = original.remember(build) if original else build(self.network)
        return cast(T, memory[build])

    def __getstate__(self) -> dict[str, Any]:
        return {item.name: getattr(self, item.name) for item in fields(self)}


def has_enough_units(market: Market, units: Sequence[Any], slack: float = 0) -> bool:
    """Say whether the auctioneer and the sellers have all the units that the buyers get."""
    sold = sum(units[seller] for seller in market.sellers)
    return market.supply is None or bool(sum(units) - sold <= market.supply + sold + slack)


def value_ticks(market: Market) -> list[int | None]:
    """Return each agent's value in ticks, or None if the market lists none for it."""
    values, tick = [agent.value for agent in market.agents], market.tick
    return [None if value is None else int(value // tick) for value in values]


def with_values(market: Market, ticks: Sequence[int]) -> Market:
    """Copy a market, and give its agents these values, which are counted in ticks."""
    values = zip(market.agents, (in_money(own, market.tick) for own in ticks), strict=True)
    return with_agents(market, tuple(agent._replace(value=value) for agent, value in values))


def sharing_only(market: Market, build: Callable[[Network], Any]) -> Market:
    """Copy a market. The copy shares its network and this one remembered thing, and no other."""
    shared = copy(market)
    if market.has_network:
        vars(shared).update(network=market.network, _originals={build: market})
    return shared


def with_agents(market: Market, agents: tuple[Agent, ...]) -> Market:
    """Copy a market with other agents, keeping what is known about its links if possible."""
    changed, known = replace(market, agents=agents), vars(market).get("network")
    if shared := known and known.for_receivers([agent.node for agent in agents]):
        vars(changed)["network"] = shared
        if shared.receivers == market.network.receivers:
            vars(changed)["_originals"] = vars(market).get("_originals", {})
        if feasibility := vars(market).get("_memory", {}).get(Feasibility):
            changed.remember(Feasibility).learn_from(feasibility)
    return changed
