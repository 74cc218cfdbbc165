"""One new state of the plan: the twin of `Plan._grow_plainly`."""

import numpy as np

from layerbid.arrays import Array, Ints
from layerbid.jit import kernel
from layerbid.mechanisms.kernels.tables import BASE, CHILD, HELD, SIZE, TOP
from layerbid.network.routing.flow_kernels import max_flows, route


@kernel
def grow(
    first: Ints,
    halves: Ints,
    ends: Ints,
    receivers: Ints,
    cumulative: Ints,
    capacity: Ints,
    spans: Array,
    sets: Array,
    state: int,
    k: int,
    child: int,
) -> Ints:
    """Fill in the new state. Return its residual network, empty if no agent can get more."""
    held, top = spans[child, :, HELD], spans[child, :, TOP]
    held[:] = spans[state, :, HELD]
    top[:] = spans[state, :, TOP]
    members = np.flatnonzero((held < k) & (k <= top))
    for agent in members:
        held[agent] = k

    waiting = np.flatnonzero(held < top)
    used = np.zeros(len(capacity) if len(waiting) else 0, np.int64)
    residual = used
    if len(waiting):
        rate = cumulative[k] - cumulative[sets[state, k, BASE]]
        route(first, halves, ends, capacity, receivers[members], rate, used)
        residual = capacity - used
        wanted = np.empty((2, len(waiting)), np.int64)
        for column, agent in enumerate(waiting):
            wanted[0, column] = receivers[agent]
            wanted[1, column] = cumulative[top[agent]] - cumulative[held[agent]]
        rates = max_flows(first, halves, ends, residual, wanted)
        for column, agent in enumerate(waiting):
            while cumulative[top[agent]] - cumulative[held[agent]] > rates[column]:
                top[agent] -= 1

    for layer in range(len(cumulative)):
        sets[child, layer, CHILD] = -(child * len(cumulative) + layer) - 1
    for agent in waiting:
        sets[child, 0, SIZE] += held[agent] < top[agent]
        for layer in range(held[agent] + 1, top[agent] + 1):
            sets[child, layer, SIZE] += 1
            sets[child, layer, BASE] = held[agent]
    return residual
