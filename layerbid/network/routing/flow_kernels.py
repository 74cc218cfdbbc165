"""Compiled versions of the functions in `flows`, which give the same results.

They take the graph as `first`, `halves` and `ends`, which `Network.adjacency` explains.
"""

import numpy as np

from layerbid.arrays import Array, Ints
from layerbid.jit import kernel
from layerbid.network.routing.flows import SOURCE

UNREACHED = 2**62


@kernel
def max_flows(first: Ints, halves: Ints, ends: Ints, capacity: Ints, wanted: Ints) -> Ints:
    return flows_and_cuts(first, halves, ends, capacity, wanted, np.empty((0, 0), np.bool_))


@kernel
def flows_and_cuts(
    first: Ints, halves: Ints, ends: Ints, capacity: Ints, wanted: Ints, behind: Array
) -> Ints:
    """Find the max-flow to each sink by Edmonds-Karp, stopping once the flow is enough.

    Each column of `wanted` holds a sink and the flow that is enough for it. `behind` is either
    empty or has a row for each sink. If a sink gets too little, its row is set to mark the nodes on
    its side of the minimum cut nearest to it.

    The search starts at the sink, where the bottleneck usually is. A node that is known to get
    enough counts as a source too, which keeps the searches short. That changes no result: a cut
    that is too small for this sink cannot have such a node behind it.
    """
    nodes = len(first) - 1
    found = np.empty(wanted.shape[1], np.int64)
    room = np.empty(len(ends), np.int64)
    onward = np.empty(nodes, np.int64)
    queue = np.empty(nodes, np.int64)
    known = np.zeros(nodes, np.int64)
    known[SOURCE] = np.iinfo(np.int64).max
    for column in range(wanted.shape[1]):
        sink, enough = wanted[0, column], wanted[1, column]
        for arc in range(len(capacity)):
            room[2 * arc] = capacity[arc]
            room[2 * arc + 1] = 0
        missing = 0 if known[sink] >= enough else enough
        while missing:
            onward[:] = -1
            onward[sink] = 0
            queue[0] = sink
            front = 0
            back = 1
            start = -1
            while front < back and start < 0:
                node = queue[front]
                front += 1
                for position in range(first[node], first[node + 1]):
                    inbound = halves[position] ^ 1
                    if room[inbound] and onward[ends[inbound]] < 0:
                        onward[ends[inbound]] = inbound
                        queue[back] = ends[inbound]
                        back += 1
                        if known[ends[inbound]] >= enough:
                            start = ends[inbound]
                            break
            if start < 0:
                if len(behind):
                    for position in range(back):
                        behind[column, queue[position]] = True
                break
            sent = missing
            node = start
            while node != sink:
                sent = min(sent, room[onward[node]])
                node = ends[onward[node] ^ 1]
            node = start
            while node != sink:
                room[onward[node]] -= sent
                room[onward[node] ^ 1] += sent
                node = ends[onward[node] ^ 1]
            missing -= sent
        found[column] = enough - missing
        known[sink] = max(known[sink], found[column])
    return found


@kernel
def route(
    first: Ints, halves: Ints, ends: Ints, capacity: Ints, sinks: Ints, rate: int, shared: Ints
) -> bool:
    """Route as `flows.route` does, with the same ties, and tell whether the rate fits.

    What each arc carries is written to `shared`.
    """
    nodes = len(first) - 1
    flow = np.empty(len(capacity), np.int64)
    cost = np.empty(len(ends), np.int64)
    distance = np.empty(nodes, np.int64)
    arrival = np.empty(nodes, np.int64)
    queue = np.empty(nodes + 1, np.int64)
    queued = np.zeros(nodes, np.int64)

    def price(arc: int) -> None:
        along = 1 if flow[arc] < shared[arc] else nodes
        against = -nodes if flow[arc] > shared[arc] else -1
        # A blocked move costs so much that it never improves a distance.
        cost[2 * arc] = along if flow[arc] < capacity[arc] else UNREACHED
        cost[2 * arc + 1] = against if flow[arc] else UNREACHED

    for sink in sinks:
        for arc in range(len(capacity)):
            flow[arc] = 0
            price(arc)
        missing = 0 if sink == SOURCE else rate
        while missing:
            distance[:] = UNREACHED // 2
            distance[SOURCE] = 0
            queue[0] = SOURCE
            front, back = 0, 1
            while front != back:
                node = queue[front]
                front = front + 1 if front < nodes else 0
                queued[node] = 0
                here = distance[node]
                for position in range(first[node], first[node + 1]):
                    half = halves[position]
                    target = ends[half ^ 1]
                    if here + cost[half] < distance[target]:
                        distance[target] = here + cost[half]
                        arrival[target] = half
                        if not queued[target]:
                            queued[target] = 1
                            queue[back] = target
                            back = back + 1 if back < nodes else 0
            if distance[sink] == UNREACHED // 2:
                return False
            sent = missing
            node = sink
            while node != SOURCE:
                half = arrival[node]
                arc = half >> 1
                if half & 1:
                    room = flow[arc] - (shared[arc] if flow[arc] > shared[arc] else 0)
                else:
                    room = (shared[arc] if flow[arc] < shared[arc] else capacity[arc]) - flow[arc]
                sent = min(sent, room)
                node = ends[half]
            node = sink
            while node != SOURCE:
                half = arrival[node]
                flow[half >> 1] += -sent if half & 1 else sent
                price(half >> 1)
                node = ends[half]
            missing -= sent
        for arc in range(len(capacity)):
            shared[arc] = max(shared[arc], flow[arc])
    return True
