"""Runs the truth and one lie on the same coins, exactly, and sets them side by side."""

from collections.abc import Iterable, Sequence
from math import isinf

import numpy as np

from layerbid.agents.search.lie import Lie, pays
from layerbid.agents.search.typed.menu import Trial
from layerbid.agents.search.typed.outcomes import Observer
from layerbid.agents.search.typed.valuation import value
from layerbid.arrays import Floats
from layerbid.files.numbers import Number
from layerbid.markets.typed.types import Profile
from layerbid.markets.typed.values import content
from layerbid.mechanisms.base import Profile as CoinRow

TRUTH, LIE = 0, 1


class Comparison:
    """Some agents' outcomes under the truth and under a lie, averaged over the lie's coins."""

    def __init__(self, trial: Trial, lie: Lie, agents: Iterable[int] = ()) -> None:
        """It covers the lie's members, and these `agents` too."""
        types, self.trial, self.lie = trial.types, trial, lie
        self.truth, self.told = types.from_row(lie.values), types.from_row(lie.bids)
        self.coins = coins_of(trial, lie)
        observer = Observer(trial.auction, sorted({*lie.members, *agents}))
        rows = [types.values(self.truth), types.values(self.told)]
        numbers = np.array([observer.run(rows, coins) for coins in self.coins]).swapaxes(0, 1)
        self.outcomes = observer.outcomes
        self.numbers = dict(zip(self.outcomes, numbers, strict=True))
        """For each agent, the numbers of its outcomes as [coins, side]."""
        self._each = {
            agent: value(outcomes, [self.truth[agent]], trial.tolerance)
            for agent, outcomes in self.outcomes.items()
        }
        self.means = {agent: x.averaged(self.numbers[agent]) for agent, x in self._each.items()}

    def utility(self, agent: int, side: int) -> Number | float:
        """Return an agent's mean utility on one side, `TRUTH` or `LIE`."""
        return self.means[agent].utility(side, 0)

    def _gain(self, member: int) -> tuple[Number | float, float]:
        """Return a member's exact gain, or 0 if that is within the tolerance, and the tolerance."""
        rough, allowed = self.means[member].differences(*map(np.array, (LIE, TRUTH, 0)))
        if not rough or isinf(rough):
            return float(rough) or 0, 0.0
        return self.utility(member, LIE) - self.utility(member, TRUTH), float(allowed)

    @property
    def gain(self) -> Number | float:
        """What the members gain in all."""
        return sum(self._gain(member)[0] for member in self.lie.members)

    @property
    def holds(self) -> bool:
        """Whether the members can tell this lie, and would."""
        types, members = self.trial.types, self.lie.members
        gains, tolerances = zip(*map(self._gain, members), strict=True)
        can_tell = all(
            types.can_report(agent, truth, told) if agent in members else truth == told
            for agent, (truth, told) in enumerate(zip(self.truth, self.told, strict=True))
        )
        slack = max(tolerances) if len(members) > 1 else 0
        return can_tell and bool(pays(self.lie.kind, gains, slack))

    def gains_by_coins(self) -> Floats:
        """Return a single liar's gain on each fall of the coins."""
        [liar] = self.lie.members
        truthful, lying = self.numbers[liar].T
        return self._each[liar].differences(lying, truthful, np.array(0))[0]


def coins_of(trial: Trial, lie: Lie) -> list[CoinRow]:
    """List the falls of the coins over which a lie takes its mean. Most lies have just one."""
    coins = lie.plays()[0].coins
    seeds = [0] * len(coins) if coins.seeds is None else coins.seeds.tolist()
    return [(*split, seed) for split, seed in zip(coins.splits.tolist(), seeds, strict=True)]


def first_unrepeated(trial: Trial, calls: Sequence[tuple[Profile, CoinRow]]) -> Profile | None:
    """Run these auctions forwards and then backwards, and return one that comes out otherwise."""

    def result(profile: Profile, coins: CoinRow) -> object:
        observer = Observer(trial.auction, range(len(profile)))
        observer.run([trial.types.values(profile)], coins)
        return [
            (content(own.pairs[0]), value(own, [profile[agent]], None).utility(0, 0))
            for agent, own in observer.outcomes.items()
        ]

    first = [result(*call) for call in calls]
    again = zip(reversed(calls), reversed(first), strict=True)
    return next((call[0] for call, found in again if result(*call) != found), None)
