"""A whole market: each agent under each split, until one is not proved."""

from collections.abc import Iterator
from itertools import islice, product
from typing import NamedTuple

from layerbid.agents.proof.memory import collecting_seldom
from layerbid.agents.proof.paths import Budget
from layerbid.agents.proof.prover import Prover
from layerbid.agents.proof.reasons import UndecidedError
from layerbid.agents.search.lie import Lie
from layerbid.mechanisms.base import Profile, is_separable

MOST_SPLIT_AGENTS = 12


class ShareResult(NamedTuple):
    """How far the proof of one share of a market's agents and splits came."""

    paths: int
    lie: Lie | None = None
    reason: str = ""
    proved: bool = False


def quick_lie(prover: Prover, *, in_expectation: bool) -> Lie | None:
    """Look for a lie along a few curves, unless it is the mean over all coins that counts."""
    auction = prover.auction
    lie = None if in_expectation and auction.randomised else prover.along_curves()
    prover.release()
    return None if in_expectation and auction.draws else lie


@collecting_seldom()
def prove_share(
    prover: Prover, share: slice, paths: int, *, pooled: bool, in_expectation: bool
) -> ShareResult:
    """Prove a share of the jobs. `paths` is the budget for each job or, if `pooled`, for all."""
    result = _prove_jobs(prover, share, Budget(paths, end=paths, is_pooled=pooled), in_expectation)
    prover.release()
    return result


def _prove_jobs(prover: Prover, share: slice, budget: Budget, in_expectation: bool) -> ShareResult:
    try:
        if prover.traced.has_unseen_coins:
            raise UndecidedError(prover.traced.about_coins)
        for agents, splits in islice(_jobs(prover, in_expectation), share.start, None, share.step):
            if lie := prover.settle(agents, splits, budget):
                if in_expectation and prover.auction.draws:
                    raise UndecidedError(prover.traced.about_coins)
                return ShareResult(budget.used, lie)
            if not budget.is_pooled:
                budget.end = budget.used + budget.paths
    except UndecidedError as error:
        return ShareResult(budget.used, None, str(error) or "it gave up without saying why")
    return ShareResult(budget.used, proved=True)


def _jobs(prover: Prover, in_expectation: bool) -> Iterator[tuple[range, list[Profile]]]:
    """Yield agents who are traced together, and the splits over which to take the mean."""
    auction, count = prover.auction, len(prover.auction.market.agents)
    if auction.randomised and count > MOST_SPLIT_AGENTS:
        raise UndecidedError(f"{count} agents have too many splits; try a market with fewer")
    seed = (0,) if auction.takes_seed else ()
    splits = [(*split, *seed) for split in product(range(1 + auction.randomised), repeat=count)]
    alone = [range(agent, agent + 1) for agent in range(count)]
    for averaged in [splits] if in_expectation else ([split] for split in splits):
        for agents in alone if is_separable(auction) else [range(count)]:
            yield agents, averaged
