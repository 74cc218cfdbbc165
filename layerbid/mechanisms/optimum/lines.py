"""Clarke outcomes for a batch from few searches, where the frontier is too large to list.

A line is the profiles that differ only in one agent's bid. Welfare is linear in that bid, so an
allocation that wins at two points of a line, ties included, wins at every point between them.
"""

from collections import defaultdict
from collections.abc import Callable
from functools import cache

import numpy as np

from layerbid.arrays import Ints
from layerbid.errors import SolverLimitError
from layerbid.mechanisms.base import Profile

MOST_LINES = 500
Optimum = Callable[[Profile], Profile]
Payment = Callable[[int, Profile, Profile], int]


def outcomes_by_lines(
    optimum: Optimum, payment: Payment, bids: Ints, agents: range
) -> tuple[Ints, Ints]:
    """Return these agents' layers and payments. `payment` must ignore the agent's own bid."""
    profiles: list[Profile] = list(map(tuple, bids.tolist()))
    lines: defaultdict[tuple[int, Profile], list[int]] = defaultdict(list)
    for agent in agents:
        for row in np.argsort(bids[:, agent]).tolist():
            lines[agent, (*profiles[row][:agent], 0, *profiles[row][agent + 1 :])].append(row)
        # One profile is always searched, however many agents it has.
        if len(lines) > max(MOST_LINES, len(agents)):
            raise SolverLimitError(
                f"too many allocations compete to list them, and the batch has more than "
                f"{MOST_LINES:,} pairs of an agent and its rivals' bids to search"
            )
    optimum, payment = cache(optimum), cache(payment)
    layers, payments = np.empty((2, len(bids), len(agents)), dtype=np.int64)
    for (agent, others), rows in lines.items():
        for row, x in zip(rows, _along(optimum, [profiles[row] for row in rows]), strict=True):
            layers[row, agent - agents.start] = x[agent]
            payments[row, agent - agents.start] = payment(agent, others, x)
    return layers, payments


def _along(optimum: Optimum, line: list[Profile]) -> list[Profile]:
    """Find by bisection the optimum at each of a line's profiles, which must be in order."""
    first = optimum(line[0])
    last = optimum(line[-1])
    if first == last or len(line) == 2:
        return [first] * (len(line) - 1) + [last]
    middle = len(line) // 2
    return _along(optimum, line[: middle + 1]) + _along(optimum, line[middle:])[1:]
