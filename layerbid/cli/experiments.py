"""The commands that fill a run folder, and the one that redraws its report.

A flag that bears the name of a setting reaches it through the context.
"""

import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from layerbid.cli import options as flags
from layerbid.cli.options import option
from layerbid.cli.output import print_json
from layerbid.cli.topics import with_flags

if TYPE_CHECKING:
    from layerbid.execution.run_folder import RunFolder
    from layerbid.experiments.experiment import Experiment
    from layerbid.experiments.stored import AnyResults
    from layerbid.experiments.study import Kind

Shown = TypeVar("Shown", bound="AnyResults")
INTERRUPTED = 130


class Searching:
    """How far to search"""

    markets: Annotated[
        int | None, option("Markets to cover (default 2000; 200 on a topology).", metavar="N")
    ]
    profiles: Annotated[int | None, option("Profiles of values in each market.", metavar="N")]
    searcher: Annotated[
        str | None, option("auto, exhaustive, random, local or adversarial.", metavar="NAME")
    ]
    budget: flags.Budget
    complete: Annotated[
        bool | None, option("Enumerate every profile and split, or refuse.", "--complete")
    ]
    coalitions: Annotated[
        bool | None, option("Search coalitions too (default).", "--coalitions/--no-coalitions")
    ]
    ablation: Annotated[
        bool | None, option("Try other readings too (default).", "--ablation/--no-ablation")
    ]
    learners: Annotated[bool | None, option("Add a section on learning bidders.", "--learners")]


class Judging:
    """The verdict"""

    fail_on_violation: flags.FailOnViolation = False


@with_flags(flags.Subject, Searching, Judging, flags.OwnNetwork, flags.Running)
def audit(context: typer.Context) -> None:
    """Search for profitable lies and write a report.

    \b
    Example:
      layerbid audit --mechanism mine.py:auction --markets 50
    """
    from layerbid.experiments.audit.run import Audit
    from layerbid.experiments.audit.settings import AuditSettings

    results = _run(context, Audit, AuditSettings)
    if context.params["fail_on_violation"] and results.violated:
        raise typer.Exit(1)


class Learning:
    """Learning"""

    learners: Annotated[
        list[str] | None,
        option(
            "q-learning, hedge, policy-gradient (the default three) or ppo. Repeatable.",
            "--learner",
            metavar="NAME",
        ),
    ]
    together: Annotated[
        list[str] | None,
        option(
            "A learner for all agents at once (default hedge), or none. Repeatable.", metavar="NAME"
        ),
    ]
    agent: Annotated[
        str | None, option("Who learns alone (default: who can gain most).", metavar="NAME")
    ]
    observe: Annotated[
        str | None,
        option("What it sees: its own value, or also rivals' bids.", metavar="own|rivals"),
    ]
    rivals: Annotated[
        str | None, option("A saved policy for its rivals (default: the truth).", metavar="FILE")
    ]
    seeds: Annotated[
        int | None, option("Independent runs of each learner (default 5).", metavar="N")
    ]
    steps: Annotated[int | None, option("Auctions for each learner to learn from.", metavar="N")]
    episodes: Annotated[
        int | None, option("Fresh episodes to measure on (default 20000).", metavar="N")
    ]


@with_flags(flags.Subject, Learning, flags.OwnNetwork, flags.Running)
def train(context: typer.Context) -> None:
    """Train bidders and see whether they learn to lie.

    \b
    Example:
      layerbid train --mechanism vcg-approx --learner hedge --seeds 3
    """
    from layerbid.experiments.training.run import Training
    from layerbid.experiments.training.settings import TrainSettings

    _run(context, Training, TrainSettings)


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

    _run(context, Reproduction, ReproduceSettings)


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A finished run folder.")],
    as_json: flags.Json = False,
) -> None:
    """Redraw a report from the stored results.

    \b
    Example:
      layerbid report runs/audit-1a2b3c4d
    """
    from layerbid.execution.run_folder import RunFolder
    from layerbid.experiments.stored import load_results
    from layerbid.reports.write import write_report

    results = load_results(RunFolder(folder))
    write_report(RunFolder(folder), results)
    _show(RunFolder(folder), results, as_json)


def _run(
    context: typer.Context, make: "Callable[[Kind], Experiment[Shown]]", model: "type[Kind]"
) -> "Shown":
    from layerbid.experiments.study import load_settings
    from layerbid.reports.terminal import progress_bars, say

    given = context.params
    study, out = (given[name] and Path(given[name]) for name in ("study", "out"))
    chosen = {name: value for name, value in given.items() if name in model.model_fields}
    try:
        # Whatever a user's mechanism prints must not end up inside --json.
        with redirect_stdout(sys.stderr), progress_bars() as progress:
            experiment = make(load_settings(model, context.command.name or "", study, chosen))
            run = experiment.run_in_folder(out, given["workers"], given["address"], progress)
            with run as (folder, results):
                from layerbid.reports.write import write_report

                write_report(folder, results)
    except KeyboardInterrupt:
        say("Interrupted. Finished work is kept, and the same command resumes.", error=True)
        raise typer.Exit(INTERRUPTED) from None
    _show(folder, results, given["as_json"])
    return results


def _show(folder: "RunFolder", results: "AnyResults", as_json: bool) -> None:
    from layerbid.reports.summaries import show_results
    from layerbid.reports.terminal import say
    from layerbid.reports.write import REPORT

    if as_json:
        print_json(results.model_dump(mode="json"))
    else:
        show_results(results)
    say(f"Report: {folder.path / REPORT}", "bold", error=as_json)
