"""The speed of `alg6-critical` as ratios of CPU times that are taken in the same run."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np

import layerbid
from layerbid.markets.market import Market
from layerbid.mechanisms.deviations import Deviations
from layerbid.reports.page import Table
from layerbid.reports.table_files import as_markdown

MARKETS = 20
SMALL = 20
HUGE = 10**12


def sweep(name: str, market: Market, top: int) -> Callable[[], object]:
    """Let each agent try 41 bids, from 0 to twice the largest value, in each of 200 profiles."""
    values, splits = _drawn(market, top, 200)
    agents = np.arange(len(market.agents))[:, None]
    bids = np.arange(41)[:, None] * (top // 20)
    auction = layerbid.make_mechanism(name, market)
    return partial(auction.evaluate_deviations, Deviations(values, splits, agents, bids))


def batch(name: str, market: Market, top: int) -> Callable[[], object]:
    """Work out every agent's outcome in 1,000 unrelated auctions."""
    values, splits = _drawn(market, top, 1_000)
    return partial(layerbid.make_mechanism(name, market).run_batch, values, split=splits)


def plain_runs(name: str, market: Market, top: int) -> Callable[[], object]:
    """Run 10 auctions in the plain form."""
    auction = layerbid.make_mechanism(name, market)
    drawn = _drawn(market, top, 10)
    return lambda: [auction.run(bids, split=split) for bids, split in zip(*drawn, strict=True)]


def _drawn(market: Market, top: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(0)
    shape = (count, len(market.agents))
    return rng.integers(1, top + 1, shape), rng.integers(2, size=shape)


def cpu_seconds(work: Callable[[], object]) -> float:
    """Return the least of three times, so that compiling and planning are not counted."""
    times = []
    for _ in range(3):
        started = time.process_time()
        work()
        times.append(time.process_time() - started)
    return min(times)


def main() -> None:
    rows = []
    for family in ("waxman", "contested"):
        markets = [layerbid.generate_market(family, seed=seed) for seed in range(MARKETS)]
        for work in (sweep, batch, plain_runs):
            cases = ("alg6-printed", SMALL), ("alg6-critical", SMALL), ("alg6-critical", HUGE)
            printed, small, huge = (
                sum(cpu_seconds(work(name, market, top)) for market in markets)
                for name, top in cases
            )
            rows.append(
                {
                    "Markets": family,
                    "Work": work.__name__.replace("_", " "),
                    "Time, against alg6-printed": f"{small / printed:.2f}×",
                    "Bids up to 10¹², against up to 20": f"{huge / small:.2f}×",
                }
            )
    print(as_markdown(Table.of("twins", rows)))


if __name__ == "__main__":
    main()
