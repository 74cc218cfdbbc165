"""Whole commands, timed side by side with each other and with those of earlier releases.

Name the parts to run, as in `python -m benchmarks.commands large_audits`. It needs the
project's git history, and a machine with nothing else to do.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import median

import layerbid
from layerbid.markets.market_file import market_to_data
from layerbid.reports.page import Table
from layerbid.reports.table_files import as_markdown

ROOT = Path(__file__).parents[1]
LARGE = ("alg2-repaired", "vcg-exact")
Row = list[str]


def seconds(line: str, code: Path = ROOT) -> float:
    """Time one command in an empty folder, with the package that is in `code`."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "layerbid", *line.split()]
        started = time.perf_counter()
        environment = os.environ | {"PYTHONPATH": str(code)}
        subprocess.run(command, check=True, capture_output=True, cwd=folder, env=environment)
        return time.perf_counter() - started


@contextmanager
def release(commit: str) -> Iterator[Path]:
    """Unpack a release, and have it and today's code compile their kernels."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", commit, "layerbid"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        for code in (Path(folder), ROOT):
            seconds("audit --markets 3 --workers 1 --no-coalitions", code)
        yield Path(folder)


def compared(work: str, ours: tuple[str, Path], baseline: tuple[str, Path], rounds: int) -> Row:
    """Time two commands in turns, so that a slow spell of the machine falls on both."""
    turns = [(seconds(*ours), seconds(*baseline)) for _ in range(rounds)]
    first, second = map(median, zip(*turns, strict=True))
    return [work, f"{first:.1f} s", f"{second:.1f} s", f"{first / second:.2f}"]


def audit_against_search() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        market = layerbid.generate_market(seed=0, nodes=2_000, agents=400)
        (file := Path(folder, "market.json")).write_text(json.dumps(market_to_data(market)))
        for name in LARGE:
            audit = f"audit --market {file} --profiles 1 --no-coalitions --mechanism {name}"
            search = f"search {file} --mechanism {name}"
            work = f"{name}, 400 agents: audit against search"
            yield compared(work, (audit, ROOT), (search, ROOT), rounds=3)


def large_audits() -> Iterator[Row]:
    line = "audit --nodes 5000 --agents 1000 --markets 1 --no-coalitions --no-ablation --workers 1"
    with release("8fa9581") as code:
        for name in LARGE:
            audit = f"{line} --mechanism {name}"
            work = f"{name}, 1,000 agents: against 8fa9581"
            yield compared(work, (audit, ROOT), (audit, code), rounds=1)


def sweeps() -> Iterator[Row]:
    line = "audit --no-coalitions --no-ablation --no-proofs --workers 1 --mechanism alg2-repaired"
    audit = f"{line} --mechanism alg6-repaired --mechanism sampled-prices"
    with release("901dc47") as code:
        yield compared("three sweeps: against 901dc47", (audit, ROOT), (audit, code), rounds=3)


def workers() -> Iterator[Row]:
    two, one = (("audit --workers " + number, ROOT) for number in "21")
    yield compared("default audit: two workers against one", two, one, rounds=1)


def default_audit() -> Iterator[Row]:
    with release("901dc47") as code:
        yield compared("default audit: against 901dc47", ("audit", ROOT), ("audit", code), rounds=1)


def main() -> None:
    parts = (audit_against_search, large_audits, sweeps, workers, default_audit)
    chosen = [part for part in parts if part.__name__ in sys.argv or len(sys.argv) == 1]
    rows = [row for part in chosen for row in part()]
    print(as_markdown(Table("", ["Work", "Ours", "Baseline", "Times as long"], rows)))


if __name__ == "__main__":
    main()
