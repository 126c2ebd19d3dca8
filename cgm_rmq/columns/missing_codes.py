"""Codes, such as -9999, that a file's author wrote for a missing value."""

from collections.abc import Sequence
from decimal import Decimal, InvalidOperation

import numpy as np

from ..local.hashing import HashTable
from ..local.order import can_be_missing, missing_value
from ..local.text import Text
from .column import Column


def as_number(code: str) -> Decimal | None:
    try:
        number = Decimal(code)
    except InvalidOperation:
        return None
    return None if number.is_nan() else number


def mark_missing(column: Column, codes: Sequence[str]) -> Column:
    """Mark the values that equal one of `codes` as missing. They compare in the column's dtype, float32 included."""
    if not codes or column.dtype.kind in "mMb":
        return column
    if column.is_text:
        return with_missing(column, HashTable(Text.of_strings(codes)).find(column.text) >= 0)
    numbers = [number for number in map(as_number, codes) if number is not None]
    if column.dtype.kind == "f":
        with np.errstate(over="ignore"):
            known = np.array([float(number) for number in numbers]).astype(column.dtype)
        known = known[np.isfinite(known) | np.array([number.is_infinite() for number in numbers], bool)]
    else:
        limits = np.iinfo(column.dtype)
        whole = [int(number) for number in numbers if limits.min <= number <= limits.max and number % 1 == 0]
        known = np.array(whole, column.dtype)
    return with_missing(column, np.isin(column.array, known))


def with_missing(column: Column, marks: np.ndarray) -> Column:
    """The column with the rows in the mask `marks` missing too."""
    missing = None if can_be_missing(column.dtype) and column.missing is None else marks | column.is_missing()
    if not marks.any():
        return Column(column.values, missing, column.meaning)
    if column.is_text:
        return Column(column.text.take(np.where(marks, -1, np.arange(len(column)))), missing, column.meaning)
    return Column(np.where(marks, missing_value(column.dtype), column.array), missing, column.meaning)
