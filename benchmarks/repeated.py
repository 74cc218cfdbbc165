"""How fast repeated play is, whether learners collude, and how far one policy carries.

python -m benchmarks.repeated [speed] [lowest] [collusion] [across]

`across` needs the rl extra.
"""

import random
import sys
import time
from collections.abc import Callable
from functools import partial
from itertools import count, islice
from typing import Any

import numpy as np

import layerbid
from layerbid import Agent, Link, Market
from layerbid.execution.runner import Runner
from layerbid.experiments.statistics import mean_of
from layerbid.experiments.training.across import TrainingAcross
from layerbid.experiments.training.repeated import RepeatedPlay
from layerbid.experiments.training.results import Repeated
from layerbid.experiments.training.settings import TrainSettings
from layerbid.jit import kernel
from layerbid.reports.page import Share, text_of

ROUNDS = 1_000_000
SEEDS = 20
# Seeds differ so much that it takes this many to tell two lowest bids apart.
MANY_SEEDS = 150
MARKETS = 10
PAIR = Market("s", (1,), (Link("s", "n", 1),), (Agent("a", "n", 20), Agent("b", "n", 20)))
Decision = tuple[list[int], list[int]]


def first_price(market: Market, bids: list[int], split: list[int]) -> Decision:
    """Run a first-price auction between two agents. The first agent's coin breaks a tie."""
    winner = split[0] if bids[0] == bids[1] else bids.index(max(bids))
    return [1 - winner, winner], [bids[0] * (1 - winner), bids[1] * winner]


def second_price(market: Market, bids: list[int], split: list[int]) -> Decision:
    layers, _ = first_price(market, bids, split)
    return layers, [min(bids) * won for won in layers]


def first_price_from_one(market: Market, bids: list[int], split: list[int]) -> Decision:
    """Run it with bids from 1, by reading each bid as one more."""
    return first_price(market, [bid + 1 for bid in bids], split)


def first_price_with_own_coins(market: Market, bids: list[int]) -> Decision:
    return first_price(market, bids, [random.randrange(2)])


@kernel
def bare_loop(rounds: int, rng: np.random.Generator) -> float:
    """Play repeated first price in one hard-coded loop, as a baseline, and return its revenue."""
    q = np.full((2, 20), 20 / (1 - 0.99))
    bids = np.zeros(2, np.int64)
    revenue = 0.0
    for now in range(rounds):
        exploration = 0.025 * np.exp(-2e-4 * now)
        for agent in range(2):
            explores = rng.random() < exploration
            bids[agent] = int(rng.random() * 20) if explores else q[agent].argmax()
        winner = int(rng.random() * 2) if bids[0] == bids[1] else bids.argmax()
        for agent in range(2):
            target = (20 - bids[agent]) * (agent == winner) + 0.99 * q[agent].max()
            q[agent, bids[agent]] += 0.05 * (target - q[agent, bids[agent]])
        revenue += bids[winner] * (now >= rounds - 1_000)
    return revenue / 1_000


def speed() -> None:
    """Time whole calls of `play_repeatedly`, with all that they do besides playing the rounds."""

    def timed(name: str, play: Callable[[], Any]) -> float:
        started = time.process_time()
        played = play()
        revenue = text_of(mean_of(getattr(played, "revenue", played)))
        rate = ROUNDS * SEEDS / (time.process_time() - started)
        print(f"{name}: revenue {revenue}; {rate / 1e6:.1f} million rounds a second", end="")
        return rate

    bare_loop(1, np.random.default_rng(0))
    layerbid.play_repeatedly(first_price, PAIR, 1, 2)
    rngs = map(np.random.default_rng, range(SEEDS))
    bare = timed("bare loop", lambda: [bare_loop(ROUNDS, rng) for rng in rngs])
    print()
    cases: list[tuple[Any, Any]] = [
        (first_price, "own"),
        (first_price_with_own_coins, "own"),
        (second_price, "own"),
        (first_price, "all"),
    ]
    for auction, feedback in cases:
        play = partial(layerbid.play_repeatedly, auction, PAIR, ROUNDS, SEEDS, 19, feedback)
        rate = timed(f"{auction.__name__}, {feedback}", play)
        print(f", {rate / bare:.2f} of the bare loop's", flush=True)


