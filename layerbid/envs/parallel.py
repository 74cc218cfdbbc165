"""Every agent bids: the PettingZoo environment."""

from functools import cached_property
from typing import Any, Unpack

import numpy as np
from gymnasium import spaces
from gymnasium.vector.utils import batch_space
from pettingzoo import ParallelEnv

from layerbid.arrays import Array
from layerbid.envs.actions import ActionCodec, codec_of
from layerbid.envs.game import Game, MarketLike
from layerbid.envs.interface import Observations
from layerbid.envs.payoffs import Payoffs
from layerbid.envs.render import checked_render_mode, metadata, render
from layerbid.envs.rules import Options, Rules, Seat, seat_of, takes_rules
from layerbid.envs.single import first_episode
from layerbid.envs.typed.actions import ReportCodec
from layerbid.envs.typed.game import game_of
from layerbid.errors import InputError
from layerbid.mechanisms.registry import MechanismLike

ByAgent = dict[str, Any]


class ParallelAuctionEnv(ParallelEnv):  # type: ignore[misc]
    """One episode in which every agent bids, under its name in the market.

    `parallel_env` makes one.
    """

    metadata = metadata(name="layerbid_v0")

    def __init__(self, game: Game, render_mode: str | None) -> None:
        self._game = game
        self.interface = game.interface
        names = [agent.name for agent in game.market.agents]
        self.possible_agents = names
        self.agents: list[str] = []
        self.render_mode = checked_render_mode(render_mode)
        layouts = {name: game.interface_of(agent) for agent, name in enumerate(names)}
        seen = {name: layout.observation_space() for name, layout in layouts.items()}
        self.observation_spaces = {name: self._space(own) for name, own in seen.items()}
        self.action_spaces = {
            name: self._space(layout.action_space(game.rules.actions))
            for name, layout in layouts.items()
        }
        low = np.concatenate([own.low for own in seen.values()])
        high = np.concatenate([own.high for own in seen.values()])
        self.state_space = self._space(spaces.Box(low, high))
        self._rng = np.random.default_rng()
        self._last: dict[int, Payoffs] = {}

    def observation_space(self, agent: str) -> spaces.Space[Any]:
        """Describe what an agent sees.

        Args:
            agent: The agent's name.

        Returns:
            The Gymnasium space of its observations.

        Raises:
            KeyError: No agent has this name.
        """
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space[Any]:
        """Describe what an agent can do.

        Args:
            agent: The agent's name.

        Returns:
            The Gymnasium space of its actions.

        Raises:
            KeyError: No agent has this name.
        """
        return self.action_spaces[agent]

    @cached_property
    def _codec(self) -> ActionCodec | ReportCodec:
        return codec_of(self._game)

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[ByAgent, ByAgent]:
        """Begin an episode.

        Args:
            seed: If given, it restarts the stream from which markets, values and coins are drawn.
            options: What to fix in place of drawing it. "values" and "split" have an entry for each
                agent, "market" must have as many agents and layers as before and the same tick, and
                "seed" is for the coins that a mechanism draws itself.

        Returns:
            The observations and the infos, each a dict by the agents' names.

        Raises:
            InputError: An option is unknown, or does not fit the environment.
        """
        if seed is not None:
            self._rng = np.random.default_rng(seed)
        # PettingZoo's API test passes the key "options", and expects it to be ignored.
        options = self._game.counted_options(options)
        self._game.reset(self._rng, {k: x for k, x in options.items() if k != "options"})
        self.agents = list(self.possible_agents)
        self._last = {}
        if self.render_mode == "human":
            self.render()
        seats = list(enumerate(self.agents))
        return self._seen(), {name: self._handed_out(self._game.infos(i)) for i, name in seats}

    def step(self, actions: ByAgent) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        """Take a bid from every agent, and run one auction.

        Args:
            actions: Each agent's action, by its name, as `AuctionEnv.step` takes it.

        Returns:
            The observations, rewards, terminations, truncations and infos, each a dict by the
            agents' names. A reward is the agent's utility.

        Raises:
            InputError: An agent is missing or unknown, an action is not a bid that can be made, or
                no episode is running.
        """
        game = self._game
        names = self.possible_agents
        if set(actions) != set(names):
            raise InputError(f"expected an action from each of {names}, not from {list(actions)}")
        game.require_start()
        bids = self._codec.bids(dict(enumerate(actions[name] for name in names)), game.values)
        game.submit(bids)
        self._last = last = game.settle()
        self.agents = [] if game.over else self.agents
        if self.render_mode == "human":
            self.render()
        seats = list(enumerate(names))
        return (
            self._seen(),
            self._handed_out({name: game.reward(last[i]) for i, name in seats}),
            self._handed_out({name: np.full(game.size, game.over) for name in names}),
            self._handed_out({name: np.full(game.size, False) for name in names}),
            {name: self._handed_out(game.infos(i, bids[i], last[i])) for i, name in seats},
        )

    def action_for(self, amount: Any, agent: Seat | None = None) -> Any:
        """Give the action that makes a bid.

        Args:
            amount: The bid as an amount of money, such as 4.99. In a typed market it is a report.
            agent: Whose action it is. That matters only if the agents have different spaces.

        Returns:
            One agent's action, for `step` to bid exactly that much.

        Raises:
            InputError: The amount is negative, between two ticks, or above the largest bid; the
                report is no type of the agent; or it is not clear whose it is.
        """
        return self._codec.action_for(amount, None, self._seat(agent))

    def state(self) -> Observations:
        """Show the whole episode at once, as a central critic needs it.

        Returns:
            Every agent's observation in turn, joined into one array.

        Raises:
            InputError: `reset` was never called.
        """
        self._game.require_start()
        return np.concatenate(list(self._seen().values()), axis=-1)

    def what_if(self, agent: str, bids: Any) -> Payoffs:
        """Try other bids for one agent, with all else held fixed, and change nothing.

        In a round that is still open, the others count as bidding their values. Once the episode is
        over, they keep their bids of its last round.

        Args:
            agent: The agent's name.
            bids: The bids to try, as amounts of money. In a typed market it is a list of reports.

        Returns:
            The `layers`, `payments` and `utility`, each an array with an entry for each bid. In a
            vector environment, each has a row for each episode.

        Raises:
            InputError: The agent is unknown, a bid is negative or not a whole number of ticks, or
                `reset` was never called.
        """
        game, seat = self._game, seat_of(self._game.market, agent)
        payoffs = game.in_money(game.what_if(seat, game.counted_bids(seat, bids)))
        return Payoffs(**self._handed_out(payoffs._asdict()))

    def render(self) -> Any:
        """Show the episode as its players know it.

        Returns:
            Text in the mode "ansi", and an array of pixels in "rgb_array". Otherwise it is None,
            and "human" prints the text.

        Raises:
            InputError: There is a render mode, and `reset` was never called.
        """
        return render(self.render_mode, self._game, self._last)

    def _seat(self, agent: Seat | None) -> int | None:
        return None if agent is None else seat_of(self._game.market, agent)

    def _seen(self) -> ByAgent:
        seats = enumerate(self.possible_agents)
        return self._handed_out({name: self._game.observe(i) for i, name in seats})

    def _space(self, space: spaces.Space[Any]) -> spaces.Space[Any]:
        return space

    def _handed_out(self, arrays: dict[str, Array]) -> dict[str, Any]:
        return first_episode(arrays)


