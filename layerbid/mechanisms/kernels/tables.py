"""The layout of the plan's tables, which the plan writes and the kernels read."""

# spans[state, agent]: the layers held, and the highest layer that could be added.
HELD, TOP = 0, 1
# sets[state, k]: the state after picking W(k), its size, and the layers that its members hold.
# An unbuilt child holds its negative request code. sets[state, 0, SIZE] is 0 at a leaf.
CHILD, SIZE, BASE = 0, 1, 2
