"""Conversions from Arrow arrays to columns, one for each kind of type and field."""

from typing import Any

import numpy as np

from ...columns import decimals, periods
from ...columns.arrow import from_arrow, nulls, to_numpy, to_text
from ...columns.column import Column, Meaning
from ...columns.ids import in_one_form
from ...columns.on_demand import pa
from ...columns.passthrough import is_spelled, passthrough, spelled, type_as_bytes
from ...errors import InputError
from ...local.text import CodedText, Text
from ...text.decoding import is_utf8
from ..reading import Field


def type_of_values(field: Any) -> Any:
    if periods.frequency_of(field):
        return pa.int64()
    return field.type.value_type if pa.types.is_dictionary(field.type) else field.type


def as_numbers(array: Any, field: Field, has_nulls: bool, zone: str | None) -> Column:
    """An array of numbers or times as a Column, which has a mask only if the whole column may have nulls."""
    column = (passthrough if field.is_passthrough or field.kind == "any" else from_arrow)(array, "a column")
    if not has_nulls and column.has_gaps:
        raise pa.ArrowInvalid("it has nulls that its statistics deny")
    meaning = column.meaning._replace(zone=column.meaning.zone or zone)
    return Column(column.values, column.missing if has_nulls else None, meaning)


def as_decimals(array: Any, keeps_nulls: bool, floats: np.dtype | None = None) -> Column:
    """Decimals as numbers. Unless the caller has asked for `floats`, the column declares their type, for sums."""
    column, meaning = decimals.as_numbers(array := decoded(array)), Meaning(declared=type_as_bytes(array.type))
    if floats is not None:
        column, meaning = Column(np.where(column.is_missing(), np.nan, column.array).astype(floats)), Meaning()
    return Column(column.values, nulls(array) if keeps_nulls else column.missing, meaning)


def as_long_digits(array: Any) -> Column:
    is_decimal = pa.types.is_decimal((array := decoded(array)).type)
    return Column(decimals.long_digits(array) if is_decimal else Text.blank(len(array)))


def as_passthrough_text(array: Any, name: str) -> Column:
    column = passthrough(array, name)
    if "binary" in str(array.type) and not is_utf8(column.text.bytes.tobytes()):
        raise InputError(f"{name} holds bytes that are not text")
    return column


class Names:
    """Converts the arrays of one column. Those that are dictionaries keep their codes, and share equal words."""

    def __init__(self, name: str) -> None:
        self._name, self._dictionary, self._words = name, None, Text.blank(0)

    def __call__(self, array: Any) -> Column:
        if not pa.types.is_dictionary(array.type) or array.dictionary.null_count:
            return Column(_as_text(array := decoded(array), self._name), nulls(array))
        if self._dictionary is None or not array.dictionary.equals(self._dictionary):
            self._dictionary = array.dictionary
            self._words = Text.concatenate([_as_text(array.dictionary, self._name), Text.blank(1)])  # one for nulls
        indices = array.indices if array.indices.type == pa.int32() else array.indices.cast(pa.int32())
        codes = to_numpy(indices, fill=len(array.dictionary))
        if len(codes) and codes.view(np.uint32).max() > len(array.dictionary):
            raise pa.ArrowInvalid("it has a code that its dictionary lacks")
        return Column(CodedText(self._words, codes), nulls(array.indices))


def _as_text(array: Any, name: str) -> Text:
    if is_spelled(array.type):
        return spelled(array)
    try:
        return in_one_form(to_text(as_strings(array)))
    except pa.ArrowInvalid:
        raise InputError(f"{name} holds bytes that are not text") from None


def is_time(kind: Any) -> bool:
    return pa.types.is_timestamp(kind) or pa.types.is_date(kind)


def is_number(kind: Any) -> bool:
    return pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)


def decoded(array: Any) -> Any:
    return array.dictionary_decode() if pa.types.is_dictionary(array.type) else array


def as_strings(array: Any) -> Any:
    return decoded(array).cast(pa.string())
