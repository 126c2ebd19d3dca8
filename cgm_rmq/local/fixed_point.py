"""Exact sums, as fixed-point numbers that are wide enough for the product of any three floats.

Such a number is a row of *digits*. Each is worth 2^32 times the one before, but is kept in an int64, so that a billion
terms can be added before anything must be carried. Sums therefore add and subtract digit by digit, in any order, and
are rounded only when they are read. The first few digits only count the terms that are missing or infinite.

Real data touches few of the digits. Only those are kept, as the *lanes* of an array with a row for each sum.
"""

from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from ..jit.decorators import inline, kernel, signed, unsigned
from ..jit.intrinsics import high_product, pointer, prefetch, scratch
from .leading import Leading, put_leading
from .numbers import FINITE, MINUS_INFINITY, MISSING, PLUS_INFINITY, Numbers, decoded

FIRST_DIGIT = FINITE  # each other kind of number is counted in the digit of that number
LOWEST_POWER, HIGHEST_POWER = -3264, 3264  # exponents of two: multiples of 32, beyond all sums of products
WIDE, NARROW = 5, 4  # log2 of the bits of a digit
MOST_WIDE_ROWS = 1 << 27  # terms up to which WIDE digits cannot overflow: each adds to a digit at most 8 times
MOST_DIGITS = FIRST_DIGIT + ((HIGHEST_POWER - LOWEST_POWER) >> NARROW)
PRODUCT_DIGITS = 2 * MOST_DIGITS
AHEAD = 32  # prefetch distance, in ranges


class Terms(NamedTuple):
    """The terms of sums, one a row: its value times any (high - low) and factor. An infinite bound is a huge number."""

    values: Numbers
    lows: Numbers | None = None
    highs: Numbers | None = None
    factors: Numbers | None = None


