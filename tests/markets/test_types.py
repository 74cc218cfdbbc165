"""What outcomes are worth, and the types that searches ask a market for."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from layerbid import plain_market
from layerbid.mechanisms.coins import splits_to_try

# Two buyers and a seller, whose first unit counts three times to a buyer.
TYPES = plain_market(2, 1, units=2, weights=(3, 1), tick=0.01).types


@pytest.mark.parametrize(
    ("agent", "layers", "payment", "utility"),
    [(0, 0, 0, 0), (0, 1, 4, 26), (1, 2, 4, 36), (0, Fraction(3, 2), 4, 31), (2, 2, -25, 5)],
)
def test_utilities_at_a_value_of_ten(agent, layers, payment, utility):
    assert TYPES.utility(agent, 10, layers, payment) == utility


@pytest.mark.parametrize(("kind", "step"), [(np.int64, 1), (float, 0.5), (object, Fraction(1, 3))])
@given(st.lists(st.tuples(st.integers(0, 50), st.integers(0, 2)), min_size=3, max_size=3))
def test_arrays_give_what_single_outcomes_give(kind, step, agents):
    values, layers = [value for value, _ in agents], [own * step for _, own in agents]
    one_by_one = [TYPES.utility(seat, values[seat], layers[seat], 7) for seat in range(3)]
    arrays = np.array(values), np.array(layers, kind)
    assert TYPES.utilities(*arrays, 7).tolist() == one_by_one
    assert (TYPES.worth(*arrays) - 7).tolist() == one_by_one


def test_types_stay_in_the_range_of_a_search():
    rng, ends = np.random.default_rng(0), np.array([0, 4] * 50)
    assert TYPES.every(4).tolist() == [0, 1, 2, 3, 4]
    assert set(TYPES.draw(rng, 4, (100,), least=1)) == {1, 2, 3, 4}
    assert set(TYPES.nudged(rng, ends, 4)) == {0, 1, 2, 3, 4}
    assert np.transpose(TYPES.near(ends[:2], 4)).tolist() == [[0, 0, 0, 1, 4], [0, 3, 4, 4, 4]]


def test_simpler_types_are_smaller_and_not_zero():
    assert TYPES.simpler(32) == [1, 16, 24, 30, 31]
    assert TYPES.simpler(1) == TYPES.simpler(0) == []


def test_a_type_is_shown_and_stored_in_money():
    assert (TYPES.show(450), TYPES.stored(450)) == ("4.50", Fraction(9, 2))


def test_a_stream_goes_on_alike_whether_splits_are_listed_or_drawn():
    first, second = np.random.default_rng(0), np.random.default_rng(0)
    listed, complete = splits_to_try(3, first, most=8, draws=2)
    assert (len(np.unique(listed, axis=0)), complete) == (8, True)
    drawn, complete = splits_to_try(3, second, most=7, draws=2)
    assert (drawn.shape, complete) == ((2, 3), False)
    assert first.random() == second.random()
