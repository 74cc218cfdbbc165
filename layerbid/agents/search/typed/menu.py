"""The outcomes that one agent can reach while its rivals' reports stay fixed.

A mechanism is truthful if every type gets its favourite from every such menu. So a search only
chooses which reports to try, and the menu compares each type's own outcome with the others.
"""

import sys
from collections.abc import Sequence
from math import inf
from typing import Any, NamedTuple

import numpy as np

from layerbid.agents.search.lie import Lie
from layerbid.agents.search.typed.outcomes import Observer
from layerbid.agents.search.typed.valuation import Valuation, value
from layerbid.markets.market import Market
from layerbid.markets.typed.market import needs_one_number
from layerbid.markets.typed.space import Code
from layerbid.markets.typed.types import AnyType, Profile, as_row, with_report
from layerbid.mechanisms.base import Profile as CoinRow
from layerbid.mechanisms.plugins.typed import TypedPlugin
from layerbid.mechanisms.registry import MechanismSpec

# JSON has no infinity, so a lie that escapes a utility of minus infinity is ranked by this.
ENDLESS_GAIN = sys.float_info.max


class Misreport(NamedTuple):
    """A type of one agent, a report that serves it better than the truth, and by how much."""

    truth: Code
    report: Code
    gain: float


class Trial(NamedTuple):
    """What every search in a typed market needs to know."""

    auction: TypedPlugin
    types: AnyType
    """The types to search, which may be fewer than the market has."""
    tolerance: float | None

    def lie(
        self, members: Sequence[int], truth: Profile, told: Profile, gain: float, **facts: Any
    ) -> Lie:
        """Make a lie. `facts` are its other fields, and must say how the coins fall."""
        return Lie(
            market=self.auction.market,
            members=list(members),
            values=as_row(truth),
            bids=as_row(told),
            gain=min(gain, ENDLESS_GAIN),
            **facts,
        )


def trial_of(
    spec: MechanismSpec, market: Market, tolerance: float | None = None, top: int | None = None
) -> Trial:
    """Build a mechanism in a typed market. `top` is the largest amount to search, in ticks."""
    auction = spec.as_defined(market)
    if not isinstance(auction, TypedPlugin):
        raise needs_one_number(spec.name)
    return Trial(auction, auction.market.types.up_to(top), tolerance)


