"""Compiled twins of the plain algorithms. Property tests hold each equal to its definition.

A mechanism's kernel takes the `Tables`, the `Auctions` to fill in, and then its own options. It
returns the row at which it stopped and, if that is not the end, a request for the state that it
lacks. Helpers pass such a request up as a negative result.

Numba's disk cache watches only a kernel's own file: after editing what a kernel calls, delete
`__pycache__`.
"""
