"""A user's mechanism as an audit sees it: kept exact, and never asked the same bids twice."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import count
from typing import Any

import numpy as np

from layerbid.arrays import Array, Ints
from layerbid.files.numbers import Number
from layerbid.mechanisms.base import FLOAT_AMOUNTS, Batch, Mechanism, Profile
from layerbid.mechanisms.plugins.answers import MACHINE_AMOUNTS, exact_where_floats
from layerbid.mechanisms.plugins.plugin import Plugin

REMEMBERED_CELLS = 2**22


@dataclass(eq=False)
class Remembered(Mechanism):
    """Batches are answered from memory. `run` always asks, so it shows a change of mind."""

    plugin: Plugin
    _rows: dict[bytes, int] = field(default_factory=dict, init=False)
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
    def draws(self) -> bool:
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
        largest = max(largest_value, int(bids.max(initial=0))) * len(self.market.layers)
        if layers.dtype == payments.dtype == np.int64 and largest < MACHINE_AMOUNTS:
            return layers, payments
        if self.plugin.precision and max(largest, np.abs(payments).max(initial=0)) < FLOAT_AMOUNTS:
            return layers.astype(np.float64) if layers.dtype == object else layers, payments.astype(
                np.float64
            )
        return exact_where_floats(layers), exact_where_floats(payments).astype(object)

    def _look_up(self, bids: Ints, splits: Ints) -> Ints:
        if len(self._rows) * bids.shape[1] > REMEMBERED_CELLS:
            self._rows = {}
        drew, known = self.draws, self._rows
        coins = splits if drew else splits[:, : bids.shape[1] * self.randomised]
        asked = np.ascontiguousarray(np.hstack([bids, coins]))
        keys: Any = asked.view(f"V{asked.strides[0]}").ravel().tolist()
        if new := {key: at for at, key in enumerate(keys) if key not in known}:
            rows = np.fromiter(new.values(), np.int64, len(new))
            found = self.plugin.table(bids[rows], splits[rows])
            if self.draws != drew:
                # The seed turns out to matter, and these keys lack it.
                return self._look_up(bids, splits)
            self._store(found, len(known))
            known.update(zip(new, count(len(known))))
        return np.fromiter(map(known.__getitem__, keys), np.int64, len(keys))

    def _store(self, found: Batch, start: int) -> None:
        self._tables = self._tables or [np.empty_like(block) for block in found]
        for at, block in enumerate(found):
            table, end = self._tables[at], start + len(block)
            kind = np.result_type(table, block)
            if end > len(table) or kind != table.dtype:
                self._tables[at] = np.empty((2 * end, block.shape[1]), kind)
                self._tables[at][:start] = table[:start]
            self._tables[at][start:end] = block
