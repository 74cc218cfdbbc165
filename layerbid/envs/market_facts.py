"""The public facts of a market that decide whether a lie can pay, as part of an observation."""

import numpy as np

from layerbid.arrays import Floats
from layerbid.markets.market import Market
from layerbid.mechanisms.plan import Plan
from layerbid.network.routing.network import Network

FACTS_A_LAYER = 3


def market_facts(market: Market) -> Floats:
    """Return a row for each agent, with three shares for each number of layers k.

    W(k) is the set of agents whose reach is at least k. The row holds whether the agent is in each
    W(k); then the share of its rivals who are; then the share of all layers that it could still
    get if Algorithm 1 served W(k) first.

    With no network, it holds whether the agent buys; the share of its rivals who are on its side;
    and the share of the buyers that the supply alone could give k units each.
    """
    if market.has_network:
        return market.remember(_network_facts)
    buys = ~np.isin(np.arange(len(market.agents)), market.sellers)
    alike = ((buys[:, None] == buys).sum(axis=1) - 1) / max(1, len(buys) - 1)
    wanted = max(1, buys.sum()) * np.arange(1, len(market.layers) + 1)
    served = np.minimum(1, (np.inf if market.supply is None else market.supply) / wanted)
    return np.hstack(np.broadcast_arrays(buys[:, None], alike[:, None], served), dtype=float)


def _network_facts(network: Network) -> Floats:
    plan = Plan(network)
    reach = np.array(network.reach)
    members = reach[:, None] > np.arange(plan.layers)
    rivals = (members.sum(axis=0) - members) / max(1, plan.agents - 1)
    still_possible = np.tile(reach[:, None], plan.layers)
    for k in plan.candidates(0):
        state = plan.after(0, k)
        still_possible[:, k - 1] = plan.spans[state].max(axis=1)
    return np.hstack([members, rivals, still_possible / plan.layers])
