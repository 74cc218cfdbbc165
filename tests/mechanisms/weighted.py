"""Strategies that give markets falling, rising or mixed weights, or leave them at 1."""

from dataclasses import replace

import numpy as np
from hypothesis import strategies as st


@st.composite
def weights_for(draw, layers, choices=(1, 2, 3, 5)):
    weights = draw(st.lists(st.sampled_from(choices), min_size=layers, max_size=layers))
    orders = [sorted(weights, reverse=True), sorted(weights), weights, [1] * layers]
    return tuple(draw(st.sampled_from(orders)))


@st.composite
def weighted(draw, markets, choices=(1, 2, 3, 5)):
    market = draw(markets)
    return replace(market, weights=draw(weights_for(len(market.layers), choices)))


def worth(market, layers):
    return np.cumsum([0, *market.weights])[np.asarray(layers)]
