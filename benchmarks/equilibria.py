"""How well and how fast equilibria are found, and what learners reach in markets picked by rule.

python -m benchmarks.equilibria [classic] [large] [learners] [ppo]
"""

import sys
import time
from collections.abc import Callable, Sequence
from functools import partial
from itertools import count, islice

import numpy as np

import layerbid
from layerbid import Agent, Link, Market
from layerbid.execution.runner import Runner
from layerbid.experiments.population import STANDARD_MIX, Population
from layerbid.experiments.training.base import DEFAULT_MECHANISMS
from layerbid.experiments.training.run import Training
from layerbid.experiments.training.settings import TrainSettings

MARKETS = 10
LEARNING_SEEDS = range(5)


def highest_bid(market: Market, bids: list[int], all_pay: bool) -> tuple[list[int], list[int]]:
    layers = [int(agent == bids.index(max(bids))) for agent in range(len(bids))]
    return layers, [bid if all_pay or won else 0 for bid, won in zip(bids, layers, strict=True)]


def bidders(number: int) -> Market:
    return Market("s", (1,), (Link("s", "n", 1),), tuple(Agent(x, "n") for x in "abc"[:number]))


def classic() -> None:
    for all_pay in (False, True):
        for number in (2, 3):
            started = time.process_time()
            auction = partial(highest_bid, all_pay=all_pay)
            found = layerbid.solve_equilibrium(auction, bidders(number), 20, 20)
            name = "all-pay" if all_pay else "first price"
            print(f"{name}, {number} bidders, {time.process_time() - started:.1f} s: {found}")

    def against_uniform(values: np.ndarray, own: float, other: float) -> np.ndarray:
        """The first-price bid on [0, own] against a rival on [0, other]."""
        bend = 1 / own**2 - 1 / other**2
        return np.asarray(values / (1 + np.sqrt(1 - bend * values**2)))

    cases = ("first price", False, 1), ("all-pay", True, 1), ("weak, strong", False, 2)
    for name, all_pay, weak in cases:
        errors = []
        for top in (10, 20, 40, 80):
            tops = top // weak, top
            found = layerbid.solve_equilibrium(
                partial(highest_bid, all_pay=all_pay),
                bidders(2),
                max_bid=top,
                distribution={"a": f"1..{tops[0]}", "b": f"1..{top}"},
                starts=1,
            )
            gaps = []
            for strategy, own, other in zip(found.strategies, tops, tops[::-1], strict=True):
                values = np.arange(1, own + 1)
                theory = values**2 / (2 * top) if all_pay else against_uniform(values, own, other)
                gaps.append(np.abs(strategy[values] @ np.arange(top + 1) - theory).mean() / top)
            errors.append(f"{max(gaps):.1%} at {top}{'' if found.converged else ' (unconverged)'}")
        print(f"{name}: bids are off the closed form by {', '.join(errors)}")


def large() -> None:
    """Solve seed 0's first default markets of 10 agents in which the truth is no equilibrium."""
    for name in ("pay-as-bid", "vcg-approx", "alg2-printed"):
        solved = (_timed(name, Population(0, STANDARD_MIX).market(index)) for index in count())
        rows = list(islice(filter(None, solved), MARKETS))
        converged, bounds, seconds = zip(*rows, strict=True)
        print(
            f"{name}: {sum(converged)} of {MARKETS} converged, to {np.round(bounds, 4)}; "
            f"{np.mean(seconds):.1f} s a market, and {max(seconds):.1f} s at most",
            flush=True,
        )


def _timed(name: str, market: Market) -> tuple[bool, float, float] | None:
    if len(market.agents) != 10:
        return None
    started = time.process_time()
    found = layerbid.solve_equilibrium(name, market, starts=1)
    if found.details.truthful:
        return None
    return found.converged, found.details.found.loss_bound, time.process_time() - started


def learners(
    names: Sequence[str] = ("q-learning", "hedge", "policy-gradient"), steps: int | None = None
) -> None:
    """Run what `layerbid train --family waxman --seed S --seeds 1` does, for the first seeds."""
    for mechanism in DEFAULT_MECHANISMS:
        chosen = {"mechanisms": mechanism, "learners": names, "together": "none", "steps": steps}
        settings = (
            TrainSettings.model_validate(chosen | {"family": "waxman", "seed": seed, "seeds": 1})
            for seed in LEARNING_SEEDS
        )
        runs = [Training(each).run(Runner()).mechanisms[mechanism] for each in settings]
        best = np.array([run.best_gain.mean for run in runs if run.best_gain])
        truthful = np.array([run.truthful_utility for run in runs])
        print(f"{mechanism}: best gain {best.mean():.3g}, by market {best.round(2)}")
        for at, name in enumerate(names):
            gains = np.array([run.alone[at].gain.mean for run in runs])
            share = (truthful + gains).sum() / (truthful + best).sum()
            print(
                f"  {name}: gain {gains.mean():.3g}, by market {gains.round(2)}; "
                f"{share:.1%} of the best response's utility",
                flush=True,
            )


PARTS: dict[str, Callable[[], None]] = {
    "classic": classic,
    "large": large,
    "learners": learners,
    "ppo": partial(learners, ["ppo"], 750_000),
}

if __name__ == "__main__":
    for part in sys.argv[1:] or ["classic", "large", "learners"]:
        PARTS[part]()
