"""Passthrough columns, which are only copied into a result. Arrow types that Column lacks are restored on output."""

from typing import Any

import numpy as np

from ..errors import InputError, quoted
from ..local.text import Text
from .arrow import nulls, on_the_clock, to_arrow, to_text, whole
from .column import Column
from .frames import from_arrow_of_any_kind
from .on_demand import pa

UUID_BYTES, UUID_HYPHENS = 16, [8, 12, 16, 20]  # a hyphen precedes the hexadecimal digits at these indices
_HEXADECIMAL = np.frombuffer(b"0123456789abcdef", np.uint8)


def is_spelled(kind: Any) -> bool:
    """Whether values of this Arrow type pass through as text: UUIDs, decimals and fixed-size binary."""
    is_uuid = getattr(kind, "extension_name", None) == "arrow.uuid"
    return is_uuid or pa.types.is_decimal(kind) or pa.types.is_fixed_size_binary(kind)


def passthrough(array: Any, name: str) -> Column:
    """An Arrow array as a passthrough Column, which keeps its Arrow type. Among floats, null stays apart from NaN."""
    kind = array.type
    if pa.types.is_null(kind):
        return Column(Text.blank(len(array)), np.ones(len(array), bool))
    if is_spelled(kind):
        column = Column(spelled(whole(array)), nulls(whole(array)))
    else:
        column = from_arrow_of_any_kind(array, name)
    missing = nulls(whole(array)) if pa.types.is_floating(kind) else column.missing
    if pa.types.is_dictionary(kind) and kind.index_type.bit_width < 32:  # a result may mix the words of many files
        kind = pa.dictionary(pa.int32(), kind.value_type, kind.ordered)
    declared = type_as_bytes(kind) if _needs_declaring(kind) else None
    return Column(column.values, missing, column.meaning._replace(declared=declared))


def type_as_bytes(kind: Any) -> bytes:
    return pa.schema([("", kind)]).serialize().to_pybytes()


def type_from_bytes(declared: bytes) -> Any:
    return pa.ipc.read_schema(pa.py_buffer(declared)).types[0]


def widest_declared(declared: set[bytes | None]) -> bytes | None:
    """The common Arrow type of a column in several files: their one type, a decimal that holds them all, or None."""
    if None in declared:
        return None
    if len(declared) == 1:
        return next(iter(declared))
    kinds = list(map(type_from_bytes, filter(None, declared)))
    if not all(map(pa.types.is_decimal, kinds)):
        return None
    scale = max(kind.scale for kind in kinds)
    precision = max(kind.precision - kind.scale for kind in kinds) + scale
    fitting = [make for make, most in ((pa.decimal128, 38), (pa.decimal256, 76)) if precision <= most]
    return type_as_bytes(fitting[0](precision, scale)) if fitting else None


def _needs_declaring(kind: Any) -> bool:
    """Whether an Arrow type must be recorded for output. An ordered categorical loses its order, and becomes text."""
    if pa.types.is_dictionary(kind):
        return not kind.ordered and kind.value_type in (pa.string(), pa.large_string())
    others = pa.large_string(), pa.binary(), pa.large_binary(), pa.date64(), pa.time64("us")
    return is_spelled(kind) or pa.types.is_time32(kind) or kind in others


def spelled(array: Any) -> Text:
    if pa.types.is_decimal(array.type):
        return to_text(array.cast(pa.string()))
    array = getattr(array, "storage", array)
    width, stop = array.type.byte_width, array.offset + len(array)
    rows = np.frombuffer(array.buffers()[1] or b"", np.uint8, stop * width).reshape(stop, width)[array.offset :]
    digits = _HEXADECIMAL[np.stack((rows >> 4, rows & 15), axis=-1).reshape(len(rows), 2 * width)]
    digits = np.insert(digits, UUID_HYPHENS, ord("-"), axis=1) if width == UUID_BYTES else digits
    present = ~nulls(array)
    return Text.of_lengths(present * digits.shape[1], digits[present].ravel())


def _from_hexadecimal(column: Column, kind: Any) -> Any:
    stored, present = getattr(kind, "storage_type", kind), ~column.is_missing()
    digits = _HEXADECIMAL.searchsorted(column.text.bytes[column.text.bytes != ord("-")]).astype(np.uint8)
    rows = np.zeros((len(column), stored.byte_width), np.uint8)
    rows[present] = (digits[::2] << 4 | digits[1::2]).reshape(-1, stored.byte_width)
    buffers = [pa.py_buffer(np.packbits(present, bitorder="little")), pa.py_buffer(rows)]
    array = pa.Array.from_buffers(stored, len(column), buffers)
    return array if kind == stored else pa.ExtensionArray.from_storage(kind, array)


def restored(column: Column) -> Any:
    """A column as an Arrow array of its declared type. Other text is `string`, or `large_string` from 2 GiB up."""
    array = to_arrow(on_the_clock(column))
    if column.meaning.declared is None:
        return array.cast(pa.string()) if column.is_text and column.text.offsets[-1] < 2**31 else array
    kind = type_from_bytes(column.meaning.declared)
    if is_spelled(kind) and not pa.types.is_decimal(kind):
        return _from_hexadecimal(column, kind)
    if not pa.types.is_dictionary(kind):
        return array.cast(kind)
    return array.cast(kind.value_type).dictionary_encode().cast(kind)


def from_arrow_table(table: Any) -> dict[str, Column]:
    if not table.num_columns:
        raise InputError("the table has no columns")
    named = zip(table.column_names, table.columns, strict=True)
    return {name: passthrough(array, f"the column {quoted(name)}") for name, array in named}


def to_arrow_table(columns: dict[str, Column]) -> Any:
    return pa.Table.from_arrays(list(map(restored, columns.values())), list(columns))
