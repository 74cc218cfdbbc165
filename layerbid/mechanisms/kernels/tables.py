"""The plan's tables, as every kernel is handed them."""

from typing import NamedTuple

from layerbid.arrays import Array, Ints

# spans[state, agent]: the layers held, and the highest layer that could be added.
HELD, TOP = 0, 1
# sets[state, k]: the state after picking W(k), its size, and the layers that its members hold.
# An unbuilt child holds its negative request code. sets[state, 0, SIZE] is 0 at a leaf.
CHILD, SIZE, BASE = 0, 1, 2


class Tables(NamedTuple):
    """The plan as far as it is built, and the reading of Algorithm 1 that walks it."""

    spans: Array
    sets: Array
    roots_without: Ints
    score_gain: bool
    one_round: bool
    worth: Ints
    """The total weight of each number of layers, from 0 up."""
