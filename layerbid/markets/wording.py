"""The words in which we speak of a market: layers or units, and bids or asks."""

from typing import NamedTuple

from layerbid.files.numbers import Number, show


class Role(NamedTuple):
    """The words for what a buyer or a seller does."""

    sign: int
    """Multiply a payment by this to get the amount that goes with `pays`."""
    value: str
    bid: str
    a_bid: str
    bidding: str
    gets: str
    got: str
    pays: str
    paid: str


BUYING = Role(1, "value", "bid", "a bid", "bidding", "gets", "got", "pays", "paid")
SELLING = Role(-1, "cost", "ask", "an ask", "asking", "sells", "sold", "is paid", "was paid")


def good(has_network: bool) -> str:
    """Name one of the things that are sold: a layer in a network, and otherwise a unit."""
    return "layer" if has_network else "unit"


def goods(has_network: bool) -> str:
    """Name the things that are sold, in the plural."""
    return f"{good(has_network)}s"


def show_layers(layers: Number | float, has_network: bool) -> str:
    """Write a number of layers with its noun, as in "2 layers" or "1 unit"."""
    number = f"{layers:g}" if isinstance(layers, float) else show(layers)
    noun = good(has_network) if layers == 1 else goods(has_network)
    return f"{number} {noun}"
