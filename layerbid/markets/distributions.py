"""The distributions that agents' values are drawn from.

Each is a shape, such as "normal", on a range of values, or else a list of observed values. One may
serve all agents, or each agent may have its own.
"""

import inspect
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from os import PathLike, fspath
from pathlib import Path
from typing import Any, Self

import numpy as np

from layerbid import limits
from layerbid.arrays import Floats, Ints
from layerbid.errors import InputError, suggest
from layerbid.files.currencies import one_currency
from layerbid.files.money import check_amount, in_ticks, show_given, show_money
from layerbid.files.notes import note
from layerbid.files.numbers import Number, amount, exact
from layerbid.files.price_lists import join_amounts, note_doubtful_commas, split_amounts
from layerbid.files.prices import looks_like_money, read_amounts, take_apart
from layerbid.files.text import located
from layerbid.markets.market import Market

OneLike = str | PathLike[str] | Iterable[Number | float]
DistributionLike = OneLike | Iterable[str] | Mapping[str, OneLike]
EVERYONE = "*"
STRETCHES = 2**14


def _span(values: Ints) -> int:
    return int(values[-1] - values[0]) + 1


def _normal(values: Ints, mean: float | None = None, sd: float | None = None) -> Floats:
    middle = (values[0] + values[-1]) / 2 if mean is None else mean
    return np.asarray(-(((values - middle) / (sd or _span(values) / 6)) ** 2) / 2)


def _exponential(values: Ints, scale: float | None = None) -> Floats:
    return np.asarray((values[0] - values) / (scale or _span(values) / 4))


def _zipf(values: Ints, exponent: float = 1.0) -> Floats:
    return np.asarray(-exponent * np.log(values - values[0] + 1))


# Each shape returns the logarithms of the weights of the values that it is given.
SHAPES: dict[str, Callable[..., Floats]] = {
    "uniform": lambda values: np.zeros(len(values)),
    "normal": _normal,
    "exponential": _exponential,
    "zipf": _zipf,
}
_SHAPE = re.compile(rf"(?i)({'|'.join(SHAPES)})\s*(?::(.*))?")


