"""What a game hands back to its bidders."""

from typing import NamedTuple

from layerbid.arrays import Array, Ints
from layerbid.files.money import in_money
from layerbid.files.numbers import Number


class Payoffs(NamedTuple):
    """The layers that were won, what was paid for them, and the utility that is left."""

    layers: Ints
    payments: Array
    utility: Array

    @property
    def got(self) -> Array:
        """What was won. In a typed market it holds what the mechanism returned."""
        return self.layers

    def in_money(self, tick: Number) -> "Payoffs":
        """Turn the payments and utilities from ticks into the user's amounts."""
        return Payoffs(self.layers, in_money(self.payments, tick), in_money(self.utility, tick))
