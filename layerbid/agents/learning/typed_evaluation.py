"""How good a policy is in a typed market, paired with truthful reports on the same draws."""

from functools import cached_property

import numpy as np

from layerbid.agents.equilibrium.bayesian_game import nearest_best
from layerbid.agents.learning.base import Learner
from layerbid.agents.learning.evaluation import has_coins
from layerbid.agents.search.typed.outcomes import Observer
from layerbid.agents.search.typed.valuation import value
from layerbid.arrays import Array, Floats, Ints, stream
from layerbid.envs.typed.game import TypedGame, finite

# A best response is fitted to as many episodes as so many auctions and calls of `utility` pay for.
SWEPT_AUCTIONS = 100_000
VALUATIONS = 500_000
# Where no best response is known, so many drawn reports show how much is at stake.
DRAWN_REPORTS = 16


class TypedYardstick:
    """What reports earn in each open episode of a game. Types and reports are its numbers."""

    def __init__(self, game: TypedGame, agent: int) -> None:
        self.game = game
        self._agent = agent
        self._numbering = game.numberings[agent]
        self.observations = game.observe(agent)
        self.values = game.values[:, agent]
        truthful = game.what_if(agent, self.values[:, None]).utility[:, 0]
        self.ruin = game.ruin(agent, truthful)
        """What minus infinity counts as."""
        self.met_ruin = False
        """Whether minus infinity has been replaced by that number in any utility so far."""
        self.truthful = self.finite(truthful)

    def finite(self, utilities: Floats) -> Floats:
        """Put a number below every truthful utility in the place of minus infinity."""
        self.met_ruin |= bool(np.isinf(utilities).any())
        return finite(utilities, self.ruin)

    def utility(self, bids: Array) -> Floats:
        """Return what one report in each episode earns there."""
        return self._utilities(bids[:, None])[:, 0]

    def _utilities(self, bids: Array) -> Floats:
        return self.finite(self.game.what_if(self._agent, bids).utility)

    def gains(self, policy: Learner) -> Floats:
        """Return what the policy earns over the truth in each episode."""
        return self.utility(policy.bids(self.observations)) - self.truthful

    @cached_property
    def best(self) -> Floats | None:
        """What the best response earns in each episode, or None if it cannot be worked out."""
        game, count = self.game, len(self._numbering.listed)
        if not count:
            return None
        if not game.interface_of(self._agent).rivals_seen:
            best = self.utility(self._best_reports()[self.values.astype(np.int64)])
            # Reports that were fitted to a few episodes may do worse than the truth in all of them.
            return best if best.sum() > self.truthful.sum() else self.truthful
        if has_coins(game) or game.size * count > VALUATIONS:
            return None
        return np.asarray(self._utilities(np.arange(count)).max(axis=1))

    @property
    def best_gain(self) -> float:
        """What the best response gains on average, or 0 if that is not known."""
        return 0.0 if self.best is None else float((self.best - self.truthful).mean())

    @property
    def stake(self) -> float:
        """What the best of a few drawn reports gains in hindsight."""
        drawn = self._numbering.draw(stream(0, "stake"), self.game.size * DRAWN_REPORTS)
        most = self._utilities(drawn.reshape(-1, DRAWN_REPORTS)).max(axis=1)
        return float(np.maximum(most - self.truthful, 0).mean())

    def _best_reports(self) -> Ints:
        """Find each type's best report. Rivals do not see it, so every episode serves all types."""
        game, agent, listed = self.game, self._agent, self._numbering.listed
        observer, menus = game.auction.seeded(self._menus)
        outcomes = observer.outcomes[agent]
        valuation = value(outcomes, listed, None)
        worth = np.where(valuation.ruinous, -np.inf, valuation.scaled / valuation.unit)
        worth = finite(worth.astype(float), self.ruin) / game.scale(agent).span
        times = np.array([np.bincount(column, minlength=len(outcomes)) for column in menus.T])
        expected = (times @ worth).T / len(menus)
        types = np.arange(len(listed))
        allowed = np.array([game.mask(agent, truth) for truth in types.tolist()])
        return nearest_best(np.where(allowed, expected, -np.inf), types)

    def _menus(self) -> tuple[Observer, Ints]:
        """Try every report in the first episodes, and number the outcomes as [episode, report]."""
        game, agent, listed = self.game, self._agent, self._numbering.listed
        observer, menus = Observer(game.auction, [agent]), []
        reports = self._numbering.space.values(listed)
        for row, coins in zip(game.reports(), game.coins.packed(game.auction), strict=True):
            rows = [[*row[:agent], report, *row[agent + 1 :]] for report in reports]
            menus += observer.run(rows, tuple(coins.tolist()))
            valuations = len(observer.outcomes[agent]) * len(listed)
            if observer.calls >= SWEPT_AUCTIONS or valuations >= VALUATIONS:
                break
        return observer, np.array(menus)
