"""From a name, a `file.py:function` or a Python object to a mechanism on a market."""

import hashlib
import inspect
import re
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from decimal import Decimal
from fractions import Fraction
from functools import partial, reduce
from importlib import import_module
from numbers import Real
from pathlib import Path
from typing import Any

from layerbid.errors import AssumptionWarning, InputError, nearest, suggest
from layerbid.files.money import money
from layerbid.files.text import located
from layerbid.markets.market import Market
from layerbid.markets.market_file import EXAMPLE_PREFIX, EXAMPLES
from layerbid.markets.typed.market import Outline, TypedMarket
from layerbid.mechanisms.base import Mechanism, counts_in_ticks, hides_a_name, is_ours
from layerbid.mechanisms.names import TARGETS, built_in_name, known_mechanisms
from layerbid.mechanisms.plugins.exits import guard_exits
from layerbid.mechanisms.plugins.failures import describe_failure
from layerbid.mechanisms.plugins.markets import Parcel
from layerbid.mechanisms.plugins.memory import Remembered
from layerbid.mechanisms.plugins.pickling import packed, unpacked
from layerbid.mechanisms.plugins.plugin import Plugin
from layerbid.mechanisms.plugins.source_file import PluginFile
from layerbid.mechanisms.plugins.typed import TypedPlugin

__all__ = [
    "MechanismLike",
    "MechanismSpec",
    "RememberingSpec",
    "make_mechanism",
    "remembering",
    "resolve",
]

REMEMBERED_MARKETS = 8
_PYTHON_OBJECT = re.compile(r"(?P<where>.+\.py|[\w.]+):(?P<attribute>[\w.]+)(:(?P<options>.*))?")


