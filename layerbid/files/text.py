"""The one place where input files become text."""

import codecs
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from layerbid.errors import InputError
from layerbid.files.flags import can_advise, took_effect
from layerbid.files.notes import note
from layerbid.files.packing import read_bytes

BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
SAMPLE_BYTES = 2**20
WORKBOOK = rb"PK\x03\x04.*xl/workbook\.xml"
# How other files that are not text start, and what to tell the user about each.
NOT_TEXT = {
    rb"PK\x03\x04": "a zip archive or a workbook other than xlsx; unpack it or save it as CSV",
    rb"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook; save it as CSV or plain xlsx",
    rb".{257}ustar[\0 ]": "a tar archive; unpack it first",
    rb"\x1f\x8b|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf": (
        "compressed twice, or not with gzip, bzip2 or xz; unpack it first"
    ),
    rb"\x93NUMPY": "a NumPy array; save it with numpy.savetxt",
    rb"\x80[\x02-\x05]": "a Python pickle, which could run code; save its content as text",
    rb"PAR1\x15": "a Parquet table; save it as CSV",
}


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put a file or a place in front of any input error raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def read_text(path: Path, encoding: str | None = None) -> str:
    """Return the file's text with plain newlines. Errors do not name the file: use `located`."""
    return decode(read_bytes(path), path, encoding)


def decode(data: bytes, path: Path, encoding: str | None = None) -> str:
    """Turn a file's bytes into text with plain newlines.

    A byte-order mark, or the look of UTF-16, decides the encoding. Failing that, it is the one
    given, then the one that XML declares, and then a guess.
    """
    _refuse_unless_text(data)
    chosen = _marked_encoding(data) or encoding or _declared_encoding(data) or _guess(data, path)
    try:
        text = data.decode(chosen)
        if chosen == encoding and not (data.isascii() and text == data.decode()):
            took_effect("--encoding")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line}: not {chosen} text; {_ask_for_encoding()}") from None
    except (LookupError, UnicodeError):
        raise InputError(f"unknown encoding {chosen!r}") from None
    # DOS tools end a file with Ctrl-Z.
    text = text.lstrip("\ufeff").rstrip("\x1a")
    for ending in ("\r\r\n", "\r\n", "\r"):
        text = text.replace(ending, "\n")
    if not text or text.isspace():
        raise InputError("the file is empty")
    return text


def _refuse_unless_text(data: bytes) -> None:
    if re.match(WORKBOOK, data, re.DOTALL):
        if can_advise("--topology", "--agents-file"):
            raise InputError("the file is a workbook, which suits --topology or --agents-file")
        raise InputError("the file is a workbook, and not text")
    for magic, what in NOT_TEXT.items():
        if re.match(magic, data, re.DOTALL):
            raise InputError(f"the file is {what}")


def is_utf8(data: bytes) -> bool:
    return data.decode(errors="ignore").encode() == data


def _guess(data: bytes, path: Path) -> str:
    """Choose UTF-8 or Windows-1252, or refuse a file that seems to be in neither."""
    try:
        data.decode()
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
    else:
        return "utf-8"
    # In Windows-1252 text, the bytes beyond ASCII hardly ever form a valid UTF-8 character. In East
    # Asian code pages they often do, by chance.
    if data.decode(errors="ignore").isascii() and not _has_undefined_bytes(data):
        note(
            path,
            f"line {line} is not UTF-8, so the file was read as Windows-1252; "
            f"if names look wrong, {_ask_for_encoding()}",
        )
        return "windows-1252"
    valid = [is_utf8(x) for x in data[:SAMPLE_BYTES].splitlines() if not x.isascii()]
    if sum(valid) > len(valid) / 2:
        raise InputError(
            f"line {line}: not UTF-8, though other lines are; mend it, or {_ask_for_encoding()}"
        )
    raise InputError(f"line {line}: not UTF-8; {_ask_for_encoding()}")


def _ask_for_encoding() -> str:
    if can_advise("--encoding"):
        return "name the file's code page with --encoding"
    return "save the file as UTF-8"


def _has_undefined_bytes(data: bytes) -> bool:
    """Tell whether the data has one of the five bytes that mean nothing in Windows-1252."""
    return any(byte in data for byte in b"\x81\x8d\x8f\x90\x9d")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a NUL in most odd or most even bytes.
    head = data[:400]
    for half, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if half.count(0) > len(half) / 2:
            return encoding
    return None


def _declared_encoding(data: bytes) -> str | None:
    """Return the code page that an XML file declares, if any.

    A declaration of UTF is ignored, because editors leave it in place when they change the
    encoding.
    """
    declared = re.match(rb"""\s*<\?xml[^>]*encoding=["'](?!utf)([\w-]+)""", data, re.IGNORECASE)
    return declared[1].decode() if declared else None
