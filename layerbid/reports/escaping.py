"""Users' names stay text in every output."""

import re
import unicodedata

_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "–": "--",
    **{mark: "\\" + mark for mark in "&%$#_{}"},
}
_DIRECTION_MARKS = "\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069"


def printable(text: str) -> str:
    """Spell out control characters, so that they cannot move a cursor or break an SVG."""

    def is_control(char: str) -> bool:
        return unicodedata.category(char) in ("Cc", "Cs", "Cn") or char in _DIRECTION_MARKS

    return "".join(ascii(char)[1:-1] if is_control(char) else char for char in text)


def for_latex(text: str) -> str:
    return "".join(_LATEX.get(char, char) for char in printable(text))


def for_markdown(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|$&~])", r"\\\1", printable(text))


def for_spreadsheet(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would take for a formula."""
    text = printable(text)
    is_number = re.fullmatch(r"-?\d+(\.\d+)?", text)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) and not is_number else text
