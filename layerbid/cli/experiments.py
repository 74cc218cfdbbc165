"""The command that measures the paper, and the one that redraws any report."""

from pathlib import Path
from typing import Annotated

import typer

from layerbid.cli import options as flags
from layerbid.cli.idle_flags import note_idle_flags
from layerbid.cli.options import option
from layerbid.cli.running import run_experiment, show_run
from layerbid.cli.topics import with_flags


class Sampling:
    """Sampling"""

    long: Annotated[bool | None, option("Ten times the samples.", "--long")]
    samples: Annotated[int | None, option("Markets for each point (default 100).", metavar="N")]
    time_limit: Annotated[
        float | None, option("For each solve in Figure 1 (default 30).", metavar="SECONDS")
    ]


@with_flags(Sampling, flags.Running)
def reproduce(context: typer.Context) -> None:
    """Measure the paper's figures and theorems again.

    \b
    Example:
      layerbid reproduce --samples 20
    """
    from layerbid.experiments.reproduce.run import Reproduction
    from layerbid.experiments.reproduce.settings import ReproduceSettings

    run_experiment(context, Reproduction, ReproduceSettings)


def report(
    context: typer.Context,
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A finished run folder.")],
    as_json: flags.Json = False,
    verbose: flags.Verbose = False,
) -> None:
    """Redraw a report from the stored results.

    \b
    Example:
      layerbid report runs/audit-1a2b3c4d
    """
    from layerbid.execution.run_folder import RunFolder
    from layerbid.experiments.stored import load_results
    from layerbid.reports.write import write_report

    note_idle_flags(context)
    results = load_results(RunFolder(folder))
    write_report(RunFolder(folder), results)
    show_run(RunFolder(folder), results, as_json, verbose)
