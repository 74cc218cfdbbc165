"""The menu of `menu-vcg`: feasible allocations, chosen before any bid is seen."""

from collections import defaultdict
from operator import ge

import numpy as np

from layerbid.arrays import Ints, stream
from layerbid.markets.weights import Weights
from layerbid.mechanisms.algorithm1 import Algorithm1
from layerbid.mechanisms.optimum.frontier import maximal
from layerbid.mechanisms.plan import Plan
from layerbid.network.routing.cut import Layers
from layerbid.network.routing.feasibility import Feasibility

# The plan can have K! leaves. Above this many layers, only a fixed sample of them is taken.
FULL_MENU_LAYERS = 7
SAMPLED_LEAVES = 64
FILLS = 48
# For an agent and a layer, the conflicts that giving it can complete.
Conflicts = defaultdict[tuple[int, int], list[Layers]]


def build_menu(plan: Plan, feasibility: Feasibility, weights: Weights) -> Ints:
    """List the allocations of the menu.

    If everyone's reach fits at once, that is the only one. Otherwise they are Algorithm 1's
    outcomes, and some fills: allocations made by handing out layers in a random order.
    """
    reach = plan.network.reach
    if feasibility.fits(reach):
        return np.array([reach], dtype=np.int64)

    rng = stream(0, "menu")
    plan.trim()
    if plan.layers <= FULL_MENU_LAYERS:
        leaves = plan.leaves()
    else:
        probes = 2 ** rng.integers(0, 16, size=(SAMPLED_LEAVES, plan.agents))
        algorithm1 = Algorithm1(plan, weights=weights)
        leaves = {algorithm1.allocate(bids).layers for bids in probes.tolist()}
    conflicts: Conflicts = defaultdict(list)
    orders = (_turns(reach, rng, deepest_first=fill % 2 == 0) for fill in range(FILLS))
    fills = {_fill(feasibility, turns, conflicts) for turns in orders}
    return maximal(np.array([*leaves, *fills], dtype=np.int64))


def _turns(reach: Layers, rng: np.random.Generator, *, deepest_first: bool) -> list[int]:
    """Draw an order in which agents ask for their layers: one agent at a time, or interleaved."""
    order = rng.permutation(len(reach))
    turns = np.repeat(order, np.array(reach)[order])
    if not deepest_first:
        rng.shuffle(turns)
    return list(turns.tolist())


def _fill(feasibility: Feasibility, turns: list[int], conflicts: Conflicts) -> Layers:
    """Give each agent a layer on its turn, if that fits.

    Routing is slow, so only the final allocation is routed, and the steps just avoid the conflicts
    that are known. If it fits, then so did every step. If not, we learn one more conflict and start
    again.
    """
    while True:
        x = [0] * len(feasibility.network.reach)
        for agent in turns:
            x[agent] += 1
            for conflict in conflicts[agent, x[agent]]:
                if all(map(ge, x, conflict)):
                    x[agent] -= 1
                    break
        if feasibility.fits(tuple(x)):
            return tuple(x)
        conflict = feasibility.conflict(tuple(x))
        for agent, layer in enumerate(conflict):
            conflicts[agent, layer].append(conflict)
