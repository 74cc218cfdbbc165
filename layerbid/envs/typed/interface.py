"""What an agent of a typed market sees, and how its actions become reports.

A type is written as a row of *digits*, such as one for an amount and one for each item of a subset.
Games and learners hold it as one number, where they would otherwise hold a value or a bid. None of
this needs the user's code, so a saved policy can carry it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from layerbid import limits
from layerbid.arrays import Array, Floats, Ints
from layerbid.envs.grid import Grid
from layerbid.envs.interface import Actions, Interface, Observations
from layerbid.errors import InputError
from layerbid.markets.typed.market import needs_one_number

# A space with no more types than this is listed, and a table can have a row for each.
MOST_LISTED = limits.TRAINED_BID + 1
ROWS_AT_ONCE = 2_048


@dataclass(frozen=True, kw_only=True, repr=False)
class TypedInterface(Interface):
    """The layout of observations and actions for one agent's space.

    An observation holds the digits of the agent's type and then, if they are seen, those of its
    rivals' reports, each as a share of its maximum. `rivals_seen` counts those further entries.
    """

    max_value: int = 0
    max_bid: int = 0
    """If the types are listed, both are the number of the last. Otherwise they are not used."""
    layers: int = 0
    described: str
    radices: tuple[int, ...]
    """How many values each digit can take."""
    listed: tuple[tuple[int, ...], ...] = ()
    """The digits of each type, if there are few. A type's number is then its place here."""

    def __repr__(self) -> str:
        sight = " and a view of its rivals" if self.rivals_seen else ""
        return f"an agent with {self.described}{sight}"

    def check(self) -> None:
        """Raise an InputError unless it could be that of some environment, as a file's must be."""
        is_sound = (
            0 < len(self.radices) <= limits.PARTS * limits.ITEMS
            and all(0 < radix <= limits.SEARCHED_BID for radix in self.radices)
            and 0 <= self.rivals_seen <= limits.PARTS * limits.ITEMS
            and self.max_value == self.max_bid == max(0, len(self.listed) - 1) < MOST_LISTED
            and not (self.layers or self.repeated or self.last_bids_seen or self.market_seen)
            and (self.tick, self.extra_weight) == ("1", 0)
            and all(map(self._holds, self.listed))
        )
        if not is_sound:
            raise InputError("interface: it describes no environment")

    def _holds(self, digits: Sequence[int]) -> bool:
        pairs = zip(digits, self.radices, strict=False)
        return len(digits) == len(self.radices) and all(0 <= x < radix for x, radix in pairs)

    def grid(self, step: object = None) -> Grid:
        if step is not None and step != 1:
            raise needs_one_number("a grid")
        return Grid(self.max_value, self.max_bid, tick=1, stride=1)

    @property
    def width(self) -> int:
        return len(self.radices) + self.rivals_seen

    @property
    def action_width(self) -> int:
        return len(self.radices)

    @property
    def reward_scale(self) -> int:
        """It is 1, since a typed game scales the utilities itself before a learner gets them."""
        return 1

    @property
    def _is_one_number(self) -> bool:
        """Whether a discrete action is a type's number, and not its digits."""
        return bool(self.listed) or len(self.radices) == 1

    @cached_property
    def _count(self) -> int:
        return len(self.listed) or prod(self.radices)

    def observation_space(self) -> Any:
        return spaces.Box(0.0, 1.0, (self.width,), np.float32)

    def action_space(self, actions: Actions) -> spaces.Space[Any]:
        if actions == "box":
            return spaces.Box(-1.0, 1.0, (self.action_width,), np.float32)
        if self._is_one_number:
            return spaces.Discrete(self._count)
        return spaces.MultiDiscrete(list(self.radices))

    # Numbers, digits and shares

    @cached_property
    def _listed(self) -> Ints:
        return np.array(self.listed, np.int64)

    @cached_property
    def _tops(self) -> Ints:
        return np.array(self.radices, np.int64) - 1

    @cached_property
    def _place_values(self) -> Array:
        """What one of each digit counts for in a number. Huge numbers are Python's integers."""
        values = [1]
        for radix in self.radices[:0:-1]:
            values.append(values[-1] * radix)
        return np.array(values[::-1], np.int64 if self._count < 2**63 else object)

    def digits(self, numbers: Array) -> Ints:
        """Return a row of digits for each of these numbers."""
        if self.listed:
            return self._listed[numbers.astype(np.int64)]
        return np.asarray(numbers[:, None] // self._place_values % (self._tops + 1), np.int64)

    def numbers(self, digits: Ints) -> Array:
        """Undo `digits`, in a space that is not listed."""
        return np.asarray(digits.astype(self._place_values.dtype) @ self._place_values)

    def shares(self, numbers: Array) -> Floats:
        """Return the digits of these numbers, each as a share of its maximum."""
        shares: Floats = self.digits(numbers) / np.maximum(self._tops, 1)
        return shares

    def nearest(self, shares: Array) -> Array:
        """Return the numbers whose digits are nearest to these shares."""
        if not self.listed:
            return self.numbers(np.rint(shares.astype(float) * self._tops).astype(np.int64))
        points = self.shares(np.arange(self._count))
        lengths = (points**2).sum(axis=1)
        blocks = np.split(shares, range(ROWS_AT_ONCE, len(shares), ROWS_AT_ONCE))
        return np.concatenate([(lengths - 2 * x @ points.T).argmin(axis=1) for x in blocks])

    def own_shares(self, observations: Observations) -> Observations:
        """Return the part of each observation that is the agent's own type."""
        return observations[:, : self.action_width]

    # Actions

    def bids(self, action: ArrayLike, actions: Actions, count: int) -> Array:
        """Turn the actions of so many episodes into the numbers of their reports."""
        is_number = actions == "discrete" and self._is_one_number
        width = 1 if is_number else self.action_width
        try:
            chosen = np.asarray(action).reshape(count, width)
        except ValueError:
            raise self._no_action(action, actions, count) from None
        if chosen.dtype.kind not in "iuf" or not np.isfinite(chosen).all():
            raise self._no_action(action, actions, count)
        if actions == "box":
            return self.nearest((np.clip(chosen.astype(float), -1, 1) + 1) / 2)
        tops = self._count - 1 if is_number else self._tops
        if ((chosen < 0) | (chosen > tops) | (chosen % 1 != 0)).any():
            raise self._no_action(action, actions, count)
        whole = chosen.astype(np.int64)
        return whole[:, 0] if is_number else self.numbers(whole)

    def _no_action(self, action: object, actions: Actions, count: int) -> InputError:
        many = f"{count} actions" if count > 1 else "an action"
        return InputError(
            f"expected {many} from {self.action_space(actions)!s:.80}, not {action!r:.60}; "
            "env.action_for(report) gives the action that makes a report"
        )

    def discrete_actions(self, bids: Array) -> Ints:
        return bids.astype(np.int64) if self._is_one_number else self.digits(bids)

    def box_actions(self, bids: Array) -> Array:
        precise = 2 * self.shares(bids) - 1
        usual = precise.astype(np.float32)
        return usual if np.array_equal(self.bids(usual, "box", len(bids)), bids) else precise

    def from_network(self, outputs: Floats, observations: Observations) -> Array:
        """Read the outputs as a change to the true type, since copying many digits is hard."""
        return self.bids(2 * self.own_shares(observations) - 1 + outputs, "box", len(outputs))