@dataclass(frozen=True)
class MechanismSpec:
    """Says how to build a mechanism on any market, and can be sent to a worker.

    `resolve` makes one.

    Args:
        name: What results and messages call the mechanism.
        target: The function or class itself, or where to find it, as `module:attribute`.
        options: The keyword arguments that the mechanism is given.
        file: The user's source file, if the attribute is to be loaded from that.
        payments_optional: Whether it may be an allocation rule alone, which charges nothing.
    """

    name: str
    target: str | Callable[..., Any]
    options: dict[str, Any] = field(default_factory=dict)
    file: PluginFile | None = None
    payments_optional: bool = False

    @property
    def built_in(self) -> bool:
        """Whether it is one of layerbid's own mechanisms."""
        return isinstance(self.target, str) and self.target in TARGETS.values()

    def description(self) -> str:
        """Describe the mechanism in one line.

        Returns:
            The first line of its own docstring, cut to 200 characters, or "" if it has none.

        Raises:
            InputError: The mechanism cannot be loaded.
        """
        target = self._load() if self.target else None
        if isinstance(target, MechanismSpec):
            return target.description()
        own = target.func if isinstance(target, partial) else target
        text = own.__doc__ if own is not None else None
        return text.strip().partition("\n")[0][:200] if isinstance(text, str) else ""

    def source_digest(self) -> str:
        """Identify the source of a user's mechanism, so that a run of other code is not resumed.

        Returns:
            A hash that changes when the source does.

        Raises:
            InputError: The mechanism's module cannot be loaded.
        """
        if self.file:
            return self.file.digest
        source = getattr(inspect.getmodule(self._load()), "__file__", None) or ""
        code = Path(source).read_bytes() if Path(source).is_file() else b""
        # A function from a notebook has no file.
        with suppress(Exception):
            code += b"" if isinstance(self.target, str) or code else packed(self.target)
        return hashlib.sha256(code).hexdigest()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {
            "target": self.target if isinstance(self.target, str) else packed(self.target)
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        target = state["target"]
        vars(self).update(state, target=target if isinstance(target, str) else unpacked(target))

    def build(self, market: Market) -> Mechanism:
        """Build the mechanism for an experiment.

        A user's class may have a fast path: its own `evaluate_small`, which runs a batch of
        auctions. That is used unless the class redefines one of our internal names, or may not
        count money in ticks.

        Args:
            market: The market in which the auction is held.

        Returns:
            The auction.

        Raises:
            InputError: The mechanism cannot be loaded, or does not take this market or its options.
        """
        auction = self.as_written(market)
        unsafe = not is_ours(type(auction)) and (
            hides_a_name(auction) or not counts_in_ticks(auction)
        )
        return self.as_defined(market) if unsafe else auction

    def as_written(self, market: Market) -> Mechanism:
        """Build the mechanism, leaving a user's class unwrapped if it has its own `evaluate_small`.

        Args:
            market: The market in which the auction is held.

        Returns:
            The auction.

        Raises:
            InputError: The mechanism cannot be loaded, or does not take this market or its options.
        """
        target = self._target_for(market)
        if isinstance(target, MechanismSpec):
            return replace(target, options=target.options | self.options).as_written(market)
        if isinstance(market, TypedMarket):
            return self._wrapped(target, market)
        # A subclass must not be audited through a fast path that it only inherited.
        if isinstance(target, type) and "evaluate_small" in vars(target):
            if not self.built_in:
                guard_exits(target)
            mechanism: Mechanism = target(market, **self.options)
            return mechanism
        return self._wrapped(target, market)

    def as_defined(self, market: Market) -> Mechanism:
        """Build the mechanism so that a user's class is only ever called through its `run`.

        Args:
            market: The market in which the auction is held.

        Returns:
            The auction.

        Raises:
            InputError: The mechanism cannot be loaded, or does not take this market or its options.
        """
        target = self._target_for(market)
        if isinstance(target, MechanismSpec):
            return replace(target, options=target.options | self.options).as_defined(market)
        return self._wrapped(target, market)

    def _target_for(self, market: Market) -> "Callable[..., Any] | MechanismSpec":
        if self.built_in and isinstance(market, Outline):
            raise InputError(
                f"{self.name} is a multicast mechanism, and this market is typed. Name your own, "
                "as in --mechanism mine.py:auction"
            )
        if self.built_in and not market.has_network:
            raise InputError(
                f"{self.name} is a multicast mechanism, and this market has no network. Name your "
                "own auction, or one such as example:second_price.py:auction"
            )
        return self._load()

    def _wrapped(self, target: Callable[..., Any], market: Market) -> Mechanism:
        if self.built_in:
            mechanism: Mechanism = target(market, **self.options)
            return mechanism
        if isinstance(market, TypedMarket):
            return TypedPlugin(market, self.name, target, self.options)
        return Plugin(market, self.name, target, self.options, self.payments_optional)

    def _load(self) -> "Callable[..., Any] | MechanismSpec":
        if not isinstance(self.target, str):
            return self.target
        where, _, attribute = self.target.rpartition(":")
        if not self.built_in:
            guard_exits()
        try:
            module = self.file.load() if self.file else import_module(where)
        except InputError:
            raise
        except ModuleNotFoundError as error:
            raise InputError(
                f"{where} could not be imported: {error}; install it, add its folder to "
                "PYTHONPATH, or name its file as file.py:function"
            ) from error
        except (Exception, SystemExit) as error:
            raise InputError(f"{where} could not be imported: {describe_failure(error)}") from error
        try:
            target: Any = reduce(getattr, attribute.split("."), module)
        except AttributeError:
            target = None
        if not _is_mechanism(target):
            names = [name for name, member in vars(module).items() if _is_mechanism(member)]
            hint = nearest(attribute, names)
            raise InputError(f"{where} has no function or class named {attribute!r}{hint}")
        loaded: Callable[..., Any] = target
        return loaded

    def checked(self) -> "MechanismSpec":
        """Find any fault in the spec now, and not later on a worker.

        Returns:
            This spec.

        Raises:
            InputError: The mechanism cannot be loaded, or it is built in and has an option that is
                unknown or of the wrong type.
        """
        target: Any = self._load()
        if self.built_in:
            defaults = {option.name: option.default for option in fields(target)[1:]}
            for key, value in self.options.items():
                if key not in defaults:
                    hint = suggest(key, list(defaults)) if defaults else "it has none"
                    raise InputError(f"unknown option {key!r}; {hint}")
                if key == "price" and isinstance(value, str):
                    with located(key):
                        money(value)
                    continue
                flag = isinstance(defaults[key], bool)
                if isinstance(value, bool) != flag or not isinstance(value, Real | Decimal):
                    kind = "true or false" if flag else "a number"
                    raise InputError(f"{key} must be {kind}, not {value!r}")
        return self


def _is_mechanism(target: object) -> bool:
    return callable(target) or isinstance(target, MechanismSpec)


@dataclass(frozen=True)
class RememberingSpec(MechanismSpec):
    """A spec that keeps a user's mechanism on its last few markets, with all its answers there.

    `remembering` makes one.

    Args:
        name: What results and messages call the mechanism.
        target: The function or class itself, or where to find it, as `module:attribute`.
        options: The keyword arguments that the mechanism is given.
        file: The user's source file, if the attribute is to be loaded from that.
        payments_optional: Whether it may be an allocation rule alone, which charges nothing.
        built: The mechanisms that are kept, by market, with the one used last at the end.
    """

    built: dict[Market, Mechanism] = field(default_factory=dict, compare=False, repr=False)

    def build(self, market: Market) -> Mechanism:
        """Build the mechanism for an experiment, or reuse the one that is kept for this market.

        Args:
            market: The market in which the auction is held.

        Returns:
            The auction.

        Raises:
            InputError: The mechanism cannot be loaded, or does not take this market or its options.
        """
        auction = self.built.pop(market, None) or super().build(market)
        if type(auction) is Plugin:
            auction = Remembered(market, auction)
        self.built[market] = auction
        if len(self.built) > REMEMBERED_MARKETS:
            del self.built[next(iter(self.built))]
        return auction

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"built": {}}


@dataclass(frozen=True)
class _InParcel(MechanismSpec):
    """A function from Python that reaches a worker in the same parcel as its typed market."""

    parcel: Parcel = field(kw_only=True, compare=False, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"target": self.parcel.functions.index(self.target)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, target=state["parcel"].functions[state["target"]])


