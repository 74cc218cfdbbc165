"""Theorem 4 and Algorithm 5's promise, on random allocations and on the smallest cases."""

from collections.abc import Iterator
from itertools import combinations_with_replacement, product

from layerbid.arrays import stream
from layerbid.experiments.reproduce.revenue import random_allocation
from layerbid.experiments.statistics import Estimate, mean_of
from layerbid.files.documents import Document
from layerbid.files.numbers import show
from layerbid.mechanisms.algorithm3 import greedy_prices
from layerbid.mechanisms.algorithm5 import extract_layers
from layerbid.mechanisms.best_prices import best_prices

AGENTS = 10
LAYERS = 5
Case = tuple[list[int], list[int], int]


class PricingFindings(Document):
    instances: int
    greedy_share: Estimate
    greedy_short: int
    greedy_witness: str
    targets: int
    targets_short: int
    targets_refused: int
    extraction_witness: str


def measure_pricing(seed: int, instances: int) -> PricingFindings:
    shares = []
    collected = []
    for index in range(instances):
        values, x = random_allocation(AGENTS, LAYERS, stream(seed, "pricing", index))
        optimum = best_prices(values, x, LAYERS).revenue
        shares.append(greedy_prices(values, x, LAYERS).revenue / optimum)
        collected += [
            (target, sum(extract_layers(target, values, x, LAYERS)[1]))
            for target in range(1, optimum + 1)
        ]
    return PricingFindings(
        instances=instances,
        greedy_share=mean_of(shares),
        greedy_short=sum(share < 1 for share in shares),
        greedy_witness=next(_greedy_failures(), ""),
        targets=len(collected),
        targets_short=sum(revenue < target for target, revenue in collected),
        targets_refused=sum(not revenue for _, revenue in collected),
        extraction_witness=" ".join(
            next(_extraction_failures(outright=outright), "") for outright in (False, True)
        ).strip(),
    )


def _small_cases() -> Iterator[Case]:
    """List the cases of up to 4 agents, 4 layers and bids of 6 in which every layer is in reach."""
    for agents, layers in product(range(1, 5), range(1, 5)):
        for case in combinations_with_replacement(
            product(range(1, 7), range(1, layers + 1)), agents
        ):
            bids, x = map(list, zip(*case, strict=True))
            if max(x) == layers:
                yield bids, x, layers


def _greedy_failures() -> Iterator[str]:
    for bids, x, layers in _small_cases():
        greedy, best = greedy_prices(bids, x, layers), best_prices(bids, x, layers)
        if greedy.revenue < best.revenue:
            yield (
                f"Bids {bids} with layers {x}: its prices {list(greedy.prices)} earn "
                f"{greedy.revenue}, and {list(best.prices)} earn {best.revenue}."
            )


def _extraction_failures(*, outright: bool) -> Iterator[str]:
    for bids, x, layers in _small_cases():
        optimum = best_prices(bids, x, layers).revenue
        for target in range(1, optimum + 1):
            revenue = sum(extract_layers(target, bids, x, layers)[1])
            if revenue < target and (revenue == 0) == outright:
                yield (
                    f"Bids {bids} with layers {x} can pay {optimum}, but a target of {target} "
                    f"collects {show(revenue)}."
                )
