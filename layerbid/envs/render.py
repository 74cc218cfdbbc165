"""The text render that the environments share."""

from collections.abc import Mapping

from layerbid.envs.game import Game, Payoffs
from layerbid.errors import InputError

METADATA = {"render_modes": ["ansi"], "render_fps": 1}


def checked_render_mode(mode: str | None) -> str | None:
    if mode not in (None, "ansi"):
        raise InputError(f"render_mode must be None or 'ansi', not {mode!r}")
    return mode


def describe(game: Game, last: Mapping[int, Payoffs], episode: int = 0) -> str:
    """One episode as its players know it."""
    lines = [f"{game.spec.name}: {game.round} of {game.rules.rounds} rounds played"]
    for index, agent in enumerate(game.market.agents):
        if index in game.players:
            line = f"{agent.name}: value {game.values[episode, index]}"
            line += f", reach {game.market.reach[index]}"
            if index in last:
                layers, payment, utility = (float(array[episode]) for array in last[index])
                line += f"; got {layers:g} layers, paid {payment:g}, utility {utility:g}"
            lines.append(line)
        elif game.interface.rivals_seen:
            lines.append(f"{agent.name}: bids {game.bids[episode, index]}")
    return "\n".join(lines) + "\n"
