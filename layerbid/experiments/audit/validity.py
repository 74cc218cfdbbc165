"""Whether a mechanism is a valid auction at all. That stands apart from its truthfulness."""

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import islice

import numpy as np
from pydantic import Field

from layerbid.agents.search.curves import LOSS, PAYOUT
from layerbid.agents.search.lie import with_bids
from layerbid.agents.search.probe import Probe
from layerbid.arrays import Array, Floats
from layerbid.envs.payoffs import Payoffs
from layerbid.errors import MechanismError, SolverLimitError
from layerbid.experiments.audit.budgets import MAIN_BUDGET, SIDE_BUDGET
from layerbid.experiments.audit.on_average import MeanFault, Shortfall, fails_on_average
from layerbid.experiments.audit.results import Example, LeftOut
from layerbid.experiments.audit.scope import Scope, is_two_sided
from layerbid.experiments.audit.settings import CheckName
from layerbid.experiments.statistics import Totals
from layerbid.experiments.witnesses.confirm import run_each
from layerbid.files.money import show_amounts, show_rounded
from layerbid.markets.market import Market, has_enough_units, with_values
from layerbid.markets.wording import goods
from layerbid.mechanisms.base import TOLERANCE, Batch, Mechanism

MONEY: dict[CheckName, int] = {"no-loss": LOSS, "no-payout": PAYOUT}
# The mechanism is called again on so many profiles of a market among many, or of a single market.
ROWS_AMONG_MANY, ROWS_IN_ONE = 3, 32
# Deciding whether an allocation fits may take a linear program, which costs this many routings.
ROUTINGS_FOR_A_CHECK = 60


class Checks(Totals):
    examples: dict[CheckName, Example] = Field(default_factory=dict)
    passed: dict[CheckName, bool] = Field(default_factory=dict)
    unsettled: dict[CheckName, bool] = Field(default_factory=dict)

    def note(self, name: CheckName, found: Example | bool) -> None:
        """Keep an example of failure, True for a pass, or False if nothing could be settled."""
        if isinstance(found, Example):
            self.examples[name] = found
        else:
            (self.passed if found else self.unsettled)[name] = True

    def holds(self, name: CheckName) -> bool | None:
        # Where answers vary by themselves, it cannot be told whether values move them.
        if name == "ignores-values" and "repeatable" in self.examples:
            return None
        if name in self.examples:
            return False
        return True if name in self.passed and name not in self.unsettled else None


