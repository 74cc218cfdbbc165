"""Two agents who lie together in a typed market, by every joint report."""

from itertools import product
from random import Random
from typing import NamedTuple

import numpy as np

from layerbid.agents.search.lie import Kind, Lie
from layerbid.agents.search.typed.menu import Trial
from layerbid.agents.search.typed.outcomes import Observer
from layerbid.agents.search.typed.valuation import value
from layerbid.markets.typed.types import Profile, with_report
from layerbid.mechanisms.base import TOLERANCE
from layerbid.mechanisms.base import Profile as CoinRow

# Besides their own types, so many other pairs of types are taken as true.
MORE_TRUTHS = 30


class PairLies(NamedTuple):
    lies: dict[Kind, Lie]
    calls: int


def search_pair(
    trial: Trial, pair: tuple[int, int], profile: Profile, coins: CoinRow, rng: Random
) -> PairLies:
    """Find the pair's best lie without side payments, and with them."""
    types, observer = trial.types, Observer(trial.auction, pair)
    spaces = [types.spaces[member] for member in pair]
    every = [space.every() for space in spaces]
    rivals, rows = types.values(profile), []
    for joint in product(*(x.values(own) for x, own in zip(spaces, every, strict=True))):
        rows.append(row := rivals.copy())
        row[pair[0]], row[pair[1]] = joint
    numbers = np.array(observer.run(rows, coins)).reshape(2, *map(len, every))

    drawn = [
        [profile[x], *rng.choices(own, k=MORE_TRUTHS)] for x, own in zip(pair, every, strict=True)
    ]
    valuations = [
        value(observer.outcomes[x], own, trial.tolerance)
        for x, own in zip(pair, drawn, strict=True)
    ]
    allowed = [types.allowed(x, own, all_) for x, own, all_ in zip(pair, drawn, every, strict=True)]
    lies: dict[Kind, Lie] = {}
    for at, truths in enumerate(zip(*drawn, strict=True)):
        own = tuple(codes.index(truth) for codes, truth in zip(every, truths, strict=True))
        first, second = (
            valuation.differences(table, table[own], np.array(at))[0]
            for valuation, table in zip(valuations, numbers, strict=True)
        )
        with np.errstate(invalid="ignore"):
            total = np.nan_to_num(first + second, nan=0)
        for axis, can_report in enumerate(allowed):
            barred = [x for x in range(len(every[axis])) if can_report and not can_report(at, x)]
            total.swapaxes(0, axis)[barred] = 0
        # The gains are floats here, so a sum that should be 0 may miss it.
        total[total <= TOLERANCE * np.minimum(np.abs(first), np.abs(second))] = 0
        shared = total * ((first >= 0) & (second >= 0))
        gains: dict[Kind, np.ndarray] = {"coalition": shared, "side-payments": total}
        for kind, gain in gains.items():
            if kind not in lies and gain.max() > (trial.tolerance or 0):
                truth = told = profile
                best = np.unravel_index(gain.argmax(), gain.shape)
                for member, code, codes, place in zip(pair, truths, every, best, strict=True):
                    truth = with_report(truth, member, code)
                    told = with_report(told, member, codes[place])
                facts = {"kind": kind, "drawn": not at, **trial.auction.named_coins(coins)}
                lies[kind] = trial.lie(pair, truth, told, float(gain.max()), **facts)
    return PairLies(lies, observer.calls)
