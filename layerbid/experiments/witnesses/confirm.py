"""The exact check of a lie: both bid profiles, run on the plain implementation."""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from layerbid.agents.search.lie import Lie, pays
from layerbid.errors import MechanismError
from layerbid.files.numbers import Number
from layerbid.mechanisms.base import Mechanism
from layerbid.mechanisms.plugins.plugin import Plugin

REPEATS = 20


class Means(NamedTuple):
    """For each agent, over the lie's splits. There is just one, unless it is in expectation."""

    layers: list[Number]
    payments: list[Number]
    utilities: list[Number]


class Check(NamedTuple):
    truthful: Means
    lying: Means
    gain: Number
    holds: bool


def check(auction: Mechanism, lie: Lie) -> Check:
    def means(bids: Sequence[int]) -> Means:
        outcomes = [auction.run(bids, split=split) for split in lie.splits()]
        # A user's mechanism with coins of its own would be convicted by mere luck.
        if isinstance(auction, Plugin) and any(
            auction.run(bids, split=lie.splits()[0]) != outcomes[0] for _ in range(REPEATS)
        ):
            raise MechanismError(
                f"mechanism {auction.name}, on bids {list(bids)}: the same bids gave different "
                "outcomes; draw any randomness from a `split` parameter"
            )

        def mean(rows: Sequence[Sequence[Number]]) -> list[Number]:
            return [Fraction(sum(column), len(rows)) for column in zip(*rows, strict=True)]

        layers, payments = mean([x.layers for x in outcomes]), mean([x.payments for x in outcomes])
        terms = zip(lie.values, layers, payments, strict=True)
        return Means(layers, payments, [value * won - paid for value, won, paid in terms])

    truthful, lying = means(lie.values), means(lie.bids)
    gains = [lying.utilities[member] - truthful.utilities[member] for member in lie.members]
    holds = bool(pays(lie.kind, np.array(gains, dtype=object), tolerance=0))
    return Check(truthful, lying, sum(gains), holds)
