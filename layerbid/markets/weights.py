"""Sums over layers of unequal worth. A bid for a layer is the layer's weight times the bid.

The algorithms take a market's `weights` as an optional last argument. Without it, all are 1.
"""

from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from layerbid.arrays import Ints

Weights = Sequence[int]


def weight_of(k: int, weights: Weights) -> int:
    """Return the weight of layer k, where the lowest layer is 1."""
    return weights[k - 1] if weights else 1


def worth(layers: int, weights: Weights) -> int:
    """Return the total weight of the lowest layers, of which there are `layers`."""
    return sum(weights[:layers]) if weights else layers


def worth_table(weights: Weights) -> Ints:
    """Return the `worth` of each number of layers from 0 up, for arrays and kernels to look up."""
    return np.array([0, *accumulate(weights)], np.int64)


def weighted_welfare(bids: Sequence[int], layers: Sequence[int], weights: Weights) -> int:
    """Return what these layers are worth in all, if each bid is taken as a value."""
    return sum(bid * worth(own, weights) for bid, own in zip(bids, layers, strict=True))
