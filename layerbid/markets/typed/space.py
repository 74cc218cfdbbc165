"""All the types that one agent may have."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import groupby, product
from math import prod
from random import Random
from typing import Any

from layerbid import limits, spaces
from layerbid.errors import InputError
from layerbid.files.numbers import Number, show
from layerbid.files.text import located
from layerbid.markets.typed.functions import UsersFunction, yes_or_no
from layerbid.markets.typed.parts import AmountPart, ChoicePart, Part, RankingPart, SubsetPart
from layerbid.markets.typed.values import fingerprint, is_immutable, shown

Code = tuple[int, ...]
"""A type, as the code of each of its parts."""
# A shape is a part's number, or a tuple or a dict of shapes.
Shape = Any
# `where` is asked about every type of a space that has no more than this many.
MOST_LISTED = 100_000
DRAWS_FOR_A_TYPE, DRAWS_FOR_THE_FIRST, STEPS_OF_A_WALK = 20, 20_000, 60


@dataclass(frozen=True, eq=False)
class Space:
    """An agent's types: a value for each of some parts, put together in tuples and dicts."""

    shape: Shape
    parts: tuple[Part, ...]
    names: tuple[str, ...]
    """What a story calls each part. A type that is just one part has no name for it."""
    where: UsersFunction | None = None
    agent: int = 0
    _listed: list[Code] = field(default_factory=list, init=False, repr=False)

    @classmethod
    def of(cls, given: Any, tick: Number) -> "Space":
        """Read a user's space, or a tuple or a dict of them."""
        parts: list[Part] = []
        names: list[str] = []

        def shape_of(own: Any, path: tuple[str, ...]) -> Shape:
            limits.check(len(path), limits.NESTING // 2, "levels of nesting")
            if not isinstance(own, tuple | list | Mapping):
                with located(" ".join(path) or "its space"):
                    parts.append(_part_of(own, tick))
                names.append(" ".join(path))
                return len(parts) - 1
            shapes = [shape_of(x, (*path, name)) for name, x in _entries(own)]
            return _rebuilt(own, shapes)

        shape = shape_of(given, ())
        limits.check(len(parts), limits.PARTS, "parts in a type")
        if not parts:
            raise InputError("it holds no space, so there is no type to report")
        return cls(shape, tuple(parts), tuple(names))

    def up_to(self, top: int) -> "Space":
        """Return the space with no amount further than `top` ticks from 0, if its range allows."""
        parts = (
            replace(x, low=x.clipped(-top), high=x.clipped(top)) if isinstance(x, AmountPart) else x
            for x in self.parts
        )
        return replace(self, parts=tuple(parts))

    @cached_property
    def amounts(self) -> dict[int, AmountPart]:
        """The parts that are amounts, by their places in a code."""
        return {at: x for at, x in enumerate(self.parts) if isinstance(x, AmountPart)}

    # Which types there are

    @cached_property
    def combinations(self) -> int | None:
        """The number of types before `where` rules any out, or None if there is no end to them."""
        sizes = [part.size for part in self.parts]
        return None if None in sizes else prod(size or 0 for size in sizes)

    @property
    def size(self) -> int | None:
        """The number of types or, if `where` cannot be asked about them all, a bound on it."""
        is_filtered = self.where and self.combinations and self.combinations <= MOST_LISTED
        return len(self.every()) if is_filtered else self.combinations

    def every_combination(self) -> Iterator[Code]:
        """Go through the codes of a finite space, with those that `where` rules out."""
        return product(*(range(x.first, x.first + (x.size or 0)) for x in self.parts))

    def every(self) -> list[Code]:
        """List the types of a finite space."""
        if not self._listed:
            self._listed.extend(self.existing(list(self.every_combination())))
        if not self._listed:
            raise InputError("`where` rules out every type, so its space holds none")
        return self._listed

    def existing(self, codes: list[Code]) -> list[Code]:
        """Keep the codes that `where` allows."""
        if not self.where:
            return codes
        kept = []
        for code, value in zip(codes, self.values(codes), strict=True):
            try:
                if yes_or_no(self._exists(value)):
                    kept.append(code)
            except BaseException as error:
                raise self.where.failed(error, f"the type {self.show(code)}") from error
        return kept

    @cached_property
    def _exists(self) -> Callable[[Any], Any]:
        return self.where.of(self.agent) if self.where else bool

    def draw(self, rng: Random, scale: int | None = None) -> Code:
        """Draw a type. Each is as likely as any other, unless a `scale` is given or few exist."""
        if code := self._by_chance(rng, scale, DRAWS_FOR_A_TYPE):
            return code
        if self.combinations and self.combinations <= MOST_LISTED:
            return rng.choice(self.every())
        code = self._some_type
        for _ in range(STEPS_OF_A_WALK):
            at = rng.randrange(len(code))
            steps = [with_part(code, at, self.parts[at].draw(rng, scale))]
            steps += self._sorted(steps[0])
            code = next(iter(self.existing(steps)), code)
        return code

    def _by_chance(self, rng: Random, scale: int | None, draws: int) -> Code | None:
        for _ in range(draws):
            code = tuple(part.draw(rng, scale) for part in self.parts)
            if self.existing([code]):
                return code
        return None

    def _sorted(self, code: Code) -> list[Code]:
        """Put a type's amounts in falling and in rising order, which `where` often asks for."""
        orders = []
        for falling in (True, False):
            ordered, amounts = list(code), sorted((code[x] for x in self.amounts), reverse=falling)
            for (at, part), amount in zip(self.amounts.items(), amounts, strict=True):
                ordered[at] = part.clipped(amount)
            orders.append(tuple(ordered))
        return orders

    @cached_property
    def _some_type(self) -> Code:
        """A type from which a walk can find others, where few of the combinations exist."""
        rng = Random(0)
        for attempt in range(DRAWS_FOR_THE_FIRST):
            scale = [None, 0, 1, 10, 10**3, 10**6, 10**9][attempt % 7]
            code = tuple(part.draw(rng, scale) for part in self.parts)
            if found := self.existing([code, *self._sorted(code)]):
                return found[0]
        raise InputError(
            f"`where` ruled out all {DRAWS_FOR_THE_FIRST:,} types that were drawn, so its space "
            "may hold none; list the types in a Choice"
        )

    def neighbours(self, code: Code) -> list[Code]:
        """List the types that one small change to one part leads to."""
        changes = ((at, x) for at, own in enumerate(code) for x in self.parts[at].neighbours(own))
        return self.existing([with_part(code, at, x) for at, x in changes])

    # Codes and values

    @cached_property
    def is_immutable(self) -> bool:
        """Whether the user's functions cannot change a type that they are given."""

        def is_fixed(shape: Shape) -> bool:
            if isinstance(shape, int):
                return all(map(is_immutable, getattr(self.parts[shape], "items", ())))
            return isinstance(shape, tuple) and all(map(is_fixed, shape))

        return is_fixed(self.shape)

    def values(self, codes: Sequence[Code]) -> Sequence[Any]:
        """Return these types as the user's functions take them."""
        if not codes:
            return []
        columns = zip(self.parts, zip(*codes, strict=True), strict=True)
        return self.assembled([part.values(column) for part, column in columns])

    def assembled(self, columns: Sequence[Sequence[Any]]) -> Sequence[Any]:
        """Put types together from a column of values for each part."""

        def column_of(shape: Shape) -> Sequence[Any]:
            if isinstance(shape, int):
                return columns[shape]
            inner = [column_of(x) for _, x in _entries(shape)]
            rows = zip(*inner, strict=True) if inner else [()] * len(columns[0])
            return list(rows) if type(shape) is tuple else [_rebuilt(shape, x) for x in rows]

        return column_of(self.shape)

    def value(self, code: Code) -> Any:
        """Return one type as the user's functions take it."""
        return self.values([code])[0]

    def code(self, value: Any) -> Code:
        """Return the code of a type, or of its stored form. Raises InputError if there is none."""

        def codes_in(shape: Shape, own: Any) -> Iterator[int]:
            if isinstance(shape, int):
                yield self.parts[shape].code(own)
                return
            given = own.tolist() if hasattr(own, "tolist") else own
            if isinstance(shape, dict) and isinstance(given, Mapping):
                by_name = dict(_entries(given))
                fits = by_name.keys() == {name for name, _ in _entries(shape)}
                given = [by_name[name] for name, _ in _entries(shape)] if fits else None
            if not isinstance(given, tuple | list) or len(given) != len(shape):
                raise InputError(f"{shown(value):.60} is not {self.describe()}")
            for (_, inner), item in zip(_entries(shape), given, strict=True):
                yield from codes_in(inner, item)

        code = tuple(codes_in(self.shape, value))
        if not self.existing([code]):
            raise InputError(f"`where` rules out the type {self.show(code)}")
        return code

    def stored(self, code: Code) -> Any:
        """Return a type as JSON holds it."""

        def form(shape: Shape) -> Any:
            if isinstance(shape, int):
                return self.parts[shape].stored(code[shape])
            inner = {name: form(x) for name, x in _entries(shape)}
            return inner if isinstance(shape, dict) else list(inner.values())

        return form(self.shape)

    def show(self, code: Code) -> str:
        """Write a type for a reader, as in "(bundle {a, b}, value 3)"."""
        return _written(self.shape, [x.show(at) for x, at in zip(self.parts, code, strict=True)])

    def describe(self) -> str:
        """Say which types there are, as in "(bundle a subset of a, b; value an amount ...)"."""
        text = _written(self.shape, [part.describe() for part in self.parts], describing=True)
        return f"{text}, as far as the market allows" if self.where else text


def with_part(code: Code, at: int, part: int) -> Code:
    """Copy a code, with another value for one of its parts."""
    return (*code[:at], part, *code[at + 1 :])


def _part_of(given: Any, tick: Number) -> Part:
    if isinstance(given, spaces.Amount):
        low = -(-given.low // tick)
        high = None if given.high is None else given.high // tick
        if high is not None and high < low:
            raise InputError(f"it holds no type: no multiple of the tick {show(tick)} is in range")
        return AmountPart(low, high, tick)
    if isinstance(given, spaces.Choice):
        return ChoicePart({(type(x), fingerprint(x)): x for x in given.values}.values())
    if isinstance(given, spaces.Subset):
        return SubsetPart(given.items)
    if isinstance(given, spaces.Ranking):
        return RankingPart(given.items, partial=given.partial)
    raise InputError(
        f"expected an Amount, Choice, Subset or Ranking from layerbid.spaces, or a tuple or dict "
        f"of them, not {given!r:.40}"
    )


def _entries(group: Any) -> list[tuple[str, Any]]:
    """List the members of a tuple or a dict, each with the name that a reader knows it by."""
    if isinstance(group, Mapping):
        return [(shown(key), member) for key, member in group.items()]
    names = getattr(group, "_fields", None) or [f"part {at + 1}" for at in range(len(group))]
    return list(zip(names, group, strict=True))


def _rebuilt(group: Any, members: Sequence[Any]) -> Any:
    """Make a dict with the same keys, or a tuple of the same kind, that has other members."""
    if isinstance(group, Mapping):
        return dict(zip(group, members, strict=True))
    return group._make(members) if hasattr(group, "_make") else tuple(members)


def _written(shape: Shape, texts: Sequence[str], *, describing: bool = False) -> str:
    if isinstance(shape, int):
        return texts[shape]
    inner = [(name, _written(x, texts, describing=describing)) for name, x in _entries(shape)]
    if type(shape) is not tuple:
        members = [f"{name}: {text}" if describing else f"{name} {text}" for name, text in inner]
    elif describing:
        runs = ((text, len(list(run))) for text, run in groupby(text for _, text in inner))
        members = [text if times == 1 else f"{times} times {text}" for text, times in runs]
    else:
        members = [text for _, text in inner]
    return f"({('; ' if describing else ', ').join(members)})"
