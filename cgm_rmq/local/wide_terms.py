"""The terms of exact sums as wide integers: which columns allow that, and the term of each row."""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..jit.decorators import inline, kernel, signed, unsigned
from ..jit.intrinsics import highest_bit, pointer, prefetch
from ..jit.threads import in_slices
from ..jit.wide import WORD_BITS, four_words, joined, times, two_words, with_sign
from .numbers import FINITE, MISSING, Encoding, Numbers, decoded
from .wide_sums import negated_if

SUM_BITS = 2 * WORD_BITS - 1  # for the magnitude of a sum of one factor. That of two has twice the words
FURTHEST_POWER = 360  # of two, up or down; so products and their quotients are normal floats
NO_POWER = 1 << 20
ROWS_A_QUERY = 64  # rows that take as long to measure as one query takes
FLOAT64 = Encoding.of(np.dtype(np.float64))


class BitSpan(NamedTuple):
    """Some finite numbers are multiples of 2^lowest, and below 2^highest in magnitude."""

    lowest: int
    highest: int
    kinds: int  # a bit for each kind of number that there is

    @classmethod
    def of(cls, numbers: Numbers, threads: int) -> "BitSpan":
        def of_share(rows: slice) -> BitSpan:
            return cls(*_measure(numbers.bits[rows], _unless_float64(numbers.encoding)))

        return cls.union(in_slices(threads, len(numbers.bits), of_share, 1 / ROWS_A_QUERY))

    @classmethod
    def union(cls, spans: Sequence["BitSpan"]) -> "BitSpan":
        lowests, highests, kinds = zip(*spans, strict=True)
        return cls(min(lowests), max(highests), int(np.bitwise_or.reduce(kinds)))

    @property
    def power(self) -> int:
        """That of the unit in which the numbers are integers."""
        return self.lowest if self.lowest < self.highest else 0

    @property
    def top(self) -> int:
        """A power of two that no magnitude reaches."""
        return max(self.highest, self.power)

    @property
    def has_missing(self) -> bool:
        return bool(self.kinds & 1 << MISSING)

    def fits(self, rows: int) -> bool:
        """Whether any sum of so many of the numbers is a wide integer."""
        has_infinities = self.kinds & ~(1 << MISSING | 1 << FINITE)
        is_moderate = self.lowest >= -FURTHEST_POWER and self.highest <= FURTHEST_POWER
        return is_moderate and not has_infinities and self.highest - self.lowest + rows.bit_length() <= SUM_BITS


def _unless_float64(encoding: Encoding) -> Encoding | None:
    """An encoding as kernels take it. None stands for float64, whose decoding is then compiled in."""
    return None if encoding == FLOAT64 else encoding


@kernel
def _measure(bits: np.ndarray, encoding: Encoding | None) -> tuple[int, int, int]:
    """The fields of a `BitSpan`."""
    data, lowest, highest, sizes, kinds = pointer(bits), NO_POWER, -NO_POWER, unsigned(0), 0
    for row in range(len(bits)):
        kind, _, size, power = _decoded(data[row], encoding)
        size = size if kind == FINITE else unsigned(0)
        lowest, highest = min(lowest, power if size else NO_POWER), max(highest, power if size else -NO_POWER)
        sizes, kinds = sizes | size, kinds | 1 << kind
    return lowest, highest + highest_bit(signed(sizes)) + 1, kinds


class Integers(NamedTuple):
    """A column's numbers over 2^power. A missing one is 0."""

    bits: np.ndarray
    encoding: Encoding | None
    power: int
    are_words: bool  # each magnitude fits one

    @classmethod
    def of(cls, numbers: Numbers, span: BitSpan) -> "Integers":
        return cls(numbers.bits, _unless_float64(numbers.encoding), span.power, span.top - span.power <= WORD_BITS)


@inline
def _magnitude(integers: Integers, row: int) -> tuple[int, Any, Any]:
    """A row's sign, and the low and the high word of its magnitude."""
    kind, sign, size, power = _decoded(pointer(integers.bits)[row], integers.encoding)
    size, places = size if kind == FINITE else unsigned(0), power - integers.power
    if integers.are_words:
        return sign, size << unsigned(places & 63), unsigned(0)
    low, high = size << unsigned(places & 63), size >> unsigned(1) >> unsigned(~places & 63)
    return sign, unsigned(0) if places >= WORD_BITS else low, low if places >= WORD_BITS else high


@inline
def _decoded(bits: Any, encoding: Encoding | None) -> tuple[int, int, Any, int]:
    if encoding is None:
        return decoded(bits, FLOAT64)
    return decoded(bits, encoding)


class Values(NamedTuple):
    """Each kind of terms makes a row's in two steps: its `parts` are words, which vectors can compute."""

    first: Integers

    @inline
    def zero(self) -> Any:
        return two_words()

    @inline
    def parts(self, row: int) -> Any:
        sign, low, high = _magnitude(self.first, row)
        return negated_if(sign < 0, low, high)

    @inline
    def term(self, parts: Any) -> Any:
        return joined(parts[0], parts[1])

    @inline
    def request(self, row: int) -> None:
        prefetch(pointer(self.first.bits), row)


class Squares(NamedTuple):
    first: Integers

    @inline
    def zero(self) -> Any:
        return four_words()

    @inline
    def parts(self, row: int) -> Any:
        _, low, high = _magnitude(self.first, row)
        return low, high

    @inline
    def term(self, parts: Any) -> Any:
        if self.first.are_words:
            return times(parts[0], parts[0])
        return times(joined(parts[0], parts[1]), joined(parts[0], parts[1]))

    @inline
    def request(self, row: int) -> None:
        prefetch(pointer(self.first.bits), row)


class Products(NamedTuple):
    first: Integers
    second: Integers

    @inline
    def zero(self) -> Any:
        return four_words()

    @inline
    def parts(self, row: int) -> Any:
        """The first factor, with the product's sign; and the magnitude of the second."""
        sign, low, high = _magnitude(self.first, row)
        other_sign, other_low, other_high = _magnitude(self.second, row)
        low, high = negated_if(sign != other_sign, low, high)
        return low, high, other_low, other_high

    @inline
    def term(self, parts: Any) -> Any:
        sign = signed(parts[1])
        return with_sign(times(with_sign(joined(parts[0], parts[1]), sign), joined(parts[2], parts[3])), sign)

    @inline
    def request(self, row: int) -> None:
        prefetch(pointer(self.first.bits), row)
        prefetch(pointer(self.second.bits), row)


WideTerms: TypeAlias = Values | Squares | Products


def wide_terms(columns: Sequence[Numbers], spans: Sequence[BitSpan]) -> WideTerms:
    """The terms of one factor or of two, by their `spans`. Two factors with one column are its square."""
    first, *second = (Integers.of(numbers, span) for numbers, span in zip(columns, spans, strict=False))
    return Products(first, *second) if second else Squares(first) if spans[1:] else Values(first)


def presence_of(columns: Sequence[Numbers]) -> WideTerms:
    """Terms that are 1 where none of one or two columns is missing, and else 0."""
    first, *second = (Integers(bits, encoding._replace(is_one=True), 0, True) for bits, encoding in columns)
    return Products(first, *second) if second else Values(first)
