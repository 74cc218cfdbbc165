"""Axes stay readable, and keep the digits that matter, at any size of amounts."""

import re

import pytest

from layerbid.reports.plots import Series, bar_plot, line_plot
from layerbid.reports.train_page import _close_up


def numbers_in(svg):
    return re.findall(r">([-\d,.]+)</text>", svg)


@pytest.mark.parametrize(
    ("values", "labels"),
    [
        ([0.01, 310_000.5], ["0", "100,000", "200,000", "300,000"]),
        ([250_000, 250_030], ["250,000", "250,010", "250,020", "250,030"]),
        ([0.0012, 0.0034], ["0.002", "0.003"]),
    ],
)
def test_an_axis_has_few_labels_if_they_are_long(values, labels):
    svg = line_plot([Series("bid", values, [1, 1], style=0)], "value", "bid")
    assert numbers_in(svg) == [*labels, "1"]


def test_bars_keep_small_amounts():
    svg = bar_plot(["a"], {"found": [0.00012], "truthful": [0.00034]}, "revenue", 1)
    assert {"0.00012", "0.00034"} <= set(numbers_in(svg))


def test_only_bids_near_close_values_are_drawn_close_up():
    assert _close_up([976, 999], [0, 976, 987]) == (953, 1022)
    assert _close_up([976, 999], [0, 500, 987]) is None
    assert _close_up([1, 20], [1, 10]) is None