def _checked_markets(scope: Scope) -> int:
    """Count the markets in which the mechanism is called again. A user's gets the main budget."""
    budget = scope.side_budget if scope.spec.built_in else MAIN_BUDGET * scope.settings.side_budget
    affordable = int(budget // (ROUTINGS_FOR_A_CHECK * max(1, scope.routing_cost)))
    return max(affordable, 1) if scope.settings.require else affordable


def left_out_checks(scope: Scope) -> list[LeftOut]:
    if scope.for_ablation or _checked_markets(scope):
        return []
    cost = ROUTINGS_FOR_A_CHECK * scope.routing_cost
    cost_in_budgets = cost / (SIDE_BUDGET if scope.spec.built_in else MAIN_BUDGET)
    return [LeftOut(search="the checks that call it again", cost=cost_in_budgets)]


@dataclass
class Inspection:
    """The checks on the episodes that a probe has swept in one market."""

    scope: Scope
    probe: Probe
    market: Market
    index: int

    def checks(self, *, first: bool) -> Checks:
        """Money is checked on every bid tried, and the rest on truthful profiles of early markets.

        Only a market's `first` episodes are run a second time.
        """
        checks = Checks()
        for name, mark in MONEY.items():
            checks.note(name, self._money(mark))
        if is_two_sided(self.market):
            checks.note("no-deficit", self._balanced())
        if self.index < _checked_markets(self.scope):
            checks.note("feasible", self._feasible())
            if first:
                checks.note("repeatable", same := self._same(self.market, "a second call differed"))
                if same is True:
                    checks.note("ignores-values", self._ignores_values())
        return checks

    @cached_property
    def _auction(self) -> Mechanism:
        game = self.probe.game
        return game.auction if game.market == self.market else self.scope.spec.build(self.market)

    @property
    def _rows(self) -> slice:
        return slice(ROWS_IN_ONE if self.scope.population.only else ROWS_AMONG_MANY)

    def _money(self, mark: int) -> Example | bool:
        # Sellers are meant to be paid.
        exempt = self.market.sellers if mark == PAYOUT else ()
        # The lowest bid that fails on one fall of the coins may pass on average, as 0 often does.
        # So the agent's own value is tried too.
        suspects = (
            (row, agent, bid)
            for row, agent, lowest in self.probe.marked(mark, exempt)
            for bid in dict.fromkeys([lowest, int(self.probe.values[row, agent])])
        )
        for row, agent, bid in islice(suspects, self._rows.stop):
            bids = with_bids(self.probe.values[row].tolist(), [agent], [bid])
            if found := self._fault(row, bids, partial(_shortfall, mark, agent)):
                outcome, coins = found
                return self._example(row, self._fate(mark, agent, outcome), bids, coins)
        return True

    def _fate(self, mark: int, agent: int, outcome: Payoffs) -> str:
        """Say what an agent pays or is paid, and what it gets for that."""
        _, paid, utility = (float(x[:, agent].mean()) for x in outcome)
        who, worth = f"agent {self.market.agents[agent].name}", utility + paid
        if agent in self.market.sellers:
            return (
                f"{who} is paid {self._shown(-paid)} for units that cost it {self._shown(-worth)}"
            )
        if mark == PAYOUT:
            return f"{who} is paid {self._shown(-paid)}"
        bought = f"{goods(self.market.has_network)} worth {self._shown(worth)}"
        return f"{who} pays {self._shown(paid)} for {bought}"

    def _shown(self, ticks: float) -> str:
        return show_rounded(self.scope.money(ticks), self.scope.tick)

    def _balanced(self) -> Example | bool:
        rows = np.flatnonzero(_deficit(self.probe.truthful) > self.probe.tolerance)
        for row in rows[self._rows].tolist():
            if found := self._fault(row, self.probe.values[row].tolist(), _deficit):
                loss = self._shown(float(_deficit(found.outcome).mean()))
                return self._example(row, f"the auctioneer loses {loss}", averaged=found.coins)
        return True

    def _fault(self, row: int, bids: list[int], shortfall: Shortfall) -> MeanFault | None:
        """Run bids that miss a check on this row's coins. In expectation, the mean must miss it."""
        has_coins = self._auction.randomised or self._auction.draws
        if has_coins and self.scope.settings.notion == "expectation":
            return fails_on_average(self.scope, self.market, bids, shortfall, self.probe.tolerance)
        coins = self.probe.coins[[row]].packed(self._auction)
        outcome = self._auction.evaluate(np.array([bids]), coins)
        layers, payments = (array.astype(float) for array in outcome)
        utility = self.market.types.utilities(np.array(bids), layers, payments)
        return MeanFault(Payoffs(layers, payments, utility), coins="")

    def _feasible(self) -> Example | bool:
        allocations, settled = self.probe.truthful.layers, True
        gives = "it gives the layers" if self.market.has_network else "the agents trade the units"
        for row, layers in enumerate(
            allocations[self._rows if self.scope.spec.built_in else ...].tolist()
        ):
            if (fits := _fits(self.market, layers)) is False:
                return self._example(
                    row, f"{gives} [{', '.join(f'{float(own):g}' for own in layers)}]"
                )
            settled &= bool(fits)
        return settled

    def _ignores_values(self) -> Example | bool:
        """Change the agents' values, for a user's mechanism twice so that the highest changes."""
        rising = [self.scope.max_value + 1 + seat for seat in range(len(self.market.agents))]
        for values in (
            [rising] if self.scope.spec.built_in else [rising, [1] + [0] * (len(rising) - 1)]
        ):
            change = f"when the agents' values became {show_amounts(values, self.market.tick)}"
            try:
                found = self._same(
                    with_values(self.market, values), f"the outcome changed {change}"
                )
            except MechanismError:
                found = self._example(0, f"it failed {change}")
            if found is not True:
                return found
        return True

    def _same(self, market: Market, cause: str) -> Example | bool:
        probe, rows = self.probe, self._rows
        built = self._auction if market is self.market else self.scope.spec.build(market)
        values, coins = probe.values[rows], probe.coins[rows]
        try:
            # A batch of a user's auctions may come from memory, but a single one is always run.
            again = (
                run_each(built, values.tolist(), coins)
                if built.takes_seed
                else built.evaluate(values, coins.splits)
            )
        except SolverLimitError:
            return False
        first = probe.truthful.layers[rows], probe.truthful.payments[rows]
        row = _first_difference(first, again, self._auction.tolerance(probe.max_bid))
        return True if row is None else self._example(row, cause)

    def _example(
        self, row: int, fault: str, bids: list[int] | None = None, averaged: str = ""
    ) -> Example:
        coins = self.probe.coins.named(row, self._auction)
        coins["seed"] = coins["seed"] if self._auction.draws else None
        bids = bids or self.probe.values[row].tolist()
        on = "".join(f", {name} {coin}" for name, coin in coins.items() if coin is not None)
        if averaged:
            coins, on = {}, f", on average over {averaged}"
        place, shown = self.scope.population.place(self.index), show_amounts(bids, self.market.tick)
        text, amounts = f"In {place}, on bids {shown}{on}, {fault}.", map(self.scope.money, bids)
        return Example(text=text, market=self.market, bids=list(amounts), **coins)


def _shortfall(mark: int, agent: int, outcome: Payoffs) -> Floats:
    """Return what the agent loses or, for the check on payouts, what it is paid."""
    amounts = outcome.utility if mark == LOSS else outcome.payments
    return -amounts[:, agent].astype(float)


def _deficit(outcome: Payoffs) -> Floats:
    return np.asarray(-outcome.payments.sum(axis=1), dtype=float)


def _fits(market: Market, layers: list[float]) -> bool | None:
    """Say whether layers fit. Shares of a layer fit if whole ones would, and else it is unknown."""
    if not market.has_network:
        return has_enough_units(market, layers, TOLERANCE)
    with suppress(SolverLimitError):
        whole = [math.ceil(own) for own in layers]
        return market.fits(whole) or (False if whole == layers else None)
    return None


def _first_difference(first: Batch, again: Batch, tolerance: float) -> int | None:
    def apart(one: Array, other: Array) -> Array:
        return np.asarray(np.abs(one.astype(float) - other.astype(float)) > tolerance)

    rows = np.flatnonzero((apart(first[0], again[0]) | apart(first[1], again[1])).any(axis=1))
    return int(rows[0]) if len(rows) else None
