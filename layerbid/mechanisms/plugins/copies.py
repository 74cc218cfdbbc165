"""Refuses a mechanism and a typed market that hold different copies of one class or marker.

A file that is loaded twice makes all its objects twice. A member of an Enum in one copy equals
nothing in the other, so `utility` would misjudge every outcome, and no lie would seem to pay.
"""

import sys
from collections import defaultdict
from collections.abc import Sequence
from os.path import realpath
from types import CodeType, FunctionType, ModuleType
from typing import Any

from layerbid.errors import InputError
from layerbid.markets.typed.market import TypedMarket
from layerbid.mechanisms.plugins.pickling import modules_named_by
from layerbid.mechanisms.plugins.reach import is_library, package_of, reachable
from layerbid.mechanisms.plugins.source_file import module_at_hand


def refuse_two_copies(mechanism: Any, market: TypedMarket) -> None:
    """Raise InputError if the two use one name for different classes or `object()` markers."""
    spaces = market.types.spaces
    listed = [getattr(part, "items", ()) for space in spaces for part in space.parts]
    in_market = [market.utility, market.lies, market.where, *(x.shape for x in spaces), *listed]
    first, second = _by_name([mechanism]), _by_name(in_market)
    for name, file in sorted(first.keys() & second.keys()):
        if first[name, file] != second[name, file]:
            raise InputError(
                f"the mechanism and the market have two different {name}, as happens if a file is "
                "both imported and named; import the market in the mechanism's file and name both "
                "by that file, as in mine.py:auction and mine.py:market, or give both as objects"
            )


def _by_name(roots: Sequence[Any]) -> dict[tuple[str, str], set[int]]:
    """Map the name and the file of each class that is reached to its ids. A marker has no file."""
    home, found = package_of(roots[0]), defaultdict(set)
    reached = _reached(list(roots), home)
    namespaces = {}
    for item in reached.values():
        if issubclass(type(item), type) and not is_library(item.__module__, home):
            file = getattr(sys.modules.get(item.__module__), "__file__", None)
            found[item.__qualname__, realpath(file) if file else item.__module__].add(id(item))
        elif type(item) in (FunctionType, ModuleType):
            namespace = item.__globals__ if type(item) is FunctionType else vars(item)
            namespaces[id(namespace)] = namespace
    for namespace in namespaces.values():
        for name, member in namespace.items():
            if type(member) is object and id(member) in reached:
                found[name, ""].add(id(member))
    return found


def _reached(roots: list[Any], home: str) -> dict[int, Any]:
    """Collect objects by their ids, with those of modules that a function imports when it runs."""
    reached: dict[int, Any] = {}
    while new := {id(x): x for x in reachable(roots, home) if id(x) not in reached}:
        reached |= new
        codes = (item for item in new.values() if type(item) is CodeType)
        roots = [module_at_hand(name) for code in codes for name in modules_named_by(code)]
    return reached
