"""The compiled twin of a Clarke auction over a menu of allocations."""

import numpy as np

from layerbid.arrays import Ints
from layerbid.jit import kernel


@kernel
def clarke(menu: Ints, bids: Ints, first: int, stop: int) -> tuple[Ints, Ints]:
    """Return each profile's best rows of the menu, and the payments of agents `first` to `stop`.

    A row of the menu holds the total weight of each agent's layers. For each profile, the result
    names a row with the most reported welfare when each of those agents' bids in turn is left out.
    Its last column names the first row with the most welfare under all the bids.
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
            best = winner
            most = others
            for row in range(len(menu)):
                without = scores[row] - bid * columns[agent, row]
                if without > most:
                    best = row
                    most = without
            rows[profile, agent - first] = best
            payments[profile, agent - first] = most - others
    return rows, payments
