"""A user's mechanism as an audit sees it: kept exact, and never asked the same bids twice."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import count
from typing import Any

import numpy as np

from layerbid.arrays import Array, Ints
from layerbid.files.numbers import Number
from layerbid.mechanisms.amounts import largest_worth
from layerbid.mechanisms.base import Batch, Mechanism, Profile
from layerbid.mechanisms.plugins.answers import for_searching
from layerbid.mechanisms.plugins.plugin import Plugin

REMEMBERED_CELLS = 2**22


@dataclass(eq=False)
class Remembered(Mechanism):
    """Batches are answered from memory. `run` always asks, so it shows a change of mind."""

    plugin: Plugin
    _rows: dict[bytes, int] = field(default_factory=dict, init=False)
    _asked: int = field(default=0, init=False)
    _tables: list[Array] = field(default_factory=list, init=False)

    takes_seed = True

    def answer(self, bids: Profile, split: Profile) -> tuple[Sequence[Any], Sequence[Any]]:
        return self.plugin.answer(bids, split)

    def users_code(self) -> object:
        return self.plugin.users_code()

    @property
    def randomised(self) -> bool:
        return self.plugin.randomised

    @property
    def draws(self) -> bool:  # type: ignore[override]
        return self.plugin.draws

    def tolerance(self, largest_bid: int, asked: float | None = None) -> float:
        return self.plugin.tolerance(largest_bid, asked)

    def decide(self, bids: Profile, split: Profile) -> tuple[Sequence[int], Sequence[Number]]:
        return self.plugin.decide(bids, split)

    def evaluate(
        self, bids: Array, splits: Ints, agents: range | None = None, largest_value: int = 0
    ) -> Batch:
        columns = slice(None) if agents is None else slice(agents.start, agents.stop)
        if bids.dtype == object or not len(bids):
            layers, payments = (x[:, columns] for x in self.plugin.table(bids, splits))
        else:
            rows = self._look_up(bids, splits)
            layers, payments = (table[rows, columns] for table in self._tables)
        worth = largest_worth(self.market, bids, largest_value)
        # An exact answer stays exact, however small it is.
        has_floats = bool(self.plugin.precision)
        return for_searching((layers, payments), worth, ints=True, floats=has_floats)

    def _look_up(self, bids: Ints, splits: Ints) -> Ints:
        if self._asked * bids.shape[1] > REMEMBERED_CELLS:
            self._rows, self._asked = {}, 0
        drew, start = self.draws, self._asked
        coins = splits if drew else splits[:, : bids.shape[1] if self.randomised else 0]
        asked = np.ascontiguousarray(np.hstack([bids, coins]))
        keys: Any = asked.view(f"V{asked.strides[0]}").ravel().tolist()
        # Each question has a row of the tables, which is filled only if the question is new.
        known, self._rows, self._asked = self._rows, {}, 0
        rows = np.fromiter(map(known.setdefault, keys, count(start)), np.int64, len(keys))
        if len(new := np.flatnonzero(rows == np.arange(start, start + len(rows)))):
            found = self.plugin.table(bids[new], splits[new])
            if self.draws != drew:
                # The seed turns out to matter, and these keys lack it.
                return self._look_up(bids, splits)
            self._store(found, start + new)
        # Put back only now, so that an error leaves no key without its answer.
        self._rows, self._asked = known, start + len(rows) if len(new) else start
        return rows

    def _store(self, found: Batch, rows: Ints) -> None:
        self._tables = self._tables or [block[:0] for block in found]
        for at, block in enumerate(found):
            table, kind = self._tables[at], np.result_type(self._tables[at], block)
            if rows[-1] >= len(table) or kind != table.dtype:
                size = max(2 * len(table), rows[-1] + 1)
                self._tables[at] = np.zeros((size, block.shape[1]), kind)
                self._tables[at][: len(table)] = table
            self._tables[at][rows] = block
