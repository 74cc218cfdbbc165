"""Between a user's reports and the actions of an environment in a typed market."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from layerbid.arrays import Array
from layerbid.envs.typed.game import TypedGame, one_or_each
from layerbid.errors import InputError


class ReportCodec:
    """Makes actions from reports, and reads the actions that one environment is given."""

    def __init__(self, game: TypedGame) -> None:
        self._game = game

    def action_for(self, report: Any, episodes: int | None = None, agent: int | None = None) -> Any:
        """Return the action that makes this report or, given their number, one for each episode.

        If no agent is named, it must be the same action for all players that have this report.
        """
        found, errors = [], []
        for seat in self._game.players if agent is None else [agent]:
            try:
                found.append(self._actions(seat, report, episodes))
            except InputError as error:
                errors.append(error)
        if not found:
            raise errors[0]
        if not all(np.array_equal(actions, found[0]) for actions in found):
            raise InputError(
                "the agents have different spaces, so say whose report it is, as in "
                f"action_for(report, agent={self._game.market.types.names[0]!r})"
            )
        if episodes:
            return found[0]
        return found[0][0] if found[0].ndim > 1 else int(found[0][0])

    def _actions(self, agent: int, report: Any, episodes: int | None) -> Array:
        game, interface = self._game, self._game.interface_of(agent)

        def read(given: Any) -> Array:
            return game.numbers_of(agent, [given])

        numbers = np.concatenate(
            one_or_each(report, episodes, read) if episodes else [read(report)]
        )
        numbers = np.broadcast_to(numbers, episodes or 1)
        if game.rules.actions == "box":
            return interface.box_actions(numbers)
        return interface.discrete_actions(numbers)

    def bids(self, actions: Mapping[int, Any], values: Array) -> dict[int, Array]:
        """Turn each player's actions into the numbers of reports. `values` is [episode, agent]."""
        return {
            agent: self._game.interface_of(agent).bids(x, self._game.rules.actions, len(values))
            for agent, x in actions.items()
        }
