"""A searcher's view of an environment: it tries bids, and the probe keeps the score."""

from collections.abc import Iterator, Sequence

import numpy as np

from layerbid.agents.search.curves import AT_STAKE, Curves, OwnValues
from layerbid.agents.search.lie import Lie, stronger
from layerbid.arrays import Ints
from layerbid.envs.game import Game
from layerbid.markets.market import Market


class Probe:
    """Keeps the score of the bids tried in a game. Its arrays are (episodes, agents)."""

    def __init__(
        self, game: Game, drawn: int | None = None, tolerance: float | None = None
    ) -> None:
        """A lie in the first `drawn` episodes, all by default, is preferred to any other."""
        self.game, self.drawn, self._asked = game, drawn, tolerance
        self.values, self.coins = game.values, game.coins
        self.types = game.market.types
        self.agents = range(game.values.shape[1])
        self.max_bid = game.interface.max_bid
        self.truthful = self._current = game.outcome()
        self.gain = np.zeros(game.values.shape)
        self.best_bid = game.values.copy()
        self.gain_at_any_value = np.zeros(game.values.shape)
        self.marks = np.zeros((len(self.agents), game.size, 4), np.int64)
        """The marks of each agent's `Reading`, as (agents, episodes, marks)."""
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

    def marked(self, mark: int, ignoring: Sequence[int] = ()) -> Iterator[tuple[int, int, int]]:
        """Yield each episode and agent that showed this mark, with the lowest bid that did."""
        columns = self.marks[..., mark].copy()
        columns[list(ignoring)] = 0
        for row, agent in np.argwhere(columns.T).tolist():
            yield row, agent, int(self._bids[agent][row, columns[agent, row] - 1])

    def try_bids(self, agents: range, bids: Ints, earlier: Curves | None = None) -> Curves:
        """Try rising bids, the same in all episodes or a row for each, on top of earlier ones.

        The agents take turns, and the curves hold the episodes of each in that order.
        """
        game, own = self.game, slice(agents.start, agents.stop)
        outcome = game.what_if_groups(np.array(agents)[:, None], bids[..., None])
        layers, payments = (array[..., 0] for array in outcome)
        won = self.types.quantities(layers, np.array(agents)[:, None, None])
        tried = np.empty(won.shape, np.int64)
        tried[:] = bids
        curves = Curves(*(x.reshape(-1, bids.shape[-1]) for x in (tried, won, payments)))
        curves = earlier.merged(curves) if earlier else curves
        before, self.bids_tried = self.bids_tried, self.bids_tried + won.size

        tolerance, shape = self.tolerance, won.shape[:2]
        reading = curves.read(tolerance)
        utility = self.types.utility_of(game.values.T[own, :, None], won, payments)
        gain = (utility.max(axis=2) - self._current.utility.T[own]).astype(float)
        at_any_value = np.maximum(gain, reading.largest.reshape(shape).astype(float))
        if not self._moved:
            self.marks[own] = reading.marks.reshape(*shape, -1)
            self._bids.update(zip(agents, curves.bids.reshape(*shape, -1), strict=True))
        lying = at_any_value > tolerance
        if not lying.any():
            return curves

        turns = int(lying.argmax()) // game.size + 1
        self.bids_until_lie = self.bids_until_lie or before + turns * won[0].size
        drawn = np.zeros(shape, bool)
        drawn[:, : 0 if self._moved else self.drawn] = True
        at_values = OwnValues(game.values.T[own].ravel(), gain.ravel(), drawn.ravel())
        if found := curves.best_misreport(reading, tolerance, at_values):
            turn, episode = divmod(found.row, game.size)
            lie = found.as_lie(
                game.market,
                agents[turn],
                game.values[episode].tolist(),
                **game.coins.named(episode, game.auction),
                origin=" with rivals' bids and capacities moved" if self._moved else "",
            )
            self.lie = stronger(self.lie, lie)
        if not self._moved:
            better = gain > np.maximum(self.gain.T[own], tolerance)
            self.best_bid.T[own][better] = tried[better, utility[better].argmax(axis=1)]
            self.gain.T[own][better] = gain[better]
            so_far = self.gain_at_any_value.T[own]
            np.maximum(so_far, at_any_value, out=so_far, where=lying)
        return curves

    def move(self, market: Market, values: Ints, rng: np.random.Generator) -> None:
        """Go on in other episodes of the searcher's choosing. Only the lie found there counts."""
        self.game.reset(rng, {"market": market, "values": values})
        self._current, self._moved = self.game.outcome(), True
