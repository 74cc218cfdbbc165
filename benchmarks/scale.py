"""Time and peak memory as markets grow, each case in a process of its own. Needs Unix."""

import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import layerbid
from layerbid.errors import InputError
from layerbid.experiments.audit.run import Audit
from layerbid.experiments.audit.settings import AuditSettings
from layerbid.experiments.population import Population
from layerbid.markets.generators import FAMILIES
from layerbid.reports.page import Table
from layerbid.reports.table_files import as_markdown

SIZES = ((50, 10, 5), (500, 10, 5), (150, 100, 5), (50, 10, 50), (500, 100, 50), (5000, 1000, 5))
MECHANISMS = ("alg2-repaired", "alg6-repaired", "vcg-approx", "vcg-exact")
MARKET_COUNTS = (200, 2_000, 20_000)


class UndecidedError(Exception):
    """The audit ran, but reached no verdict."""


def audit(name: str, markets: int, nodes: int = 50, agents: int = 10, layers: int = 5) -> None:
    """Audit one mechanism in Waxman markets of this size.

    Capacities grow with the layers, or the upper layers would be out of everyone's reach.
    """
    family = replace(FAMILIES["waxman"].resized(nodes, agents, layers), capacity=(1, 2 * layers))
    settings = AuditSettings(mechanisms=[name], markets=markets, ablation=False, coalitions=False)
    experiment = Audit(settings, population=Population(0, (family,)))
    with tempfile.TemporaryDirectory() as folder, experiment.run_in_folder(Path(folder), 1) as run:
        if reason := run[1].mechanisms[name].reason:
            raise UndecidedError(reason)


def measure(work: Callable[[], None]) -> str:
    small = layerbid.load_market("example:chain")
    for name in MECHANISMS:
        layerbid.make_mechanism(name, small).run_batch([[1, 1]])
    started = time.perf_counter()
    try:
        work()
        outcome = ""
    except InputError:
        outcome = "refused: "
    except UndecidedError:
        outcome = "undecided: "
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    mebibytes = peak / (2**20 if sys.platform == "darwin" else 2**10)
    return f"{outcome}{time.perf_counter() - started:.1f} s, {mebibytes:.0f} MiB"


def apart(work: Callable[[], None]) -> str:
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(measure, work).result()


def main() -> None:
    rows = [
        [
            f"{nodes:,}, {agents:,}, {layers}",
            *(
                apart(partial(audit, name, markets=1, nodes=nodes, agents=agents, layers=layers))
                for name in MECHANISMS
            ),
        ]
        for nodes, agents, layers in SIZES
    ]
    print(as_markdown(Table("", ["Nodes, agents, layers", *MECHANISMS], rows)))
    rows = [[f"{n:,}", apart(partial(audit, "alg2-repaired", markets=n))] for n in MARKET_COUNTS]
    print(as_markdown(Table("", ["Markets", "alg2-repaired"], rows)))


if __name__ == "__main__":
    main()