def sent_together(
    market: TypedMarket, specs: Sequence[MechanismSpec]
) -> tuple[TypedMarket, list[MechanismSpec]]:
    """Return a market and its mechanisms in the forms in which they reach a worker together."""
    from_python = [x for x in specs if type(x) is MechanismSpec and callable(x.target)]
    functions: list[Any] = [spec.target for spec in from_python]
    parcel = Parcel(market, functions)
    return parcel.market, [
        _InParcel(**vars(spec), parcel=parcel) if spec in from_python else spec for spec in specs
    ]


def remembering(spec: MechanismSpec) -> MechanismSpec:
    """Let a user's mechanism remember its answers, so that a search need not ask it twice.

    Args:
        spec: The mechanism.

    Returns:
        A `RememberingSpec`, or the same spec if it is built in or of a special kind, such as a
        repair.
    """
    if spec.built_in or type(spec) is not MechanismSpec:
        return spec
    return RememberingSpec(**vars(spec))


MechanismLike = str | Callable[..., Any] | MechanismSpec


def resolve(mechanism: MechanismLike, base: Path = Path()) -> MechanismSpec:
    """Find a mechanism, without building it on any market.

    Args:
        mechanism: A built-in name, an entry point, "file.py:name", "module:name", a function, a
            class or a spec. In text, options follow a colon, as in "mine.py:auction:reserve=3".
        base: The folder in which a file's relative path starts.

    Returns:
        The spec from which the mechanism is built.

    Raises:
        InputError: The mechanism is unknown or cannot be loaded, an option is malformed, or a
            built-in mechanism does not take it.
    """
    if isinstance(mechanism, MechanismSpec):
        return mechanism
    if callable(mechanism):
        named = mechanism.func if isinstance(mechanism, partial) else mechanism
        name = getattr(named, "__name__", type(named).__name__)
        return MechanismSpec(name, mechanism)

    if not isinstance(mechanism, str):
        raise InputError(f"a mechanism is a name, a function or a class, not {mechanism!r:.60}")

    name, _, options = mechanism.partition(":")
    ours = name in TARGETS and built_in_name(name) == name
    known = TARGETS if ours else known_mechanisms()
    if name in TARGETS and not ours:
        warnings.warn(
            f"{name} is your entry point {known[name]}. The built-in mechanism of that name is "
            f"{TARGETS[name]}",
            AssumptionWarning,
            stacklevel=2,
        )
    match = _PYTHON_OBJECT.fullmatch(mechanism)
    if name not in known and not match:
        hint = "write it as file.py:function" if ".py" in mechanism else suggest(name, list(known))
        raise InputError(f"unknown mechanism {mechanism!r}; {hint}")
    with located(f"mechanism {mechanism}"):
        if name in known or not match:
            return MechanismSpec(mechanism, known[name], _parse_options(options)).checked()
        where = match["where"]
        file = None
        if where.startswith(EXAMPLE_PREFIX):
            file = PluginFile.read(EXAMPLES / where.removeprefix(EXAMPLE_PREFIX))
        elif where.endswith(".py"):
            file = PluginFile.read(base / where)
        target = f"{where}:{match['attribute']}"
        return MechanismSpec(mechanism, target, _parse_options(match["options"]), file).checked()


def _parse_options(text: str | None) -> dict[str, Any]:
    options: dict[str, Any] = {}
    for item in text.split(",") if text else []:
        key, equals, value = (part.strip() for part in item.partition("="))
        if not equals:
            raise InputError(f"write the option {item!r} as name=value")
        if (name := key.replace("-", "_")) in options:
            message = f"the option {name} is given twice; the last counts"
            warnings.warn(message, AssumptionWarning, stacklevel=2)
        options[name] = _parse_value(value)
    return options


def _parse_value(text: str) -> object:
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    for number in (int, float, Fraction):
        try:
            return number(text)
        except (ValueError, ZeroDivisionError):
            continue
    return text


def make_mechanism(mechanism: MechanismLike, market: Market, **options: Any) -> Mechanism:
    """Build an auction on a market.

    Args:
        mechanism: A built-in name such as "alg2-repaired", an entry point, "file.py:name",
            "module:name", or a function or class.
        market: The market in which the auction is held.
        **options: The mechanism's own options, such as `withholding=False`. Those of a user's
            function are not checked until it is run.

    Returns:
        The auction, with `run(bids)` for one profile of bids and `run_batch(bids)` for many.

    Raises:
        InputError: The mechanism is unknown or cannot be loaded, an option is wrong, `market` is
            not a `Market`, or a built-in mechanism is given a market with no network.
    """
    if not isinstance(market, Market):
        raise InputError(f"expected a Market, such as load_market returns, not {market!r:.60}")
    spec = resolve(mechanism)
    with located(f"mechanism {spec.name}"):
        spec = replace(spec, options=spec.options | options).checked()
    return spec.as_written(market)
