"""A network with an outcome on it, for the environments' pictures and for reports."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING

import networkx as nx

from layerbid.files.numbers import exact, show
from layerbid.markets.market import Market

if TYPE_CHECKING:
    from matplotlib.axes import Axes

INK = "#1c2430"
MUTED = "#6b7480"
FLOW = "#0072b2"
LONGEST_NAME = 22
DRAWN_LINKS = 60
SPRUNG_NODES = 400
BACKING = {"facecolor": "white", "edgecolor": "none", "pad": 1, "alpha": 0.85}


def layout(market: Market) -> dict[str, tuple[float, float]]:
    """Place the nodes. With few links, they stand in columns by distance from the source."""
    graph: nx.DiGraph[str] = nx.DiGraph(market.network.arc_names)
    graph.add_nodes_from([market.source, *(agent.node for agent in market.agents)])
    if len(market.links) > DRAWN_LINKS and len(graph) <= SPRUNG_NODES:
        sprung = nx.spring_layout(graph.to_undirected(), seed=0, scale=3, center=(3, 0))
        return {node: (float(x), float(y)) for node, (x, y) in sprung.items()}
    columns = [sorted(layer) for layer in nx.bfs_layers(graph, market.source)]
    if rest := sorted(set(graph) - {node for column in columns for node in column}):
        columns.append(rest)
    # A chain zigzags, so that a link that skips a node does not run through it.
    zigzag = 0.12 if len(columns) > 3 else 0.0
    return {
        node: (depth, (len(column) - 1) / 2 - row + zigzag * (depth % 2))
        for depth, column in enumerate(columns)
        for row, node in enumerate(column)
    }


def shortened(name: str) -> str:
    return name if len(name) <= LONGEST_NAME else name[: LONGEST_NAME - 1] + "…"


def draw_network(
    axes: "Axes",
    market: Market,
    about_agents: Sequence[Sequence[str]],
    loads: Mapping[tuple[str, str], str] | None,
    escaped: Callable[[str], str] = str,
) -> None:
    """Draw the network, with each agent's caption under its node and labels on few links."""
    from matplotlib.collections import LineCollection

    places = layout(market)
    network = market.network
    used_arcs = loads or {}
    small = len(market.links) <= DRAWN_LINKS
    seats = {agent.node for agent in market.agents}
    captions = {node: [shortened(node)] if small and node not in seats else [] for node in places}
    captions[market.source] = [f"{shortened(market.source)} (source)"]
    for agent, lines in zip(market.agents, about_agents, strict=True):
        captions[agent.node] += lines

    if not small:
        links = [[places[tail], places[head]] for tail, head in network.arc_names]
        axes.add_collection(LineCollection(links, colors=MUTED, linewidths=0.3))
    for arc, capacity in zip(network.arc_names, network.capacity.tolist(), strict=True):
        used = arc in used_arcs
        twin_drawn = not market.directed and (arc[::-1] in used_arcs or arc[0] > arc[1])
        if not used and (twin_drawn or not small):
            continue
        arrow = {
            "arrowstyle": "-|>" if used or market.directed else "-",
            "color": FLOW if used else MUTED,
            "linestyle": "-" if used else (0, (3, 3)),
            "linewidth": 2 if used else 0.9,
            "shrinkA": 7 if small else 0,
            "shrinkB": 7,
        }
        start, end = places[arc[0]], places[arc[1]]
        axes.annotate("", end, start, arrowprops=arrow)
        if not small:
            continue
        size = show(exact(capacity * network.unit))
        label = size if loads is None else f"{loads.get(arc, 0)} of {size}"
        x, y = (0.45 * a + 0.55 * b for a, b in zip(start, end, strict=True))
        axes.text(x, y, label, ha="center", va="center", fontsize=8, color=INK, bbox=BACKING)
    for node, place in places.items():
        if captions[node]:
            marker = "s" if node == market.source else "o"
            axes.plot(*place, marker, ms=10, mec=INK, mfc=INK if node in seats else "white")
            axes.annotate(
                "\n".join(map(escaped, captions[node])),
                place,
                (0, -9),
                textcoords="offset points",
                ha="center",
                va="top",
                bbox=BACKING,
            )
    xs, ys = zip(*places.values(), strict=True)
    axes.set(xlim=(min(xs) - 0.35, max(xs) + 0.45), ylim=(min(ys) - 0.75, max(ys) + 0.25))
    axes.axis("off")
