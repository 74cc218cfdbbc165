"""A witness's network, with one outcome drawn on it."""

from collections import Counter

from layerbid.envs.network_drawing import DRAWN_LINKS, draw_network, layout, shortened
from layerbid.experiments.witnesses.model import Side, Witness
from layerbid.reports.escaping import printable
from layerbid.reports.plots import drawing

__all__ = ["DRAWN_LINKS", "network_plot"]


def network_plot(witness: Witness, side: Side, bids: list[str]) -> str:
    market = witness.market
    outcomes = zip(market.agents, bids, side.layers, side.payments, strict=True)
    captions = [
        [
            f"{'★ ' * (agent.name in witness.members)}{shortened(agent.name)} bids {bid}",
            f"gets {won}, pays {paid}",
        ]
        for agent, bid, won, paid in outcomes
    ]
    loads = None if side.loads is None else {(x, y): rate for x, y, rate in side.loads}

    xs, ys = zip(*layout(market).values(), strict=True)
    seated = Counter(agent.node for agent in market.agents)
    tallest = max(2 * agents + (node == market.source) for node, agents in seated.items())
    height = (max(ys) - min(ys) + 1) * (0.55 + 0.17 * tallest)
    size = max(4.6, 1.3 * (max(xs) + 1)), max(1.5, height + 0.2)
    with drawing(*size, framed=False) as (axes, svg):
        draw_network(axes, market, captions, loads, printable)
    return svg.getvalue()
