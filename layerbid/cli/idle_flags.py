"""The one rule for flags: a flag that has no effect gets a note that names it.

`experiments/idle.py` lists the cases. A flag that takes one value and is given twice needs no case.
"""

import shlex
from typing import Any

from typer.core import TyperCommand

from layerbid.experiments.idle import Run, idle_settings
from layerbid.files.flags import offering
from layerbid.files.notes import note
from layerbid.files.numbers import show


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


def note_idle_flags(context: Any, **parts: Any) -> None:
    """Call this once the input is read and before the work starts. `parts` are those of a `Run`."""
    run = Run(context.command.name, context.params, **parts)
    flags = {flag.name: flag.opts[0] for flag in context.command.params}
    for name, idle in idle_settings(run, flags):
        note(None, f"{flags[name]} has no {idle.lacks}: {idle.why}")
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
