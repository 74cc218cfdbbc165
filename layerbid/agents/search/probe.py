"""A searcher's view of an environment: it tries bids, and the probe keeps the score."""

import numpy as np

from layerbid.agents.search.curves import TOLERANCE, Curves
from layerbid.agents.search.lie import Lie, stronger, with_bids
from layerbid.arrays import Ints
from layerbid.envs.game import Game
from layerbid.network.market import Market


class Probe:
    """Arrays are (episodes, agents), and describe the episodes as they were drawn."""

    def __init__(self, game: Game, drawn: int | None = None) -> None:
        """A lie in the first `drawn` episodes, all by default, is preferred to any other."""
        self.game, self.drawn = game, drawn
        self.agents = range(game.values.shape[1])
        self.max_bid = game.interface.max_bid
        self.truthful = self._current = game.outcome()
        self.gain = np.zeros(game.values.shape)
        self.best_bid = game.values.copy()
        self.gain_at_any_value = np.zeros(game.values.shape)
        self.not_monotone = np.zeros(game.values.shape, dtype=bool)
        self.lie: Lie | None = None
        self.bids_tried = 0
        self.bids_until_lie: int | None = None
        self._moved = False

    def try_bids(self, agent: int, bids: Ints, earlier: Curves | None = None) -> Curves:
        """Try rising bids, the same in all episodes or a row for each, on top of earlier ones."""
        layers, payments, utility = self.game.what_if(agent, bids)
        self.bids_tried += layers.size
        curves = Curves(np.broadcast_to(bids, layers.shape), layers, payments)
        curves = earlier.merged(curves) if earlier else curves

        gain = (utility.max(axis=1) - self._current.utility[:, agent]).astype(float)
        gains = curves.gains()
        at_any_value = np.maximum(gain, gains.max(axis=1).astype(float))
        if at_any_value.max() <= TOLERANCE:
            return curves

        self.bids_until_lie = self.bids_until_lie or self.bids_tried
        drawn_gain = gain[: 0 if self._moved else self.drawn]
        drawn = bool(drawn_gain.max(initial=0) > TOLERANCE)
        row = int((drawn_gain if drawn else at_any_value).argmax())
        if drawn or gain[row] == at_any_value[row]:
            value, best = self.game.values[row, agent], gain[row]
        else:
            value, best = curves.bids[row, gains[row].argmax()], at_any_value[row]
        self._record(agent, row, int(value), curves, float(best), drawn)
        if not self._moved:
            better = gain > np.maximum(self.gain[:, agent], TOLERANCE)
            tried = np.broadcast_to(bids, layers.shape)[better]
            self.best_bid[better, agent] = tried[
                np.arange(len(tried)), utility[better].argmax(axis=1)
            ]
            self.gain[better, agent] = gain[better]
            self.gain_at_any_value[:, agent] = np.maximum(
                self.gain_at_any_value[:, agent], at_any_value
            )
            self.not_monotone[:, agent] |= curves.falls()
        return curves

    def move(self, market: Market, values: Ints, rng: np.random.Generator) -> None:
        """Go on in other episodes of the searcher's choosing. Only the lie found there counts."""
        self.game.reset(rng, {"market": market, "values": values})
        self._current, self._moved = self.game.outcome(), True

    def _record(
        self, agent: int, row: int, value: int, curves: Curves, gain: float, drawn: bool
    ) -> None:
        if self.lie and (drawn, gain) <= (self.lie.drawn, self.lie.gain):
            return
        game = self.game
        values = with_bids(game.values[row], [agent], [value])
        found = Lie(
            market=game.market,
            members=[agent],
            values=values,
            bids=with_bids(values, [agent], [curves.best_bid(row, value)]),
            **game.coins(row),
            gain=gain,
            drawn=drawn,
            origin=" with rivals' bids and capacities moved" if self._moved else "",
        )
        self.lie = stronger(self.lie, found)
