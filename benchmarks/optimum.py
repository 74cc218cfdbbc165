"""Whether `vcg-exact` is exact on links measured in bit/s, and what it costs in CPU time."""

import sys
from dataclasses import replace
from statistics import fmean, median
from time import process_time

import numpy as np

from layerbid import Market, SolverLimitError, generate_market, make_mechanism
from layerbid.arrays import stream
from layerbid.envs.rules import listed_values
from layerbid.reports.page import Table
from layerbid.reports.table_files import as_markdown

WIDE_MARKETS = 1_000
BATCH_MARKETS = 230
BATCH_PROFILES = 9_000
MAX_BID = 40
AUCTIONS = (
    ("waxman", 150, 100),
    ("waxman", 300, 200),
    ("mesh", 150, 100),
    ("contested", 51, 50),
    ("contested", 101, 100),
)
SEEDS = 10


def wide_market(seed: int) -> Market:
    """Draw a contested market with layers of 10^6 to 10^12, and links within 2 of a tight fit.

    Seeds take turns to give layers that are equal, within a factor 2 of each other, or unrelated.
    """
    market = generate_market("contested", seed=seed)
    rng = stream(seed, "wide market")
    count = len(market.layers)
    spread = (0, np.log10(2), 6)[seed % 3]
    exponents = rng.uniform(6, 12 - spread) + rng.uniform(0, spread, count)
    sizes = (10**exponents).astype(np.int64)
    links = tuple(
        link._replace(
            capacity=int(rng.permutation(sizes)[: int(link.capacity)].sum() + rng.integers(-2, 3))
        )
        for link in market.links
    )
    return replace(market, layers=tuple(sizes.tolist()), links=links)


def compare(market: Market) -> str:
    """Compare `run` with `run_batch` under truthful bids, each on a fresh copy of the market."""
    bids = listed_values(market)
    try:
        single = make_mechanism("vcg-exact", replace(market)).run(bids)
        layers, payments = make_mechanism("vcg-exact", replace(market)).run_batch([bids])
    except SolverLimitError:
        return "unsolved"
    same = (single.layers, single.payments) == (tuple(layers[0]), tuple(payments[0]))
    return "same" if same else "different"


def batch_seconds(seed: int) -> float:
    market = generate_market("contested", seed=seed)
    bids = stream(seed, "benchmark").integers(
        MAX_BID + 1, size=(BATCH_PROFILES, len(market.agents))
    )
    started = process_time()
    for name in ("vcg-exact", "menu-vcg"):
        make_mechanism(name, market).run_batch(bids)
    return process_time() - started


def auction_row(family: str, nodes: int, agents: int) -> list[str]:
    seconds = []
    contested = 0
    for seed in range(SEEDS):
        market = generate_market(family, seed=seed, nodes=nodes, agents=agents)
        started = process_time()
        outcome = make_mechanism("vcg-exact", market).run(listed_values(market))
        seconds.append(process_time() - started)
        contested += outcome.layers != market.reach
    times = (f"{amount:.2f} s" for amount in (median(seconds), max(seconds)))
    return [family, f"{nodes}, {agents}", f"{contested} of {SEEDS}", *times]


def main() -> None:
    found = [compare(wide_market(seed)) for seed in range(WIDE_MARKETS)]
    kinds = ["same", "different", "unsolved"]
    print(as_markdown(Table("", kinds, [[f"{found.count(kind):,}" for kind in kinds]])))

    batch_seconds(0)  # Loads the compiled code.
    mean = fmean(map(batch_seconds, range(BATCH_MARKETS)))
    print(f"Both Clarke auctions on a fresh contested market: {1e3 * mean:.0f} ms\n")

    columns = ["Family", "Nodes, agents", "Contested", "Median", "Slowest"]
    print(as_markdown(Table("", columns, [auction_row(*case) for case in AUCTIONS])))
    sys.exit(found.count("same") < WIDE_MARKETS)


if __name__ == "__main__":
    main()
