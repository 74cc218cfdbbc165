"""Each speed target as a ratio between two timings taken in the same run."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np

import layerbid
from benchmarks.outcome_table import mechaudit_check
from layerbid.arrays import Ints
from layerbid.envs.game import Game
from layerbid.envs.rules import Rules
from layerbid.execution.runner import Runner
from layerbid.experiments.audit.run import Audit
from layerbid.experiments.audit.searches.enumeration import check_table
from layerbid.experiments.audit.settings import AuditSettings
from layerbid.jit import kernel
from layerbid.mechanisms.coins import Coins
from layerbid.mechanisms.kernels.tables import Tables
from layerbid.mechanisms.kernels.walk import walk
from layerbid.mechanisms.outcome_table import tabulate
from layerbid.mechanisms.plan import Plan
from layerbid.mechanisms.registry import remembering, resolve
from layerbid.network.market import Market
from layerbid.reports.page import Table, text_of
from layerbid.reports.table_files import as_markdown

Line = tuple[str, str, str, str, str]
ROOT, RELEASE = Path(__file__).parents[1], "8fa9581"
MARKETS = [layerbid.generate_market(seed=seed, nodes=50) for seed in range(10)]
BIDS = np.arange(41)
EPISODES = 500
SWEEP_TARGETS = {
    "alg2-printed": 10,
    "alg2-repaired": 10,
    "vcg-approx": 10,
    "pay-as-bid": 10,
    "alg6-printed": 40,
    "alg6-repaired": 40,
    "sampled-prices": 40,
}


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The best of a few runs, so that the first pays for compiling and for filling caches."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


def rate(work: Callable[[], int]) -> float:
    """The items that the work counts, for each second."""
    started = time.perf_counter()
    return work() / (time.perf_counter() - started)


def faster(work: str, ours: float, theirs: float, unit: str, target: float) -> Line:
    ratio = f"{ours / theirs:,.{0 if ours > 10 * theirs else 2}f}× faster"
    return work, f"{text_of(ours)} {unit}", f"{text_of(theirs)} {unit}", ratio, f"{target:,}×"


@kernel
def bare_walk(plan: Tables, bids: Ints, leaves: Ints) -> None:
    sums = np.empty(plan.sets.shape[1], np.int64)
    for row in range(len(bids)):
        leaves[row] = walk(plan, 0, bids[row], sums)


def sweeps() -> Iterator[Line]:
    bare = 0.0
    rng = np.random.default_rng(0)
    for market in MARKETS:
        plan = market.remember(Plan)
        plan.leaves()
        bids = np.repeat(rng.integers(1, 21, (EPISODES, 10)), len(BIDS), axis=0)
        bids[:, 0] = np.tile(BIDS, EPISODES)
        tables = Tables(plan.spans, plan.sets, plan.roots_without, False, False)
        bare += seconds(partial(bare_walk, tables, bids, np.empty_like(bids[:, 0])))
    millions = len(MARKETS) * EPISODES * len(BIDS) / 1e6
    for name, target in SWEEP_TARGETS.items():
        taken = 0.0
        for market in MARKETS:
            game = Game(name, market, Rules(), EPISODES)
            game.reset(rng)
            taken += sum(seconds(partial(game.what_if, agent, BIDS)) for agent in range(10)) / 10
        rates = (f"{millions / time:.1f} million/s" for time in (taken, bare))
        yield (
            f"bids tried, {name}",
            next(rates),
            next(rates),
            f"{taken / bare:.1f}× slower",
            f"within {target}×",
        )


def planning() -> Iterator[Line]:
    ours = seconds(lambda: [Plan(replace(market).network).leaves() for market in MARKETS])
    theirs = seconds(lambda: [Plan(market.plain().network).leaves() for market in MARKETS], 1)
    yield faster("building the plan", len(MARKETS) / ours, len(MARKETS) / theirs, "plans/s", 100)


def whole_audit() -> Iterator[Line]:
    name = "alg2-printed"
    games = [Game(name, market, Rules(), EPISODES) for market in MARKETS]
    for game in games:
        game.reset(np.random.default_rng(0))

    def sweep() -> int:
        return sum(game.what_if(agent, BIDS).layers.size for game in games for agent in range(10))

    def run(audit: Audit) -> int:
        return audit.run(Runner()).mechanisms[name].bids_tried

    for count in (2_000, 200):
        audit = Audit(AuditSettings(mechanisms=[name], markets=count, ablation=False))
        # In turns, so that a slow spell of the machine falls on both.
        ours, swept = np.max([(rate(partial(run, audit)), rate(sweep)) for _ in range(5)], axis=0)
        yield (
            f"whole audit against its sweeps, {count:,} markets",
            f"{ours / 1e6:.1f} million/s",
            f"{swept / 1e6:.1f} million/s",
            f"{swept / ours:.1f}× slower",
            "within 3×",
        )
    markets = [audit.population.market(index) for index in range(30)]

    def plain_auctions() -> None:
        for market in markets:
            values = [int(agent.value or 0) for agent in market.agents]
            layerbid.make_mechanism(name, market.plain()).run(values)

    yield faster(
        "whole audit", round(ours), len(markets) / seconds(plain_auctions, 1), "bids/s", 5_000
    )


def enumeration() -> Iterator[Line]:
    market = layerbid.load_market("example:not-monotone")

    def enumerate_all() -> int:
        auction = layerbid.make_mechanism("alg2-printed", market)
        table = tabulate(auction, 20, Coins.of([[0] * len(market.agents)]))
        return check_table(market, table, auction.tolerance(20), split=None)[0].bids_tried * 20

    checks, ours = enumerate_all(), seconds(enumerate_all)
    theirs = seconds(mechaudit_check(layerbid.make_mechanism("alg2-printed", market), 20), 1)
    yield faster(
        "complete enumeration", round(checks / ours), round(checks / theirs), "checks/s", 300
    )


def vector_steps() -> Iterator[Line]:
    rates = []
    for mode, steps in (("vector_entry_point", 200), ("sync", 4)):
        same_step = {"autoreset_mode": gymnasium.vector.AutoresetMode.SAME_STEP}
        envs = gymnasium.make_vec(
            "layerbid/alg2-repaired-v0",
            1024,
            mode,
            same_step if mode == "sync" else None,
            market=MARKETS[0],
        )
        envs.reset(seed=0)
        step = partial(envs.step, envs.action_space.sample())
        rates.append(1024 / np.mean([seconds(step) for _ in range(steps)]))
    yield faster("vector environment", round(rates[0]), round(rates[1]), "steps/s", 50)


def posted(market: Market, bids: list[int]) -> tuple[list[int], list[int]]:
    layers = [int(reach > 0 and bid >= 5) for bid, reach in zip(bids, market.reach, strict=True)]
    return layers, [5 * won for won in layers]


def plugin_sweep() -> Iterator[Line]:
    market = MARKETS[0]
    values = np.random.default_rng(0).integers(1, 21, (EPISODES, 10))
    profiles = [[bid, *row[1:]] for row in values.tolist() for bid in BIDS.tolist()]

    def sweep() -> None:
        game = Game(remembering(resolve(posted)), market, Rules(), EPISODES)
        game.reset(np.random.default_rng(0), {"values": values})
        game.what_if(0, BIDS)

    def calls() -> None:
        for bids in profiles:
            posted(market, bids)

    ours, bare = seconds(sweep, 9), seconds(calls, 9)
    rates = [f"{len(profiles) / time / 1e6:.2f} million/s" for time in (ours, bare)]
    yield (
        "bids tried, a posted-price plug-in",
        rates[0],
        rates[1],
        f"{ours / bare:.1f}× slower",
        "within 2×",
    )


def command_line() -> Iterator[Line]:
    def run(*arguments: str, code: str = str(ROOT)) -> float:
        with tempfile.TemporaryDirectory() as folder:
            command = [sys.executable, "-m", "layerbid", *arguments]
            options: Any = {"cwd": folder, "env": os.environ | {"PYTHONPATH": code}}
            return seconds(
                partial(subprocess.run, command, check=True, capture_output=True, **options), 1
            )

    with tempfile.TemporaryDirectory() as released:
        archive = subprocess.check_output(["git", "archive", RELEASE, "layerbid"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", released], input=archive, check=True)
        for code in (released, str(ROOT)):
            run("audit", "--markets", "3", "--workers", "1", code=code)  # Compiles the kernels.
        turns = ((released, "2"), (str(ROOT), "2"), (str(ROOT), "1"))
        rounds = [[run("audit", "--workers", n, code=code) for code, n in turns] for _ in range(3)]
    before, two, one = np.median(rounds, axis=0)
    yield (
        "default audit",
        f"{two:.0f} s",
        f"{before:.0f} s",
        f"{two / before:.2f}× as long",
        "within 1.25×",
    )
    yield "2 workers against 1", f"{two:.0f} s", f"{one:.0f} s", f"{one / two:.2f}× faster", "1.7×"
    yield "layerbid --help", f"{min(run('--help') for _ in range(3)):.2f} s", "", "", "0.5 s"


def main() -> None:
    parts = (sweeps, plugin_sweep, planning, whole_audit, enumeration, vector_steps, command_line)
    chosen = [part for part in parts if part.__name__ in sys.argv or len(sys.argv) == 1]
    lines = [line for part in chosen for line in part()]
    print(as_markdown(Table("", ["Work", "Ours", "Baseline", "Ratio", "Target"], lines)))


if __name__ == "__main__":
    main()
