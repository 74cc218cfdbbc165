"""What some outcomes are worth to some types, and which types would rather have another's."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from math import floor, inf, lcm, ulp
from typing import Any, NamedTuple

import numpy as np

from layerbid.agents.search.typed.outcomes import Outcomes
from layerbid.arrays import Array, Floats, Ints
from layerbid.files.numbers import Number, exact, simplify
from layerbid.markets.typed.space import Code
from layerbid.markets.typed.values import largest_number
from layerbid.mechanisms.amounts import MACHINE_AMOUNTS
from layerbid.mechanisms.base import TOLERANCE
from layerbid.mechanisms.plugins import answers
from layerbid.mechanisms.plugins.utility import ENDLESS, Question, keeping_types

# Sums of these over many coins still fit in int64.
SMALL_ENOUGH = 2**46
CELLS_AT_ONCE = 2**20
_FLOATS_AND_INTS = answers.MACHINE_TYPES | {np.float32}


class Gains(NamedTuple):
    """The best lie of each type in each row of rivals, as [row, type]."""

    amounts: Floats
    """What it gains, or 0 if that is within the tolerance."""
    outcomes: Ints
    """The outcome that it leads to."""
    tolerance: float
    overlooked: float
    """The largest gain that was put down to rounding."""


@dataclass(frozen=True)
class Valuation:
    """Utilities as [outcome, type]. Exact ones are whole numbers, counted in parts of `unit`."""

    scaled: Array
    unit: int
    ruinous: Array
    """Where the utility is minus infinity. In `scaled` it is then below all others."""
    rounding: float
    """How far rounding may move a utility, as a share of the amounts in it. 0 if all are exact."""
    sizes: Floats
    """For each outcome, the largest amount in its payment and in the reports that led to it."""
    sizes_of_types: Floats
    """The largest amount in each type."""
    asked: float | None
    """The tolerance that the user gave."""

    def utility(self, outcome: int, truth: int) -> Number | float:
        """Return one utility: exactly, or else as minus infinity."""
        if self.ruinous[outcome, truth]:
            return -inf
        return simplify(Fraction(answers.exactly(self.scaled[outcome, truth]) or 0, self.unit))

    def averaged(self, lotteries: Ints) -> "Valuation":
        """Value lotteries over the outcomes, given as [coin, lottery]. They become the outcomes."""
        ruinous = np.logical_or.reduce([self.ruinous[row] for row in lotteries])
        scaled = _below_all(sum(self.scaled[row] for row in lotteries), ruinous)
        sizes, unit = self.sizes[lotteries].max(axis=0), self.unit * len(lotteries)
        return replace(self, scaled=scaled, ruinous=ruinous, sizes=sizes, unit=unit)

    def differences(self, new: Ints, old: Ints, truths: Ints) -> tuple[Floats, Floats]:
        """Return what these types gain by new outcomes in place of old ones, and the tolerance.

        A change that is within the tolerance is returned as 0.
        """
        after, before = self.scaled[new, truths], self.scaled[old, truths]
        change = after - before
        if self.rounding:
            size = np.maximum(np.abs(after), np.abs(before)) / self.unit
            if self.asked is None:
                for amounts in (self.sizes[new], self.sizes[old], self.sizes_of_types[truths]):
                    size = np.maximum(size, amounts)
                allowed = np.maximum(TOLERANCE, self.rounding * size)
            else:
                allowed = self.asked + np.spacing(answers.ROUNDINGS * size)
            counts = np.abs(change) / self.unit > allowed
        else:
            allowed = np.array(self.asked or 0.0)
            counts = np.abs(change) > floor(exact(self.asked or 0) * self.unit)
        gains = np.where(counts, change / self.unit, 0).astype(float)
        if self.unit > ENDLESS:
            # An exact gain may be too small for a float.
            gains = np.where(counts & (gains == 0), np.copysign(ulp(0), gains), gains)
        if self.ruinous.any():
            escapes = self.ruinous[old, truths].astype(int) - self.ruinous[new, truths]
            gains = np.where(escapes, np.copysign(inf, escapes), gains)
        return gains, allowed

    def best_lies(
        self, menus: Ints, truthful: Ints, can_report: Callable[[int, int], bool] | None
    ) -> Gains:
        """Find each type's favourite in each menu, and what it gains over its own outcome.

        `menus` holds outcomes as [row, report], and `truthful` has each type's own column.
        `can_report` takes a type's number and a column, and is None if any report can be made.
        """
        parts, step = [], max(1, CELLS_AT_ONCE // menus.shape[1])
        for start in range(0, len(menus), step):
            rows = menus[start : start + step]
            own, truths = rows[:, truthful], np.arange(len(truthful))
            best = self._favourites(_distinct_in_rows(rows), own)
            if can_report:
                for at in np.flatnonzero((best != own).any(axis=0)).tolist():
                    best[:, at] = self._allowed_favourites(rows, own[:, at], at, can_report)
            gains, allowed = self.differences(best, own, truths)
            overlooked = 0.0
            if self.rounding and self.asked is None:
                change = (self.scaled[best, truths] - self.scaled[own, truths]) / self.unit
                overlooked = float(change[gains == 0].max(initial=0))
            parts.append(Gains(gains, best, float(allowed.max()), overlooked))
        amounts, outcomes, *largest = zip(*parts, strict=True)
        return Gains(np.concatenate(amounts), np.concatenate(outcomes), *map(max, largest))

    def _favourites(self, menus: Ints, own: Ints) -> Ints:
        best, top = own.copy(), self.scaled[own, np.arange(own.shape[1])]
        for offered in menus.T:
            utilities = self.scaled[offered]
            if (is_better := utilities > top).any():
                np.copyto(best, offered[:, None], where=is_better)
                np.copyto(top, utilities, where=is_better)
        return best

    def _allowed_favourites(
        self, menus: Ints, own: Ints, truth: int, can_report: Callable[[int, int], bool]
    ) -> Ints:
        worth = self.scaled[:, truth]
        tempting = np.flatnonzero((worth[menus] > worth[own][:, None]).any(axis=0)).tolist()
        columns = [column for column in tempting if can_report(truth, column)]
        offered = np.column_stack([own, menus[:, columns]])
        return np.asarray(offered[np.arange(len(own)), worth[offered].argmax(axis=1)])


def _distinct_in_rows(menus: Ints) -> Ints:
    """Drop the repeats from each row, as far as the row with the most distinct outcomes allows."""
    ordered = np.sort(menus, axis=1)
    is_repeat = np.zeros(menus.shape, bool)
    is_repeat[:, 1:] = ordered[:, 1:] == ordered[:, :-1]
    width = menus.shape[1] - int(is_repeat.sum(axis=1).min())
    return np.take_along_axis(ordered, is_repeat.argsort(axis=1, kind="stable")[:, :width], axis=1)


def _below_all(scaled: Any, ruinous: Array) -> Array:
    table: Array = scaled
    if ruinous.any():
        table[ruinous] = -2 * np.abs(table).max() - 1
    return table


def value(
    outcomes: Outcomes,
    truths: Sequence[Code],
    tolerance: float | None,
    numbers: Sequence[int] | None = None,
) -> Valuation:
    """Ask the user's `utility` about each of these types with each outcome, or with those named."""
    market = outcomes.auction.market
    space = market.types.spaces[outcomes.agent]
    numbers = range(len(outcomes)) if numbers is None else numbers
    answered = _utilities(outcomes, truths, numbers)
    kinds, ruinous = set(map(type, answered)), np.zeros(len(answered), bool)
    if usual := _read_at_once(answered, kinds):
        table, precision = usual
    else:
        table = answers.exact_array(answered)
        ruinous = np.array([_is_ruinous(*pair) for pair in zip(answered, table, strict=True)])
        table[ruinous] = 0
        _check_numbers(table, answered, outcomes, truths, numbers)
        bearable = [answered[at] for at in np.flatnonzero(~ruinous)]
        kinds, precision = set(map(type, bearable)), answers.precision_of(bearable)
    payments = [outcomes.pairs[number][1] for number in numbers]
    precision = max(precision, answers.precision_of(payments))

    sizes, sizes_of_types = np.zeros(len(numbers)), np.zeros(len(truths))
    if of_floats := answers.precision_of_kinds(kinds | set(map(type, payments))):
        sizes = np.array(list(map(outcomes.size, numbers)))
        sizes_of_types = np.array(list(map(largest_number, space.values(truths))))
        # Beside huge amounts, even a whole float has been rounded.
        if max(sizes.max(), sizes_of_types.max()) >= MACHINE_AMOUNTS:
            precision = of_floats
    scaled, unit = (table.astype(float), 1) if precision else _in_whole_parts(table)
    shape = len(numbers), len(truths)
    ruinous = ruinous.reshape(shape)
    rounding = answers.ROUNDINGS * len(market.agents) * len(space.parts) * precision
    scaled = _below_all(scaled.reshape(shape).copy(), ruinous)
    return Valuation(scaled, unit, ruinous, rounding, sizes, sizes_of_types, tolerance)


