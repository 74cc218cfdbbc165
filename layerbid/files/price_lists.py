"""Cuts a typed list into its amounts, where a comma may separate two or be part of one."""

import re
from collections.abc import Callable

from layerbid.errors import InputError
from layerbid.files.decimals import readings
from layerbid.files.notes import note
from layerbid.files.numbers import Number, show
from layerbid.files.prices import take_apart

# A comma that cannot be inside an amount. Those in "1,200" and in "12,-" can.
_SURE_BREAK = re.compile(r"(?<!\d),|,(?!\d|[-\u2013\u2014](?!\d))")
_INNER_COMMA = re.compile(r",(?=\d)")
_MAY_GROUP = re.compile(r"(?<![\d.])([1-9]\d?),(\d{3})(?!\d)")
# Such as "100 200 300", which also reads as one number in groups of three digits.
_SPACED_LIST = re.compile(r"\d{1,3}( [1-9]\d\d)+")
_ONE_ADVICE = "leave out thousands marks and use a decimal point"


def split_amounts(text: str, is_wanted: Callable[[int], bool] = lambda _: False) -> list[str]:
    """Cut a list such as `3,5,8`, `$1,000,$2,500` or `4,99; 12,50` into its amounts.

    In doubt, every comma separates two amounts if that gives a count which `is_wanted`.
    """
    if ";" in text:
        return [item.strip() for item in text.split(";")]
    if _SPACED_LIST.fullmatch(text.strip()):
        raise InputError(
            f"{text!r:.40} may be one amount or several; put commas between amounts, or leave "
            "out the spaces"
        )
    parts = [part.strip() for part in _SURE_BREAK.split(text)]
    return [item for part in parts for item in _amounts_in(part, parts, is_wanted)]


def _amounts_in(part: str, parts: list[str], is_wanted: Callable[[int], bool]) -> list[str]:
    """Decide whether one of a list's parts, with commas between digits, is one amount or more."""
    pieces = _INNER_COMMA.split(part)
    if len(pieces) == 1:
        return pieces
    written = take_apart(part)
    may_be_one = any(readings(written.number))
    # Nobody writes the amount 50 as 050, unless all are padded, from the first one on.
    if re.match(r"0\d", part) and not written.signs:
        return pieces
    if any(re.match(r"0\d\d", piece) for piece in pieces[1:]):
        if may_be_one and (written.signs or len(parts) > 1):
            return [part]
        raise _doubt(part)
    if not may_be_one or (len(parts) == 1 and not written.signs):
        return pieces
    if written.signs and sum(bool(take_apart(x).signs) for x in parts) > 1:
        is_one = True
    elif is_wanted(sum(len(_INNER_COMMA.split(x)) for x in parts)):
        is_one = False
    elif written.signs:
        # "$3,5" is 3 and 5, with one sign for both.
        is_one = not part[-1].isdigit() or "." in part or _looks_grouped(part)
    else:
        is_one = "." in part and _looks_grouped(part)
        if not is_one and _spaces_seem_meant(part, parts):
            raise _doubt(part)
    if not is_one:
        note(None, f"{part!r:.40} is read as {len(pieces)} amounts; for one, {_ONE_ADVICE}")
        return pieces
    if len(parts) == 1 or not all("," in x for x in parts):
        note(None, f"{part!r:.40} is read as one amount; for several, put a space after each comma")
    return [part]


def _looks_grouped(part: str) -> bool:
    """Tell 1,200 from 50,100: neighbours in a list are seldom ten times apart."""
    return any(int(rest) > 10 * int(start) for start, rest in _MAY_GROUP.findall(part))


def _spaces_seem_meant(part: str, parts: list[str]) -> bool:
    """Tell a list such as `4,99, 12,50` or `1,200, 950` from a carelessly spaced `10,20, 30`."""
    if _looks_grouped(part) or re.search(r",0\d", part):
        return True
    if not all(re.fullmatch(r"\d+,\d\d+", x) for x in parts):
        return False
    numbers = [int(piece) for x in parts for piece in x.split(",")]
    return numbers != sorted(numbers)


def _doubt(part: str) -> InputError:
    return InputError(
        f"{part!r:.40} may be one amount or several; {_ONE_ADVICE}, and put a space after each "
        "comma"
    )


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