def lowest() -> None:
    """Play the known case with bids from 0 to 19, and from 1 to 19."""
    for auction, max_bid in ((first_price, 19), (first_price_from_one, 18)):
        played = layerbid.play_repeatedly(auction, PAIR, ROUNDS, MANY_SEEDS, max_bid)
        print(f"{auction.__name__}: revenue {text_of(mean_of(played.revenue))}", flush=True)


def contested_markets() -> list[Market]:
    """Take the first seeds' contested markets of three agents whose reaches do not all fit."""
    drawn = (layerbid.generate_market("contested", seed=seed, agents=3) for seed in count())
    return list(islice((market for market in drawn if not market.fits(market.reach)), MARKETS))


def collusion() -> None:
    """Play with default settings, and print totals over the markets as shares of truthful play."""
    markets = contested_markets()
    feedback: Any
    for feedback in ("own", "all"):
        for name in RepeatedPlay.usual_mechanisms:
            runs = [layerbid.play_repeatedly(name, x, feedback=feedback).details for x in markets]
            print(f"{name}, feedback {feedback}:", *_findings(runs), sep="\n  ", flush=True)


def _findings(runs: list[Repeated]) -> list[str]:
    truthful = sum(run.truthful_revenue for run in runs)
    revenue = mean_of(np.sum([run.revenue_by_seed for run in runs], axis=0) / truthful)
    welfare = sum(run.welfare.mean for run in runs) / sum(run.truthful_welfare for run in runs)
    solved = [run.equilibrium_revenue for run in runs if run.equilibrium_revenue is not None]
    by_market = [(x.revenue.mean, x.truthful_revenue, x.equilibrium_revenue) for x in runs]
    means = {
        "share settled": [run.settled / SEEDS for run in runs],
        "temptation": [run.temptation.mean for run in runs],
        "a deviation's gain at once": [run.deviation.utility[0].mean for run in runs],
        "and in all": [run.deviation.gain.mean for run in runs],
    }
    return [
        f"revenue {text_of(Share(revenue))} of {truthful / len(runs):.3g}; welfare {welfare:.1%}",
        f"equilibrium {sum(solved) / truthful:.1%}, found in {len(solved)} markets",
        f"below it in {sum(run.ends_below for run in runs)} markets",
        "; ".join(f"{what} {np.mean(own):.3g}" for what, own in means.items()),
        "learned/truthful/equilibrium: " + " ".join("/".join(map(text_of, x)) for x in by_market),
    ]


def across() -> None:
    """Do as `layerbid train --markets 1000 --seeds 2`, with and without the market's facts."""
    for mechanism in ("alg2-printed", "alg6-printed"):
        print(f"{mechanism}:")
        gains = {}
        for name, observe in (("hedge", "own"), ("ppo", "own"), ("ppo", "market")):
            chosen = {"mechanisms": mechanism, "learners": name, "observe": observe}
            settings = TrainSettings.model_validate(chosen | {"markets": 1_000, "seeds": 2})
            [run] = TrainingAcross(settings).run(Runner()).across[mechanism]
            gains[observe] = np.array(run.gain_by_market)
            print(
                f"  {name}, {observe}: unseen {text_of(run.gain)} of {run.best_gain:.3g}"
                f", or {run.blind_gain:.3g} blind; "
                f"seen {run.seen_gain.mean:.3g} of {run.seen_best_gain:.3g}",
                flush=True,
            )
        print(f"  the facts add {text_of(mean_of(gains['market'] - gains['own']))}", flush=True)


PARTS = {"speed": speed, "lowest": lowest, "collusion": collusion, "across": across}

if __name__ == "__main__":
    for part in sys.argv[1:] or ["speed", "collusion"]:
        PARTS[part]()
