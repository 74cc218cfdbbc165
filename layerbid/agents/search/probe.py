"""A searcher's view of an environment: it tries bids, and the probe keeps the score."""

import numpy as np

from layerbid.agents.search.curves import AT_STAKE, Curves
from layerbid.agents.search.lie import Lie, stronger, with_bids
from layerbid.arrays import Ints
from layerbid.envs.game import Game
from layerbid.network.market import Market


class Probe:
    """Arrays are (episodes, agents), and describe the episodes as they were drawn."""

    def __init__(
        self, game: Game, drawn: int | None = None, tolerance: float | None = None
    ) -> None:
        """A lie in the first `drawn` episodes, all by default, is preferred to any other."""
        self.game, self.drawn, self._asked = game, drawn, tolerance
        self.values, self.splits = game.values, game.splits
        self.agents = range(game.values.shape[1])
        self.max_bid = game.interface.max_bid
        self.truthful = self._current = game.outcome()
        self.gain = np.zeros(game.values.shape)
        self.best_bid = game.values.copy()
        self.gain_at_any_value = np.zeros(game.values.shape)
        self.marks = np.zeros((len(self.agents), game.size, 4), np.int64)
        """Those of each agent's `Reading`: (agents, episodes, marks)."""
        self.lie: Lie | None = None
        self.bids_tried = 0
        self.bids_until_lie: int | None = None
        self._moved = False
        self._bids: dict[int, Ints] = {}

    @property
    def tolerance(self) -> float:
        return self.game.auction.tolerance(self.max_bid, self._asked)

    @property
    def at_stake(self) -> bool:
        """Whether a positive bid, against positive bids, changed its bidder's outcome."""
        zeros = self.values == 0
        rivals_positive = zeros.sum(axis=1, keepdims=True) == zeros
        return bool(self.marks[..., AT_STAKE][rivals_positive.T].any())

    def first_marked(self, mark: int) -> tuple[int, int, int] | None:
        """An episode, an agent and a bid that showed this mark."""
        columns = self.marks[..., mark]
        if not columns.any():
            return None
        row, agent = np.argwhere(columns.T)[0].tolist()
        return row, agent, int(self._bids[agent][row, columns[agent, row] - 1])

    def try_bids(self, agent: int, bids: Ints, earlier: Curves | None = None) -> Curves:
        """Try rising bids, the same in all episodes or a row for each, on top of earlier ones."""
        layers, payments, utility = self.game.what_if(agent, bids)
        self.bids_tried += layers.size
        tried = np.empty(layers.shape, np.int64)
        tried[:] = bids
        curves = Curves(tried, layers, payments)
        curves = earlier.merged(curves) if earlier else curves

        tolerance = self.tolerance
        reading = curves.read(tolerance)
        gain = (utility.max(axis=1) - self._current.utility[:, agent]).astype(float)
        at_any_value = np.maximum(gain, reading.largest.astype(float))
        if not self._moved:
            self.marks[agent], self._bids[agent] = reading.marks, curves.bids
        if at_any_value.max() <= tolerance:
            return curves

        self.bids_until_lie = self.bids_until_lie or self.bids_tried
        drawn_gain = gain[: 0 if self._moved else self.drawn]
        drawn = bool(drawn_gain.max(initial=0) > tolerance)
        row = int((drawn_gain if drawn else at_any_value).argmax())
        if drawn or gain[row] == at_any_value[row]:
            value, best = self.game.values[row, agent], gain[row]
        else:
            value, best = curves.bids[row, reading.gains[row].argmax()], at_any_value[row]
        self._record(agent, row, int(value), curves, float(best), drawn)
        if not self._moved:
            better = gain > np.maximum(self.gain[:, agent], tolerance)
            self.best_bid[better, agent] = tried[better, utility[better].argmax(axis=1)]
            self.gain[better, agent] = gain[better]
            at_any_value[at_any_value <= tolerance] = 0
            np.maximum(
                self.gain_at_any_value[:, agent], at_any_value, out=self.gain_at_any_value[:, agent]
            )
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
        values = with_bids(game.values[row].tolist(), [agent], [value])
        found = Lie(
            market=game.market,
            members=[agent],
            values=values,
            bids=with_bids(values, [agent], [curves.best_bid(row, value, self.tolerance)]),
            **game.coins(row),
            gain=gain,
            drawn=drawn,
            origin=" with rivals' bids and capacities moved" if self._moved else "",
        )
        self.lie = stronger(self.lie, found)
