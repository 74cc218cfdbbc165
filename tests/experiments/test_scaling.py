"""Scaling all amounts and the tick scales each command's results, and leaves its verdicts."""

import json
from dataclasses import replace
from fractions import Fraction

import pytest

import layerbid
from layerbid.files.numbers import show
from tests.support import example

PAY_AS_BID, FIRST_PRICE = "--mechanism pay-as-bid", "--mechanism example:first_price.py:auction"
IN_A_FOLDER = "--market m.json --workers 1"
SEARCHING = f"{IN_A_FOLDER} --max-bid {{top}} --profiles 4"
LINES = [
    "run m.json --mechanism alg6-printed",
    f"compare m.json {FIRST_PRICE} --mechanism alg6-repaired --mechanism flat-price:price={{one}}",
    "search m.json --mechanism alg2-printed --max-bid {top}",
    f"audit {SEARCHING} --mechanism alg6-printed --no-ablation",
    f"audit {SEARCHING} {FIRST_PRICE} --tolerance {{one}} --no-coalitions",
    f"prove {IN_A_FOLDER} {FIRST_PRICE} --mechanism alg2-repaired",
    f"repair {SEARCHING} {PAY_AS_BID} --no-coalitions --no-proofs",
]
MONEY = {
    *("bid", "bids", "value", "max_bid", "max_value", "gain", "mean_gain", "largest_gain"),
    *("largest_gain_at_any_value", "payments", "critical_payments", "utilities", "excess"),
    *("revenue", "revenue_before", "revenue_after", "welfare", "welfare_before", "welfare_after"),
    "price",
}
# Sentences hold amounts too, and a tolerance for rounding is a share of a tick.
SKIPPED = {"settings", "timings", "answers", "text", "story", "origin", "reason"}
SKIPPED |= {"tolerance", "notes", "searched", "tick"}


def figures(data, factor, path=()):
    """Yield each value in some JSON with its place, and amounts as they were before scaling."""
    if isinstance(data, dict):
        for key in data.keys() - SKIPPED:
            yield from figures(data[key], factor, (*path, key))
    elif isinstance(data, list):
        for at, item in enumerate(data):
            yield from figures(item, factor, (*path, at))
    elif data is not None and MONEY.intersection(path):
        yield path, float(Fraction(data) / factor)
    elif path[-1] != "domain":
        yield path, data


@pytest.mark.parametrize("line", LINES, ids=lambda line: line.split()[0])
def test_results_scale_with_the_money(cli, line):
    def results(factor):
        market = example("two-receivers")
        agents = tuple(x._replace(value=x.value * factor) for x in market.agents)
        layerbid.save_market(replace(market, agents=agents, tick=factor), "m.json")
        ran = cli(line.format(top=show(6 * factor), one=show(factor)), "--json")
        assert ran.code == 0, ran.err
        unnamed = ran.out.replace(f"price={show(factor)}", "price")
        return dict(figures(json.loads(unnamed), factor))

    plain = results(1)
    assert len([path for path in plain if MONEY.intersection(path)]) > 3
    for factor in (100, Fraction(1, 100)):
        assert results(factor) == pytest.approx(plain)


@pytest.mark.parametrize(
    ("values", "prices"),
    [
        ("250000,310000", {"flat-price": 10, "flat-price:price=100000": 100_000}),
        ("250000,310000.50", {"flat-price": 10, "flat-price:price=100000": 100_000}),
        ("0.0012,0.0034", {"flat-price": 10, "flat-price:price=0.001": 0.001}),
        ("4.99,12.99", {"flat-price": 10}),
    ],
)
def test_a_second_posted_price_follows_the_values(cli, values, prices):
    ran = cli(f"compare example:chain --mechanism flat-price --values {values} --json")
    assert {name: x["price"] for name, x in ran.json["mechanisms"].items()} == prices
