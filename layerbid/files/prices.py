"""The one reader of money as people write it, for tables, documents, flags and Python.

Amounts that belong together are read together, since one may show which mark is the decimal one in
another. Only a number such as 1.200 or 1,200 fits both marks, and its two readings differ by a
factor of 1,000, so `_settle` never guesses at it in silence.
"""

import re
import unicodedata
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from typing import NamedTuple

from layerbid.errors import InputError
from layerbid.files.currencies import SIGN, SYMBOL, admit, customary_mark, one_currency
from layerbid.files.decimals import MARKS, fits_both, in_python_notation, mark_shown_by, readings
from layerbid.files.flags import can_advise, took_effect
from layerbid.files.notes import note
from layerbid.files.numbers import Number, amount, exact, show
from layerbid.files.text import located

LONGEST = 200
# Full-width forms, other dashes and Arabic marks become plain ones, and invisible marks go.
_PLAINER = str.maketrans(
    {chr(code): unicodedata.normalize("NFKC", chr(code)) for code in range(0xFF01, 0xFFE7)}
    | dict.fromkeys("\u2011\u2012\u2013\u2014\u2212", "-")
    | dict.fromkeys("\u061c\u200b\u200e\u200f\u202a\u202b\u202c\ufeff", "")
    | {"\u066b": ".", "\u066c": ","}
)
_BARE = re.compile(r"[0-9]+([.,][0-9]+)?")
# "12,-", "12.--", "12:-" and "12/-" all say that there are no cents.
_NO_CENTS = r"(?P<mark>[.,:/])\s?--?"
_PARTS = re.compile(
    rf"(?P<minus>[-+]?)\s*(?P<first>{SIGN})?\s*(?P<second>{SIGN})??\s*"
    rf"(?P<number>[-+]?[.,]?\d(?:[\d.,'\u2019\s/_]|[eE][-+]?(?=\d))*?|--?)(?:{_NO_CENTS})?"
    rf"\s*(?P<third>{SIGN})?\s*(?P<fourth>{SIGN})?"
)
# The letters of "$5k", "5 M€" and "5 MIO" are no currency, though some look like one. Those of
# "B$5" and "T$5" are Brunei's and Tonga's.
_SCALE = re.compile(
    r"(?i)(?<![^\W\d])(?![bt]\$\s?\d)"
    r"(k|m|mm|mn|b|bn|t|mio|mln|mil|mrd|mld|bln|bil|tsd|ths|tys|lakhs?|cr"
    r"|crores?|thousand|[mb]illion|[kmt](eur|usd))(?![^\W\d])|[千万萬億만]"
)


class Column(NamedTuple):
    """What is known about a table's column of money, apart from its cells."""

    name: str
    decimal: str | None
    """The decimal mark that the user named, "point" or "comma"."""
    usual: str
    """The decimal mark that goes with the table's delimiter."""
    remarks: list[str]
    """The reader adds what it assumed to these."""


class Written(NamedTuple):
    """An amount as it was written, and taken apart."""

    text: str
    number: str
    signs: tuple[str, ...]


def take_apart(text: str) -> Written:
    """Find the number and the currency's signs. Text that is no amount is left as the number."""
    if _BARE.fullmatch(text):
        return Written(text, text, ())
    plain = " ".join(text.translate(_PLAINER).split())
    if len(plain) > LONGEST or _SCALE.search(plain):
        return Written(text, text, ())
    plain = re.sub(r"(?![0-9])\d", lambda digit: str(int(digit[0])), plain)
    # Accountants put a negative amount in brackets, and the French put the sign before the cents.
    plain = re.sub(r"^([^()\d]*)\((.*)\)([^()\d]*)$", r"-\1\2\3", plain)
    plain = re.sub(rf"^(\d+)\s?({SYMBOL})\s?(\d\d)$", r"\1,\3\2", plain)
    if not (parts := _PARTS.fullmatch(plain)):
        return Written(text, text, ())
    signs = tuple(filter(None, parts.group("first", "second", "third", "fourth")))
    number = parts["number"]
    if not number.strip("-"):
        # A spreadsheet's accounting format shows 0 as "$ -". A dash by itself could be a gap.
        return Written(text, "0" if signs else text, signs)
    if parts["mark"] in MARKS.values() and fits_both(number):
        number += f"{parts['mark']}00"
    return Written(text, parts["minus"] + number, signs)


def looks_like_money(text: str) -> bool:
    """Tell whether this is meant as one amount, though it may prove to be a faulty one."""
    # Before any digit, such letters are more likely the start of a name.
    unscaled = _SCALE.sub(lambda x: "" if re.search(r"\d", text[: x.start()]) else x[0], text)
    return bool(re.fullmatch(r"[-+\d\s.,'\u2019/]+", take_apart(unscaled).number))


