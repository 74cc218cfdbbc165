"""From a name, a `file.py:function` or a Python object to a mechanism on a market."""

import hashlib
import inspect
import re
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from fractions import Fraction
from functools import reduce
from importlib import import_module
from pathlib import Path
from typing import Any

from layerbid.errors import InputError, suggest
from layerbid.files.text import located
from layerbid.mechanisms.base import Mechanism
from layerbid.mechanisms.names import BUILT_IN, known_mechanisms
from layerbid.mechanisms.plugins.failures import describe_failure
from layerbid.mechanisms.plugins.plugin import Plugin
from layerbid.mechanisms.plugins.source_file import PluginFile
from layerbid.network.market import Market
from layerbid.network.market_file import EXAMPLE_PREFIX, EXAMPLES

_PYTHON_OBJECT = re.compile(r"(?P<where>.+\.py|[\w.]+):(?P<attribute>[\w.]+)(:(?P<options>.*))?")


@dataclass(frozen=True)
class MechanismSpec:
    """A mechanism apart from any market. It can be sent to a worker."""

    name: str
    target: str | Callable[..., Any]
    """`module:attribute`, an attribute of `file`, or the object itself."""
    options: dict[str, Any] = field(default_factory=dict)
    file: PluginFile | None = None

    @property
    def built_in(self) -> bool:
        return isinstance(self.target, str) and self.name.partition(":")[0] in BUILT_IN

    def source_digest(self) -> str:
        """Changes when the code of a user's mechanism does, as far as that can be seen."""
        if self.file:
            return self.file.digest
        source = getattr(inspect.getmodule(self._load()), "__file__", None) or ""
        code = Path(source).read_bytes() if Path(source).is_file() else b""
        return hashlib.sha256(code).hexdigest()

    def build(self, market: Market) -> Mechanism:
        target = self._load()
        # A subclass must not be audited through a fast path that it only inherited.
        own_fast_path = isinstance(target, type) and "evaluate_small" in vars(target)
        if self.built_in or own_fast_path:
            mechanism: Mechanism = target(market, **self.options)
            return mechanism
        return Plugin(market, self.name, target, self.options)

    def _load(self) -> Callable[..., Any]:
        if not isinstance(self.target, str):
            return self.target
        where, _, attribute = self.target.rpartition(":")
        try:
            module = self.file.load() if self.file else import_module(where)
        except InputError:
            raise
        except ModuleNotFoundError as error:
            raise InputError(
                f"{where} could not be imported: {error}; install it, add its folder to "
                "PYTHONPATH, or name its file as file.py:function"
            ) from error
        except Exception as error:
            raise InputError(f"{where} could not be imported: {describe_failure(error)}") from error
        try:
            target: Any = reduce(getattr, attribute.split("."), module)
        except AttributeError:
            target = None
        if not callable(target):
            raise InputError(f"{where} has no function or class named {attribute!r}")
        loaded: Callable[..., Any] = target
        return loaded

    def checked(self) -> "MechanismSpec":
        """Fail now, and not on a worker, if it cannot be loaded or an option is wrong."""
        target: Any = self._load()
        if self.built_in:
            defaults = {option.name: option.default for option in fields(target)[1:]}
            for key, value in self.options.items():
                if key not in defaults:
                    hint = suggest(key, list(defaults)) if defaults else "it has none"
                    raise InputError(f"unknown option {key!r}; {hint}")
                flag = isinstance(defaults[key], bool)
                if isinstance(value, bool) != flag or not isinstance(value, int | float):
                    kind = "true or false" if flag else "a number"
                    raise InputError(f"{key} must be {kind}, not {value!r}")
        return self


MechanismLike = str | Callable[..., Any] | MechanismSpec


def resolve(mechanism: MechanismLike, base: Path = Path()) -> MechanismSpec:
    """Options follow a colon: `alg2-repaired:withholding=false`, `mine.py:auction:reserve=3`."""
    if isinstance(mechanism, MechanismSpec):
        return mechanism
    if callable(mechanism):
        name = getattr(mechanism, "__qualname__", type(mechanism).__name__)
        return MechanismSpec(name, mechanism)

    if not isinstance(mechanism, str):
        raise InputError(f"a mechanism is a name, a function or a class, not {mechanism!r:.60}")

    name, _, options = mechanism.partition(":")
    known = (
        {name: f"layerbid.mechanisms.{BUILT_IN[name]}"} if name in BUILT_IN else known_mechanisms()
    )
    match = _PYTHON_OBJECT.fullmatch(mechanism)
    if name not in known and not match:
        hint = "write it as file.py:function" if ".py" in mechanism else suggest(name, list(known))
        raise InputError(f"unknown mechanism {mechanism!r}; {hint}")
    with located(f"mechanism {mechanism}"):
        if name in known or not match:
            return MechanismSpec(mechanism, known[name], _parse_options(options)).checked()
        where, file = match["where"], None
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
        options[key.replace("-", "_")] = _parse_value(value)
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
    """An auction on this market, with `run(bids)` for one profile and `run_batch(bids)` for many.

    `mechanism` is a built-in name such as "alg2-repaired", an entry point, "file.py:name", or a
    function or class. `options` are its own, such as `withholding=False`.
    """
    if not isinstance(market, Market):
        raise InputError(f"expected a Market, such as load_market returns, not {market!r:.60}")
    spec = resolve(mechanism)
    with located(f"mechanism {spec.name}"):
        spec = replace(spec, options=spec.options | options).checked()
    return spec.build(market)
