"""One bidder in one episode: the Gymnasium environment."""

from collections.abc import Mapping
from typing import Any, Unpack

import gymnasium
import numpy as np
from numpy.typing import ArrayLike

from layerbid.arrays import Array, Floats, Ints
from layerbid.envs.game import Game, MarketLike
from layerbid.envs.interface import Observations
from layerbid.envs.payoffs import Payoffs
from layerbid.envs.render import checked_render_mode, metadata, render
from layerbid.envs.rules import Options, Rules, Seat, takes_rules
from layerbid.files.money import in_money
from layerbid.mechanisms.registry import MechanismLike


def infos(
    game: Game, agent: int, bids: Ints | None = None, payoffs: Payoffs | None = None
) -> dict[str, Array]:
    """Return an agent's `info` for each episode. Until it has bid, its outcome is all zeros."""
    none, tick = np.zeros(game.size, dtype=np.int64), game.market.tick
    return {
        "value": in_money(game.values[:, agent].copy(), tick),
        "reach": none + game.market.reach[agent],
        "bid": in_money(none.copy() if bids is None else bids, tick),
        "layers": none if payoffs is None else payoffs.layers,
        "payment": in_money(none if payoffs is None else payoffs.payments, tick).astype(float),
    }


def reward(game: Game, payoffs: Payoffs) -> Floats:
    """Return the utility in each episode, in the user's amounts."""
    return np.array(in_money(payoffs.utility, game.market.tick), dtype=float)


def first_episode(arrays: Mapping[str, Array]) -> dict[str, Any]:
    """Return each array's entry for the first episode, as a Python number if it is just one."""
    return {key: x[0] if x.ndim > 1 else x.item(0) for key, x in arrays.items()}


class AuctionEnv(gymnasium.Env[Observations, Any]):
    """A Gymnasium environment: the bidder sees its value, bids, and earns its utility.

    Build it as `AuctionEnv("vcg-approx", "example:chain")`, or as
    `gymnasium.make("layerbid/vcg-approx-v0")`. `reset(options=...)` can fix the episode's
    "values", "split" or "market", and the "seed" of a mechanism's own coins.
    """

    metadata = metadata()

    @takes_rules
    def __init__(
        self,
        mechanism: MechanismLike,
        market: MarketLike = None,
        *,
        agent: Seat = 0,
        render_mode: str | None = None,
        **rules: Unpack[Options],
    ) -> None:
        """`mechanism` is anything that `make_mechanism` takes, and `market` a market or its file.

        Given a list of markets, each episode draws one. `agent` is the bidder's name or index.
        """
        self._game = game = Game(mechanism, market, Rules.of(rules), players=[agent])
        self.agent = game.players[0]
        self.interface = game.interface
        self.observation_space = game.interface.observation_space()
        self.action_space = game.interface.action_space(game.rules.actions)
        self.metadata, self.render_mode = metadata(), checked_render_mode(render_mode)
        self._last: dict[int, Payoffs] = {}

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        super().reset(seed=seed)
        self._game.reset(self.np_random, self._game.counted_options(options))
        self._last = {}
        if self.render_mode == "human":
            self.render()
        return self._game.observe(self.agent)[0], first_episode(infos(self._game, self.agent))

    def step(self, action: Any) -> tuple[Observations, float, bool, bool, dict[str, Any]]:
        game, agent = self._game, self.agent
        bids = game.interface.bids(action, game.rules.actions, 1)
        game.submit({agent: bids})
        self._last = game.settle()
        if self.render_mode == "human":
            self.render()
        own = self._last[agent]
        info = first_episode(infos(game, agent, bids, own))
        return game.observe(agent)[0], float(reward(game, own)[0]), game.over, False, info

    def what_if(self, bids: ArrayLike) -> Payoffs:
        """Return the layers, payment and utility of each bid, with rivals and coins held fixed.

        It answers for the round that is open or, once the episode is over, for its last round.
        """
        return Payoffs(*(array[0] for array in self._game.what_if_amounts(self.agent, bids)))

    def render(self) -> Any:
        return render(self.render_mode, self._game, self._last)