class Grid(NamedTuple):
    """The layout of an array of exact sums: the width of a digit, and which digits are stored."""

    shift: int  # WIDE or NARROW
    lanes: np.ndarray  # the numbers of the stored digits: ascending, and at least one

    @classmethod
    def for_rows(cls, count: int) -> "Grid":
        """A grid that stores every digit, narrow enough for sums of up to `count` terms."""
        return cls(WIDE if count <= MOST_WIDE_ROWS else NARROW, np.arange(MOST_DIGITS))

    def touched_by(self, terms: Terms, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
        """The digits that the terms of these ranges need."""
        sizes = np.zeros((1, MOST_DIGITS), np.int64)
        _add_ranges(*terms, self.shift, np.arange(MOST_DIGITS), starts, stops, True, sizes)
        return np.flatnonzero(sizes)

    def spanning(self, lowest: int, highest: int) -> np.ndarray:
        """The digits that terms need which are missing, or have their bits between these powers of two."""
        first, last = (FIRST_DIGIT + ((power - LOWEST_POWER) >> self.shift) for power in (lowest, highest))
        return np.append(MISSING, np.arange(first, last + 1))

    def with_lanes(self, *lanes: np.ndarray) -> "Grid":
        together = np.unique(np.concatenate(lanes))
        return Grid(self.shift, together if len(together) else np.array([FIRST_DIGIT]))

    def add(self, terms: Terms, starts: np.ndarray, stops: np.ndarray, digits: np.ndarray) -> None:
        """Add the terms starts[i] to stops[i] to row i of `digits`, or subtract them if that range is reversed."""
        slots = np.zeros(MOST_DIGITS, np.int64)  # a digit without a lane gets only zeros, which may go anywhere
        slots[self.lanes] = np.arange(len(self.lanes))
        _add_ranges(*terms, self.shift, slots, starts, stops, False, digits)


class Sums(NamedTuple):
    grid: Grid
    digits: np.ndarray

    @classmethod
    def of(cls, numbers: np.ndarray, shift: int) -> "Sums":
        """Sums of one term each, in digits of this width."""
        zeros = cls(Grid(shift, np.array([FIRST_DIGIT])), np.zeros((len(numbers), 1), np.int64))
        return zeros.plus(Terms(Numbers.of(numbers)), np.ones(len(numbers), bool))

    def count_of(self, what: int) -> np.ndarray:
        """How many terms of each sum are `what`: MISSING, PLUS_INFINITY or MINUS_INFINITY."""
        (lane,) = np.nonzero(self.grid.lanes == what)
        return self.digits[:, lane[0]] if len(lane) else np.zeros(len(self.digits), np.int64)

    def plus(self, terms: Terms, is_due: np.ndarray) -> "Sums":
        """New sums, with term i added to sum i wherever is_due[i]."""
        starts = np.arange(len(is_due))
        grid, digits = self._with_lanes(self.grid.touched_by(terms, starts, starts + is_due))
        grid.add(terms, starts, starts + is_due, digits)
        return Sums(grid, digits)

    def plus_sums(self, other: "Sums") -> "Sums":
        grid, digits = self._with_lanes(other.grid.lanes)
        return Sums(grid, digits + other._with_lanes(self.grid.lanes).digits)

    def over(self, divisor: int | Fraction) -> "Sums":
        """The sums over a positive divisor, to twice a float's precision: a long division."""
        every = np.ones(len(self.digits), bool)
        high, low = (
            Numbers.of(np.full(len(every), float(one))) for one in (divisor, Fraction(float(divisor)) - divisor)
        )
        quotients, rest = Sums(self.grid, self.digits * (self.grid.lanes < FIRST_DIGIT)), self
        for _ in range(2):
            step = Numbers.of(rest.leading().floats() / float(divisor))
            quotients, rest = quotients.plus(Terms(step), every), rest.plus(Terms(step, high, low), every)
        return quotients

    def _with_lanes(self, more: np.ndarray) -> "Sums":
        grid = self.grid.with_lanes(self.grid.lanes, more)
        digits = np.zeros((len(self.digits), len(grid.lanes)), np.int64)
        digits[:, grid.lanes.searchsorted(self.grid.lanes)] = self.digits
        return Sums(grid, digits)

    def negated(self) -> "Sums":
        """The sums with their signs reversed. All their terms must be finite."""
        return Sums(self.grid, -self.digits)

    def leading(self) -> Leading:
        """The sign, 64 leading bits and exponent of each sum, leaving out missing and infinite terms."""
        found = Leading.empty(len(self.digits))
        _lead(self._contiguous(), found)
        return found

    def floats(self, divisors: np.ndarray | None = None) -> np.ndarray:
        return self.leading().floats(divisors)

    def in_digits(self) -> "Sums":
        """The sums themselves, as `WideSums.in_digits` gives others in this form."""
        return self

    def times_less_square(self, factor: "Sums", root: "Sums") -> Leading:
        """The leading bits of self * factor - root^2, which is computed exactly. All three have digits of one width."""
        found = Leading.empty(len(self.digits))
        _lead_of_difference(self._contiguous(), factor._contiguous(), root._contiguous(), found)
        return found

    def _contiguous(self) -> "Sums":
        return Sums(self.grid, np.ascontiguousarray(self.digits))


@kernel
def _add_ranges(
    values: Numbers,
    lows: Numbers | None,
    highs: Numbers | None,
    factors: Numbers | None,
    shift: int,
    slots: np.ndarray,
    starts: np.ndarray,
    stops: np.ndarray,
    is_dry_run: bool,
    digits: np.ndarray,
) -> None:
    """Add each range's terms to its row of `digits`; with `is_dry_run`, all magnitudes to row 0, so none cancel."""
    data, lane_of, sums, count = pointer(values.bits), pointer(slots), pointer(digits), len(starts)
    for i in range(count):
        later = unsigned(min(i + AHEAD, count - 1))
        prefetch(data, starts[later])
        prefetch(data, stops[later])
        if factors is not None:
            prefetch(pointer(factors.bits), starts[later])
            prefetch(pointer(factors.bits), stops[later])
        start, stop, at = starts[unsigned(i)], stops[unsigned(i)], 0 if is_dry_run else i * digits.shape[1]
        direction = 1 if start <= stop else -1
        for row in range(min(start, stop), max(start, stop)):
            kind, sign, size, power = decoded(data[row], values.encoding)
            upper = unsigned(0)  # the next 64 bits of the size
            if factors is not None:
                other_kind, other_sign, other, other_power = decoded(pointer(factors.bits)[row], factors.encoding)
                kind = _kind_of_product(kind, other_kind, sign * other_sign)
                if kind != MISSING and kind != FINITE and not (size and other):  # infinity times 0 is NaN
                    sums[at + lane_of[PLUS_INFINITY + MINUS_INFINITY - kind]] += direction
                sign, size, upper = sign * other_sign, size * other, high_product(size, other)
                power += other_power
            if kind != FINITE:
                sums[at + lane_of[kind]] += direction
            elif lows is None or highs is None:
                _add(sums, at, lane_of, shift, 1 if is_dry_run else sign * direction, size, power)
                if factors is not None:
                    _add(sums, at, lane_of, shift, 1 if is_dry_run else sign * direction, upper, power + 64)
            else:
                for side in range(2):
                    _, other_sign, other, other_power = (
                        decoded(highs.bits[row], highs.encoding) if side else decoded(lows.bits[row], lows.encoding)
                    )
                    way = 1 if is_dry_run else sign * other_sign * direction * (2 * side - 1)
                    _add_product(sums, at, lane_of, shift, way, size, other, power + other_power)
                    if factors is not None:
                        _add_product(sums, at, lane_of, shift, way, upper, other, power + other_power + 64)


@inline
def _kind_of_product(kind: int, other: int, sign: int) -> int:
    if kind == other == FINITE:
        return FINITE
    return MISSING if min(kind, other) == MISSING else PLUS_INFINITY if sign > 0 else MINUS_INFINITY


@inline
def _add(sums: Any, at: int, lane_of: Any, shift: int, sign: int, size: Any, power: int) -> None:
    width = unsigned(1 << shift)
    mask, digit = (unsigned(1) << width) - unsigned(1), FIRST_DIGIT + ((power - LOWEST_POWER) >> shift)
    offset = unsigned(power - LOWEST_POWER) & (width - unsigned(1))
    rest = size >> (width - offset)
    sums[at + lane_of[digit]] += sign * signed(size << offset & mask)
    while True:  # two digits at a time, so that the branch does not depend on the data
        sums[at + lane_of[digit + 1]] += sign * signed(rest & mask)
        sums[at + lane_of[digit + 2]] += sign * signed(rest >> width & mask)
        rest, digit = rest >> width >> width, digit + 2
        if not rest:
            break


@inline
def _add_product(sums: Any, at: int, lane_of: Any, shift: int, sign: int, size: Any, other: Any, power: int) -> None:
    """Add sign * size * other * 2^power."""
    _add(sums, at, lane_of, shift, sign, size * other, power)
    _add(sums, at, lane_of, shift, sign, high_product(size, other), power + 64)


@kernel
def _lead(sums: Sums, found: Leading) -> None:
    normalized, width = scratch(MOST_DIGITS), 1 << sums.grid.shift
    for i in range(len(sums.digits)):
        sign, lowest, count = _normalize(sums, i, normalized)
        put_leading(found, i, sign, normalized, count, width, LOWEST_POWER + lowest * width)


@kernel
def _lead_of_difference(first: Sums, second: Sums, root: Sums, found: Leading) -> None:
    left, right, roots, exact = (
        scratch(MOST_DIGITS),
        scratch(MOST_DIGITS),
        scratch(MOST_DIGITS),
        scratch(PRODUCT_DIGITS),
    )
    width = 1 << root.grid.shift
    for i in range(len(root.digits)):
        left_sign, left_lowest, left_count = _normalize(first, i, left)
        right_sign, right_lowest, right_count = _normalize(second, i, right)
        _, root_lowest, root_count = _normalize(root, i, roots)
        at, square_at = left_lowest + right_lowest, 2 * root_lowest
        lowest = min(at, square_at) if root_count else at
        count = max(at + left_count + right_count, square_at + 2 * root_count) - lowest
        for digit in range(count):
            exact[digit] = 0
        _multiply(exact, at - lowest, left_sign * right_sign, left, left_count, right, right_count, width)
        _multiply(exact, square_at - lowest, -1, roots, root_count, roots, root_count, width)
        sign = _carry_in_place(exact, count, width)
        put_leading(found, i, sign, exact, count, width, 2 * LOWEST_POWER + lowest * width)


@inline
def _multiply(total: Any, at: int, sign: int, left: Any, lefts: int, right: Any, rights: int, width: int) -> None:
    """Add sign * left * right to the digits of `total` from `at` on. They have `lefts` and `rights` carried digits."""
    for i in range(lefts):
        for j in range(rights if left[i] else 0):
            product = unsigned(left[i]) * unsigned(right[j])
            total[at + i + j] += sign * signed(product & unsigned((1 << width) - 1))
            total[at + i + j + 1] += sign * signed(product >> unsigned(width))


@inline
def _carry_in_place(digits: Any, count: int, width: int) -> int:
    """Turn digits into those of their number's magnitude, which must fit them. Returns its sign."""
    for sign in (1, -1):
        carry = 0
        for digit in range(count):
            carry += sign * digits[digit]
            digits[digit], carry = carry & ((1 << width) - 1), carry >> width
        if carry == 0:
            return 1
    return -1


@inline
def _normalize(sums: Sums, i: int, normalized: Any) -> tuple[int, int, int]:
    """Put the carried digits of a sum's magnitude in `normalized`. Returns its sign, their offset, and their count."""
    digits, lanes, width = pointer(sums.digits), pointer(sums.grid.lanes), 1 << sums.grid.shift
    at, first, stop = i * len(sums.grid.lanes), 0, len(sums.grid.lanes)
    while first < stop and (lanes[first] < FIRST_DIGIT or digits[at + first] == 0):
        first += 1
    while first < stop and digits[at + stop - 1] == 0:
        stop -= 1
    count, is_negative = _carry(digits, at, lanes, first, stop, width, 1, normalized)
    if is_negative:
        count, _ = _carry(digits, at, lanes, first, stop, width, -1, normalized)
    return -1 if is_negative else 1, lanes[first] - FIRST_DIGIT if count else 0, count


@inline
def _carry(sums: Any, at: int, lanes: Any, lane: int, stop: int, width: int, sign: int, normalized: Any) -> Any:
    """Propagate the carries of `sign` times a sum into `normalized`. Returns the digit count, and whether it is < 0."""
    count, carry, first = 0, 0, lane
    while lane < stop or carry > 0:
        if lane < stop and lanes[lane] == lanes[first] + count:
            carry, lane = carry + sign * sums[at + lane], lane + 1
        normalized[count], carry, count = carry & ((1 << width) - 1), carry >> width, count + 1
    return count, carry < 0
