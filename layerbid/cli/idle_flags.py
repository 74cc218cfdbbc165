"""The one rule for flags: a flag that has no effect gets a note that names it.

A flag says when it has no effect with an `Idle` in its annotation:

    long: Annotated[bool, option("..."), Idle("--samples sets the number", has_samples)]

A flag that takes one value and is given twice needs no declaration.
"""

import inspect
import shlex
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from typer.core import TyperCommand

from layerbid.files.flags import has_taken_effect, offering
from layerbid.files.notes import note
from layerbid.files.numbers import show

if TYPE_CHECKING:
    from layerbid.mechanisms.base import Mechanism
    from layerbid.mechanisms.registry import MechanismSpec


@dataclass
class Run:
    """What a command is about to do, which decides whether a flag has an effect."""

    command: str
    flags: dict[str, Any]
    settings: Any = None
    population: Any = None
    specs: "Sequence[MechanismSpec]" = ()

    @cached_property
    def auctions(self) -> "list[Mechanism]":
        return [spec.build(self.population.first) for spec in self.specs]


class Idle(NamedTuple):
    """A case in which a flag has no effect, and the reason that the user is given."""

    why: str
    when: Callable[[Run], object]
    lacks: str = "effect"


def unless_needed(flag: str, why: str) -> Idle:
    """Declare a flag for reading files, whose reader calls `took_effect` if it needs it."""
    return Idle(why, lambda run: not has_taken_effect(flag))


class NotingCommand(TyperCommand):
    """A command that notes repeated flags, and tells the readers of files which flags it has."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        given = self.make_parser(ctx).parse_args(list(args))[2]
        for flag in dict.fromkeys(given):
            if given.count(flag) > 1 and not flag.multiple:
                name = "/".join([*flag.opts, *flag.secondary_opts])
                note(
                    None,
                    f"{name} is given {given.count(flag)} times, and only the last has an effect",
                )
        return super().parse_args(ctx, args)

    def invoke(self, ctx: Any) -> Any:
        with offering(name for flag in self.params for name in flag.opts):
            return super().invoke(ctx)


def declared(command: Any) -> Iterator[tuple[Any, Idle]]:
    """Yield each of a command's flags with each case in which it has no effect."""
    parameters = inspect.signature(command.callback).parameters
    for flag in command.params:
        marks = getattr(parameters[flag.name].annotation, "__metadata__", ())
        yield from ((flag, mark) for mark in marks if isinstance(mark, Idle))


def note_idle_flags(context: Any, **parts: Any) -> None:
    """Call this once the input is read and before the work starts. `parts` are those of a `Run`."""
    run = Run(context.command.name, context.params, **parts)
    # A study's settings count as flags, but it also lists the defaults, which nobody chose.
    chosen = run.settings.model_dump(exclude_defaults=True) if run.settings else {}
    chosen |= {name: x for name, x in run.flags.items() if x is not None and x != ()}
    for flag, idle in declared(context.command):
        # Whoever switches off what would not have run gets what they asked for.
        if chosen.get(flag.name, False) is not False and idle.when(run):
            note(None, f"{flag.opts[0]} has no {idle.lacks}: {idle.why}")
            del chosen[flag.name]
    _note_unused_values(run)


def _note_unused_values(run: Run) -> None:
    """Note that `train` and `equilibrium` draw values, if the user's agents have their own."""
    settings = run.settings
    if run.command not in ("train", "equilibrium") or not (settings.market or settings.agents_file):
        return
    named = run.population.priors.by_name if run.population.priors else {}
    agents = [x for x in run.population.first.agents if x.value is not None and x.name not in named]
    if agents and getattr(settings, "values", None) != "market":
        pairs = (shlex.quote(f"{x.name}={show(x.value or 0)}") for x in agents[:3])
        advice = " ".join(f"--distribution {pair}" for pair in pairs)
        if len(agents) > 3:
            advice += " and so on, or a table of name and value as --distribution FILE"
        note(
            None,
            f"the agents' values in {settings.market or settings.agents_file} are not used, since "
            f"`{run.command}` draws values at random. To use theirs, give {advice}",
        )
