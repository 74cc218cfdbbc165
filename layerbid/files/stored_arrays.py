"""An array as a field of a JSON document, without loss."""

import base64
import zlib
from fractions import Fraction
from typing import Annotated, Any

import numpy as np
from pydantic import PlainSerializer, PlainValidator

from layerbid.arrays import Array
from layerbid.files.numbers import simplify


def _stored(array: Array) -> dict[str, Any]:
    exact = array.dtype == object
    data = " ".join(map(str, array.flat)).encode() if exact else array.tobytes()
    packed = base64.b64encode(zlib.compress(data, 1)).decode()
    return {"kind": array.dtype.str, "shape": array.shape, "data": packed}


def _loaded(stored: Any) -> Array:
    if isinstance(stored, np.ndarray):
        return stored
    try:
        data = zlib.decompress(base64.b64decode(stored["data"]))
        kind = np.dtype(stored["kind"])
    except (zlib.error, KeyError, TypeError) as error:
        raise ValueError(f"not an array: {error}") from None
    if kind != np.dtype(object):
        return np.frombuffer(data, kind).reshape(stored["shape"])
    numbers = [simplify(Fraction(text)) for text in data.decode().split()]
    return np.array(numbers, dtype=object).reshape(stored["shape"])


StoredArray = Annotated[Array, PlainValidator(_loaded), PlainSerializer(_stored)]
