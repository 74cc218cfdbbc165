"""The parts of a trial that differ in a typed market."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from layerbid.agents.search.lie import Lie
from layerbid.agents.search.typed.comparison import first_unrepeated
from layerbid.agents.search.typed.menu import Trial
from layerbid.arrays import Array, Floats, stream
from layerbid.envs.typed.game import TypedGame
from layerbid.errors import UnrepeatableError
from layerbid.experiments.training.results import LearnedReport
from layerbid.experiments.witnesses.typed.build import unrepeatable
from layerbid.markets.typed.types import with_report

CHECKED_PROFILES = 24
SHOWN_TYPES = 12
# A gain below this share of the span of an agent's utilities is rounding.
ROUNDING = 1e-9


def _trial(game: TypedGame) -> Trial:
    return Trial(game.auction, game.market.types, None)


@contextmanager
def refusing_typed_state(game: TypedGame) -> Iterator[None]:
    """Raise an error if the same auction has two outcomes, before or after a block of work."""
    probe, trial = game.resized(CHECKED_PROFILES), _trial(game)
    probe.reset(stream(0, "state"))
    coins = map(tuple, probe.coins.packed(game.auction).tolist())
    calls = list(zip(map(probe.profile, probe.values), coins, strict=True))

    def check() -> None:
        if profile := game.auction.seeded(lambda: first_unrepeated(trial, calls)):
            raise UnrepeatableError(f"mechanism {game.spec.name}, {unrepeatable(trial, profile)}")

    check()
    yield
    check()


def typed_lie(game: TypedGame, agent: int, bids: Array, gains: Floats, origin: str) -> Lie | None:
    """If these reports beat the truth on average, return the episode in which they gain most."""
    if gains.mean() <= ROUNDING * game.scale(agent).span:
        return None
    row = int(gains.argmax())
    true, told = (game.numberings[agent].codes(x[[row]])[0] for x in (game.values[:, agent], bids))
    truth, lie = (with_report(game.profile(game.bids[row]), agent, own) for own in (true, told))
    coins = game.coins.named(row, game.auction)
    return _trial(game).lie([agent], truth, lie, float(gains[row]), origin=origin, **coins)


def paying_reports(game: TypedGame, agent: int, bids: Array, gains: Floats) -> list[LearnedReport]:
    """List the pairs of a type and a report that gained most in all, over the open episodes."""
    numbering, by_pair = game.numberings[agent], dict[tuple[str, str], list[float]]()
    truths, reports = (
        map(numbering.space.show, numbering.codes(x)) for x in (game.values[:, agent], bids)
    )
    for true, report, gain in zip(truths, reports, gains.tolist(), strict=True):
        by_pair.setdefault((true, report), []).append(gain)
    best = sorted(by_pair.items(), key=lambda entry: -sum(entry[1]))[:SHOWN_TYPES]
    return [
        LearnedReport(type=true, report=report, gain=float(np.mean(own)), episodes=len(own))
        for (true, report), own in best
        if np.mean(own) > ROUNDING * game.scale(agent).span
    ]
