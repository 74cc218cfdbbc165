"""One bidder in one episode: the Gymnasium environment."""

from typing import Any, Unpack

import gymnasium
from numpy.typing import ArrayLike

from layerbid.envs.game import Game, MarketLike, Payoffs
from layerbid.envs.interface import Observations
from layerbid.envs.render import checked_render_mode, metadata, render
from layerbid.envs.rules import Options, Rules, Seat, takes_rules
from layerbid.mechanisms.registry import MechanismLike


def private_info(game: Game, agent: int) -> dict[str, Any]:
    return {"value": int(game.values[0, agent]), "reach": game.market.reach[agent]}


def outcome_info(bid: int, payoffs: Payoffs) -> dict[str, Any]:
    return {"bid": bid, "layers": payoffs.layers.tolist()[0], "payment": float(payoffs.payments[0])}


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

        `agent` is the bidder's name or index.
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
        self._game.reset(self.np_random, options)
        self._last = {}
        if self.render_mode == "human":
            self.render()
        return self._game.observe(self.agent)[0], private_info(self._game, self.agent)

    def step(self, action: Any) -> tuple[Observations, float, bool, bool, dict[str, Any]]:
        game, agent = self._game, self.agent
        bids = game.interface.bids(action, game.rules.actions, 1)
        game.submit({agent: bids})
        self._last = game.settle()
        if self.render_mode == "human":
            self.render()
        own = self._last[agent]
        info = private_info(game, agent) | outcome_info(int(bids[0]), own)
        return game.observe(agent)[0], float(own.utility[0]), game.over, False, info

    def what_if(self, bids: ArrayLike) -> Payoffs:
        """The layers, payment and utility of each of these bids, with rivals and coins held fixed.

        It answers for the round that is open or, once the episode is over, for its last round.
        """
        return Payoffs(*(array[0] for array in self._game.what_if(self.agent, bids)))

    def render(self) -> Any:
        return render(self.render_mode, self._game, self._last)
