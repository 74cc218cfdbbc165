"""What an outcome is worth to a bidder. Environments, learners and equilibria all ask here."""

from typing import NamedTuple

from layerbid.arrays import Array, Ints


class Payoffs(NamedTuple):
    """The layers that were won, what was paid for them, and the utility that is left."""

    layers: Ints
    payments: Array
    utility: Array

    @classmethod
    def of(
        cls, values: Array, layers: Array, payments: Array, quantities: Array | None = None
    ) -> "Payoffs":
        """Work out the utility of these outcomes to bidders with these values."""
        return cls(
            layers, payments, values * (layers if quantities is None else quantities) - payments
        )
