from dataclasses import replace
from fractions import Fraction
from functools import partial
from itertools import combinations_with_replacement

from hypothesis import given, settings
from hypothesis import strategies as st

from layerbid import make_mechanism
from layerbid.mechanisms.algorithm3 import best_single_price, greedy_prices
from layerbid.mechanisms.algorithm4 import profit_extract
from layerbid.mechanisms.algorithm5 import extract_layers, sales_as_printed, sales_in_bulk
from layerbid.mechanisms.algorithm6 import competitive_auction, sell_at_sampled_prices
from layerbid.mechanisms.best_prices import best_prices
from layerbid.mechanisms.optimum.program import maximise_welfare
from layerbid.network.routing.feasibility import Feasibility
from tests.mechanisms.weighted import weights_for
from tests.support import example, star

LAYERS = 4
buyers = st.lists(st.tuples(st.integers(0, 7), st.integers(0, LAYERS)), min_size=1, max_size=6).map(
    lambda pairs: tuple(zip(*pairs, strict=True))
)


def test_algorithm3_on_the_papers_example():
    assert greedy_prices([3, 1, 1], [1, 2, 2], 2) == ((1, 1), 5)


def test_algorithm3_is_not_always_optimal():
    assert greedy_prices([3, 5], [1, 2], 2).revenue == 10
    assert best_prices([3, 5], [1, 2], 2) == ((3, 5), 11)


def test_algorithm3_gives_freed_capacity_to_those_who_stay():
    def allocator(limits):
        return [0, 2] if limits[0] == 0 else [1, 1]

    assert greedy_prices([1, 9], [1, 1], 2) == ((9,), 9)
    assert greedy_prices([1, 9], [1, 1], 2, allocator) == ((9, 9), 18)


def test_algorithm4_drops_bidders_until_the_rest_can_pay():
    assert profit_extract(7, {0: 1, 1: 4, 2: 5}) == (Fraction(7, 2), {1, 2})
    assert profit_extract(9, {0: 1, 1: 4, 2: 5}) is None


def test_algorithm5_drops_a_unit_at_line_12():
    assert extract_layers(4, [9], [1], 2) == ([1], [3])


@given(buyers, st.integers(0, 60))
def test_algorithm4_succeeds_up_to_the_best_single_price(case, target):
    bids, _ = case
    _, most = best_single_price(bids, [1] * len(bids))
    assert (profit_extract(target, dict(enumerate(bids))) is not None) == (target <= most)


@settings(max_examples=500)
@given(buyers, st.integers(0, 80), weights_for(LAYERS))
def test_bulk_extraction_equals_the_printed_loops(case, target, weights):
    given = target, *case, LAYERS, weights
    assert sales_in_bulk(*given) == sales_as_printed(*given)


@given(buyers, weights_for(LAYERS))
def test_best_prices_match_enumeration(case, weights):
    def revenue(prices):
        sold = (k for bid, own in zip(*case, strict=True) for k in range(own) if prices[k] <= bid)
        return sum(prices[k] * weights[k] for k in sold)

    best = best_prices(*case, LAYERS, weights)
    assert best.revenue == max(map(revenue, combinations_with_replacement(range(8), LAYERS)))
    assert (
        best.revenue == revenue(best.prices) >= greedy_prices(*case, LAYERS, None, weights).revenue
    )
    assert list(best.prices) == sorted(best.prices)


def test_algorithm3_with_the_integer_program_as_its_allocator():
    feasibility, bids = example("diamond").remember(Feasibility), [1, 1, 1]

    def allocator(limits):
        return maximise_welfare(feasibility, bids, limits=limits, break_ties=True).layers

    assert allocator([2, 2, 2]) == (1, 1, 1)
    assert allocator([2, 0, 2]) == (1, 0, 2)
    # b cannot pay for layer 1, and its relay then carries a second layer to c.
    bids = [9, 1, 9]
    assert greedy_prices(bids, (1, 1, 1), 2, allocator) == ((9, 9), 27)


@given(buyers.filter(lambda case: any(case[1])), st.data())
def test_offers_of_sampled_prices_equal_selling_to_each_side(case, data):
    bids, x = case
    split = data.draw(st.tuples(*[st.integers(0, 1)] * len(x)))
    market = replace(star(*x), weights=data.draw(weights_for(max(x))))
    sell = partial(sell_at_sampled_prices, weights=market.weights)
    expected = competitive_auction(bids, x, split, max(x), sell)
    assert make_mechanism("sampled-prices", market).decide(bids, split) == expected
