"""The plan's tables, as every kernel is handed them."""

from typing import NamedTuple

from layerbid.arrays import Array, Ints

# The columns of spans[state, agent]: the layers that the agent holds, and the highest layer that it
# could still get.
HELD = 0
TOP = 1
# The columns of sets[state, k]: the state after picking W(k), the size of W(k), and the layers that
# its members hold. If that next state is not built yet, CHILD holds the negative request for it.
# sets[state, 0, SIZE] counts the agents that can get more, so it is 0 where a run ends.
CHILD = 0
SIZE = 1
BASE = 2


class Tables(NamedTuple):
    """The plan as far as it is built, and the reading of Algorithm 1 that walks it."""

    spans: Array
    sets: Array
    roots_without: Ints
    score_gain: bool
    one_round: bool
    worth: Ints
    """The total weight of each number of layers, from 0 up."""
