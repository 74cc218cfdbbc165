"""Whether agents compete at all. Where they do not, a search never meets the hard cases."""

from contextlib import suppress

import numpy as np

from layerbid.agents.search.probe import Probe
from layerbid.errors import InputError, SolverLimitError
from layerbid.markets.market import Market

NOBODY_COMPETES = "the network can serve everyone in full, so nobody competes"
ENOUGH_UNITS = "there are enough units for everyone, so nobody competes"
PROFILES, AGENTS = 8, 10


def why_nobody_competes(*, has_network: bool) -> str:
    return NOBODY_COMPETES if has_network else ENOUGH_UNITS


def is_uncontested(market: Market, probe: Probe) -> bool:
    """Say whether everyone can be served in full, and no bid is seen to affect another agent.

    A mechanism may make agents compete where goods are plenty, as by selling only one.
    """
    if market.sellers or len(market.agents) < 2:
        return False
    with suppress(InputError, SolverLimitError):
        return not _rivals_matter(probe) and market.fits(market.reach)
    return False


def _rivals_matter(probe: Probe) -> bool:
    """Move each agent's bid to both ends of its range, and watch the others' outcomes."""
    auction, values = probe.game.auction, probe.values[:PROFILES]
    coins = probe.coins[:PROFILES].packed(auction)
    for agent in probe.agents[:AGENTS]:
        low, high = values.copy(), values.copy()
        low[:, agent], high[:, agent] = 0, probe.max_bid
        for one, other in zip(*(auction.evaluate(x, coins) for x in (low, high)), strict=True):
            if (np.abs(np.delete(one - other, agent, axis=1)) > probe.tolerance).any():
                return True
    return False
