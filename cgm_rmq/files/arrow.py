"""Arrow arrays as NumPy columns, with a missing value in place of each null."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .table import Column

EXACT = 2**53  # floats hold every integer up to here
MAX_NAME = 1024  # bytes
MISSING_INTEGER = np.iinfo(np.int64).min


def whole(column: Any) -> Any:
    """A table's column as one array."""
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def to_numpy(array: Any, fill: Any = 0) -> np.ndarray:
    """Numbers or times, with `fill` at the nulls. Unlike pyarrow's own method, it never imports pandas."""
    dtype = numpy_dtype(array.type)
    stored = np.dtype(f"i{array.type.bit_width // 8 or 1}") if dtype.kind in "mM" else dtype
    if len(array) == 0:
        return np.empty(0, dtype)
    validity, data = array.buffers()
    span = slice(array.offset, array.offset + len(array))
    values = _bits(data, span) if dtype.kind == "b" else np.frombuffer(data, stored, span.stop)[span]
    values = values.view(dtype) if stored.itemsize == dtype.itemsize else values.astype(dtype)
    return np.where(_bits(validity, span), values, np.array(fill).astype(dtype)) if array.null_count else values


def to_names(text: Any, dtype: np.dtype | None = None) -> np.ndarray:
    """Strings as UTF-8 of a fixed width, in one Unicode form."""
    text = text.cast(pa.string()).fill_null("")
    text = text if pc.all(pc.string_is_ascii(text), min_count=0).as_py() else pc.utf8_normalize(text, "NFC")
    if dtype is not None:
        text = pc.binary_slice(text.cast(pa.binary()), 0, dtype.itemsize)
    lengths = to_numpy(pc.binary_length(text))
    rows = np.zeros((len(text), lengths.max(initial=1) if dtype is None else dtype.itemsize), np.uint8)
    if lengths.any():
        _, offsets, data = text.buffers()
        first = np.frombuffer(offsets, np.int32)[text.offset]
        rows[np.arange(rows.shape[1]) < lengths[:, None]] = np.frombuffer(data, np.uint8, lengths.sum(), first)
    return rows.view(f"S{rows.shape[1]}")[:, 0]


def _bits(buffer: Any, span: slice) -> np.ndarray:
    return np.unpackbits(np.frombuffer(buffer, np.uint8), bitorder="little")[span].view(bool)


def numpy_dtype(kind: Any) -> np.dtype:
    if pa.types.is_timestamp(kind):
        return np.dtype(f"M8[{kind.unit}]")
    if pa.types.is_duration(kind) or pa.types.is_time(kind):
        return np.dtype(f"m8[{kind.unit}]")
    if pa.types.is_date(kind):
        return np.dtype("M8[D]" if kind == pa.date32() else "M8[ms]")
    return np.dtype({"halffloat": "f2", "float": "f4"}.get(str(kind), str(kind)))


def with_gaps(integers: Any, large: bool) -> Column:
    """Integers with missing values: as floats, or if those would lose digits, as timedelta64, which has NaT."""
    if large:
        return Column(to_numpy(integers.cast(pa.int64()), MISSING_INTEGER).view("m8[ns]"), "integer")
    return Column(to_numpy(integers.cast(pa.float64()), np.nan))
