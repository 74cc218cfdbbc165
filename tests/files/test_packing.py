import bz2
import gzip
import lzma

import pytest

from layerbid import InputError, limits
from layerbid.files.text import read_text

TEXT = "a b 1\n" * 1000


@pytest.mark.parametrize("packing", [gzip, bz2, lzma])
def test_the_limit_applies_after_unpacking(tmp_path, monkeypatch, packing):
    (tmp_path / "f").write_bytes(packing.compress(TEXT.encode()))
    monkeypatch.setattr(limits, "FILE_BYTES", len(TEXT))
    assert read_text(tmp_path / "f") == TEXT
    monkeypatch.setattr(limits, "FILE_BYTES", len(TEXT) - 1)
    with pytest.raises(InputError, match="unpacked, the file is past the limit"):
        read_text(tmp_path / "f")


@pytest.mark.parametrize("packing", [gzip, bz2, lzma])
def test_damaged_data_is_named(tmp_path, packing):
    data = packing.compress(TEXT.encode())
    for damaged in (data[:-5], data[:20] + bytes(8) + data[28:]):
        (tmp_path / "f").write_bytes(damaged)
        with pytest.raises(InputError, match="damaged or cut short"):
            read_text(tmp_path / "f")
