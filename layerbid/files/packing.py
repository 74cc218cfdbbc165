"""A file's bytes, unpacked if they are compressed, and within the size limit either way."""

import bz2
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable
from pathlib import Path

from layerbid import limits
from layerbid.errors import InputError

PACKINGS: dict[str, tuple[bytes, Callable[[io.BytesIO], io.BufferedIOBase]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh[1-9](1AY&SY|\x17rE8P)", bz2.open),
    "xz": (rb"\xfd7zXZ\x00", lzma.open),
}
PACKED_SUFFIXES = (".gz", ".bz2", ".xz")


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(limits.FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    check_size(len(data), "the file")
    for name, (magic, unpack) in PACKINGS.items():
        if re.match(magic, data):
            try:
                with unpack(io.BytesIO(data)) as content:
                    data = content.read(limits.FILE_BYTES + 1)
            except (OSError, EOFError, zlib.error, lzma.LZMAError):
                raise InputError(f"the {name} data is damaged or cut short") from None
            check_size(len(data), "unpacked, the file")
            break
    return data


def check_size(size: int, what: str) -> None:
    if size > limits.FILE_BYTES:
        raise InputError(f"{what} is past the limit of {limits.FILE_BYTES // 2**20} MiB")


def inner_suffix(path: Path) -> str:
    """Return the suffix under any compression: `.gml` for `net.gml` and for `net.GML.gz`."""
    suffix = path.suffix.lower()
    return Path(path.stem).suffix.lower() if suffix in PACKED_SUFFIXES else suffix
