"""The numbers in a user's mechanism. Its behaviour is most likely to change at one of them."""

import re
import warnings
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from itertools import chain
from random import Random
from types import CodeType
from typing import NamedTuple

import numpy as np

from layerbid.mechanisms.base import Mechanism
from layerbid.mechanisms.plugins.answers import exactly
from layerbid.mechanisms.plugins.reach import package_of, reachable
from layerbid.mechanisms.plugins.source_file import PluginFile
from layerbid.mechanisms.registry import MechanismSpec

MOST_NUMBERS = 400
# Our own classes that may hold a user's code or options.
HOLDERS = Mechanism, MechanismSpec
NUMBER_AS_TEXT = re.compile(r"\d{1,20}(\.\d{1,20})?")
# Code that mentions one of these may round in single precision, even if it returns integers.
SINGLE_PRECISION = {"float32", "torch", "jax", "jnp", "tensorflow"}


class Constants(NamedTuple):
    numbers: tuple[Fraction, ...] = ()
    """The sizes of the numbers that were found, in rising order."""
    single_precision: bool = False


def constants_of(auction: Mechanism, file: PluginFile | None = None) -> Constants:
    """Collect the numbers that can be reached from a mechanism's code, without running any of it.

    That takes in literals, defaults, options, closures, globals and attributes, and the same for
    each helper that it names. Libraries are left out. The modules beside its `file` are read from
    their text too, since a function may import them only when it runs.
    """
    root = auction.users_code()
    home = package_of(root)
    numbers: dict[Fraction, None] = {}
    single_precision = False
    for item in chain(reachable([root], home, HOLDERS), reachable(_neighbours(file), home)):
        kind = type(item)
        if issubclass(kind, np.ndarray | np.generic):
            single_precision |= item.dtype == np.float32
        if kind is str:
            single_precision |= item in SINGLE_PRECISION
            number = exactly(Decimal(item)) if NUMBER_AS_TEXT.fullmatch(item) else None
        else:
            is_number = issubclass(kind, int | float | Fraction | Decimal | np.number)
            number = exactly(item) if is_number else None
        if number and len(numbers) < MOST_NUMBERS:
            numbers[abs(Fraction(number))] = None
    return Constants(tuple(sorted(numbers)), single_precision)


def generator_states(auction: Mechanism) -> list[str]:
    """Return the state of each random generator that can be reached from a mechanism's code."""
    root, states = auction.users_code(), []
    for item in reachable([root], package_of(root), HOLDERS):
        if issubclass(type(item), np.random.Generator):
            states.append(repr(item.bit_generator.state))
        elif issubclass(type(item), np.random.RandomState):
            states.append(repr(item.get_state(legacy=False)))
        elif type(item) is Random:
            states.append(repr(item.getstate()))
    return states


def _neighbours(file: PluginFile | None) -> list[CodeType]:
    compiled = []
    for name, text in file.sources[1:] if file else ():
        # A module that is never imported need not be sound.
        with suppress(SyntaxError), warnings.catch_warnings(action="ignore"):
            compiled.append(compile(text, name, "exec"))
    return compiled
