"""Markets that are written in Python, and how they travel to a worker."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, cached_property, partial, reduce
from importlib import import_module
from pathlib import Path
from typing import Any

from layerbid.errors import InputError, nearest
from layerbid.markets.market import Market
from layerbid.markets.market_file import EXAMPLE_PREFIX, EXAMPLES
from layerbid.markets.typed.market import TypedMarket
from layerbid.mechanisms.plugins.failures import describe_failure
from layerbid.mechanisms.plugins.pickling import packed, unpacked
from layerbid.mechanisms.plugins.source_file import PluginFile

_IN_A_FILE = re.compile(r"(?P<file>.+\.py)(:(?P<attribute>[\w.]+))?")
_IN_A_MODULE = re.compile(r"(?!example:|topohub:)(?P<module>\w[\w.]+):(?P<attribute>\w+)")


def is_in_python(reference: str) -> bool:
    """Say whether a market's name is like "mine.py:market", and not that of a JSON file."""
    return bool(_IN_A_FILE.fullmatch(reference) or _IN_A_MODULE.fullmatch(reference))


def source_of(reference: str, base: Path) -> PluginFile | None:
    """Read the file that holds a market. One in an installed module has none."""
    if not (match := _IN_A_FILE.fullmatch(reference)):
        return None
    if match["file"].startswith(EXAMPLE_PREFIX):
        return PluginFile.read(EXAMPLES / match["file"].removeprefix(EXAMPLE_PREFIX))
    return PluginFile.read(base / match["file"])


@cache
def load_python_market(reference: str, file: PluginFile | None) -> Market:
    """Run the code that makes a market. A mechanism from the same file shares its module."""
    match = _IN_A_FILE.fullmatch(reference) or _IN_A_MODULE.fullmatch(reference)
    attribute = (match and match["attribute"]) or "market"
    where = reference.removesuffix(f":{attribute}")
    try:
        module: Any = file.load() if file else import_module(where)
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(f"{where} could not be imported: {describe_failure(error)}") from error
    market = reduce(lambda owner, name: getattr(owner, name, None), attribute.split("."), module)
    if not isinstance(market, Market):
        names = [name for name, member in vars(module).items() if isinstance(member, Market)]
        hint = nearest(attribute, names) or (f"; it has {', '.join(names)}" if names else "")
        raise InputError(f"{where} has no market named {attribute!r}{hint}")
    if not isinstance(market, TypedMarket):
        return market
    rebuild: Any = partial(load_python_market, reference, file)
    return replace(market, reference=reference, rebuild=rebuild)


class Parcel:
    """A market from Python with its mechanisms, for a worker that cannot import them.

    They travel in one pickle, so an object that they share, such as a marker for "nothing", stays
    one object. It is packed only when it is sent, since most runs have no workers.
    """

    def __init__(self, market: TypedMarket, functions: Sequence[Callable[..., Any]]) -> None:
        self._contents = market, functions
        self.market, self.functions = replace(market, rebuild=self), functions

    def __call__(self) -> TypedMarket:
        return self.market

    @cached_property
    def _packed(self) -> bytes:
        return packed(self._contents, beside=[self.market.utility, *self.functions])

    def __reduce__(self) -> tuple[Callable[..., Any], tuple[Any, ...]]:
        return _unpacked, (self._packed,)


@cache
def _unpacked(data: bytes) -> Parcel:
    return Parcel(*unpacked(data))