def _read_at_once(answered: list[Any], kinds: set[type]) -> tuple[Array, float] | None:
    """Return the usual kinds of utility as an array with its precision, and None for others."""
    if kinds <= {int, bool}:
        table = answers.as_array(answered)[0]
        return (table, 0.0) if np.abs(table).max() < ENDLESS else None
    if kinds <= {int, Fraction}:
        is_small = all(-ENDLESS < number.numerator < ENDLESS for number in answered)
        return (np.array(answered, object), 0.0) if is_small else None
    if kinds <= _FLOATS_AND_INTS:
        with suppress(OverflowError):
            # A narrow float means the digits that it prints, as it does when read alone.
            table = np.array(list(map(str, answered)) if kinds == {np.float32} else answered, float)
            if np.abs(table).max() < MACHINE_AMOUNTS:
                whole = table.astype(np.int64)
                if np.float32 not in kinds and (whole == table).all():
                    return whole, 0.0
                return table, answers.precision_of_kinds(kinds)
    return None


def _is_ruinous(answer: Any, number: Number | None) -> bool:
    if number is None:
        return isinstance(answer, float | np.floating) and answer == -inf
    return number <= -ENDLESS


def _in_whole_parts(table: Array) -> tuple[Array, int]:
    unit = 1
    if table.dtype == object:
        ratios = [number.as_integer_ratio() for number in table]
        unit = lcm(*{bottom for _, bottom in ratios})
        table = np.array([top * (unit // bottom) for top, bottom in ratios], object)
    is_small = max(table.max(), -table.min(), unit) < SMALL_ENOUGH
    return table.astype(np.int64 if is_small else object), unit


def _utilities(outcomes: Outcomes, truths: Sequence[Code], numbers: Sequence[int]) -> list[Any]:
    types = outcomes.auction.market.types
    space, utility = types.spaces[outcomes.agent], types.utility_for[outcomes.agent]
    values, pairs = space.values(truths), [outcomes.pairs[number] for number in numbers]
    answered: list[Any] = []
    outcomes.check_unchanged(numbers)
    with keeping_types(outcomes.auction, outcomes.agent, values):
        try:
            for got, paid in pairs:
                for true in values:
                    answered.append(utility(true, got, paid))
        except BaseException as error:
            question = _question(outcomes, truths, numbers, len(answered))
            raise types.utility.failed(error, str(question)) from error
    outcomes.check_unchanged(numbers)
    return answered


def own_utilities(
    outcomes: Outcomes, truths: Sequence[Code], values: Sequence[Any], numbers: Sequence[int]
) -> list[float]:
    """Return roughly what each type makes of just one outcome. `values` are the types as taken."""
    utility = outcomes.auction.market.types.utility_for[outcomes.agent]
    found: list[float] = []
    for truth, true, number in zip(truths, values, numbers, strict=True):
        try:
            found.append(float(utility(true, *outcomes.pairs[number])))
        except (Exception, SystemExit):
            # The careful way reads any kind of number, or else explains the fault.
            found.append(float(value(outcomes, [truth], None, [number]).utility(0, 0)))
    return found


def _check_numbers(
    table: Array,
    answered: list[Any],
    outcomes: Outcomes,
    truths: Sequence[Code],
    numbers: Sequence[int],
) -> None:
    for cell, number in enumerate(table):
        if number is None or number >= ENDLESS:
            raise _question(outcomes, truths, numbers, cell).no_number(answered[cell])


def _question(
    outcomes: Outcomes, truths: Sequence[Code], numbers: Sequence[int], cell: int
) -> Question:
    """Return what `utility` was asked in one cell of a table."""
    at, truth = divmod(cell, len(truths))
    auction, agent, number = outcomes.auction, outcomes.agent, numbers[at]
    true = auction.market.types.spaces[agent].value(truths[truth])
    return Question(auction, agent, true, *outcomes.pairs[number], outcomes.sources[number])
