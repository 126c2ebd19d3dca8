"""Conversions between Arrow arrays and Column. They use raw buffers, since pyarrow's own would import pandas."""

from functools import cache
from typing import Any

import numpy as np

from ..errors import InputError, brief
from ..local.order import can_be_missing, missing_value
from ..local.text import Text
from .column import Column, Meaning
from .on_demand import pa
from .zone_rules import name_of

_UNITS = "s", "ms", "us", "ns"  # Arrow has no others, but it has dates


def whole(array: Any) -> Any:
    """A chunked Arrow array as one contiguous array. Any other array is returned unchanged."""
    if not isinstance(array, pa.ChunkedArray):
        return array
    if is_text(array.type) and array.num_chunks > 1:
        array = array.cast(pa.large_binary() if "binary" in str(array.type) else pa.large_string())
    return array.chunk(0) if array.num_chunks == 1 else pa.concat_arrays(array.chunks or [pa.nulls(0, array.type)])


@cache
def is_text(kind: Any) -> bool:
    return str(kind).removeprefix("large_").removesuffix("_view") in ("string", "binary")


@cache
def numpy_dtype(kind: Any) -> np.dtype | None:
    """The NumPy dtype for an Arrow type of numbers, bools or times; None for any other type."""
    if pa.types.is_timestamp(kind):
        return np.dtype(f"M8[{kind.unit}]")
    if pa.types.is_duration(kind) or pa.types.is_time(kind):
        return np.dtype(f"m8[{kind.unit}]")
    if pa.types.is_date(kind):
        return np.dtype("M8[D]" if kind == pa.date32() else "M8[ms]")
    if pa.types.is_floating(kind):
        return np.dtype(f"f{kind.bit_width // 8}")
    return np.dtype(str(kind)) if pa.types.is_integer(kind) or pa.types.is_boolean(kind) else None


def to_numpy(array: Any, fill: Any = 0) -> np.ndarray:
    """An Arrow array of numbers or times in NumPy, with `fill` at the nulls. Usually zero-copy if it has none."""
    dtype = numpy_dtype(array.type)
    assert dtype is not None
    if len(array) == 0:
        return np.empty(0, dtype)
    stored = np.dtype(f"i{array.type.bit_width // 8}") if dtype.kind in "mM" else dtype
    data, span = array.buffers()[1], slice(array.offset, array.offset + len(array))
    values = _bits(data, span) if dtype.kind == "b" else np.frombuffer(data, stored, span.stop)[span]
    values = values.view(dtype) if stored.itemsize == dtype.itemsize else values.astype(dtype)
    return np.where(nulls(array), np.array(fill).astype(dtype), values) if array.null_count else values


def nulls(array: Any) -> np.ndarray:
    if array.null_count in (0, len(array)):
        return np.ones(len(array), bool) if array.null_count else np.zeros(len(array), bool)
    return ~_bits(array.buffers()[0], slice(array.offset, array.offset + len(array)))


def _bits(buffer: Any, span: slice) -> np.ndarray:
    first = span.start // 8
    bits = np.unpackbits(np.frombuffer(buffer, np.uint8)[first : -(-span.stop // 8)], bitorder="little")
    return bits[span.start - 8 * first : span.stop - 8 * first].view(bool)


def to_text(array: Any) -> Text:
    """An Arrow string or binary array as Text, with "" at the nulls."""
    if len(array) == 0 or array.null_count == len(array):
        return Text.blank(len(array))
    array = array.cast(pa.large_string()) if str(array.type).endswith("_view") else array
    _, offsets, data = array.buffers()
    bounds = np.frombuffer(offsets, np.int64 if "large" in str(array.type) else np.int32, array.offset + len(array) + 1)
    text = Text(bounds[array.offset :], np.frombuffer(data or b"", np.uint8))
    if array.null_count and text.lengths[nulls(array)].any():
        return text.take(np.where(nulls(array), -1, np.arange(len(text))))
    return text


def from_arrow(array: Any, name: str) -> Column:
    if isinstance(array.type, pa.BaseExtensionType):
        raise InputError(f"{name} must hold numbers, times or text, not {brief(array.type)}")
    if pa.types.is_dictionary(array.type):
        return Column.concatenate([_decoded(chunk, name) for chunk in getattr(array, "chunks", None) or [whole(array)]])
    array = whole(array)
    if is_text(array.type):
        return Column(to_text(array), nulls(array))
    dtype = numpy_dtype(array.type)
    if dtype is None:
        raise InputError(f"{name} must hold numbers, times or text, not {brief(array.type)}")
    zone = getattr(array.type, "tz", None)
    meaning = Meaning(zone and (name_of(zone) or "UTC"), pa.types.is_time(array.type))
    return Column(to_numpy(array, missing_value(dtype)), None if can_be_missing(dtype) else nulls(array), meaning)


def _decoded(array: Any, name: str) -> Column:
    if pa.types.is_null(array.type.value_type):
        return Column(Text.blank(len(array)), np.ones(len(array), bool))
    indices = np.where(nulls(array.indices), -1, to_numpy(array.indices).astype(np.int64))
    return from_arrow(array.dictionary, name).take_some(indices)


def to_arrow(column: Column) -> Any:
    """A column as an Arrow array. NaT becomes null, NaN stays, and times in units that Arrow lacks become int64."""
    missing = column.is_missing() if column.dtype.kind != "f" or column.has_gaps else np.zeros(0, bool)
    validity = pa.py_buffer(np.packbits(~missing, bitorder="little")) if missing.any() else None
    if column.is_text:
        return pa.Array.from_buffers(pa.large_string(), len(column), [validity, *map(pa.py_buffer, column.text.spans)])
    if column.dtype.kind in "mM":
        kind, values = _time_type(column)
    else:
        kind, values = pa.from_numpy_dtype(column.dtype), column.array
    data = np.packbits(values, bitorder="little") if values.dtype.kind == "b" else np.ascontiguousarray(values)
    return pa.Array.from_buffers(kind, len(column), [validity, pa.py_buffer(data.view(np.uint8))])


def on_the_clock(column: Column) -> Column:
    """A column for output, where a time of day that lies on another day, such as 24:00, is what a clock then shows."""
    if not column.meaning.clock:
        return column
    return Column(column.array % np.timedelta64(1, "D"), column.missing, column.meaning)


def _time_type(column: Column) -> tuple[Any, np.ndarray]:
    values, kind, (unit, _) = column.array, column.dtype.kind, np.datetime_data(column.dtype)
    if column.meaning.clock:
        return pa.time64("ns"), values.astype("m8[ns]")
    if unit in ("generic", "ps", "fs", "as") or (kind == "m" and unit in "YM"):
        return pa.int64(), values
    if kind == "M" and unit in "YMWD":
        return pa.date32(), values.astype("M8[D]", copy=False).view(np.int64).astype(np.int32)
    unit = unit if unit in _UNITS else "s"
    arrow_type = pa.timestamp(unit, column.meaning.zone) if kind == "M" else pa.duration(unit)
    return arrow_type, values.astype(f"{kind}8[{unit}]", copy=False)


def wrap(values: np.ndarray) -> Any:
    """A NumPy array as an Arrow array, like `pa.array` but without importing pandas."""
    return to_arrow(Column(values))


def first_misfit(array: Any, kind: Any) -> int:
    """The index of the first row that cannot be cast to the Arrow type `kind`. There must be such a row."""
    low, high = 0, len(array)
    while high - low > 1:
        middle = (low + high) // 2
        try:
            array[low:middle].cast(kind)
            low = middle
        except pa.ArrowInvalid:
            high = middle
    return low
