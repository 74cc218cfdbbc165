"""A witness's network, with one outcome drawn on it."""

import networkx as nx

from layerbid.experiments.witnesses.model import Side, Witness
from layerbid.files.numbers import exact, show
from layerbid.network.market import Market
from layerbid.reports.escaping import printable
from layerbid.reports.plots import COLOURS, INK, MUTED, drawing

LONGEST_NAME = 22
DRAWN_LINKS = 60
BACKING = {"facecolor": "white", "edgecolor": "none", "pad": 1, "alpha": 0.85}


def _layout(market: Market) -> dict[str, tuple[float, float]]:
    """Columns by distance from the source, with unreachable nodes last."""
    graph: nx.DiGraph[str] = nx.DiGraph(market.network.arc_names)
    graph.add_nodes_from([market.source, *(agent.node for agent in market.agents)])
    columns = [sorted(layer) for layer in nx.bfs_layers(graph, market.source)]
    if rest := sorted(set(graph) - {node for column in columns for node in column}):
        columns.append(rest)
    # A chain zigzags, so that a link that skips a node does not run through it.
    return {
        node: (depth, (len(column) - 1) / 2 - row + 0.12 * (depth % 2) * (len(columns) > 3))
        for depth, column in enumerate(columns)
        for row, node in enumerate(column)
    }


def _short(name: str) -> str:
    return printable(name if len(name) <= LONGEST_NAME else name[: LONGEST_NAME - 1] + "…")


def network_plot(witness: Witness, side: Side, bids: list[str]) -> str:
    market = witness.market
    places, network = _layout(market), market.network
    loads = {(tail, head): rate for tail, head, rate in side.loads or ()}
    captions = {node: [_short(node) + " (source)" * (node == market.source)] for node in places}
    seats = {agent.node for agent in market.agents}
    for node in seats - {market.source}:
        captions[node] = []
    for agent, bid, won, paid in zip(market.agents, bids, side.layers, side.payments, strict=True):
        liar = "★ " if agent.name in witness.members else ""
        captions[agent.node] += [
            f"{liar}{_short(agent.name)} bids {bid}",
            f"gets {won}, pays {paid}",
        ]

    xs, ys = zip(*places.values(), strict=True)
    tallest = max(map(len, captions.values()))
    height = (max(ys) - min(ys) + 1) * (0.55 + 0.17 * tallest)
    with drawing(max(4.6, 1.3 * (max(xs) + 1)), max(1.5, height + 0.2), framed=False) as (
        axes,
        svg,
    ):
        for arc, capacity in zip(network.arc_names, network.capacity.tolist(), strict=True):
            if arc not in loads and not market.directed and (arc[::-1] in loads or arc[0] > arc[1]):
                continue
            used = arc in loads
            arrow = {
                "arrowstyle": "-|>" if used or market.directed else "-",
                "color": COLOURS[0] if used else MUTED,
                "linestyle": "-" if used else (0, (3, 3)),
                "linewidth": 2 if used else 0.9,
                "shrinkA": 7,
                "shrinkB": 7,
            }
            start, end = places[arc[0]], places[arc[1]]
            axes.annotate("", end, start, arrowprops=arrow)
            size = show(exact(capacity * network.unit))
            label = size if side.loads is None else f"{loads.get(arc, 0)} of {size}"
            x, y = (0.45 * a + 0.55 * b for a, b in zip(start, end, strict=True))
            axes.text(x, y, label, ha="center", va="center", fontsize=8, color=INK, bbox=BACKING)
        for node, place in places.items():
            marker = "s" if node == market.source else "o"
            axes.plot(*place, marker, ms=10, mec=INK, mfc=INK if node in seats else "white")
            axes.annotate(
                "\n".join(captions[node]),
                place,
                (0, -9),
                textcoords="offset points",
                ha="center",
                va="top",
                bbox=BACKING,
            )
        axes.set(xlim=(-0.35, max(xs) + 0.45), ylim=(min(ys) - 0.75, max(ys) + 0.25))
        axes.axis("off")
    return svg.getvalue()
