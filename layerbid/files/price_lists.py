"""Cuts a typed list into its amounts, where a comma may separate two or be part of one."""

import re

from layerbid.errors import InputError
from layerbid.files.decimals import readings
from layerbid.files.notes import note
from layerbid.files.numbers import Number, show
from layerbid.files.prices import take_apart

# A comma that cannot be inside an amount. Those in "1,200" and in "12,-" can.
_SURE_BREAK = re.compile(r"(?<!\d),|,(?!\d|[-\u2013\u2014](?!\d))")
_MAY_GROUP = re.compile(r"(?<![\d.])[1-9]\d?,\d{3}(?!\d)")
# Such as "100 200 300", which also reads as one number in groups of three digits.
_SPACED_LIST = re.compile(r"\d{1,3}( [1-9]\d\d)+")
_ADVICE = "leave out thousands marks, use a decimal point, and put a space after each comma"


def split_amounts(text: str) -> list[str]:
    """Cut a list such as `3,5,8`, `$1,000,$2,500` or `4,99; 12,50` into its amounts."""
    if ";" in text:
        return [item.strip() for item in text.split(";")]
    if _SPACED_LIST.fullmatch(text.strip()):
        raise InputError(
            f"{text!r:.40} may be one amount or several; put commas between amounts, or leave "
            "out the spaces"
        )
    parts = [part.strip() for part in _SURE_BREAK.split(text)]
    return [item for part in parts for item in _amounts_in(part, alone=len(parts) == 1)]


def _amounts_in(part: str, *, alone: bool) -> list[str]:
    """Decide whether text whose commas all stand between digits is one amount or several."""
    pieces = re.split(r",(?=\d)", part)
    if len(pieces) == 1:
        return pieces
    written = take_apart(part)
    may_be_one = any(readings(written.number))
    # Nobody writes the amount 50 as 050.
    may_be_several = not any(re.match(r"0\d\d", piece) for piece in pieces[1:])
    # "$3,5" may be 3 and 5 with one sign for both.
    shares_sign = alone and part[-1].isdigit() and not readings(written.number)[0]
    if may_be_one and written.signs and not (shares_sign and may_be_several):
        if alone and may_be_several and part[-1].isdigit():
            note(None, f"{part!r:.40} is read as one amount; for several, give each its sign")
        return [part]
    if may_be_one and not alone and ("." in part or not may_be_several):
        return [part]
    plain_list = not written.signs and (alone or re.fullmatch(r"\d+,\d", part))
    if may_be_several and (plain_list or not may_be_one):
        return pieces
    raise InputError(f"{part!r:.40} may be one amount or several; {_ADVICE}")


def note_doubtful_commas(text: str, values: list[Number]) -> None:
    """Say how a list such as `1,200,2,500` was cut, where no count of agents can show a slip."""
    if text.count(",") == len(values) - 1 and _may_be_grouped(text, values):
        note(
            None,
            f"{text!r:.40} is read as {len(values)} values, since each comma separates two; "
            "leave out any thousands marks",
        )


def join_amounts(values: list[Number]) -> str:
    """Write a list that reads back as it is, with no note."""
    text = ",".join(map(show, values))
    return text.replace(",", ", ") if _may_be_grouped(text, values) else text


def _may_be_grouped(text: str, values: list[Number]) -> bool:
    # A rising list such as 50,100,150 is plainly a list.
    return bool(_MAY_GROUP.search(text)) and (len(values) == 2 or values != sorted(values))
