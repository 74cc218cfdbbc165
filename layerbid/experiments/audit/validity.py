"""Whether a mechanism is a valid auction at all. That stands apart from its truthfulness."""

import math
from collections.abc import Container, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from layerbid.agents.search.curves import LOSS, PAYOUT
from layerbid.agents.search.lie import StoredMarket, with_bids
from layerbid.agents.search.probe import Probe
from layerbid.arrays import Array
from layerbid.envs.rules import with_values
from layerbid.errors import MechanismError, SolverLimitError
from layerbid.experiments.audit.scope import Scope
from layerbid.experiments.audit.settings import CheckName
from layerbid.experiments.witnesses.confirm import run_each
from layerbid.files.documents import Document
from layerbid.mechanisms.base import Batch, Mechanism
from layerbid.network.market import Market

FAILURES: dict[CheckName, str] = {
    "feasible": "the network cannot carry its allocation",
    "no-loss": "a truthful bidder can lose money",
    "no-payout": "it pays a bidder",
    "repeatable": "the same call gives different answers",
    "ignores-values": "it reads the agents' true values",
}
MONEY: dict[CheckName, int] = {"no-loss": LOSS, "no-payout": PAYOUT}
# Profiles on which it is called again, in a market among many and in an only market.
ROWS_AMONG_MANY, ROWS_IN_ONE = 3, 32
# Past this many links times agents, for a built-in mechanism or not, only money is checked.
LARGEST_CHECKED = {True: 10_000, False: 200_000}


class Example(Document):
    """A call on which a check fails."""

    text: str
    market: StoredMarket
    bids: list[int]
    split: list[int] | None = None
    seed: int | None = None
    index: int | None = None
    """The market's number in its population."""


# An example; or True if the check was made and passed, and False if it could not be settled.
Finding = tuple[CheckName, Example | bool]


@dataclass
class Inspection:
    """Of the episodes that a probe has swept in one market."""

    scope: Scope
    probe: Probe
    market: Market
    index: int

    def findings(self, failed: Container[str], *, call_again: bool) -> Iterator[Finding]:
        """Money is checked on every bid tried; the rest on truthful profiles of early markets."""
        for name, mark in MONEY.items():
            if name not in failed:
                yield name, self._money(mark)
        size = len(self.market.links) * len(self.market.agents)
        too_large = size > LARGEST_CHECKED[self.scope.spec.built_in]
        if too_large or self.index >= self.scope.budgets.checked_markets:
            return
        if "feasible" not in failed:
            yield "feasible", self._feasible()
        if call_again:
            yield "repeatable", (repeats := self._same(self.market, "a second call differed"))
            if repeats is True:
                yield "ignores-values", self._ignores_values()

    @cached_property
    def _auction(self) -> Mechanism:
        game = self.probe.game
        return game.auction if game.market == self.market else self.scope.spec.build(self.market)

    @property
    def _rows(self) -> slice:
        return slice(ROWS_IN_ONE if self.scope.population.only else ROWS_AMONG_MANY)

    def _money(self, mark: int) -> Example | bool:
        if (found := self.probe.first_marked(mark)) is None:
            return True
        row, agent, bid = found
        bids = with_bids(self.probe.values[row].tolist(), [agent], [bid])
        coins, alone = self.probe.coins[[row]].packed(self._auction), range(agent, agent + 1)
        won, paid = (float(x[0, 0]) for x in self._auction.evaluate(np.array([bids]), coins, alone))
        fate = (
            f"pays {paid:g} for layers worth {bid * won:g}"
            if mark == LOSS
            else f"is paid {-paid:g}"
        )
        return self._example(row, f"agent {self.market.agents[agent].name} {fate}", bids)

    def _feasible(self) -> Example | bool:
        allocations, settled = self.probe.truthful.layers, True
        for row, layers in enumerate(
            allocations[self._rows if self.scope.spec.built_in else ...].tolist()
        ):
            if (fits := _fits(self.market, layers)) is False:
                return self._example(row, f"it gives the layers {list(map(int, layers))}")
            settled &= bool(fits)
        return settled

    def _ignores_values(self) -> Example | bool:
        """Two sets of values, so that each agent is once the highest and once not."""
        rising = [self.scope.max_value + 1 + seat for seat in range(len(self.market.agents))]
        for values in (
            [rising] if self.scope.spec.built_in else [rising, [1] + [0] * (len(rising) - 1)]
        ):
            cause = f"the outcome changed when the agents' values became {values}"
            try:
                found = self._same(with_values(self.market, values), cause)
            except MechanismError:
                found = self._example(0, f"it failed when the agents' values became {values}")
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

    def _example(self, row: int, fault: str, bids: list[int] | None = None) -> Example:
        coins = self.probe.coins.named(row, self._auction)
        coins["seed"] = coins["seed"] if self._auction.draws else None
        bids = bids or self.probe.values[row].tolist()
        on = "".join(f", {name} {coin}" for name, coin in coins.items() if coin is not None)
        text = f"In {self.scope.population.place(self.index)}, on bids {bids}{on}, {fault}."
        return Example(text=text, market=self.market, bids=bids, **coins)


def _fits(market: Market, layers: list[float]) -> bool | None:
    """Shares of a layer fit if whole layers would. If those do not, it is left open."""
    with suppress(SolverLimitError):
        whole = [math.ceil(own) for own in layers]
        return market.fits(whole) or (False if whole == layers else None)
    return None


def _first_difference(first: Batch, again: Batch, tolerance: float) -> int | None:
    def apart(one: Array, other: Array) -> Array:
        return np.asarray(np.abs(one.astype(float) - other.astype(float)) > tolerance)

    rows = np.flatnonzero((apart(first[0], again[0]) | apart(first[1], again[1])).any(axis=1))
    return int(rows[0]) if len(rows) else None
