"""How fast each part is, as a ratio between two rates that are taken in the same run."""

import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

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
from layerbid.markets.market import Market
from layerbid.mechanisms.coins import Coins
from layerbid.mechanisms.kernels.tables import Tables
from layerbid.mechanisms.kernels.walk import walk
from layerbid.mechanisms.outcome_table import tabulate
from layerbid.mechanisms.plan import Plan
from layerbid.mechanisms.registry import remembering, resolve
from layerbid.reports.page import Table
from layerbid.reports.table_files import as_markdown

Line = list[str]
MARKETS = [layerbid.generate_market(seed=seed, nodes=50) for seed in range(10)]
BIDS = np.arange(41)
EPISODES = 500
SWEPT = ("alg2-printed", "alg2-repaired", "alg6-printed", "alg6-critical", "vcg-approx")


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """Time the best of a few runs, so that the first pays for compiling and for filling caches."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


def rate(work: Callable[[], int]) -> float:
    """Return how many items a second the work gets through, by its own count."""
    started = time.perf_counter()
    return work() / (time.perf_counter() - started)


def line(work: str, ours: float, baseline: float, what: str) -> Line:
    """Set two rates, each in items a second, side by side."""

    def rounded(number: float) -> str:
        if number >= 10**6:
            return f"{number / 10**6:.3g} million"
        return f"{float(f'{number:.3g}'):,g}"

    return [work, rounded(ours), what, rounded(baseline), rounded(ours / baseline)]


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
        worth = np.arange(len(market.layers) + 1)
        tables = Tables(plan.spans, plan.sets, plan.roots_without, False, False, worth)
        bare += seconds(partial(bare_walk, tables, bids, np.empty_like(bids[:, 0])))
    count = len(MARKETS) * EPISODES * len(BIDS)
    for name in SWEPT:
        taken = 0.0
        for market in MARKETS:
            game = Game(name, market, Rules(), EPISODES)
            game.reset(rng)
            taken += sum(seconds(partial(game.what_if, agent, BIDS)) for agent in range(10)) / 10
        yield line(f"Bids, `{name}`", count / taken, count / bare, "A compiled allocation alone")


def planning() -> Iterator[Line]:
    ours = seconds(lambda: [Plan(replace(market).network).leaves() for market in MARKETS])
    theirs = seconds(lambda: [Plan(market.plain().network).leaves() for market in MARKETS], 1)
    yield line("Plans built", len(MARKETS) / ours, len(MARKETS) / theirs, "NetworkX's flows")


def whole_audit() -> Iterator[Line]:
    name = "alg2-printed"
    audit = Audit(AuditSettings(mechanisms=[name], ablation=False))
    ours = max(rate(lambda: audit.run(Runner()).mechanisms[name].bids_tried) for _ in range(2))
    markets = [audit.population.market(index) for index in range(30)]

    def plain_auctions() -> None:
        for market in markets:
            values = [int(agent.value or 0) for agent in market.agents]
            layerbid.make_mechanism(name, market.plain()).run(values)

    plainly = len(markets) / seconds(plain_auctions, 1)
    yield line(f"Bids in a whole audit of `{name}`", ours, plainly, "A plain auction for each")


def enumeration() -> Iterator[Line]:
    market = layerbid.load_market("example:not-monotone")

    def enumerate_all() -> int:
        auction = layerbid.make_mechanism("alg2-printed", market)
        table = tabulate(auction, 20, Coins.of([[0] * len(market.agents)]))
        return check_table(market, table, auction.tolerance(20), split=None)[0].bids_tried * 20

    checks = enumerate_all()
    ours = seconds(enumerate_all)
    theirs = seconds(mechaudit_check(layerbid.make_mechanism("alg2-printed", market), 20), 1)
    yield line("Lies enumerated", checks / ours, checks / theirs, "`mechaudit`, given the table")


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
    yield line("Steps of 1,024 episodes", rates[0], rates[1], "`SyncVectorEnv`")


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

    ours, bare = (len(profiles) / seconds(work, 9) for work in (sweep, calls))
    yield line("Bids, a posted-price plug-in", ours, bare, "The function in a bare loop")


def main() -> None:
    parts = (sweeps, plugin_sweep, planning, whole_audit, enumeration, vector_steps)
    chosen = [part for part in parts if part.__name__ in sys.argv or len(sys.argv) == 1]
    lines = [row for part in chosen for row in part()]
    print(as_markdown(Table("", ["Work", "A second", "Baseline", "Its rate", "Ratio"], lines)))


if __name__ == "__main__":
    main()
