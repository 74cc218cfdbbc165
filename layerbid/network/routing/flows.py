"""Max-flows and coded routing in plain, exact Python. This is the definition of both."""

from collections import deque
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from layerbid.files.numbers import Number

if TYPE_CHECKING:
    import networkx as nx

SOURCE = 0
Arcs = Sequence[tuple[int, int]]


class Hop(NamedTuple):
    """One hop of an augmenting path, which goes along an arc (direction 1) or against it (-1)."""

    origin: int
    arc: int
    direction: int
    room: Number


def max_flows(
    nodes: int, arcs: Arcs, capacity: Sequence[int], sinks: Sequence[int], enough: Sequence[int]
) -> list[int]:
    """Find the max-flow from the source to each sink, capped at what is enough for that sink."""
    import networkx as nx

    graph = _graph(nodes, arcs, capacity)
    return [
        limit if sink == SOURCE else min(limit, int(nx.maximum_flow_value(graph, SOURCE, sink)))
        for sink, limit in zip(sinks, enough, strict=True)
    ]


def bottlenecks(
    nodes: int, arcs: Arcs, capacity: Sequence[int], sinks: Sequence[int], rate: int
) -> list[list[bool]]:
    """For each sink that cannot get the rate, mark the nodes behind its nearest minimum cut."""
    import networkx as nx

    graph = _graph(nodes, arcs, capacity)
    cuts = (nx.minimum_cut(graph, SOURCE, sink) for sink in sinks if sink != SOURCE)
    return [[node in far for node in range(nodes)] for size, (_, far) in cuts if size < rate]


def _graph(nodes: int, arcs: Arcs, capacity: Sequence[int]) -> "nx.DiGraph[int]":
    import networkx as nx

    graph: nx.DiGraph[int] = nx.DiGraph()
    graph.add_nodes_from(range(nodes))
    for (tail, head), amount in zip(arcs, capacity, strict=True):
        graph.add_edge(tail, head, capacity=amount)
    return graph


def route(
    nodes: int, arcs: Arcs, capacity: Sequence[Number], sinks: Sequence[int], rate: Number
) -> list[Number] | None:
    """Send `rate` to each sink in turn at least cost. An arc carries the largest of their flows.

    Routing decides what later rounds can do, so ties are broken here and not by a library:
    arcs are scanned in order, and the first cheapest path found is kept.
    """
    moves: list[list[tuple[int, int, int]]] = [[] for _ in range(nodes)]
    for arc, (tail, head) in enumerate(arcs):
        moves[tail].append((head, arc, 1))
        moves[head].append((tail, arc, -1))

    shared: list[Number] = [0] * len(arcs)
    for sink in sinks:
        flow: list[Number] = [0] * len(arcs)
        missing = 0 if sink == SOURCE else rate
        while missing:
            path = _cheapest_path(moves, capacity, shared, flow, sink)
            if not path:
                return None
            sent = min(missing, *(hop.room for hop in path))
            for hop in path:
                flow[hop.arc] += hop.direction * sent
            missing -= sent
        shared = [max(old, new) for old, new in zip(shared, flow, strict=True)]
    return shared


def _cheapest_path(
    moves: Sequence[Sequence[tuple[int, int, int]]],
    capacity: Sequence[Number],
    shared: Sequence[Number],
    flow: Sequence[Number],
    sink: int,
) -> list[Hop]:
    """Find the cheapest augmenting path to the sink by Bellman-Ford, or return an empty list.

    Capacity that earlier sinks already use can be shared, and costs 1 an arc. An arc of fresh
    capacity costs more than any whole path of shared capacity.
    """
    fresh = len(moves)
    distance = {SOURCE: 0}
    arrival: dict[int, Hop] = {}
    queue = deque([SOURCE])
    queued = {SOURCE}
    while queue:
        node = queue.popleft()
        queued.remove(node)
        for target, arc, direction in moves[node]:
            if direction == 1 and flow[arc] < shared[arc]:
                cost = 1
                room = shared[arc] - flow[arc]
            elif direction == 1:
                cost = fresh
                room = capacity[arc] - flow[arc]
            elif flow[arc] > shared[arc]:
                cost = -fresh
                room = flow[arc] - shared[arc]
            else:
                cost = -1
                room = flow[arc]
            if room and (target not in distance or distance[node] + cost < distance[target]):
                distance[target] = distance[node] + cost
                arrival[target] = Hop(node, arc, direction, room)
                if target not in queued:
                    queue.append(target)
                    queued.add(target)

    path = []
    while sink in arrival:
        path.append(arrival[sink])
        sink = arrival[sink].origin
    return path