class ParallelVectorEnv(ParallelAuctionEnv):
    """Many episodes in which every agent bids, run at once. Every array has a row for each.

    `parallel_vector_env` makes one.
    """

    def action_for(self, amount: Any, agent: Seat | None = None) -> Any:
        """Give the action that makes a bid.

        Args:
            amount: The bid as an amount of money: one for all episodes, or one for each. In a typed
                market it is a report, or a list with one for each episode.
            agent: Whose actions they are. That matters only if the agents have different spaces.

        Returns:
            One agent's actions, with a row for each episode.

        Raises:
            InputError: An amount is negative, between two ticks or above the largest bid, or their
                number is wrong.
        """
        return self._codec.action_for(amount, self._game.size, self._seat(agent))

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
    """Make a PettingZoo environment in which every agent bids, under its name in the market.

    Bids are simultaneous, so `observe="rivals"` shows the others' values, and not their bids.

    Args:
        mechanism: Anything that `make_mechanism` takes.
        market: A market, its file, or a list of those from which each episode draws one. By default
            each episode draws a market from `family`.
        render_mode: None, "ansi", "human" or "rgb_array".
        {rules}

    Returns:
        The environment.

    Raises:
        InputError: The mechanism, the market or an option cannot be used.
    """
    return ParallelAuctionEnv(game_of(mechanism, market, _without_rivals(rules)), render_mode)


@takes_rules
def parallel_vector_env(
    mechanism: MechanismLike,
    market: MarketLike = None,
    *,
    num_envs: int = 1,
    **rules: Unpack[Options],
) -> ParallelVectorEnv:
    """Make `parallel_env` for many episodes at once, so that each step is one batch of auctions.

    The episodes share their market and end together; then call `reset`.

    Args:
        mechanism: Anything that `make_mechanism` takes.
        market: A market, its file, or a list of those from which each episode draws one. By default
            each episode draws a market from `family`.
        num_envs: The number of episodes that run at once.
        {rules}

    Returns:
        The environment. Each agent's observations, actions, rewards and infos are arrays with a row
        for each episode.

    Raises:
        InputError: The mechanism, the market or an option cannot be used.
    """
    return ParallelVectorEnv(game_of(mechanism, market, _without_rivals(rules), num_envs), None)


def _without_rivals(options: Options) -> Rules:
    rivals = options.get("rivals")
    if isinstance(rivals, np.ndarray) or rivals:
        raise InputError("every agent acts in the parallel environment, so it takes no rivals")
    return Rules.of(options)
