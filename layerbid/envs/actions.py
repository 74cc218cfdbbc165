"""Between a user's amounts of money and an environment's actions, which count in ticks."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from layerbid.arrays import Ints
from layerbid.envs.game import Game
from layerbid.envs.typed.actions import ReportCodec
from layerbid.envs.typed.game import TypedGame
from layerbid.errors import AssumptionWarning, InputError
from layerbid.files.money import in_money, show_money
from layerbid.mechanisms.checks import whole_array


class ActionCodec:
    """Makes actions from amounts, and reads the actions that one environment is given."""

    def __init__(self, game: Game) -> None:
        self._interface = game.interface
        self._kind = game.rules.actions
        self._tick = game.market.tick
        self._only_values_so_far = True

    def action_for(
        self, amount: ArrayLike, episodes: int | None = None, agent: int | None = None
    ) -> Any:
        """Return the action that bids this amount or, given their number, one for each episode.

        It is the same for every agent.
        """
        bids = whole_array(amount, "amount", self._tick)
        if bids.shape not in ((), (episodes or 1,)):
            each = f", or one for each of the {episodes} episodes" if episodes else ""
            raise InputError(f"expected one amount{each}")
        if bids.max() > self._interface.max_bid:
            asked, most = (
                show_money(int(x), self._tick) for x in (bids.max(), self._interface.max_bid)
            )
            raise InputError(f"a bid of {asked} is above max_bid, which is {most}")
        bids = np.full(episodes or 1, bids)
        if self._kind == "discrete":
            return bids if episodes else int(bids[0])
        actions = self._interface.box_actions(bids)
        return actions if episodes else actions[0]

    def bids(self, actions: Mapping[int, Any], values: Ints) -> dict[int, Ints]:
        """Turn each player's actions into bids, given the values as [episode, agent]."""
        bids = {
            agent: self._interface.bids(action, self._kind, len(values))
            for agent, action in actions.items()
        }
        if self._tick != 1 and self._look_like_amounts(actions, values):
            unit = f"ticks of {self._interface.tick}"
            meaning = f"counts {unit}" if self._kind == "discrete" else "runs from -1 to 1"
            warnings.warn(
                f"this action looks like an amount of money, but an action {meaning}; "
                "env.action_for(amount) gives the action that bids an amount",
                AssumptionWarning,
                stacklevel=3,
            )
        return bids

    def _look_like_amounts(self, actions: Mapping[int, Any], values: Ints) -> bool:
        """Tell whether a count of ticks came as a float, or an action is the value in money.

        A learner's action may equal its value by chance, so that counts only if it has done so in
        every step.
        """
        given = np.array([np.ravel(action) for action in actions.values()])
        amounts = in_money(values[:, list(actions)].T, self._tick)
        self._only_values_so_far &= bool((given == amounts).all(axis=1).any())
        is_float = self._kind == "discrete" and given.dtype.kind == "f"
        return bool(given.any()) and (is_float or self._only_values_so_far)


def codec_of(game: Game) -> ActionCodec | ReportCodec:
    """Make what turns amounts or, in a typed market, reports into this game's actions."""
    return ReportCodec(game) if isinstance(game, TypedGame) else ActionCodec(game)