class Menu:
    """One agent's outcomes for the reports tried so far. Under several coins, each is a lottery."""

    def __init__(
        self, trial: Trial, agent: int, profile: Profile, coins: Sequence[CoinRow]
    ) -> None:
        self.trial, self.agent, self.profile, self.coins = trial, agent, profile, coins
        self.space, self.truth = trial.types.spaces[agent], profile[agent]
        self.offers: dict[Code, int] = {}
        """The number of each report's outcome."""
        self.at_truth: Misreport | None = None
        """The best lie so far of the agent's own type."""
        self.at_any_type: Misreport | None = None
        self.calls_until_lie: int | None = None
        self.tolerance = 0.0
        """The largest gain that would not have been counted."""
        self.overlooked = 0.0
        """The largest gain that was seen, and put down to rounding."""
        self._observer = Observer(trial.auction, [agent])
        self.outcomes = self._observer.outcomes[agent]
        self._lotteries: list[tuple[int, ...]] = []
        self._lottery_numbers: dict[tuple[int, ...], int] = {}
        rivals = trial.types.values(profile)
        self._before, self._after = rivals[:agent], rivals[agent + 1 :]

    @property
    def calls(self) -> int:
        """The number of auctions that were run."""
        return self._observer.calls

    def ask(self, reports: Sequence[Code]) -> list[int]:
        """Return the numbers of these reports' outcomes, and run those that are new."""
        if new := [report for report in dict.fromkeys(reports) if report not in self.offers]:
            rows = [[*self._before, own, *self._after] for own in self.space.values(new)]
            by_coin = [self._observer.run(rows, coins)[0] for coins in self.coins]
            numbers = by_coin[0] if len(by_coin) == 1 else map(self._lottery, *by_coin)
            self.offers.update(zip(new, numbers, strict=True))
        return list(map(self.offers.__getitem__, reports))

    def _lottery(self, *outcomes: int) -> int:
        if outcomes not in self._lottery_numbers:
            self._lottery_numbers[outcomes] = len(self._lotteries)
            self._lotteries.append(outcomes)
        return self._lottery_numbers[outcomes]

    def by_coins(self, number: int) -> tuple[int, ...]:
        """Return the places in `outcomes` of what this number stands for, on each of the coins."""
        return self._lotteries[number] if self._lotteries else (number,)

    def goods(self, number: int) -> object:
        """Return a key that two outcomes share if they differ only in what is paid."""
        return tuple(map(self.outcomes.goods.__getitem__, self.by_coins(number)))

    def first_reports(self) -> dict[int, Code]:
        """Return the first report that led to each outcome."""
        firsts = dict(zip(reversed(self.offers.values()), reversed(self.offers), strict=True))
        return dict(sorted(firsts.items()))

    def value(self, truths: Sequence[Code], numbers: Sequence[int]) -> Valuation:
        """Say what the outcomes with these numbers are worth to these types."""
        if not self._lotteries:
            return value(self.outcomes, truths, self.trial.tolerance, numbers)
        drawn = np.array([self._lotteries[number] for number in numbers]).T
        used, places = np.unique(drawn, return_inverse=True)
        each = value(self.outcomes, truths, self.trial.tolerance, used.tolist())
        return each.averaged(places.reshape(drawn.shape))

    def judge(self, truths: Sequence[Code], others: Sequence[Code] = ()) -> None:
        """Let each of these types try the others and each other as lies, and keep the best lies."""
        truths = list(dict.fromkeys(truths))
        reports = [*truths, *others]
        numbers, row = np.unique(self.ask(reports), return_inverse=True)
        can_report = self.trial.types.allowed(self.agent, truths, reports)
        valuation = self.value(truths, numbers.tolist())
        found = valuation.best_lies(row[None], np.arange(len(truths)), can_report)
        self.tolerance = max(self.tolerance, found.tolerance)
        self.overlooked = max(self.overlooked, found.overlooked)

        def misreport(truth: int) -> Misreport | None:
            if not (gain := float(found.amounts[0, truth])):
                return None
            columns = np.flatnonzero(row == found.outcomes[0, truth]).tolist()
            column = next(x for x in columns if not can_report or can_report(truth, x))
            return Misreport(truths[truth], reports[column], gain)

        self.at_any_type = _better(self.at_any_type, misreport(int(found.amounts.argmax())))
        if self.at_any_type and self.calls_until_lie is None:
            self.calls_until_lie = self.calls
        if self.truth in truths:
            self.at_truth = _better(self.at_truth, misreport(truths.index(self.truth)))

    def judge_within(self, cells: int, truths: Sequence[Code]) -> None:
        """Try all the reports so far as lies of the agent's own type, and of some of these types.

        It takes as many of them as `cells` calls of the user's functions pay for.
        """
        is_free = self.trial.types.lies is None
        reports = list(self.first_reports().values() if is_free else self.offers)
        affordable = cells // (len(reports) * len(self.coins))
        step = -(-len(truths) // max(1, affordable))
        self.judge([self.truth, *truths[:: max(1, step)]], reports)

    def lie(self, **facts: Any) -> Lie | None:
        """Return the best lie of the agent's own type or, if that has none, of any type."""
        if not (found := self.at_truth or self.at_any_type):
            return None
        truth, told = (with_report(self.profile, self.agent, code) for code in found[:2])
        drawn = found is self.at_truth
        return self.trial.lie([self.agent], truth, told, found.gain, drawn=drawn, **facts)


def _better(first: Misreport | None, second: Misreport | None) -> Misreport | None:
    return second if second and second.gain > (first.gain if first else -inf) else first
