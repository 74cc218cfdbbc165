"""The commands that fill a run folder, and the one that redraws its report.

A parameter that bears the name of a setting reaches it through the context.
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

if TYPE_CHECKING:
    from layerbid.execution.run_folder import RunFolder
    from layerbid.experiments.experiment import Experiment
    from layerbid.experiments.stored import AnyResults
    from layerbid.experiments.study import Kind

Shown = TypeVar("Shown", bound="AnyResults")
INTERRUPTED = 130


def audit(
    context: typer.Context,
    mechanisms: flags.Mechanisms = None,
    market: flags.Market = None,
    topology: flags.Topology = None,
    markets: Annotated[
        int | None, option("Markets to cover (default 2000; 200 on a topology).", metavar="N")
    ] = None,
    profiles: Annotated[
        int | None, option("Profiles of values in each market.", metavar="N")
    ] = None,
    max_bid: flags.MaxBid = None,
    searcher: Annotated[
        str | None, option("auto, exhaustive, random, local or adversarial.", metavar="NAME")
    ] = None,
    budget: flags.Budget = None,
    complete: Annotated[
        bool | None, option("Enumerate every profile and split, or refuse.", "--complete")
    ] = None,
    coalitions: Annotated[
        bool | None, option("Search coalitions too (default).", "--coalitions/--no-coalitions")
    ] = None,
    ablation: Annotated[
        bool | None, option("Try other readings too (default).", "--ablation/--no-ablation")
    ] = None,
    learners: Annotated[
        bool | None, option("Add a section on learning bidders.", "--learners")
    ] = None,
    fail_on_violation: flags.FailOnViolation = False,
    family: flags.Family = None,
    nodes: flags.Nodes = None,
    agents: flags.Agents = None,
    layers: flags.Layers = None,
    agents_file: flags.AgentsFile = None,
    source: flags.Source = None,
    layer_sizes: flags.LayerSizes = None,
    capacity: flags.Capacity = None,
    capacity_key: flags.CapacityKey = None,
    undirected: flags.Undirected = None,
    encoding: flags.Encoding = None,
    decimal: flags.Decimal = None,
    study: flags.Study = None,
    seed: flags.Seed = None,
    workers: flags.Workers = None,
    address: flags.Address = None,
    out: flags.Out = None,
    as_json: flags.Json = False,
) -> None:
    """Search for profitable lies and write a report."""
    from layerbid.experiments.audit.run import Audit
    from layerbid.experiments.audit.settings import AuditSettings

    results = _run(context, Audit, AuditSettings)
    if fail_on_violation and results.violated:
        raise typer.Exit(1)


def train(
    context: typer.Context,
    mechanisms: flags.Mechanisms = None,
    learners: Annotated[
        list[str] | None,
        option(
            "q-learning, hedge, policy-gradient (the default three) or ppo. Repeatable.",
            "--learner",
            metavar="NAME",
        ),
    ] = None,
    together: Annotated[
        list[str] | None,
        option(
            "A learner for all agents at once (default hedge), or none. Repeatable.", metavar="NAME"
        ),
    ] = None,
    agent: Annotated[
        str | None, option("Who learns alone (default: who can gain most).", metavar="NAME")
    ] = None,
    observe: Annotated[
        str | None,
        option("What it sees: its own value, or also rivals' bids.", metavar="own|rivals"),
    ] = None,
    rivals: Annotated[
        str | None, option("A saved policy for its rivals (default: the truth).", metavar="FILE")
    ] = None,
    seeds: Annotated[
        int | None, option("Independent runs of each learner (default 5).", metavar="N")
    ] = None,
    steps: Annotated[
        int | None, option("Auctions for each learner to learn from.", metavar="N")
    ] = None,
    episodes: Annotated[
        int | None, option("Fresh episodes to measure on (default 20000).", metavar="N")
    ] = None,
    market: flags.Market = None,
    topology: flags.Topology = None,
    max_bid: flags.MaxBid = None,
    family: flags.Family = None,
    nodes: flags.Nodes = None,
    agents: flags.Agents = None,
    layers: flags.Layers = None,
    agents_file: flags.AgentsFile = None,
    source: flags.Source = None,
    layer_sizes: flags.LayerSizes = None,
    capacity: flags.Capacity = None,
    capacity_key: flags.CapacityKey = None,
    undirected: flags.Undirected = None,
    encoding: flags.Encoding = None,
    decimal: flags.Decimal = None,
    study: flags.Study = None,
    seed: flags.Seed = None,
    workers: flags.Workers = None,
    address: flags.Address = None,
    out: flags.Out = None,
    as_json: flags.Json = False,
) -> None:
    """Train bidders and see whether they learn to lie."""
    from layerbid.experiments.training.run import Training
    from layerbid.experiments.training.settings import TrainSettings

    _run(context, Training, TrainSettings)


def reproduce(
    context: typer.Context,
    long: Annotated[bool | None, option("Ten times the samples.", "--long")] = None,
    samples: Annotated[
        int | None, option("Markets for each point (default 100).", metavar="N")
    ] = None,
    time_limit: Annotated[
        float | None, option("For each solve in Figure 1 (default 30).", metavar="SECONDS")
    ] = None,
    study: flags.Study = None,
    seed: flags.Seed = None,
    workers: flags.Workers = None,
    address: flags.Address = None,
    out: flags.Out = None,
    as_json: flags.Json = False,
) -> None:
    """Measure the paper's figures and theorems again."""
    from layerbid.experiments.reproduce.run import Reproduction
    from layerbid.experiments.reproduce.settings import ReproduceSettings

    _run(context, Reproduction, ReproduceSettings)


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A finished run folder.")],
    as_json: flags.Json = False,
) -> None:
    """Redraw a report from the stored results."""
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
