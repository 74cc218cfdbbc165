"""One bidder in one episode: the Gymnasium environment."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, Unpack

import gymnasium
import numpy as np
from numpy.typing import ArrayLike

from layerbid.arrays import Array, Floats, Ints
from layerbid.envs.actions import ActionCodec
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
    none = np.zeros(game.size, dtype=np.int64)
    tick = game.market.tick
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


@takes_rules
class AuctionEnv(gymnasium.Env[Observations, Any]):
    """A Gymnasium environment: the bidder sees its value, bids, and earns its utility.

    Build it as `AuctionEnv("vcg-approx", "example:chain")`, or as
    `gymnasium.make("layerbid/vcg-approx-v0")`.

    Args:
        mechanism: Anything that `make_mechanism` takes.
        market: A market, its file, or a list of those from which each episode draws one. By default
            each episode draws a market from `family`.
        agent: The bidder's name or index.
        render_mode: None, "ansi", "human" or "rgb_array".
        {rules}

    Raises:
        InputError: The mechanism, the market or an option cannot be used.
    """

    metadata = metadata()

    def __init__(
        self,
        mechanism: MechanismLike,
        market: MarketLike = None,
        *,
        agent: Seat = 0,
        render_mode: str | None = None,
        **rules: Unpack[Options],
    ) -> None:
        self._game = game = Game(mechanism, market, Rules.of(rules), players=[agent])
        self.agent = game.players[0]
        self.interface = game.interface
        self.observation_space = game.interface.observation_space()
        self.action_space = game.interface.action_space(game.rules.actions)
        self.metadata = metadata()
        self.render_mode = checked_render_mode(render_mode)
        self._last: dict[int, Payoffs] = {}

    @cached_property
    def _codec(self) -> ActionCodec:
        return ActionCodec(self._game)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        """Begin an episode.

        Args:
            seed: If given, it restarts the stream from which markets, values and coins are drawn.
            options: What to fix in place of drawing it. "values" and "split" have an entry for each
                agent, "market" must have as many agents and layers as before and the same tick, and
                "seed" is for the coins that a mechanism draws itself.

        Returns:
            The observation, and an info dict as from `step`, in which the bid and its outcome are
            0.

        Raises:
            InputError: An option is unknown, or does not fit the environment.
        """
        super().reset(seed=seed)
        self._game.reset(self.np_random, self._game.counted_options(options))
        self._last = {}
        if self.render_mode == "human":
            self.render()
        return self._game.observe(self.agent)[0], first_episode(infos(self._game, self.agent))

    def step(self, action: Any) -> tuple[Observations, float, bool, bool, dict[str, Any]]:
        """Make a bid, and run one auction.

        Args:
            action: The bid in ticks or, with `actions="box"`, a number from -1 to 1. `action_for`
                gives the action for an amount of money.

        Returns:
            The next observation, the utility as the reward, whether the episode is over, False (it
            is never truncated), and an info dict with the bidder's "value", "reach", "bid",
            "layers" and "payment".

        Raises:
            InputError: The action is not a bid that can be made, or no episode is running.
        """
        game = self._game
        agent = self.agent
        game.require_start()
        bids = self._codec.bids({agent: action}, game.values)[agent]
        game.submit({agent: bids})
        self._last = game.settle()
        if self.render_mode == "human":
            self.render()
        own = self._last[agent]
        info = first_episode(infos(game, agent, bids, own))
        return game.observe(agent)[0], float(reward(game, own)[0]), game.over, False, info

    def action_for(self, amount: ArrayLike) -> Any:
        """Give the action that makes a bid.

        Args:
            amount: The bid as an amount of money, such as 4.99 or `info["value"]`.

        Returns:
            What `step` takes to bid exactly that much.

        Raises:
            InputError: The amount is negative, between two ticks, or above the largest bid.
        """
        return self._codec.action_for(amount)

    def what_if(self, bids: ArrayLike) -> Payoffs:
        """Try other bids, with the rivals' bids and the coins held fixed, and change nothing.

        It answers for the round that is open or, once the episode is over, for its last round.

        Args:
            bids: The bids to try, as amounts of money.

        Returns:
            The `layers`, `payments` and `utility`, each an array with an entry for each bid.

        Raises:
            InputError: A bid is negative or not a whole number of ticks, or `reset` was never
                called.
        """
        return Payoffs(*(array[0] for array in self._game.what_if_amounts(self.agent, bids)))

    def render(self) -> Any:
        """Show the episode as its players know it.

        Returns:
            Text in the mode "ansi", and an array of pixels in "rgb_array". Otherwise it is None,
            and "human" prints the text.

        Raises:
            InputError: There is a render mode, and `reset` was never called.
        """
        return render(self.render_mode, self._game, self._last)
