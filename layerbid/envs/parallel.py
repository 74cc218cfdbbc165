"""Every agent bids: the PettingZoo environment."""

from typing import Any, Unpack

import numpy as np
from gymnasium import spaces
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike
from pettingzoo import ParallelEnv

from layerbid.arrays import Array
from layerbid.envs.game import Game, MarketLike
from layerbid.envs.interface import Observations
from layerbid.envs.payoffs import Payoffs
from layerbid.envs.render import checked_render_mode, metadata, render
from layerbid.envs.rules import Options, Rules, seat_of, takes_rules
from layerbid.envs.single import first_episode, infos, reward
from layerbid.errors import InputError
from layerbid.mechanisms.registry import MechanismLike

ByAgent = dict[str, Any]


class ParallelAuctionEnv(ParallelEnv):  # type: ignore[misc]
    """One episode in which every agent bids, under its name in the market."""

    metadata = metadata(name="layerbid_v0")

    def __init__(self, game: Game, render_mode: str | None) -> None:
        self._game, self.interface = game, game.interface
        self.possible_agents = names = [agent.name for agent in game.market.agents]
        self.agents: list[str] = []
        self.render_mode = checked_render_mode(render_mode)
        seen, actions = game.interface.observation_space, game.interface.action_space
        self.observation_spaces = {name: self._space(seen()) for name in names}
        self.action_spaces = {name: self._space(actions(game.rules.actions)) for name in names}
        low, high = (np.tile(bound, len(names)) for bound in (seen().low, seen().high))
        self.state_space = self._space(spaces.Box(low, high))
        self._rng = np.random.default_rng()
        self._last: dict[int, Payoffs] = {}

    def observation_space(self, agent: str) -> spaces.Space[Any]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space[Any]:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[ByAgent, ByAgent]:
        if seed is not None:
            self._rng = np.random.default_rng(seed)
        # PettingZoo's API test passes the key "options", and expects it to be ignored.
        options = self._game.counted_options(options)
        self._game.reset(self._rng, {k: x for k, x in options.items() if k != "options"})
        self.agents, self._last = list(self.possible_agents), {}
        if self.render_mode == "human":
            self.render()
        seats = list(enumerate(self.agents))
        return self._seen(), {name: self._handed_out(infos(self._game, i)) for i, name in seats}

    def step(self, actions: ByAgent) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        game, names = self._game, self.possible_agents
        if set(actions) != set(names):
            raise InputError(f"expected an action from each of {names}, not from {list(actions)}")
        bids = [game.interface.bids(actions[x], game.rules.actions, game.size) for x in names]
        game.submit(dict(enumerate(bids)))
        self._last = last = game.settle()
        self.agents = [] if game.over else self.agents
        if self.render_mode == "human":
            self.render()
        seats = list(enumerate(names))
        return (
            self._seen(),
            self._handed_out({name: reward(game, last[i]) for i, name in seats}),
            self._handed_out({name: np.full(game.size, game.over) for name in names}),
            self._handed_out({name: np.full(game.size, False) for name in names}),
            {name: self._handed_out(infos(game, i, bids[i], last[i])) for i, name in seats},
        )

    def state(self) -> Observations:
        """Return every agent's observation in turn, as one array for a central critic."""
        self._game.require_start()
        return np.concatenate(list(self._seen().values()), axis=-1)

    def what_if(self, agent: str, bids: ArrayLike) -> Payoffs:
        """Do as `AuctionEnv.what_if`. Until they bid, the others count as bidding their values."""
        payoffs = self._game.what_if_amounts(seat_of(self._game.market, agent), bids)
        return Payoffs(**self._handed_out(payoffs._asdict()))

    def render(self) -> Any:
        return render(self.render_mode, self._game, self._last)

    def _seen(self) -> ByAgent:
        seats = enumerate(self.possible_agents)
        return self._handed_out({name: self._game.observe(i) for i, name in seats})

    def _space(self, space: spaces.Space[Any]) -> spaces.Space[Any]:
        return space

    def _handed_out(self, arrays: dict[str, Array]) -> dict[str, Any]:
        return first_episode(arrays)


class ParallelVectorEnv(ParallelAuctionEnv):
    """Many such episodes at once. Every array has a row for each."""

    def _space(self, space: spaces.Space[Any]) -> spaces.Space[Any]:
        return batch_space(space, self._game.size)

    def _handed_out(self, arrays: dict[str, Array]) -> dict[str, Any]:
        return arrays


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
    return ParallelAuctionEnv(Game(mechanism, market, _without_rivals(rules)), render_mode)


@takes_rules
def parallel_vector_env(
    mechanism: MechanismLike,
    market: MarketLike = None,
    *,
    num_envs: int = 1,
    **rules: Unpack[Options],
) -> ParallelVectorEnv:
    """`parallel_env` for `num_envs` episodes at once, so that each step is one batch of auctions.

    Each agent's observations, actions, rewards and infos are arrays with a row for each episode.
    The episodes share their market and end together; then call `reset`.
    """
    return ParallelVectorEnv(Game(mechanism, market, _without_rivals(rules), num_envs), None)


def _without_rivals(options: Options) -> Rules:
    rivals = options.get("rivals")
    if isinstance(rivals, np.ndarray) or rivals:
        raise InputError("every agent acts in the parallel environment, so it takes no rivals")
    return Rules.of(options)
