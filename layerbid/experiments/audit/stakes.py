"""When no bid changed anything: why not, and whether larger bids would."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from layerbid import limits
from layerbid.agents.search.probe import Probe
from layerbid.arrays import stream
from layerbid.errors import InputError, SolverLimitError
from layerbid.experiments.audit.scope import Scope, searcher_for
from layerbid.files.documents import Document
from layerbid.network.market import Market

PROBED_MARKETS, PROBED_PROFILES, PROBED_AGENTS = 5, 3, 10
WIDER_MARKETS = 50


class Stakes(Document):
    largest_bid: int | None = None
    """The first power of ten up to which some bid changes an outcome."""
    reason: str
    failure: str = ""


def look_for_stakes(scope: Scope, served: bool, widen: bool) -> Stakes:
    markets = [scope.population.market(at) for at in range(min(scope.markets, PROBED_MARKETS))]
    if not any(any(market.reach) for market in markets):
        return Stakes(reason="no agent can receive a layer")
    stakes = Stakes(reason="its outcome was the same for all positive bids")
    if not served:
        stakes.reason = "it served nobody"
    elif scope.spec.built_in:
        with suppress(SolverLimitError):
            if all(market.fits(market.reach) for market in markets):
                stakes.reason = "the network can serve everyone in full, so nobody competes"
    if not widen:
        return stakes

    top = 10 ** len(str(scope.max_bid))
    while top <= limits.SEARCHED_BID:
        wide = replace(scope, max_value=top, max_bid=top)
        try:
            if any(_is_at_stake(wide, market, at) for at, market in enumerate(markets)):
                return stakes.model_copy(update={"largest_bid": top})
        except (InputError, SolverLimitError) as error:
            return stakes.model_copy(update={"failure": f"With bids up to {top:,}, {error}"})
        top *= 10
    stakes.reason += f", and bids up to 10^{len(str(limits.SEARCHED_BID)) - 1} changed nothing"
    return stakes


def _is_at_stake(scope: Scope, market: Market, index: int) -> bool:
    """Against rivals who bid little, much, and anything between."""
    rng, top = stream(scope.population.seed, "stakes", index), scope.max_bid
    values = rng.integers(1, top + 1, (PROBED_PROFILES, len(market.agents)))
    values[0], values[1] = 1, top
    coins = scope.seeded(rng.integers(2, size=values.shape), "stakes", index)
    probe = Probe(scope.game(market, values, coins), tolerance=scope.tolerance)
    for agent in probe.agents[:PROBED_AGENTS]:
        probe.try_bids(range(agent, agent + 1), np.array([1, top // 2, top]))
    return probe.at_stake


def widened(scope: Scope, top: int) -> Scope:
    """Values reach the size that matters, and bids go beyond it."""
    max_bid = min(2 * top, limits.SEARCHED_BID)
    wide = replace(
        scope,
        markets=min(scope.markets, WIDER_MARKETS),
        max_value=top,
        max_bid=max_bid,
        searcher_name=searcher_for(max_bid, "auto"),
        enumerated=False,
        optional=True,
    )
    profiles = scope.profiles * scope.bids_in_a_profile // wide.bids_in_a_profile
    return replace(wide, profiles=min(scope.profiles, max(2, profiles)))
