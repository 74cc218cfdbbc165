"""Tries the solver's lies on the real functions of a typed market."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any

from layerbid.agents.proof.checker.layout import Layout
from layerbid.agents.proof.plain_lies import LieTester, Suspect
from layerbid.agents.proof.reasons import DoubtedError
from layerbid.agents.search.lie import Lie
from layerbid.agents.search.typed.comparison import Comparison
from layerbid.agents.search.typed.menu import ENDLESS_GAIN, Trial
from layerbid.errors import MechanismError
from layerbid.markets.market import Market
from layerbid.mechanisms.base import Profile as CoinRow
from layerbid.mechanisms.plugins.typed import TypedPlugin

BETWEEN_TICKS = (
    "the solver found a lie among amounts that lie between two ticks; give the market a finer "
    "tick to see whether it pays"
)


class TypedLieTester(LieTester):
    def __init__(
        self, auction: TypedPlugin, market: Market, tolerance: float | None, layout: Layout
    ) -> None:
        super().__init__(auction, market, tolerance, real=layout.real)
        self._trial, self._layout = Trial(auction, layout.types, tolerance), layout

    def around(self, point: Sequence[Any], agents: Iterable[int]) -> Iterator[Suspect]:
        """Yield, for each agent, the lies between its report and the true type at this point."""
        layout, reports = self._layout, list(point[: self._layout.reported])
        is_on_ticks = all(number.denominator == 1 for number in point)
        for agent in agents if is_on_ticks else ():
            report, truth = (
                [point[at] for at in x[agent]] for x in (layout.reports, layout.truths)
            )
            yield Suspect(agent, reports, truth)
            yield Suspect(agent, self._with_report(reports, agent, truth), report)

    def of_the_tied(self, found: Suspect, agents: Iterable[int]) -> list[Suspect]:
        """Only the solver's own lie is tried, since any part of any type may be tied."""
        return []

    def first_that_pays(self, suspects: Iterable[Suspect], coins: Sequence[CoinRow]) -> Lie | None:
        """Raises DoubtedError at a lie between ticks, since no witness could hold its types."""
        for agent, values, told in suspects:
            if any(number.denominator != 1 for number in (*values, *told)):
                raise DoubtedError(BETWEEN_TICKS)
            with suppress(MechanismError):
                if lie := self._tried(agent, values, self._with_report(values, agent, told), coins):
                    return lie
        return None

    def _with_report(self, reports: list[Any], agent: int, told: list[Any]) -> list[Any]:
        places = self._layout.reports[agent]
        return [*reports[: places.start], *told, *reports[places.stop :]]

    def _tried(
        self, agent: int, values: list[Any], reports: list[Any], coins: Sequence[CoinRow]
    ) -> Lie | None:
        trial, spaces = self._trial, self._layout.types.spaces
        truth, told = (
            tuple(tuple(map(int, code)) for code in self._layout.profile(point))
            for point in (values, reports)
        )
        if not all(
            x.existing([code]) for y in (truth, told) for x, code in zip(spaces, y, strict=True)
        ):
            return None
        facts = trial.auction.named_coins(coins[0])
        if len(coins) > 1:
            facts |= {"kind": "expectation", "split": None}
        lie = trial.lie([agent], truth, told, 0.0, drawn=False, **facts)
        compared = trial.auction.seeded(lambda: Comparison(trial, lie))
        if not compared.holds:
            return None
        gain = min(float(compared.gain), ENDLESS_GAIN)
        return lie.model_copy(update={"market": self._market, "gain": gain})
