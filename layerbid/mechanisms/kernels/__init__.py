"""Compiled twins of the plain algorithms. Property tests hold each equal to its definition.

A mechanism's kernel takes the plan's tables, the reading of Algorithm 1, the bids, the row to
start from, the first agent wanted, and the output arrays, with one column for each agent wanted.
It returns the row at which it stopped and, if that is not the end, a request for the state that it
lacks. Helpers pass such a request up as a negative result.

Numba's disk cache watches only a kernel's own file: after editing what a kernel calls, delete
`__pycache__`.
"""
