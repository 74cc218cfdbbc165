"""The menu of `menu-vcg`: feasible allocations, chosen before any bid is seen."""

import numpy as np

from layerbid.arrays import Ints, stream
from layerbid.mechanisms.algorithm1 import Algorithm1
from layerbid.mechanisms.optimum.frontier import maximal
from layerbid.mechanisms.plan import Plan
from layerbid.network.routing.feasibility import Feasibility, Layers

# The plan can have K! leaves. Above this many layers, only a fixed sample of them is taken.
FULL_MENU_LAYERS = 7
SAMPLED_LEAVES = 64
FILLS = 48


def build_menu(plan: Plan, feasibility: Feasibility) -> Ints:
    """Everyone's own maximum if it fits. Otherwise the plan's leaves, and greedy fills by LP."""
    reach = plan.network.reach
    if feasibility.fits(reach):
        return np.array([reach], dtype=np.int64)

    rng = stream(0, "menu")
    plan.trim()
    if plan.layers <= FULL_MENU_LAYERS:
        leaves = plan.leaves()
    else:
        probes = 2 ** rng.integers(0, 16, size=(SAMPLED_LEAVES, plan.agents))
        leaves = {Algorithm1(plan).allocate(bids).layers for bids in probes.tolist()}
    fills = [_fill(feasibility, rng, deepest_first=fill % 2 == 0) for fill in range(FILLS)]
    return maximal(np.array([*leaves, *fills], dtype=np.int64))


def _fill(feasibility: Feasibility, rng: np.random.Generator, *, deepest_first: bool) -> Layers:
    """Add layers in a random order while they fit: agent by agent, or interleaved."""
    reach = feasibility.network.reach
    order = rng.permutation(len(reach))
    turns = np.repeat(order, np.array(reach)[order])
    if not deepest_first:
        rng.shuffle(turns)
    x = [0] * len(reach)
    for agent in turns:
        x[agent] += 1
        if not feasibility.fits(tuple(x)):
            x[agent] -= 1
    return tuple(x)
