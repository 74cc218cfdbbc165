"""Revenue and welfare in the audit's first markets, for choosing between the mechanisms.

python -m benchmarks.choosing [truthful] [strategic]

All mechanisms meet the same markets. Each interval covers 95%, and is taken over the markets.
"""

import sys
from collections.abc import Callable, Sequence

import numpy as np

import layerbid
from layerbid.arrays import Floats, stream
from layerbid.experiments.population import STANDARD_MIX, Population
from layerbid.experiments.statistics import mean_of
from layerbid.markets.generators import MAX_VALUE
from layerbid.mechanisms.names import BUILT_IN
from layerbid.reports.page import Table
from layerbid.reports.table_files import as_markdown

POPULATION = Population(0, STANDARD_MIX)
MARKETS = 1_000
AUCTIONS = 200
SOLVED_MARKETS = 40
PRICES = [f"flat-price:price={price}" for price in (3, 5, 15, 18)]
MANIPULABLE = ("alg2-printed", "vcg-approx", "pay-as-bid")
# In each pair, the first is compared with the second, market by market.
TRUTHFUL_PAIRS = [
    ("flat-price", "sampled-prices"),
    *((name, "sampled-prices") for name in PRICES),
    ("sampled-prices", "alg6-critical"),
    ("alg6-critical", "alg6-repaired"),
    ("menu-vcg", "alg2-repaired"),
    ("vcg-exact", "menu-vcg"),
]
RIVALS = ("alg2-repaired", "menu-vcg", "alg6-repaired")


def bidding_values(name: str, index: int) -> tuple[float, float]:
    """Return the mean revenue and welfare in one market, if all agents bid their values."""
    market = POPULATION.market(index)
    rng = stream(0, "choosing", index)
    values = rng.integers(1, MAX_VALUE + 1, (AUCTIONS, len(market.agents)))
    auction = layerbid.make_mechanism(name, market)
    layers, payments = auction.run_batch(values, split=rng.integers(2, size=values.shape))
    return payments.sum() / AUCTIONS, (values * layers).sum() / AUCTIONS


def in_equilibrium(name: str, index: int) -> tuple[float, float, bool]:
    """Return the revenue and welfare reached from truthful play, and whether that converged."""
    found = layerbid.solve_equilibrium(name, POPULATION.market(index), MAX_VALUE, starts=1)
    return found.revenue, found.welfare, found.converged


def measured(
    measure: Callable[[str, int], Sequence[float]], names: Sequence[str], markets: int
) -> dict[str, Floats]:
    """Return each mechanism's figures, with a row for each market."""
    figures = np.array([[measure(name, index) for name in names] for index in range(markets)])
    return dict(zip(names, figures.swapaxes(0, 1), strict=True))


def show(figures: dict[str, Floats], pairs: Sequence[tuple[str, str]]) -> None:
    gaps = {f"{a} less {b}": figures[a][:, :2] - figures[b][:, :2] for a, b in pairs}
    rows = [
        {"Mechanism": name, "Revenue": _interval(own[:, 0]), "Welfare": _interval(own[:, 1])}
        for name, own in (figures | gaps).items()
    ]
    print(as_markdown(Table.of("choosing", rows)), flush=True)


def _interval(sample: Floats) -> str:
    found = mean_of(sample)
    return f"{found.mean:.2f} ({found.low:.2f} to {found.high:.2f})"


def truthful() -> None:
    print(f"Truthful bids, in {MARKETS:,} markets with {AUCTIONS} auctions each")
    show(measured(bidding_values, [*BUILT_IN, *PRICES], MARKETS), TRUTHFUL_PAIRS)


def strategic() -> None:
    print(f"Equilibrium bids, in {SOLVED_MARKETS} markets")
    solved = measured(in_equilibrium, MANIPULABLE, SOLVED_MARKETS)
    pairs = [(name, rival) for name in MANIPULABLE for rival in RIVALS]
    show(solved | measured(bidding_values, RIVALS, SOLVED_MARKETS), pairs)
    for name, own in solved.items():
        print(f"{name} converged in {own[:, 2].sum():.0f} markets")


if __name__ == "__main__":
    for part in sys.argv[1:] or ["truthful", "strategic"]:
        {"truthful": truthful, "strategic": strategic}[part]()
