"""A whole market: each agent under each split, until one is not proved."""

from collections.abc import Iterator
from itertools import islice, product
from typing import NamedTuple

from layerbid.agents.proof.paths import Budget, OutOfPathsError
from layerbid.agents.proof.prover import Prover
from layerbid.agents.proof.solver import UndecidedError
from layerbid.agents.search.lie import Lie
from layerbid.mechanisms.base import Profile

MOST_SPLIT_AGENTS = 12
# After this many paths, a quick look for a lie is worth its while.
FIRST_PATHS = 400
UNKNOWN_MEAN = "a lie pays on some of its own coins, and a proof cannot take their mean"


class Found(NamedTuple):
    """With neither a lie nor a reason, it is a proof."""

    paths: int
    lie: Lie | None = None
    reason: str = ""


def prove_share(
    prover: Prover, share: slice, paths: int, *, pooled: bool, in_expectation: bool
) -> Found:
    """`paths` is the budget for each agent and split or, if `pooled`, for all of them."""
    auction, budget = prover.auction, Budget(paths)
    lie, reason = None, ""
    # A lie along one curve is a lie under one split, which says nothing of the mean.
    unsearched = (
        [] if in_expectation and auction.randomised else [range(len(auction.market.agents))[share]]
    )

    def quick_look() -> Lie | None:
        return prover.along_curves(unsearched.pop()) if unsearched else None

    try:
        jobs = _jobs(prover, in_expectation)
        for agents, splits in islice(jobs, share.start, None, share.step):
            end = paths if pooled else budget.used + paths
            budget.end = min(end, budget.used + FIRST_PATHS) if unsearched else end
            try:
                lie = prover.settle(agents, splits, budget)
            except OutOfPathsError:
                if budget.end == end:
                    raise
                budget.end = end
                lie = quick_look() or prover.settle(agents, splits, budget)
            if lie:
                break
    except UndecidedError as error:
        lie, reason = quick_look(), str(error)
    if lie and in_expectation and auction.draws:
        return Found(budget.used, None, UNKNOWN_MEAN)
    return Found(budget.used, lie, reason)


def _jobs(prover: Prover, in_expectation: bool) -> Iterator[tuple[range, list[Profile]]]:
    """Agents who are traced together, and the splits over which their utility is averaged."""
    auction, count = prover.auction, len(prover.auction.market.agents)
    if auction.randomised and count > MOST_SPLIT_AGENTS:
        raise UndecidedError(f"{count} agents have too many splits; try a market with fewer")
    seed = (0,) * auction.takes_seed
    splits = [(*split, *seed) for split in product(range(1 + auction.randomised), repeat=count)]
    alone = [range(agent, agent + 1) for agent in range(count)]
    for averaged in [splits] if in_expectation else ([split] for split in splits):
        for agents in alone if prover.subject.is_separable else [range(count)]:
            yield agents, averaged
