"""A shape on a range of more ticks than can be listed is drawn as on a short one."""

import numpy as np
import pytest

from layerbid import plain_market
from layerbid.markets.distributions import priors_of


def drawn(shape, tick):
    market = plain_market(1, tick=tick)
    values = priors_of(shape).fitted(market, 20).draw(market, np.random.default_rng(0), 40_000)
    return values.ravel() * tick


@pytest.mark.parametrize(
    "shape", ["normal:1..50000", "exponential:1..50000", "normal:1..50000,mean=900,sd=30"]
)
def test_cents_give_the_values_that_whole_amounts_give(shape):
    shares = [0.1, 0.5, 0.9]
    in_cents = drawn(shape, 0.01)
    assert np.quantile(in_cents, shares) == pytest.approx(
        np.quantile(drawn(shape, 1), shares), 0.04
    )
    assert 1 <= in_cents.min() < in_cents.max() <= 50_000


def test_a_power_law_keeps_its_mass_on_the_first_ticks():
    values = drawn("zipf:1..1000000000,exponent=2", 1)
    assert np.mean(values == 1) == pytest.approx(6 / np.pi**2, abs=0.01)
