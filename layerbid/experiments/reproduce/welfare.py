"""Figure 1, and the welfare of `menu-vcg`: each as a share of the integer program's optimum."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from statistics import fmean
from typing import NamedTuple

from layerbid.arrays import stream
from layerbid.envs.rules import listed_values
from layerbid.experiments.reproduce.results import WelfarePoint, WelfareSample
from layerbid.experiments.statistics import mean_of
from layerbid.files.documents import Document
from layerbid.markets.generators import FAMILIES, Family
from layerbid.markets.market import Market
from layerbid.mechanisms.base import welfare
from layerbid.mechanisms.optimum.program import maximise_welfare
from layerbid.mechanisms.registry import make_mechanism
from layerbid.network.routing.deadline import TimeLimitError
from layerbid.network.routing.feasibility import Feasibility

PANELS = {
    "nodes": (20, 40, 60, 80, 100),
    "layers": (1, 2, 3, 4, 5, 6, 7),
    "agents": (5, 10, 15, 20, 50, 100),
}
CAPACITIES = ((1, 10), (5, 15))
MENU_FAMILIES = ("waxman", "mesh", "contested")
# Any mechanism that allocates with Algorithm 1 and withholds nothing would do.
ALGORITHM_1 = "pay-as-bid"
MARKETS_IN_A_CHUNK = 10


class MarketChunk(NamedTuple):
    """Some of the markets behind one plotted point, and the mechanism to run in them."""

    panel: str
    series: str
    x: int
    family: Family
    mechanism: str
    markets: range


class Samples(Document):
    samples: list[WelfareSample]


def chunks(markets: int) -> list[MarketChunk]:
    points = [
        (
            panel,
            f"capacities {low}..{high}",
            x,
            replace(FAMILIES["waxman"], capacity=(low, high)).resized(**{panel: x}),
            ALGORITHM_1,
            markets,
        )
        for panel, xs in PANELS.items()
        for low, high in CAPACITIES
        for x in xs
    ]
    points += [
        (name, series, 0, FAMILIES[name], mechanism, 4 * markets)
        for name in MENU_FAMILIES
        for series, mechanism in (("Algorithm 1", ALGORITHM_1), ("menu-vcg", "menu-vcg"))
    ]
    return [
        MarketChunk(
            panel,
            series,
            x,
            family,
            mechanism,
            range(start, min(count, start + MARKETS_IN_A_CHUNK)),
        )
        for panel, series, x, family, mechanism, count in points
        for start in range(0, count, MARKETS_IN_A_CHUNK)
    ]


def measure_chunk(seed: int, time_limit: float, chunk: MarketChunk) -> Samples:
    samples = []
    for index in chunk.markets:
        market = chunk.family.draw(stream(seed, f"welfare {chunk.panel}", chunk.x, index))
        samples.append(measure(market, chunk, index, time_limit))
    return Samples(samples=samples)


def measure(market: Market, chunk: MarketChunk, index: int, time_limit: float) -> WelfareSample:
    values = listed_values(market)
    reached = welfare(
        values, make_mechanism(chunk.mechanism, market).run_batch([values])[0][0].tolist()
    )
    best = maximise_welfare(market.remember(Feasibility), values, time_limit=time_limit)
    return WelfareSample(
        panel=chunk.panel,
        series=chunk.series,
        x=chunk.x,
        market=index,
        welfare=reached,
        best_known=max(reached, best.welfare),
        bound=best.bound,
        solved=best.optimal,
        uncontested=best.layers == market.reach,
        failure="" if isinstance(best.stopped, TimeLimitError | None) else str(best.stopped),
    )


def summarise(samples: Sequence[WelfareSample]) -> list[WelfarePoint]:
    points = []
    for (panel, series, x), group in groupby(samples, lambda s: (s.panel, s.series, s.x)):
        own = list(group)
        points.append(
            WelfarePoint(
                panel=panel,
                series=series,
                x=x,
                markets=len(own),
                share=mean_of([sample.share for sample in own]),
                share_at_most=fmean(sample.share_at_most for sample in own),
                worst=min(sample.share for sample in own),
                below_90=sum(10 * sample.welfare < 9 * sample.best_known for sample in own),
                uncontested=sum(sample.uncontested for sample in own),
                time_outs=sum(not (sample.solved or sample.failure) for sample in own),
                failures=sum(bool(sample.failure) for sample in own),
            )
        )
    return points
