"""Coins that pick among items or shuffle them. A proof must hold however they fall.

They may fall otherwise for a lie than for the truth. So a coin that does more than break ties
shows the solver a gain, and there is no proof.
"""

import random
from math import factorial
from typing import Any

import numpy as np

from layerbid.agents.proof.interpreter import numpy_calls
from layerbid.agents.proof.interpreter.objects import DRAWS
from layerbid.agents.proof.symbolic import ordering
from layerbid.agents.proof.symbolic.arrays import TracedArray
from layerbid.agents.proof.symbolic.trace import current
from layerbid.agents.proof.symbolic.values import pinned

GENERATORS = (random.Random, np.random.Generator, np.random.RandomState)
# The checker runs the real code for each way in which its coins can fall.
MOST_WAYS = 24
MANY_WAYS = "its coins can fall in too many ways to check; break a tie by one `choice`"


def is_draw(method: Any) -> bool:
    """Whether this is a method of a random generator that `draw` can stand in for."""
    is_generators = type(getattr(method, "__self__", None)) in GENERATORS
    return is_generators and method.__name__ in ("choice", "shuffle", "permutation")


def draw(method: Any, /, *given: Any, **keywords: Any) -> Any:
    """Do `choice`, `shuffle` or `permutation`, and leave the result to the solver."""
    trace, name = current(), method.__name__
    items: Any = pinned(given[0]) if len(given) == 1 and not keywords else None
    if type(method.__self__) is not random.Random and name != "shuffle" and items is not None:
        if type(items) is int and name == "choice":
            # This draw is Python's int, and all others are NumPy's own numbers.
            items = range(items)
        else:
            items = numpy_calls.call(np.arange if type(items) is int else np.array, items)
    is_row = type(items) is TracedArray and items.data.ndim == 1
    if not (is_row or type(items) in (list, tuple, range)) or (name == "choice" and not len(items)):
        trace.doubt(DRAWS)
    # A draw on trial would be counted again when it is made for good.
    trace.changing()
    trace.ways *= len(items) if name == "choice" else factorial(len(items))
    if trace.ways > MOST_WAYS:
        trace.doubt(MANY_WAYS)
    trace.ties.append((True, trace.at_line(DRAWS)))
    if name == "choice":
        return ordering.best(list(items), ordering.any_order(len(items)), 1)
    order = ordering.in_order(list(items), ordering.any_order(len(items)))
    trace.machine.set_item(items, slice(None), order)
    return items if name == "permutation" else None
