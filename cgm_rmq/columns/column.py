"""Column: data with its gaps and its meaning, as it travels from a file or a data frame to a result."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..errors import quoted
from ..local import rows
from ..local.order import can_be_missing, missing_value
from ..local.text import Text

_UNTYPED = np.dtype(np.float64, metadata={"untyped": True})


class Meaning(NamedTuple):
    """What a dtype does not say."""

    zone: str | None = None  # of a datetime64, whose values are then in UTC
    clock: bool = False  # a timedelta64 is a time of day
    declared: bytes | None = None  # the Arrow type of a column that is only carried along; see `passthrough.py`
    blank_nulls: bool = False  # in text, a null is an empty cell, and not nan or NaT


@dataclass(frozen=True, eq=False)
class Column:
    """One dimension of numbers, times or text.

    Floats and times mark their missing values themselves, as NaN and NaT. Integers, bools and text cannot: for them
    `missing` does, and the value in such a place is 0 or "". It is None if their source cannot have any.
    """

    values: np.ndarray | Text
    missing: np.ndarray | None = None
    meaning: Meaning = Meaning()

    @classmethod
    def concatenate(cls, parts: Sequence["Column"]) -> "Column":
        """Of one or more parts of the same type."""
        if len(parts) == 1:
            return parts[0]
        masked = any(part.missing is not None for part in parts)
        missing = np.concatenate([part.is_missing() for part in parts]) if masked else None
        if parts[0].is_text:
            return cls(Text.concatenate([part.text for part in parts]), missing, parts[0].meaning)
        return cls(np.concatenate([part.array for part in parts]), missing, parts[0].meaning)

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, span: slice) -> "Column":
        return Column(self.values[span], None if self.missing is None else self.missing[span], self.meaning)

    @property
    def dtype(self) -> np.dtype:
        return self.values.dtype

    @property
    def is_text(self) -> bool:
        return isinstance(self.values, Text)

    @property
    def array(self) -> np.ndarray:
        assert isinstance(self.values, np.ndarray)
        return self.values

    @property
    def text(self) -> Text:
        assert isinstance(self.values, Text)
        return self.values

    @property
    def has_gaps(self) -> bool:
        """Whether `missing` marks anything."""
        return self.missing is not None and bool(self.missing.any())

    def is_missing(self) -> np.ndarray:
        if self.missing is not None:
            return self.missing
        return np.isnan(self.array) if can_be_missing(self.dtype) else np.zeros(len(self), bool)

    def take(self, indices: np.ndarray, base: int = 0) -> "Column":
        """The rows number places - base, all of which exist."""
        values = self.text.take(indices, base) if self.is_text else rows.take(self.array, indices, base)
        return Column(values, None if self.missing is None else rows.take(self.missing, indices, base), self.meaning)

    def take_some(self, indices: np.ndarray) -> "Column":
        """As `take`, with a missing value where the place is -1."""
        absent = indices < 0
        if not absent.any():
            return self.take(indices)
        if self.is_text:
            inherited = self.missing[indices] if self.missing is not None and len(self) else False
            return Column(self.text.take(indices), absent | inherited, self.meaning)
        taken = self.take(np.maximum(indices, 0)) if len(self) else Column(np.zeros(len(indices), self.dtype))
        taken.array[absent] = missing_value(self.dtype)
        return Column(taken.values, None if can_be_missing(self.dtype) else taken.is_missing() | absent, self.meaning)

    def show(self, row: int) -> str:
        """One value, for a message."""
        if self.is_text:
            return quoted(self.text.item(row))
        return "missing" if self.missing is not None and self.missing[row] else str(self.array[row])


def untyped(count: int) -> Column:
    """An empty list, or one of nothing but nulls. It takes the dtype of the other ranks."""
    return Column(np.full(count, np.nan, _UNTYPED))


def is_untyped(column: Column) -> bool:
    return "untyped" in (column.dtype.metadata or ())