def read_amounts(
    items: Sequence[object],
    place_of: Callable[[int], str] | None = None,
    column: Column | None = None,
    *,
    may_be_negative: bool = False,
) -> list[Number]:
    """Read amounts that belong together, whether they are numbers or text.

    `place_of` names the item at an index, for an error. `column` is given if they are from a table.
    """
    texts = dict.fromkeys(x for x in items if isinstance(x, str))
    written = list(map(take_apart, texts))
    read = exact if may_be_negative else amount
    numbers: dict[str, Number] = {}

    def place(text: str) -> str:
        return f"{place_of(items.index(text))}: " if place_of else ""

    if written:
        with one_currency():
            decimal = _decimal_mark(written, place, column)
        subject = f"the {column.name} " if column else ""
        plain = in_python_notation(
            [x.number for x in written], decimal, lambda at: place(written[at].text) + subject
        )
        for each, number in zip(written, plain, strict=True):
            try:
                numbers[each.text] = read(number)
            except InputError as error:
                raise InputError(place(each.text) + _cause(each, error)) from None

    def number_at(index: int, item: object) -> Number:
        with located(place_of(index)) if place_of else nullcontext():
            return read(item)

    return [numbers[x] if isinstance(x, str) else number_at(at, x) for at, x in enumerate(items)]


def _cause(faulty: Written, error: InputError) -> str:
    if _SCALE.search(faulty.text) and looks_like_money(faulty.text):
        return f"{faulty.text!r:.40} is abbreviated; write all its digits"
    return str(error)


def _decimal_mark(
    written: list[Written], place: Callable[[str], str], column: Column | None
) -> str:
    """Check that the amounts are in one currency, and return their decimal mark."""
    for each in written:
        for sign in each.signs:
            try:
                admit(sign, each.text, column.name if column else "amount")
            except InputError as error:
                raise InputError(f"{place(each.text)}{error}") from None
    if column and any(len(set(readings(x.number))) > 1 for x in written):
        took_effect("--decimal")
    if column and column.decimal:
        return column.decimal
    if shown_by_prices := mark_shown_by(x.number for x in written if x.signs):
        return shown_by_prices
    doubtful = [x for x in written if fits_both(x.number)]
    if mark := mark_shown_by(x.number for x in written):
        # A bare 9.5 is not enough to make 1.2 of "1.200 €", against the currency's custom.
        doubtful = [x for x in doubtful if MARKS[mark] in x.number and _is_against_custom(x, mark)]
    else:
        mark = column.usual if column else "point"
    _settle(doubtful, written, mark, place, column)
    return mark


def _settle(
    doubtful: list[Written],
    written: list[Written],
    mark: str,
    place: Callable[[str], str],
    column: Column | None,
) -> None:
    """Note that doubtful numbers are read with this decimal mark, or refuse an unlikely reading."""
    as_decimals = [x for x in doubtful if MARKS[mark] in x.number]
    has_whole = any(x.number.isdigit() and len(x.number) > 1 for x in written)
    # Prices with three decimals, as of fuel, use the third, and do not stand beside one of 950.
    like_thousands = has_whole or all(x.number.endswith("0") for x in as_decimals)
    for each in doubtful:
        if MARKS[mark] in each.number:
            # Euros are often written with a decimal point, but "$1,459" never has a decimal comma.
            like_dollars = mark == "comma" and each.text[-1].isdigit()
            is_likely = not (_is_against_custom(each, mark) and (like_thousands or like_dollars))
        else:
            # As thousands: the currency and the kind of file must both say so, as for $1,200.
            is_likely = set(map(customary_mark, each.signs)) == {mark}
        if not is_likely:
            raise InputError(place(each.text) + _ambiguity(each, column))
    # Outside a table, a bare number is in Python's notation. We write that too, but never pad it.
    if not (column or any(x.signs for x in written)):
        as_decimals = [x for x in as_decimals if has_whole and x.number.endswith("0")]
    if as_decimals:
        assumed = as_decimals[0]
        thousands, decimals = _both_readings(assumed)
        subject = f"the {column.name} " if column else ""
        remark = (
            f"{place(assumed.text)}{subject}{assumed.text!r:.40} is read as {decimals}; if it is "
            f"{thousands}, {_advice(column, 'comma' if mark == 'point' else 'point')}"
        )
        if column:
            column.remarks.append(remark)
        else:
            note(None, remark)


def _is_against_custom(price: Written, mark: str) -> bool:
    """Tell whether the price's currency is usually written with the other decimal mark."""
    return any(customary_mark(sign) not in (mark, None) for sign in price.signs)


def _both_readings(doubtful: Written) -> tuple[str, str]:
    """Write what a number is if its mark groups thousands, and what it is if it starts decimals."""
    number = exact(doubtful.number.replace(",", "."))
    return show(number * 1000), show(number)


def _ambiguity(doubtful: Written, column: Column | None) -> str:
    thousands, decimals = _both_readings(doubtful)
    if column and can_advise("--decimal"):
        advice = "give --decimal point or comma"
    else:
        advice = f"write the plain number {thousands} or {decimals}"
    subject = f"the {column.name} " if column else ""
    return f"{subject}{doubtful.text!r:.40} may have a decimal or a thousands mark; {advice}"


def _advice(column: Column | None, mark: str) -> str:
    return f"give --decimal {mark}" if column and can_advise("--decimal") else "leave out the mark"
