"""Figure 2 and Theorem 5: the split auctions' revenue against the best layer prices."""

from math import exp
from statistics import fmean
from typing import Literal, NamedTuple

import numpy as np

from layerbid.arrays import stream
from layerbid.experiments.reproduce.results import RevenuePoint, TailPoint
from layerbid.experiments.reproduce.welfare import ALGORITHM_1
from layerbid.experiments.statistics import clustered_share, mean_of
from layerbid.files.documents import Document
from layerbid.markets.generators import FAMILIES, MAX_VALUE, agent_name
from layerbid.markets.market import Agent, Link, Market
from layerbid.mechanisms.best_prices import best_prices
from layerbid.mechanisms.coins import splits_to_try
from layerbid.mechanisms.names import built_in_name
from layerbid.mechanisms.registry import make_mechanism

Setting = Literal["random allocations", "networks"]
SETTINGS: tuple[Setting, ...] = ("random allocations", "networks")
PANELS = {"agents": (5, 10, 20, 50, 100, 200), "layers": (1, 2, 3, 5, 7, 10)}
USUAL = {"agents": 20, "layers": 5}
# The paper's Figure 2 has no network, and so no Algorithm 2 to set a floor.
PRINTED = "alg6-printed:floor=false"
REPAIRS = ("alg6-critical", "alg6-repaired")
COMPARED = ("alg6-printed", *REPAIRS, "sampled-prices", "flat-price")
PROFILES = 10
# Each case is the largest value and the number of agents. With a largest value of 1, all values are
# equal, which makes the two sides' targets closest.
TAIL_CASES = [(top, agents) for top in (MAX_VALUE, 1) for agents in (10, 20, 50, 200)]
DELTAS = (0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45)
EXACT_AGENTS = 10
SPLITS = 4_000
# The chance of wrongly counting one sampled tail as above its bound.
DOUBT = 1e-6


class Point(NamedTuple):
    setting: Setting
    panel: str
    x: int


class Tails(Document):
    points: list[TailPoint]
    witness: str
    excess: float


POINTS = [
    Point(setting, panel, x) for setting in SETTINGS for panel in PANELS for x in PANELS[panel]
]


def random_allocation(
    agents: int, layers: int, rng: np.random.Generator, max_value: int = MAX_VALUE
) -> tuple[list[int], list[int]]:
    """Draw each agent's value, and the number of layers that it can get."""
    values = rng.integers(1, max_value + 1, agents)
    return values.tolist(), rng.integers(1, layers + 1, agents).tolist()


def given_allocation(x: list[int], layers: int) -> Market:
    """Build a market of private links, in which Algorithm 1 allocates x whatever the bids."""
    names = [agent_name(index) for index in range(len(x))]
    links = tuple(Link("source", name, own) for name, own in zip(names, x, strict=True))
    return Market("source", (1,) * layers, links, tuple(Agent(name, name) for name in names))


def measure_point(seed: int, markets: int, point: Point) -> RevenuePoint:
    size = USUAL | {point.panel: point.x}
    agents, layers = size["agents"], size["layers"]
    on_networks = point.setting == "networks"
    names = {name: built_in_name(name) for name in COMPARED}
    if not on_networks:
        names["alg6-printed"] = PRINTED
    shares: dict[str, list[float]] = {name: [] for name in names}
    kept: dict[str, list[float]] = {name: [] for name in REPAIRS}
    for index in range(markets):
        rng = stream(seed, f"revenue {point.setting} {point.panel}", point.x, index)
        if on_networks:
            market = FAMILIES["waxman"].resized(None, agents, layers).draw(rng)
        else:
            market = given_allocation(random_allocation(agents, layers, rng)[1], layers)
        values = rng.integers(1, MAX_VALUE + 1, (PROFILES, agents))
        splits = rng.integers(2, size=values.shape)
        allocations = make_mechanism(ALGORITHM_1, market).run_batch(values)[0].tolist()
        best = [
            best_prices(v, x, layers).revenue
            for v, x in zip(values.tolist(), allocations, strict=True)
        ]
        # Where nobody can be served there is no revenue to take a share of.
        if not all(best):
            continue
        won = {}
        for name, spec in names.items():
            won[name], payments = make_mechanism(spec, market).run_batch(values, split=splits)
            shares[name].append(float((payments.sum(axis=1) / best).mean()))
        for name in REPAIRS:
            kept[name].append(float((won[name] == won["alg6-printed"]).all(axis=1).mean()))
    return RevenuePoint(
        setting=point.setting,
        panel=point.panel,
        x=point.x,
        shares={name: mean_of(own) for name, own in shares.items() if own},
        printed_layers={name: fmean(own) for name, own in kept.items() if own},
    )


def measure_tails(seed: int, instances: int, case: tuple[int, int]) -> Tails:
    """Measure how often Algorithm 6 earns under delta times the optimum, for Theorem 5."""
    from scipy.special import bdtrc

    max_value, agents = case
    layers = USUAL["layers"]
    rows: dict[float, list[tuple[float, float, bool]]] = {delta: [] for delta in DELTAS}
    worst = 0.0, ""
    for index in range(instances):
        rng = stream(seed, "tails", agents, index)
        values, x = random_allocation(agents, layers, rng, max_value)
        prices, optimum = best_prices(values, x, layers)
        alpha = sum(prices[: max(x)]) / optimum
        splits, exact = splits_to_try(agents, rng, 2**EXACT_AGENTS, SPLITS)
        auction = make_mechanism(PRINTED, given_allocation(x, layers))
        revenue = auction.run_batch(np.tile(values, (len(splits), 1)), split=splits)[1].sum(axis=1)
        for delta in DELTAS:
            misses = int((revenue < delta * optimum - 1e-9).sum())
            tail = misses / len(splits)
            bound = min(1, 2 * exp(-((1 - 2 * delta) ** 2) / (2 * alpha)))
            exceeded = tail > bound and (exact or bdtrc(misses - 1, len(splits), bound) < DOUBT)
            rows[delta].append((tail, bound, bool(exceeded)))
            if exceeded:
                text = (
                    f"With values {values} and layers {x}, revenue is below {delta} of the optimum "
                    f"({optimum}) on {misses} of {len(splits):,} splits, where the bound allows a "
                    f"share of {bound:.2g}."
                )
                worst = max(worst, (tail - bound, text))
    points = []
    for delta, own in rows.items():
        tails = [tail for tail, _, _ in own]
        points.append(
            TailPoint(
                max_value=max_value,
                agents=agents,
                delta=delta,
                observed=clustered_share(
                    sum(tails), sum(x * x for x in tails), instances, instances * len(splits)
                ),
                bound=fmean(bound for _, bound, _ in own),
                instances=instances,
                exceeded=sum(exceeded for _, _, exceeded in own),
            )
        )
    return Tails(points=points, excess=worst[0], witness=worst[1])
