"""Every agent bids: the PettingZoo environment."""

from typing import Any, Unpack

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike
from pettingzoo import ParallelEnv

from layerbid.envs.game import Game, MarketLike, Payoffs
from layerbid.envs.interface import Observations
from layerbid.envs.render import checked_render_mode, metadata, render
from layerbid.envs.rules import Options, Rules, seat_of, takes_rules
from layerbid.envs.single import outcome_info, private_info
from layerbid.errors import InputError
from layerbid.mechanisms.registry import MechanismLike

Infos = dict[str, dict[str, Any]]
Seen = dict[str, Observations]


class ParallelAuctionEnv(ParallelEnv):  # type: ignore[misc]
    """Agents go by their names in the market."""

    metadata = metadata(name="layerbid_v0")

    def __init__(self, game: Game, render_mode: str | None) -> None:
        self._game, self.interface = game, game.interface
        self.possible_agents = [agent.name for agent in game.market.agents]
        self.agents: list[str] = []
        self.render_mode = checked_render_mode(render_mode)
        self.observation_spaces = {
            name: game.interface.observation_space() for name in self.possible_agents
        }
        self.action_spaces = {
            name: game.interface.action_space(game.rules.actions) for name in self.possible_agents
        }
        self._rng = np.random.default_rng()
        self._last: dict[int, Payoffs] = {}

    def observation_space(self, agent: str) -> spaces.Space[Any]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space[Any]:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Seen, Infos]:
        if seed is not None:
            self._rng = np.random.default_rng(seed)
        # PettingZoo's API test passes the key "options", and expects it to be ignored.
        self._game.reset(self._rng, {k: x for k, x in (options or {}).items() if k != "options"})
        self.agents, self._last = list(self.possible_agents), {}
        if self.render_mode == "human":
            self.render()
        return self._seen(), {
            name: private_info(self._game, i) for i, name in enumerate(self.agents)
        }

    def step(
        self, actions: dict[str, Any]
    ) -> tuple[Seen, dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        game, names = self._game, self.possible_agents
        if set(actions) != set(names):
            raise InputError(f"expected an action from each of {names}, not from {list(actions)}")
        bids = [game.interface.bids(actions[name], game.rules.actions, 1) for name in names]
        game.submit(dict(enumerate(bids)))
        self._last = last = game.settle()
        self.agents = [] if game.over else self.agents
        if self.render_mode == "human":
            self.render()
        return (
            self._seen(),
            {name: float(last[i].utility[0]) for i, name in enumerate(names)},
            dict.fromkeys(names, game.over),
            dict.fromkeys(names, False),
            {
                name: private_info(game, i) | outcome_info(int(bids[i][0]), last[i])
                for i, name in enumerate(names)
            },
        )

    def what_if(self, agent: str, bids: ArrayLike) -> Payoffs:
        """As `AuctionEnv.what_if`. Until they bid, the others count as bidding their values."""
        payoffs = self._game.what_if(seat_of(self._game.market, agent), bids)
        return Payoffs(*(array[0] for array in payoffs))

    def render(self) -> Any:
        return render(self.render_mode, self._game, self._last)

    def _seen(self) -> Seen:
        return {name: self._game.observe(i)[0] for i, name in enumerate(self.possible_agents)}


@takes_rules
def parallel_env(
    mechanism: MechanismLike,
    market: MarketLike = None,
    *,
    render_mode: str | None = None,
    **rules: Unpack[Options],
) -> ParallelAuctionEnv:
    """A PettingZoo environment in which every agent bids, each under its name in the market.

    `mechanism` and `market` are as for `AuctionEnv`. Bids are simultaneous, so there are no
    `rivals`, and `observe="rivals"` shows the others' values.
    """
    rivals = rules.get("rivals")
    if isinstance(rivals, np.ndarray) or rivals:
        raise InputError("every agent acts in the parallel environment, so it takes no rivals")
    return ParallelAuctionEnv(Game(mechanism, market, Rules.of(rules)), render_mode)
