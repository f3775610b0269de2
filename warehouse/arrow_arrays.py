"""Between Arrow and NumPy.

Arrow's own conversions import pandas if it is installed, which takes as long as reading millions of rows.
"""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from ..udfs.arrays import BoolArray, FloatArray, IntArray


def integers(array: pa.Array) -> IntArray:
    """Of an array of integers or times, with any number in place of a NULL."""
    width = array.type.byte_width
    return np.frombuffer(array.buffers()[1], f"i{width}", len(array), array.offset * width)


def is_valid(array: pa.Array) -> BoolArray:
    if array.null_count in (0, len(array)):
        return np.full(len(array), not array.null_count)
    bits = np.unpackbits(np.frombuffer(array.buffers()[0], np.uint8), bitorder="little")
    return bits[array.offset : array.offset + len(array)].view(np.bool_)


def floats(array: pa.Array) -> FloatArray:
    """NULL becomes NaN."""
    if array.null_count == len(array):
        return np.full(len(array), np.nan)
    values = np.frombuffer(array.buffers()[1], np.float64, len(array), array.offset * 8)
    return np.where(is_valid(array), values, np.nan) if array.null_count else values


def from_integers(values: IntArray) -> pa.Array:
    kind = pa.from_numpy_dtype(values.dtype)
    return pa.Array.from_buffers(kind, len(values), [None, pa.py_buffer(np.ascontiguousarray(values))])


def from_texts(texts: Sequence[str | None], chosen: IntArray) -> pa.DictionaryArray:
    """The texts at those indexes."""
    codes = {text: code for code, text in enumerate(dict.fromkeys(t for t in texts if t is not None))}
    encoded = [text.encode() for text in codes]
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    distinct = pa.StringArray.from_buffers(len(codes), pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded)))
    indexes = np.array([-1 if text is None else codes[text] for text in texts], np.int32).take(chosen)
    validity = pa.py_buffer(np.packbits(indexes >= 0, bitorder="little")) if None in texts else None
    return pa.DictionaryArray.from_arrays(
        pa.Array.from_buffers(pa.int32(), len(indexes), [validity, pa.py_buffer(indexes)]), distinct
    )
