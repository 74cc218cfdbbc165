"""Amounts are written with enough digits, and limits speak in the user's money."""

from fractions import Fraction

import pytest

from layerbid.errors import InputError
from layerbid.files.money import check_amount, show_rounded

CENT = Fraction(1, 100)


@pytest.mark.parametrize(
    ("number", "tick", "digits", "text"),
    [
        (0.0034, Fraction(1, 10_000), 2, "0.0034"),
        (0.000012, Fraction(1, 10**6), 3, "0.000012"),
        (1234567.89, CENT, 3, "1,234,567.89"),
        (-1234567.89, 1, 6, "-1,234,568"),
        (9.8412, CENT, 3, "9.84"),
        (5.0, CENT, 3, "5.00"),
        (-0.0, 1, 3, "0"),
        (Fraction(1, 3), 1, 3, "0.333"),
        (4.99, Fraction(1, 10**17), 3, "4.99000000000000000"),
        (1e-100, 1, 3, "1e-100"),
    ],
)
def test_a_rounded_amount_keeps_every_digit_down_to_the_tick(number, tick, digits, text):
    assert show_rounded(number, tick, digits=digits, grouped=True) == text


@pytest.mark.parametrize("digits", [2, 3, 6])
def test_small_amounts_in_a_whole_market_are_written_as_python_would(digits):
    for number in [top / bottom for top in range(-99, 100, 7) for bottom in (1, 3, 8, 200, 10**6)]:
        assert show_rounded(number, digits=digits) == f"{number:.{digits}g}"


def test_a_limit_speaks_in_money_and_names_the_amount_that_made_the_tick():
    check_amount(1000, 1000, "as a bid", CENT)
    with pytest.raises(InputError, match=r"^12\.5 as a bid is past the limit of 10 for .* 0\.01$"):
        check_amount(1250, 1000, "as a bid", CENT)
    with pytest.raises(InputError, match=r"^0\.07 has too many decimals"):
        check_amount(1250, 1000, "as a bid", CENT, [None, Fraction(25, 2), Fraction(7, 100)])
