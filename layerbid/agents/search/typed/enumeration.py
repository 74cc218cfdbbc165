"""Runs every profile of a finite market once, and reads all its menus off that table."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import islice, product
from math import prod
from typing import Any

import numpy as np

from layerbid.agents.search.lie import Lie, stronger
from layerbid.agents.search.typed.menu import Trial
from layerbid.agents.search.typed.outcomes import CALLS_AT_ONCE, Observer
from layerbid.agents.search.typed.valuation import Valuation, value
from layerbid.arrays import Floats, Ints
from layerbid.markets.typed.types import Profile, with_report
from layerbid.markets.typed.values import content
from layerbid.mechanisms.base import Profile as CoinRow

# `utility` is asked about at most this many pairs of a type and an outcome, for each agent.
MOST_UTILITIES = 10**7
# So many of the first profiles are run a second time, and as many that are spread over the table.
REPEATED = 50


@dataclass
class Census:
    """The gains in all profiles. A profile counts once for each fall of the coins."""

    profiles: int = 0
    profiles_with_lie: int = 0
    lie: Lie | None = None
    gainers: int = 0
    endless_gains: int = 0
    total_gain: float = 0.0
    largest_gain: float = 0.0
    """Endless gains are left out of this and of the total."""
    tolerance: float = 0.0
    overlooked: float = 0.0
    """The largest gain that was put down to rounding."""
    at_stake: bool = False
    """Whether some report changes its agent's outcome."""
    is_complete: bool = True
    """Whether every type was taken as true. There may be too many outcomes for that."""
    has_lie: dict[int, Any] = field(default_factory=dict)
    """For each fall of the coins, whether someone can gain in each profile."""


class Enumerator:
    def __init__(self, trial: Trial, coins: Sequence[CoinRow]) -> None:
        """Run every profile under each of these falls of the coins."""
        self.trial, self.coins = trial, coins
        self.every = [space.every() for space in trial.types.spaces]
        self.sizes = list(map(len, self.every))
        self.observer = Observer(trial.auction, range(len(self.sizes)))
        self.tables = np.empty((len(self.sizes), len(coins), prod(self.sizes)), np.int32)
        """The number of each outcome, as [agent, coins, profile]."""
        values = [x.values(own) for x, own in zip(trial.types.spaces, self.every, strict=True)]
        for at, row in enumerate(coins):
            profiles = map(list, product(*values))
            for start in range(0, self.tables.shape[-1], CALLS_AT_ONCE):
                found = self.observer.run(list(islice(profiles, CALLS_AT_ONCE)), row)
                self.tables[:, at, start : start + CALLS_AT_ONCE] = found

    def first_unrepeated(self) -> Profile | None:
        """Run some profiles again, and return one whose outcome is not that in the table."""
        profiles = self.tables.shape[-1]
        again = {*range(min(profiles, REPEATED)), *range(0, profiles, -(-profiles // REPEATED))}
        for number in sorted(again, reverse=True):
            profile = self._profile(number)
            found = self.trial.auction.outcome_of(profile, self.coins[0])
            for agent, outcomes in self.observer.outcomes.items():
                kept = outcomes.pairs[self.tables[agent, 0, number]]
                if content(kept) != content(found[agent]):
                    return profile
        return None

    def take_census(self, *, averaged: bool) -> tuple[Census, Census | None]:
        """Find the lies on each fall of the coins and, if `averaged`, those that pay on average."""
        single, mean = Census(), Census() if averaged else None
        for agent, outcomes in self.observer.outcomes.items():
            step = -(-self.sizes[agent] * len(outcomes) // MOST_UTILITIES)
            truths = np.arange(0, self.sizes[agent], step)
            codes = self.every[agent][::step]
            valuation = value(outcomes, codes, self.trial.tolerance)
            for at, table in enumerate(self.tables[agent]):
                coins = self.trial.auction.named_coins(self.coins[at])
                self._read(single, at, agent, table, valuation, truths, coins)
            if mean:
                lotteries, table = np.unique(self.tables[agent], axis=1, return_inverse=True)
                if lotteries.shape[1] * len(truths) > MOST_UTILITIES:
                    mean.is_complete = False
                    continue
                facts = {"kind": "expectation", "split": None}
                self._read(mean, 0, agent, table, valuation.averaged(lotteries), truths, facts)
        for census, coins_counted in ((single, len(self.coins)), (mean, 1)):
            if census:
                census.profiles = coins_counted * prod(self.sizes)
                census.profiles_with_lie = sum(int(x.sum()) for x in census.has_lie.values())
        return single, mean

    def _read(
        self,
        census: Census,
        coins: int,
        agent: int,
        table: Ints,
        valuation: Valuation,
        truths: Ints,
        facts: dict[str, Any],
    ) -> None:
        """Add one agent's gains under one fall of the coins to the census."""
        every, size = self.every[agent], self.sizes[agent]
        shape = prod(self.sizes[:agent]), size, prod(self.sizes[agent + 1 :])
        menus = table.reshape(shape).transpose(0, 2, 1).reshape(-1, size)
        can_report = self.trial.types.allowed(agent, [every[x] for x in truths.tolist()], every)
        found = valuation.best_lies(menus, truths, can_report)
        census.tolerance = max(census.tolerance, found.tolerance)
        census.overlooked = max(census.overlooked, found.overlooked)
        census.at_stake |= bool((menus != menus[:, :1]).any())
        census.is_complete &= len(truths) == size
        if not found.amounts.any():
            return
        finite: Floats = found.amounts[np.isfinite(found.amounts)]
        census.gainers += int(np.count_nonzero(finite))
        census.endless_gains += found.amounts.size - len(finite)
        census.total_gain += float(finite.sum())
        census.largest_gain = max(census.largest_gain, float(finite.max(initial=0)))
        with_lie = census.has_lie.setdefault(coins, np.zeros(len(table), bool)).reshape(shape)
        with_lie[:, truths] |= (found.amounts > 0).reshape(shape[0], shape[2], -1).swapaxes(1, 2)

        row, truth = divmod(int(found.amounts.argmax()), len(truths))
        columns = np.flatnonzero(menus[row] == found.outcomes[row, truth]).tolist()
        report = next(x for x in columns if not can_report or can_report(truth, x))
        before, after = divmod(row, shape[2])
        profile = self._profile((before * size + int(truths[truth])) * shape[2] + after)
        told, gain = with_report(profile, agent, every[report]), float(found.amounts[row, truth])
        census.lie = stronger(census.lie, self.trial.lie([agent], profile, told, gain, **facts))

    def _profile(self, number: int) -> Profile:
        codes = []
        for every in reversed(self.every):
            number, at = divmod(number, len(every))
            codes.append(every[at])
        return tuple(reversed(codes))
