"""Compiled twins of the plain algorithms. Property tests hold each equal to its definition.

A mechanism's kernel takes the `Tables`, the `Auctions` to fill in, and then its own options. The
plan is built lazily, so a kernel may reach a state that does not exist yet. It then stops, and
returns its row with a request: a negative number from which `Plan.build` knows what to build.
Helpers return such a request in place of a state. A kernel that finishes returns the number of rows
and 0.

Some inner loops add or multiply truth values, so that they need not branch on the bids.

Numba's disk cache watches only a kernel's own file: after editing what a kernel calls, delete
`__pycache__`.
"""
