"""Running an experiment in its folder. A flag that bears the name of a setting reaches it."""

import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from layerbid.cli.idle_flags import note_idle_flags
from layerbid.cli.output import print_json

if TYPE_CHECKING:
    from layerbid.execution.run_folder import RunFolder
    from layerbid.experiments.experiment import Experiment, Results, ResultsT
    from layerbid.experiments.study import Kind

INTERRUPTED = 130


def run_experiment(
    context: typer.Context, make: "Callable[[Kind], Experiment[ResultsT]]", model: "type[Kind]"
) -> "ResultsT":
    from layerbid.experiments.study import load_settings
    from layerbid.reports.terminal import progress_bars, say

    given = context.params
    study, out = (given[name] and Path(given[name]) for name in ("study", "out"))
    chosen = {name: value for name, value in given.items() if name in model.model_fields}
    try:
        # Whatever a user's mechanism prints must not end up inside --json.
        with redirect_stdout(sys.stderr), progress_bars() as progress:
            experiment = make(load_settings(model, context.command.name or "", study, chosen))
            parts = {x: getattr(experiment, x) for x in ("settings", "population", "specs")}
            note_idle_flags(context, **parts)
            run = experiment.run_in_folder(out, given["workers"], given["address"], progress)
            with run as (folder, results, runner):
                from layerbid.reports.write import write_report

                write_report(folder, results, runner)
    except KeyboardInterrupt as interrupt:
        for note in getattr(interrupt, "__notes__", ()):
            say(note, error=True)
        say("Interrupted. Finished work is kept, and the same command resumes.", error=True)
        raise typer.Exit(INTERRUPTED) from None
    show_run(folder, results, given["as_json"], given["verbose"])
    return results


def show_run(folder: "RunFolder", results: "Results", as_json: bool, verbose: bool) -> None:
    from layerbid.reports.summaries import show_results
    from layerbid.reports.terminal import say
    from layerbid.reports.write import REPORT

    if as_json:
        print_json(results.model_dump(mode="json"))
    else:
        show_results(results, folder.path, verbose=verbose)
    for repair in getattr(results, "repairs", {}).values():
        say(f"Repaired mechanism: {folder.path / repair.file}:auction", "bold", error=as_json)
    say(f"Report: {folder.path / REPORT}", "bold", error=as_json)
