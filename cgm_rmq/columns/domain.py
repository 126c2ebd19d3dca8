"""What all ranks know of a distributed column, and how its values become an array that kernels can compare.

Nearly always that array is the column's own. Integers with missing values are the exception, since every bit pattern
of theirs is a value already. They become int64 *codes* in the same order, in which the lowest integer is a missing
value, as it is among times. To free that integer, all values below UNUSED move up by one.
"""

from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..local.order import LOWEST, Order, bits_of, can_be_missing, missing_value, order_of
from .column import Column, Meaning
from .exact import Neighbours, neighbours

UNUSED = 0x2545F4914F6CDD1D  # arbitrary, so that no real data has it; a column that does is refused
EXACT_IN_FLOATS = 2**53


class Domain(NamedTuple):
    dtype: np.dtype
    meaning: Meaning = Meaning()
    gaps: bool = False  # integers, of which some are missing on some rank: the array holds codes
    large: bool = False  # with gaps: float64 would round some of them

    @classmethod
    def of(cls, column: Column) -> "Domain":
        """The domain of a column, judged by this rank's values alone."""
        return cls(column.dtype, column.meaning, column.has_gaps, column.has_gaps and is_large(column.array))

    @property
    def stored(self) -> np.dtype:
        """The dtype of the encoded array."""
        return np.dtype(np.int64) if self.gaps else self.dtype

    @property
    def can_be_missing(self) -> bool:
        return self.gaps or can_be_missing(self.dtype)

    @property
    def absent(self) -> Any:
        """The placeholder for no value in the encoded array: the missing value if the type has one, else 0."""
        return LOWEST if self.gaps else missing_value(self.dtype)

    @property
    def missing_name(self) -> str:
        return "missing" if self.gaps else "NaN" if self.dtype.kind == "f" else "NaT"

    def order(self, largest: bool = False, missing_wins: bool = False) -> Order:
        return order_of(self.stored, largest, missing_wins, self.gaps)

    def is_missing(self, array: np.ndarray) -> np.ndarray:
        return array == LOWEST if self.gaps else Column(array).is_missing()

    def encode(self, column: Column) -> np.ndarray:
        if not self.gaps:
            return column.array
        if holds_unused(column.array):
            raise self.refusal()
        codes = codes_of(column.array)
        codes[column.is_missing()] = LOWEST
        return codes

    def decode(self, array: np.ndarray) -> Column:
        if not self.gaps:
            return Column(array, None, self.meaning)
        missing, ordinals = array == LOWEST, array - (array <= UNUSED)
        values = (ordinals ^ LOWEST).view(np.uint64) if self.dtype == np.uint64 else ordinals.astype(self.dtype)
        values[missing] = 0
        return Column(values, missing)

    def result(self, array: np.ndarray) -> Column:
        """Decode an array for a user. Integers with gaps become floats with NaN, unless that would round any."""
        column = self.decode(array)
        return Column(np.where(column.is_missing(), np.nan, column.array)) if self.gaps and not self.large else column

    def neighbours(self, probes: Column, name: str) -> Neighbours:
        """The neighbour of each probe (see `exact.neighbours`), encoded like the column's values."""
        values, sides, missing = neighbours(self.dtype, probes.array, name)
        if probes.missing is not None:
            missing = probes.missing
        if self.gaps:  # UNUSED has the code of the integer below it
            values, sides = codes_of(values), np.where(_ordinals(values) == UNUSED, np.int8(-1), sides)
        return Neighbours(values, sides, missing)

    def probes(self, probes: Column, after_equal: bool, name: str) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        """Encode search keys: the bits of each one's neighbour, and whether it sorts after values equal to that.

        The third result masks missing probes if the encoding has no missing value; they then sort after all values.
        """
        if probes.dtype == self.dtype and not self.gaps and not probes.has_gaps:
            return bits_of(probes.array), np.broadcast_to(after_equal, len(probes)), None
        values, sides, missing = self.neighbours(probes, name)
        after = np.where((sides == 0) | missing, after_equal, sides < 0)
        if self.can_be_missing:
            return bits_of(np.where(missing, self.absent, values)), after, None
        return bits_of(values), after, missing

    def refusal(self) -> InputError:
        reserved = UNUSED + (2**63 if self.dtype == np.uint64 else 0)
        return InputError(f"integers with missing values cannot include {reserved}; drop or fill the missing ones")


def is_large(integers: np.ndarray) -> bool:
    return integers.itemsize == 8 and max(-int(integers.min(initial=0)), int(integers.max(initial=0))) > EXACT_IN_FLOATS


def holds_unused(integers: np.ndarray) -> bool:
    return integers.itemsize == 8 and bool((_ordinals(integers) == UNUSED).any())


def _ordinals(integers: np.ndarray) -> np.ndarray:
    """Integers of any dtype mapped to int64, preserving their order."""
    return integers.view(np.int64) ^ LOWEST if integers.dtype == np.uint64 else integers.astype(np.int64, copy=False)


def codes_of(integers: np.ndarray) -> np.ndarray:
    ordinals = _ordinals(integers)
    return ordinals + (ordinals < UNUSED)
