"""What an outcome is worth to a bidder. Environments, learners and equilibria all ask here."""

from typing import NamedTuple

from layerbid.arrays import Array, Ints
from layerbid.files.money import in_money
from layerbid.files.numbers import Number


class Payoffs(NamedTuple):
    """The layers that were won, what was paid for them, and the utility that is left."""

    layers: Ints
    payments: Array
    utility: Array

    @classmethod
    def of(cls, values: Array, layers: Array, payments: Array, quantities: Array) -> "Payoffs":
        """Work out the utility of these outcomes to bidders with these values."""
        return cls(layers, payments, utility(values, quantities, payments))

    def in_money(self, tick: Number) -> "Payoffs":
        """Turn the payments and utilities from ticks into the user's amounts."""
        return Payoffs(self.layers, in_money(self.payments, tick), in_money(self.utility, tick))


def utility(values: Array, quantities: Array, payments: Array) -> Array:
    """A seller's value is its cost, and both its quantity and its payment are negative."""
    worth: Array = values * quantities - payments
    return worth
