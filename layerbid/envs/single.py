"""One bidder in one episode: the Gymnasium environment."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, Unpack

import gymnasium

from layerbid.arrays import Array
from layerbid.envs.actions import ActionCodec, codec_of
from layerbid.envs.game import MarketLike
from layerbid.envs.interface import Observations
from layerbid.envs.payoffs import Payoffs
from layerbid.envs.render import checked_render_mode, metadata, render
from layerbid.envs.rules import Options, Rules, Seat, takes_rules
from layerbid.envs.typed.actions import ReportCodec
from layerbid.envs.typed.game import game_of
from layerbid.mechanisms.registry import MechanismLike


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
            each episode draws a market from `family`. A typed market may be named as in
            "mine.py:market".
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
        self._game = game = game_of(mechanism, market, Rules.of(rules), players=[agent])
        self.agent = game.players[0]
        self.interface = game.interface
        self.observation_space = game.interface.observation_space()
        self.action_space = game.interface.action_space(game.rules.actions)
        self.metadata = metadata()
        self.render_mode = checked_render_mode(render_mode)
        self._last: dict[int, Payoffs] = {}

    @cached_property
    def _codec(self) -> ActionCodec | ReportCodec:
        return codec_of(self._game)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        """Begin an episode.

        Args:
            seed: If given, it restarts the stream from which markets, values and coins are drawn.
            options: What to fix in place of drawing it. "values" and "split" have an entry for each
                agent, "market" must have as many agents and layers as before and the same tick, and
                "seed" is for the coins that a mechanism draws itself. In a typed market, "types"
                or "values" has a type for each agent, in a list or by name.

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
        return self._game.observe(self.agent)[0], first_episode(self._game.infos(self.agent))

    def step(self, action: Any) -> tuple[Observations, float, bool, bool, dict[str, Any]]:
        """Make a bid, and run one auction.

        Args:
            action: The bid in ticks or, with `actions="box"`, a number from -1 to 1. `action_for`
                gives the action for an amount of money.

        Returns:
            The next observation, the utility as the reward, whether the episode is over, False (it
            is never truncated), and an info dict with the bidder's "value", "reach", "bid",
            "layers" and "payment". In a typed market the info has the "type" (also as "value"), the
            "report" that was made, whether the action was "allowed", "got" and "payment".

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
        info = first_episode(game.infos(agent, bids, own))
        return game.observe(agent)[0], float(game.reward(own)[0]), game.over, False, info

    def action_for(self, amount: Any) -> Any:
        """Give the action that makes a bid.

        Args:
            amount: The bid as an amount of money, such as 4.99 or `info["value"]`. In a typed
                market it is a report, as the mechanism takes it.

        Returns:
            What `step` takes to bid exactly that much.

        Raises:
            InputError: The amount is negative, between two ticks, or above the largest bid; or
                the report is no type of the agent.
        """
        return self._codec.action_for(amount)

    def what_if(self, bids: Any) -> Payoffs:
        """Try other bids, with the rivals' bids and the coins held fixed, and change nothing.

        It answers for the round that is open or, once the episode is over, for its last round.

        Args:
            bids: The bids to try, as amounts of money. In a typed market it is a list of reports.

        Returns:
            The `layers`, `payments` and `utility`, each an array with an entry for each bid.

        Raises:
            InputError: A bid is negative or not a whole number of ticks, or `reset` was never
                called.
        """
        game = self._game
        payoffs = game.what_if(self.agent, game.counted_bids(self.agent, bids))
        return Payoffs(*(array[0] for array in game.in_money(payoffs)))

    def render(self) -> Any:
        """Show the episode as its players know it.

        Returns:
            Text in the mode "ansi", and an array of pixels in "rgb_array". Otherwise it is None,
            and "human" prints the text.

        Raises:
            InputError: There is a render mode, and `reset` was never called.
        """
        return render(self.render_mode, self._game, self._last)
