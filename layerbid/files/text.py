"""The one place where input files become text."""

import codecs
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from layerbid import limits
from layerbid.errors import AssumptionWarning, InputError

BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or a workbook; unpack it or save it as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save it as CSV",
    b"\x1f\x8b": "compressed; unpack it first",
}


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put a file or a place in front of any input error raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def read_text(path: Path, encoding: str | None = None) -> str:
    """The file's text with plain newlines. Callers name the file in errors, with `located`."""
    try:
        with path.open("rb") as file:
            data = file.read(limits.FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    if len(data) > limits.FILE_BYTES:
        raise InputError(f"the file is past the limit of {limits.FILE_BYTES // 2**20} MiB")
    for magic, what in NOT_TEXT.items():
        if data.startswith(magic):
            raise InputError(f"the file is {what}")

    chosen = _marked_encoding(data) or encoding or _declared_encoding(data)
    if chosen is None:
        try:
            data.decode(chosen := "utf-8")
        except UnicodeDecodeError as error:
            chosen = "windows-1252"
            line = data.count(b"\n", 0, error.start) + 1
            if not data.decode(errors="ignore").isascii():
                raise InputError(
                    f"line {line}: not UTF-8, though other lines are; mend it, or give --encoding"
                ) from None
            warnings.warn(
                f"{path}: line {line} is not UTF-8, so the file was read as Windows-1252; "
                "if names look wrong, give --encoding",
                AssumptionWarning,
                stacklevel=2,
            )
    try:
        text = data.decode(chosen)
    except LookupError:
        raise InputError(f"unknown encoding {chosen!r}") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line}: not {chosen} text; name it with --encoding") from None
    # DOS tools end a file with Ctrl-Z.
    text = re.sub(r"\r+\n?", "\n", text.lstrip("\ufeff").rstrip("\x1a"))
    if not text.strip():
        raise InputError("the file is empty")
    return text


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
    """An XML declaration's code page. Editors leave a UTF claim in place when they re-encode."""
    declared = re.match(rb"""\s*<\?xml[^>]*encoding=["'](?!utf)([\w-]+)""", data, re.IGNORECASE)
    return declared[1].decode() if declared else None
