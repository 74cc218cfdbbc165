"""The compiled twin of a Clarke auction over a menu of allocations."""

import numpy as np

from layerbid.arrays import Ints
from layerbid.jit import kernel


@kernel
def clarke(menu: Ints, bids: Ints, first: int, stop: int) -> tuple[Ints, Ints]:
    """Return each profile's best rows of the menu, and the payments of agents `first` to `stop`.

    A row holds the total weight of each agent's layers. A best row is the first with the largest
    reported welfare. There is one without each of those agents' bids in turn, and last one with
    every bid.
    """
    columns = np.ascontiguousarray(menu.T)
    rows = np.empty((len(bids), stop - first + 1), np.int64)
    payments = np.empty((len(bids), stop - first), np.int64)
    scores = np.empty(len(menu), np.int64)
    for profile in range(len(bids)):
        scores[:] = 0
        for agent in range(len(columns)):
            bid = bids[profile, agent]
            for row in range(len(menu)):
                scores[row] += bid * columns[agent, row]
        winner = rows[profile, -1] = int(scores.argmax())
        for agent in range(first, stop):
            bid = bids[profile, agent]
            others = scores[winner] - bid * columns[agent, winner]
            best, most = winner, others
            for row in range(len(menu)):
                without = scores[row] - bid * columns[agent, row]
                if without > most:
                    best, most = row, without
            rows[profile, agent - first], payments[profile, agent - first] = best, most - others
    return rows, payments