@dataclass(frozen=True)
class Distribution:
    """One agent's values: a shape, or else the observed values with their weights."""

    name: str = "uniform"
    low: Any = 1
    high: Any = None
    """The largest value. If the user gave none, it is None until `up_to` fills it in."""
    options: Mapping[str, float] = field(default_factory=dict)
    observed: Mapping[Any, float] | None = field(default=None, repr=False)
    tick: Number = 1
    """The amount of money that its numbers count. After `up_to`, they are whole market ticks."""

    @classmethod
    def of_observed(cls, name: str, weights: Mapping[Number, float]) -> Self:
        kept = {value: weights[value] for value in sorted(weights) if weights[value]}
        return cls(name, min(kept), max(kept), observed=kept)

    def amounts(self) -> list[Number]:
        """List the amounts that the user gave, each of which must be a whole number of ticks."""
        given = self.observed or ([] if self.high is None else [self.low, self.high])
        return [number * self.tick for number in given]

    def up_to(self, usual: int, tick: Number) -> "Distribution":
        """Convert it to whole ticks of this size. A range that was left open ends at `usual`."""
        scale = float(self.tick / tick)
        options = {key: x if key == "exponent" else x * scale for key, x in self.options.items()}
        if self.high is None:
            return Distribution(self.name, min(1, usual), usual, options, None, tick)
        with located(f"distribution ({self.name})"):
            ticks = [in_ticks(amount, tick) for amount in self.amounts()]
        observed = self.observed and dict(zip(ticks, self.observed.values(), strict=True))
        return Distribution(self.name, ticks[0], ticks[-1], options, observed, tick)

    @property
    def top(self) -> int:
        return int(self.high)

    @property
    def uniform(self) -> bool:
        return self.name == "uniform" and not self.observed

    @cached_property
    def chances(self) -> tuple[Ints, Floats]:
        """The values that can be drawn, and the probability of each.

        In a range that is too long to list, each stretch is stood in for by its middle.
        """
        if self.observed:
            values = np.array(list(self.observed))
            weights = np.array(list(self.observed.values()))
        elif self.top - self.low > limits.DRAWN_VALUES:
            edges, weights = self._stretches
            values = (edges[:-1] + edges[1:]) // 2
        else:
            values = np.arange(self.low, self.top + 1)
            logarithms = SHAPES[self.name](values, **self.options)
            weights = np.exp(logarithms - logarithms.max())
        return values, weights / weights.sum()

    def draw(self, rng: np.random.Generator, size: int | tuple[int, int]) -> Ints:
        if self.uniform:
            return rng.integers(self.low, self.top + 1, size=size)
        if self.observed or self.top - self.low <= limits.DRAWN_VALUES:
            values, chances = self.chances
            return rng.choice(values, size, p=chances)
        edges, chances = self._stretches
        drawn = rng.choice(len(chances), size, p=chances)
        return rng.integers(edges[drawn], edges[drawn + 1])

    @cached_property
    def _stretches(self) -> tuple[Ints, Floats]:
        """Cut a range that is too long to list into stretches, and return their edges and chances.

        The stretches are shortest where a shape changes fastest: at its start and around its peak.
        """
        steps = np.geomspace(1, self.top - self.low, STRETCHES)
        peak = self.options.get("mean", (self.low + self.top) / 2)
        cuts = np.concatenate([self.low + steps, self.top - steps, peak - steps, peak + steps])
        inside = cuts.clip(self.low, self.top).astype(np.int64)
        edges = np.union1d(inside, [self.low, self.low + 1, self.top, self.top + 1])
        logarithms = SHAPES[self.name]((edges[:-1] + edges[1:]) // 2, **self.options)
        weights = np.exp(logarithms - logarithms.max()) * np.diff(edges)
        return edges, weights / weights.sum()

    def __str__(self) -> str:
        options = ", ".join(
            f"{key} {show_given(number if key == 'exponent' else number * self.tick)}"
            for key, number in self.options.items()
        )
        low, high = (show_money(end, self.tick, grouped=True) for end in (self.low, self.top))
        shape = f"{self.name} ({options})" if options else self.name
        return f"{shape} from {low} to {high}"


@dataclass(frozen=True)
class Priors:
    """The distribution of each agent's value. Values are independent of each other."""

    by_name: Mapping[str, Distribution] = field(default_factory=dict)
    others: Distribution = Distribution()
    files: tuple[Path, ...] = ()
    largest: int = 0
    """The largest value, once it is `fitted` to a market."""

    def amounts(self) -> list[Number]:
        return [x for own in (self.others, *self.by_name.values()) for x in own.amounts()]

    def of(self, market: Market) -> list[Distribution]:
        return [self.by_name.get(agent.name, self.others) for agent in market.agents]

    def fitted(self, market: Market, usual: int) -> "Priors":
        """Check the agents' names, count in the market's ticks, and end open ranges at `usual`."""
        names = [agent.name for agent in market.agents]
        if unknown := set(self.by_name) - set(names):
            name = min(unknown)
            raise InputError(f"distribution: unknown agent {name!r}; {suggest(name, names)}")
        by_name = {name: own.up_to(usual, market.tick) for name, own in self.by_name.items()}
        priors = Priors(by_name, self.others.up_to(usual, market.tick), self.files)
        largest = max(own.top for own in priors.of(market))
        given = chain(self.amounts(), (agent.value for agent in market.agents))
        check_amount(largest, limits.SEARCHED_BID, "as a value", market.tick, given)
        return replace(priors, largest=largest)

    def draw(self, market: Market, rng: np.random.Generator, count: int) -> Ints:
        """Draw values into an array indexed by profile and then by agent."""
        if not self.by_name:
            return self.others.draw(rng, (count, len(market.agents)))
        # Each agent has its own stream, so that drawing more profiles keeps the first ones.
        seeds = rng.integers(2**63, size=len(market.agents))
        columns = zip(self.of(market), map(np.random.default_rng, seeds), strict=True)
        return np.stack([own.draw(stream, count) for own, stream in columns], axis=1)

    def describe(self, market: Market) -> str:
        named = [f"{own} for {name}" for name, own in self.by_name.items()]
        if any(agent.name not in self.by_name for agent in market.agents):
            named.append(f"{self.others} for the others" if named else str(self.others))
        return ", ".join(named)


def entries_of(given: Any) -> list[str]:
    """Write any `DistributionLike` as text: `WHAT` for all agents, or `NAME=WHAT` for one."""
    if isinstance(given, str | PathLike):
        return [fspath(given)]
    if isinstance(given, Mapping):
        return [f"{name}={entry}" for name, own in given.items() for entry in entries_of(own)]
    if not isinstance(given, Iterable):
        raise InputError(f"expected a shape, a file or a list of values, not {given!r:.40}")
    items = list(given)
    if not items:
        raise InputError("the list of values is empty")
    # Texts are entries, unless there are several and each is plainly one value, as "$4.99" is.
    values = len(items) > 1 and all(map(_is_one_value, items))
    if all(isinstance(item, str | PathLike) for item in items) and not values:
        return list(map(fspath, items))
    return [join_amounts(read_amounts(items))]


def _is_one_value(item: object) -> bool:
    if not isinstance(item, str) or ".." in item or not looks_like_money(item):
        return False
    return "," not in item or bool(take_apart(item).signs)


def file_of(entry: str) -> str | None:
    """Return the file with which an entry ends, if it names one."""
    what = _parts(entry)[1]
    written = re.search(r"\d", what) and all(
        looks_like_money(piece) for piece in re.split(r"\.\.|[,;]", what) if piece.strip()
    )
    return None if _SHAPE.fullmatch(what) or written else what


def priors_of(
    given: DistributionLike | Priors | None,
    base: Path = Path(),
    *,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Priors:
    """Read a user's `distribution`. A file that it names is looked for in `base`."""
    if given is None or isinstance(given, Priors):
        return given or Priors()
    found: dict[str, Distribution] = {}
    files = []
    with located("distribution"), one_currency():
        for entry in entries_of(given):
            agent, what = _parts(entry)
            if file_of(entry) is None:
                with located(f"{what:.40}"):
                    more = {agent: _written(what)}
            else:
                files.append(base / what)
                more = _from_file(agent, what, base, encoding, decimal)
            if repeated := more.keys() & found.keys():
                name = min(repeated)
                whom = "all agents; write NAME=... for one" if name == EVERYONE else repr(name)
                raise InputError(f"two are given for {whom}")
            found |= more
    others = found.pop(EVERYONE, Distribution())
    return Priors(found, others, tuple(files))


def _parts(entry: str) -> tuple[str, str]:
    """Split `NAME=WHAT` in two. An entry that names no agent is for `EVERYONE`."""
    agent, equals, what = entry.partition("=")
    # A shape's own options, and a misspelt shape's, have an equals sign too.
    if (
        not equals
        or _SHAPE.fullmatch(entry.strip())
        or re.fullmatch(r"\s*\w+:(.*,)?\s*[a-z]+\s*=[-+\d\s.e]+(,.*)?", entry)
    ):
        return EVERYONE, entry.strip()
    return agent.strip(), what.strip()


def _written(what: str) -> Distribution:
    """Read a distribution that is written out, such as `normal:5..30,sd=4` or `3,5,8`."""
    shape = _SHAPE.fullmatch(what)
    if not shape and ".." not in what:
        values = read_amounts(split_amounts(what))
        note_doubtful_commas(what, values)
        limits.check(int(max(values)), limits.SEARCHED_BID, "as a value")
        return Distribution.of_observed("listed values", Counter(values))
    name, rest = (shape[1].lower(), shape[2] or "") if shape else ("uniform", what)
    known = list(inspect.signature(SHAPES[name]).parameters)[1:]
    given = _range_and_options(what, rest, known)
    exponent = {"exponent": exact(given.pop("exponent"))} if "exponent" in given else {}
    amounts = read_amounts(list(given.values()), may_be_negative=True)
    numbers = dict(zip(given, amounts, strict=True)) | exponent
    low, high = amount(numbers.pop("low", 1)), numbers.pop("high", None)
    if high is not None:
        limits.check(int(amount(high)), limits.SEARCHED_BID, "as a value")
        if low > high:
            raise InputError("the range is empty")
    for key, number in numbers.items():
        if number <= 0 and key != "mean":
            raise InputError(f"{key} must be above 0")
    return Distribution(name, low, high, {key: float(x) for key, x in numbers.items()})


def _range_and_options(what: str, text: str, known: list[str]) -> dict[str, str]:
    """Cut up what follows a shape's name. The ends of its range come under "low" and "high"."""
    items: list[str] = []
    for part in re.split(r"[,;](?=\s*(?:[^\W\d]\w*\s*=|$))", text):
        # Any other comma is inside an amount, unless the part has more than one item in it.
        items += part.split(",") if part.count("..") + part.count("=") > 1 else [part]
    given: dict[str, str] = {}
    for item in filter(None, (item.strip().strip(",") for item in items)):
        key, equals, number = map(str.strip, item.partition("="))
        if equals and key not in known:
            raise InputError(
                f"unknown option {key!r}; {suggest(key, known) if known else 'it has none'}"
            )
        if not equals and item.count("..") != 1:
            raise InputError(f"write a range as LOW..HIGH, not {item!r}")
        more = (
            {key: number} if equals else dict(zip(("low", "high"), item.split(".."), strict=True))
        )
        if more.keys() & given.keys():
            note(
                None, f"in {what}, {key if equals else 'the range'} is given twice; the last counts"
            )
        given |= more
    return given


def _from_file(
    agent: str, what: str, base: Path, encoding: str | None, decimal: str | None
) -> dict[str, Distribution]:
    from layerbid.markets.observed_values import read_observed_values

    path = Path(what) if base == Path.cwd() else base / what
    if not path.is_file():
        hint = suggest(what.partition(":")[0], list(SHAPES))
        raise InputError(f"{what!r} is neither a file nor a shape; {hint}")
    tables = read_observed_values(path, encoding=encoding, decimal=decimal)
    if agent != EVERYONE:
        if agent not in tables and "" not in tables:
            raise InputError(f"{path}: it holds no values for {agent!r}")
        tables = {agent: tables.get(agent) or tables[""]}
    name = f"as observed in {path.name}"
    return {who or EVERYONE: Distribution.of_observed(name, own) for who, own in tables.items()}
