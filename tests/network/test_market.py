import numpy as np
import pytest

from layerbid import InputError
from tests.support import example, star


def test_fits_and_route():
    market = example("diamond")
    assert [market.fits(x) for x in ([1, 1, 1], [1, 0, 2], [1, 1, 2], [2, 0, 0])] == [1, 1, 0, 0]
    assert market.route([1, 1, 2]) is market.route([2, 0, 0]) is None
    assert market.route([0, 0, 0]) == {}
    assert star(1, 2).route(np.array([0, 2.0])) == {1: {("s", "b"): 1}, 2: {("s", "b"): 1}}
    assert star(1, 2).fits(np.array([True, False]))


@pytest.mark.parametrize(
    ("layers", "cause"), [([1], "each of the 2 agents"), ([1, -1], "negative"), ([0.5, 0], "whole")]
)
def test_an_allocation_is_a_count_for_each_agent(layers, cause):
    with pytest.raises(InputError, match=f"layers: .*{cause}"):
        star(1, 2).fits(layers)
