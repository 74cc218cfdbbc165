"""The smaller candidates that shrinking tries in place of a lie, boldest first."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from math import ceil
from typing import Any, TypeVar

from layerbid.agents.search.lie import Alias, Lie, with_bids
from layerbid.errors import InputError
from layerbid.files.numbers import Number, smaller_numbers
from layerbid.markets.market import Link, Market

T = TypeVar("T")
Move = Callable[[Lie], Iterator[Lie]]
# Past this many items, only halves, quarters and so on are tried.
ONE_BY_ONE = 32
LARGE_AMOUNT = 1_024


def _without_some(items: Sequence[T]) -> Iterator[list[T]]:
    """Leave out each half, then each quarter, and so on down to single items."""
    size = len(items)
    while size >= max(1, len(items) // ONE_BY_ONE):
        for start in range(0, len(items), size):
            yield [*items[:start], *items[start + size :]]
        size //= 2


def _in_market(lie: Lie, **changes: Any) -> Iterator[Lie]:
    """Yield the lie in a changed market, unless the changes leave no valid market."""
    market = lie.market
    links, agents = changes.get("links", market.links), changes.get("agents", market.agents)
    needed = {changes.get("source", market.source), *(agent.node for agent in agents)}
    alone = needed - {end for link in links for end in link[:2]}
    nodes = tuple(sorted(alone))
    try:
        yield lie.model_copy(update={"market": replace(market, nodes=nodes, **changes)})
    except InputError:
        return


def fewer_agents(lie: Lie) -> Iterator[Lie]:
    """Leave out some of the agents who do not lie."""
    for others in _without_some([i for i in range(len(lie.values)) if i not in lie.members]):
        kept = sorted([*others, *lie.members])
        profile = {
            "members": [kept.index(member) for member in lie.members],
            "values": [lie.values[i] for i in kept],
            "bids": [lie.bids[i] for i in kept],
            "split": lie.split and [lie.split[i] for i in kept],
        }
        agents = tuple(lie.market.agents[i] for i in kept)
        yield from _in_market(lie.model_copy(update=profile), agents=agents)


def star_network(lie: Lie) -> Iterator[Lie]:
    """Replace the network by a star: a link for each agent, from the source or from one hub.

    Each agent keeps its reach or, failing that, only its rank by reach.
    """
    reach = lie.market.reach
    order = sorted(range(len(reach)), key=reach.__getitem__)
    ranks = [min(order.index(agent) + 1, len(lie.market.layers)) for agent in range(len(reach))]
    agents = tuple(x._replace(node=f"n{i + 1}") for i, x in enumerate(lie.market.agents))
    for widths in (reach, ranks):
        top = max(1, *widths)
        for shared in (None, top, top + 1):
            centre = "s" if shared is None else "hub"
            links = [Link(centre, x.node, own) for x, own in zip(agents, widths, strict=True)]
            links = links if shared is None else [Link("s", centre, shared), *links]
            yield from _in_market(
                lie,
                source="s",
                layers=(1,) * top,
                weights=lie.market.weights[:top],
                links=tuple(links),
                agents=agents,
                directed=True,
            )


def fewer_layers(lie: Lie) -> Iterator[Lie]:
    market = lie.market
    for kept in _without_some(range(len(market.layers))[::-1]):
        layers, weights = ([own[k] for k in kept[::-1]] for own in (market.layers, market.weights))
        yield from _in_market(lie, layers=tuple(layers), weights=tuple(weights))


def fewer_links(lie: Lie) -> Iterator[Lie]:
    for links in _without_some(lie.market.links):
        yield from _in_market(lie, links=tuple(links))


def merged_nodes(lie: Lie) -> Iterator[Lie]:
    """Make one node of the two ends of a link."""
    market = lie.market
    for gone in market.links[:ONE_BY_ONE]:

        def moved(node: str, gone: Link = gone) -> str:
            return gone.tail if node == gone.head else node

        links = [Link(moved(tail), moved(head), size) for tail, head, size in market.links]
        agents = tuple(agent._replace(node=moved(agent.node)) for agent in market.agents)
        # An agent on the source itself would make a confusing example.
        if all(agent.node != moved(market.source) for agent in agents):
            kept = tuple(link for link in links if link.tail != link.head)
            yield from _in_market(lie, source=moved(market.source), links=kept, agents=agents)


def smaller_sizes(lie: Lie) -> Iterator[Lie]:
    """Divide all sizes and capacities by one number, and then lower each by itself."""
    market: Market = lie.market
    for unit in (min(market.layers), market.network.unit, 2):
        links = tuple(link._replace(capacity=link.capacity // unit) for link in market.links)
        yield from _in_market(
            lie, layers=tuple(size // unit for size in market.layers), links=links
        )
    for at, size in enumerate(market.layers):
        for lower in smaller_numbers(size):
            yield from _in_market(
                lie, layers=(*market.layers[:at], lower, *market.layers[at + 1 :])
            )
    for at, link in enumerate(market.links[:ONE_BY_ONE]):
        for lower in smaller_numbers(link.capacity):
            links = (*market.links[:at], link._replace(capacity=lower), *market.links[at + 1 :])
            yield from _in_market(lie, links=links)


def _with_each_amount(lie: Lie, change: Callable[[int], int]) -> Lie:
    values, bids = (list(map(change, own)) for own in (lie.values, lie.bids))
    alias = lie.alias and Alias(bid=change(lie.alias.bid), side=lie.alias.side)
    return lie.model_copy(update={"values": values, "bids": bids, "alias": alias})


def _scaled(lie: Lie, factor: Number, least: int) -> Lie:
    return _with_each_amount(lie, lambda amount: max(least, ceil(factor * amount)))


def _lowered(lie: Lie, floor: int, drop: int) -> Lie:
    """Lower every amount from `floor` up by the same `drop`, which keeps their differences."""
    return _with_each_amount(lie, lambda amount: amount - drop if amount >= floor else amount)


def fewer_extremes(lie: Lie) -> Iterator[Lie]:
    """Scale the bids up so that none need be 0, or move an agent to an empty side."""
    for factor in (1, 2, 4):
        yield _scaled(lie, factor, least=1)
    for agent, coin in enumerate(lie.split or ()):
        yield lie.model_copy(update={"split": with_bids(lie.split or (), [agent], [1 - coin])})


def smaller_bids(lie: Lie) -> Iterator[Lie]:
    """Scale all amounts down, then lower the large ones together, and then each by itself."""
    simpler = lie.market.types.simpler

    def changed(values: list[int], bids: list[int]) -> Lie:
        return lie.model_copy(update={"values": values, "bids": bids})

    for top, bottom in ((1, 16), (1, 2), (3, 4)):
        yield _scaled(lie, Fraction(top, bottom), least=0)
    # Large amounts that must stay close together can come down to a threshold only together.
    large = [amount for amount in (*lie.values, *lie.bids) if amount > LARGE_AMOUNT]
    if large:
        for lower in simpler(min(large)):
            yield _lowered(lie, min(large), min(large) - lower)
        for lower in simpler(max(large)):
            yield _scaled(lie, Fraction(lower, max(large)), least=0)
    if alias := lie.alias:
        for lower in simpler(alias.bid):
            yield lie.model_copy(update={"alias": Alias(bid=lower, side=alias.side)})
    for agent, (value, bid) in enumerate(zip(lie.values, lie.bids, strict=True)):
        for lower in simpler(value):
            values = with_bids(lie.values, [agent], [lower])
            if agent in lie.members:
                yield changed(values, lie.bids)
            yield changed(values, with_bids(lie.bids, [agent], [max(0, bid - value + lower)]))
        if agent in lie.members:
            for lower in simpler(bid):
                yield changed(lie.values, with_bids(lie.bids, [agent], [lower]))


STRUCTURE: tuple[Move, ...] = (star_network, fewer_agents, fewer_layers, fewer_links, merged_nodes)
WORTH_A_SEARCH: tuple[Move, ...] = (star_network, fewer_agents, fewer_layers, fewer_extremes)
# A market with no network is small already, and a user's function may know each of its agents. So
# there a witness stays in the very market that was given.
KEEP_THE_MARKET: tuple[Move, ...] = (fewer_extremes, smaller_bids)
NUMBERS: tuple[Move, ...] = (smaller_sizes, fewer_extremes, smaller_bids)
