"""One bidder in many episodes at once, each step one batch of auctions."""

from typing import Any, Unpack

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from layerbid.arrays import Array
from layerbid.envs.game import Game, MarketLike, Payoffs
from layerbid.envs.interface import Observations
from layerbid.envs.rules import Options, Rules, Seat, takes_rules
from layerbid.envs.text import METADATA, checked_render_mode, describe
from layerbid.mechanisms.registry import MechanismLike


class AuctionVectorEnv(VectorEnv[Observations, Any, Array]):
    """`AuctionEnv` for many episodes at once, as `gymnasium.make_vec` builds it.

    Episodes restart in the step that ends them, so that every step is an auction. Where markets
    are drawn, the episodes of one batch share theirs.
    """

    metadata = METADATA | {"autoreset_mode": AutoresetMode.SAME_STEP}

    @takes_rules
    def __init__(
        self,
        mechanism: MechanismLike,
        market: MarketLike = None,
        *,
        num_envs: int = 1,
        agent: Seat = 0,
        render_mode: str | None = None,
        **rules: Unpack[Options],
    ) -> None:
        """As `AuctionEnv`, with `num_envs` episodes at once."""
        self._game = game = Game(mechanism, market, Rules.of(rules), num_envs, players=[agent])
        self.num_envs, self.agent, self.interface = num_envs, game.players[0], game.interface
        self.single_observation_space = game.interface.observation_space()
        self.single_action_space = game.interface.action_space(game.rules.actions)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self.render_mode = checked_render_mode(render_mode)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        super().reset(seed=seed)
        self._game.reset(self.np_random, options)
        return self._game.observe(self.agent), self._private_info()

    def step(self, actions: Any) -> tuple[Observations, Array, Array, Array, dict[str, Any]]:
        game, agent = self._game, self.agent
        bids = game.interface.bids(actions, game.rules.actions, self.num_envs)
        game.submit({agent: bids})
        layers, payments, utility = game.settle()[agent]
        info = self._private_info()
        info |= self._masked(bid=bids, layers=layers, payment=payments.astype(float))
        ended = np.full(self.num_envs, game.over)
        if game.over:
            final = self._masked(final_obs=game.observe(agent), final_info=info)
            game.reset(self.np_random)
            info = self._private_info() | final
        return game.observe(agent), utility.astype(float), ended, np.zeros_like(ended), info

    def what_if(self, bids: ArrayLike) -> Payoffs:
        """What other bids would earn in the open round, as arrays of shape (episodes, bids)."""
        return self._game.what_if(self.agent, bids)

    def render(self) -> Any:
        if not self.render_mode:
            return None
        return tuple(describe(self._game, {}, episode) for episode in range(self.num_envs))

    def _private_info(self) -> dict[str, Any]:
        reach = np.full(self.num_envs, self._game.market.reach[self.agent])
        return self._masked(value=self._game.values[:, self.agent].copy(), reach=reach)

    def _masked(self, **entries: Any) -> dict[str, Any]:
        """Gymnasium pairs each entry with a mask of the episodes that it applies to."""
        return entries | {f"_{key}": np.ones(self.num_envs, dtype=bool) for key in entries}
