"""Turns a learned policy that beats the truth into a witness."""

from collections.abc import Iterable, Sequence
from functools import reduce

import numpy as np

from layerbid.agents.search.lie import Lie, stronger, with_bids
from layerbid.arrays import Ints
from layerbid.envs.game import Game
from layerbid.execution.runner import Runner
from layerbid.experiments.population import Population
from layerbid.experiments.witnesses.build import Suspect, confirm_all
from layerbid.experiments.witnesses.model import Witness
from layerbid.mechanisms.registry import MechanismSpec


def learned_lie(game: Game, agent: int, bids: Ints, origin: str) -> Lie | None:
    """If these bids beat the truth on average, return the open episode in which they gain most."""
    values = game.values[:, agent]
    truthful, lying = game.what_if(agent, np.column_stack([values, bids])).utility.astype(float).T
    gains = lying - truthful
    if gains.mean() <= game.auction.tolerance(game.interface.max_bid):
        return None
    row = int(gains.argmax())
    return Lie(
        market=game.market,
        members=[agent],
        values=with_bids(game.bids[row], [agent], [values[row]]),
        bids=with_bids(game.bids[row], [agent], [bids[row]]),
        gain=gains[row],
        origin=origin,
        **game.coins.named(row, game.auction),
    )


def strongest(lies: Iterable[Lie | None]) -> Lie | None:
    return reduce(stronger, lies, None)


def joint_lie(game: Game, origin: str) -> Lie | None:
    """Return the strongest lie among the bids that all agents have submitted."""
    return strongest(learned_lie(game, x, game.bids[:, x], origin) for x in game.players)


def witnesses_of(
    specs: Sequence[MechanismSpec],
    lies: Sequence[Lie | None],
    max_bid: int,
    runner: Runner,
    population: Population,
) -> dict[str, Witness]:
    """Shrink, confirm and save each mechanism's lie.

    An audit may share the run folder, so the stage and the files have names of their own.
    """
    suspects = [
        Suspect(spec, lie, max(max_bid, *lie.values), population=population, suffix="-learned")
        for spec, lie in zip(specs, lies, strict=True)
        if lie
    ]
    rulings = confirm_all(suspects, runner, "Learned lies")
    return {x.witness.mechanism: x.witness for x in rulings if x.witness}
