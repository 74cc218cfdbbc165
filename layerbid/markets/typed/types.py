"""The `market.types` of a typed market: each agent's space, and what an outcome is worth."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import islice
from math import prod
from random import Random
from typing import Any

from layerbid.errors import InputError
from layerbid.files.numbers import count
from layerbid.files.text import located
from layerbid.markets.typed.functions import UsersFunction, yes_or_no
from layerbid.markets.typed.space import Code, Space

Profile = tuple[Code, ...]
"""A type for each agent."""
MOST_SHOWN = 8


@dataclass(frozen=True, eq=False)
class AnyType:
    """Types of any kind. A report is a type too, and the user's `utility` says what it earns."""

    names: tuple[str, ...]
    spaces: tuple[Space, ...]
    utility: UsersFunction
    lies: UsersFunction | None

    def up_to(self, top: int | None) -> "AnyType":
        """Return the types whose amounts are at most `top` ticks from 0, or all for None."""
        return self if top is None else _cut(self, top)

    @cached_property
    def profiles(self) -> int | None:
        """The number of profiles, or None if there is no end to them."""
        sizes = [space.size for space in self.spaces]
        return None if None in sizes else prod(size or 0 for size in sizes)

    def draw(self, rng: Random, scale: int | None = None) -> Profile:
        """Draw a type for each agent, as `Space.draw` does."""
        drawn = []
        for name, space in zip(self.names, self.spaces, strict=True):
            with located(f"agent {name}"):
                drawn.append(space.draw(rng, scale))
        return tuple(drawn)

    def allowed(
        self, agent: int, truths: Sequence[Code], reports: Sequence[Code]
    ) -> Callable[[int, int], bool] | None:
        """Return a test of whether a true type can make a report, given their places in the lists.

        It is None if any report can be made. The truth can always be told.
        """
        if (lies := self.lies) is None:
            return None
        space, ask = self.spaces[agent], self._lies[agent]
        true_values, reported = space.values(truths), space.values(reports)

        def can_report(truth: int, report: int) -> bool:
            try:
                is_truth = truths[truth] == reports[report]
                return is_truth or yes_or_no(ask(true_values[truth], reported[report]))
            except BaseException as error:
                shown = space.show(truths[truth]), space.show(reports[report])
                raise lies.failed(error, "the type {} and the report {}".format(*shown)) from error

        return can_report

    def can_report(self, agent: int, truth: Code, report: Code) -> bool:
        """Say whether an agent of this type can make this report."""
        test = self.allowed(agent, [truth], [report])
        return test is None or test(0, 0)

    @cached_property
    def utility_for(self) -> list[Callable[[Any, Any, Any], Any]]:
        """For each agent, `utility` as a function of `true`, `got` and `paid` alone."""
        return [self.utility.of(agent) for agent in range(len(self.names))]

    @cached_property
    def _lies(self) -> list[Callable[..., Any]]:
        return [self.lies.of(agent) for agent in range(len(self.names))] if self.lies else []

    # Profiles, in the forms that functions, lies, files and readers take

    def values(self, profile: Profile) -> list[Any]:
        """Return a profile as the mechanism takes it."""
        return [space.value(code) for space, code in zip(self.spaces, profile, strict=True)]

    def read(self, given: Any) -> Profile:
        """Return the codes of a type for each agent. They may be in stored form, or by name."""
        if isinstance(given, dict) and given.keys() == set(self.names):
            given = [given[name] for name in self.names]
        given = given.tolist() if hasattr(given, "tolist") else given
        if not isinstance(given, list | tuple) or len(given) != len(self.names):
            raise InputError(f"expected a type for each of the {count(len(self.names), 'agent')}")
        codes = []
        for name, space, own in zip(self.names, self.spaces, given, strict=True):
            with located(f"agent {name}"):
                codes.append(space.code(own))
        return tuple(codes)

    def stored(self, profile: Profile) -> list[Any]:
        """Return a profile as JSON holds it."""
        return [space.stored(code) for space, code in zip(self.spaces, profile, strict=True)]

    def show_each(self, profile: Profile) -> list[str]:
        """Write each type of a profile for a reader."""
        return [space.show(code) for space, code in zip(self.spaces, profile, strict=True)]

    def show(self, profile: Profile, without: int | None = None) -> str:
        """Write a profile for a reader, as in "b1: {a}; b2: {a, b}". One agent may be left out."""
        named = zip(self.names, self.show_each(profile), strict=True)
        texts = [f"{name}: {own}" for agent, (name, own) in enumerate(named) if agent != without]
        if len(texts) > MOST_SHOWN:
            texts[MOST_SHOWN:] = [f"and {len(texts) - MOST_SHOWN} more"]
        return "; ".join(texts)

    def from_row(self, row: Sequence[int]) -> Profile:
        """Undo `as_row`."""
        codes = iter(row)
        return tuple(tuple(islice(codes, len(space.parts))) for space in self.spaces)

    def describe(self) -> str:
        """Say which types the agents have."""
        sharing: dict[str, list[str]] = {}
        for name, space in zip(self.names, self.spaces, strict=True):
            sharing.setdefault(space.describe(), []).append(name)
        if len(sharing) == 1:
            return f"each type is {next(iter(sharing))}"
        return "; ".join(f"for {', '.join(names)} a type is {x}" for x, names in sharing.items())


# A space lists its types only once, so the latest cuts are kept.
@lru_cache(maxsize=2)
def _cut(types: AnyType, top: int) -> AnyType:
    return replace(types, spaces=tuple(space.up_to(top) for space in types.spaces))


def as_row(profile: Profile) -> list[int]:
    """Put the codes of all the agents' parts in one row, as a `Lie` holds them."""
    return [part for code in profile for part in code]


def with_report(profile: Profile, agent: int, report: Code) -> Profile:
    """Copy a profile, with another type for one agent."""
    return (*profile[:agent], report, *profile[agent + 1 :])
