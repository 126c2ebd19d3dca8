"""Exact sums as wide integers, and the floats that are made of them. They round just as `fixed_point.Sums` do."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..jit.decorators import inline, kernel, signed, unsigned
from ..jit.intrinsics import as_float, fused, highest_bit, pointer, scratch
from ..jit.wide import WORD_BITS, four_words, load_wide, minus, store_wide, times, two_words, with_sign
from .fixed_point import Grid, Sums, Terms
from .leading import QUOTIENT_POWER, Leading, put_bits, quotient_of
from .numbers import MISSING, Numbers

CHUNK = 64  # sums
PIECE, FRACTION = unsigned((1 << 48) - 1), unsigned((1 << 52) - 1)
DROPPED = 127 - 2 * 52  # bits of the longest sums that two floats have no room for
BITS_OF_2_TO_52 = (1023 + 52) << 52
MOST_EXACT_COUNT = 1 << 26  # up to which n(n - 1) is a float64
PAIR_ERROR = 2.0**-98  # over nQ: more than that of nQ - S^2 in pairs of floats
DIVISION_ERROR = 1.3 * 2.0**-61  # relative: more than that of 64 leading bits, divided twice to 61 bits


class WideSums(NamedTuple):
    words: np.ndarray  # a row for each sum: two or four uint64, from the lowest up
    power: int  # of two, which is their unit
    missing: np.ndarray | None  # how many terms of each are missing; None if no row is
    grid: Grid  # for their digits

    def count_of(self, what: int) -> np.ndarray:
        """As `Sums.count_of`. No term is infinite."""
        return self.missing if what == MISSING and self.missing is not None else np.zeros(len(self.words), np.int8)

    def leading(self) -> Leading:
        found = Leading.empty(len(self.words))
        _lead(np.ascontiguousarray(self.words), self.power, found)
        return found

    def floats(self, divisors: np.ndarray | None = None) -> np.ndarray:
        """As `leading().floats(divisors)`, for divisors that are counts."""
        if self.words.shape[1] > 2:
            return self.leading().floats(divisors)
        found, counts = np.empty(len(self.words)), np.empty(0, np.int64) if divisors is None else divisors
        _round(np.ascontiguousarray(self.words), self.power, np.ascontiguousarray(counts, np.int64), found)
        return found

    def spreads(self, squares: "WideSums", counts: np.ndarray, is_root: bool) -> np.ndarray:
        """The variance over n - 1, or its root, of the values that have these sums and `squares`. 0 if n < 2."""
        of_sums, of_squares, counts = map(np.ascontiguousarray, (self.words, squares.words, counts))
        _spreads(of_sums, of_squares, counts, squares.power, is_root, found := np.empty(len(self.words)))
        return found

    def in_digits(self) -> Sums:
        """The same sums in the general form, which is made of their pieces of 32 bits."""
        every = np.ones(len(self.words), bool)
        sums = Sums(self.grid.with_lanes(np.array([MISSING])), self.count_of(MISSING).astype(np.int64)[:, None])
        *lower, top = np.ascontiguousarray(self.words).view(np.uint32).T
        for number, piece in enumerate([*lower, top.view(np.int32)]):
            sums = sums.plus(Terms(Numbers.of(piece * 2.0 ** (self.power + 32 * number))), every)
        return sums


def added(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The sums of wide integers that are rows of words."""
    total, carries = left + right, np.zeros(len(left), bool)
    for word in range(total.shape[1]):
        own = total[:, word]
        own += carries
        carries = (own < left[:, word]) | (carries & (own == left[:, word]))
    return total


@inline
def power_of_two(exponent: int) -> float:
    """2^exponent, which must be a normal float64."""
    return as_float(unsigned(exponent + 1023) << unsigned(52))


@inline
def negated_if(is_due: bool, low: Any, high: Any) -> tuple[Any, Any]:
    """The words of a two-word integer, or of its negative."""
    return -low if is_due else low, ~high + unsigned(low == 0) if is_due else high


@inline
def _leading_of(first: Any, second: Any, third: Any, fourth: Any) -> tuple[Any, int, bool]:
    """Of a magnitude's words from the lowest up: its 64 leading bits, their power of two, and whether more are set."""
    top, below, rest, power = unsigned(first), unsigned(0), unsigned(0), 0
    if second:
        top, below, power = unsigned(second), unsigned(first), WORD_BITS
    if third:
        top, below, rest, power = unsigned(third), unsigned(second), unsigned(first), 2 * WORD_BITS
    if fourth:
        top, below, rest, power = unsigned(fourth), unsigned(third), unsigned(first) | unsigned(second), 3 * WORD_BITS
    room = (63 - highest_bit(signed(top))) & 63
    bits = top << unsigned(room) | below >> unsigned(1) >> unsigned(63 - room)
    return bits, power - room, (below << unsigned(room) | rest) != 0


@kernel
def _lead(sums: np.ndarray, unit: int, found: Leading) -> None:
    words, count, magnitude = pointer(sums), sums.shape[1], scratch(4)
    for i in range(len(sums)):
        sign = signed(words[(i + 1) * count - 1])
        if count == 2:
            store_wide(magnitude, 0, with_sign(load_wide(two_words(), words, i), sign))
        else:
            store_wide(magnitude, 0, with_sign(load_wide(four_words(), words, i), sign))
        bits, power, is_cut = _leading_of(
            magnitude[0], magnitude[1], magnitude[2] * (count > 2), magnitude[3] * (count > 2)
        )
        put_bits(found, i, sign < 0, bits, power + unit, is_cut)


@kernel
def _round(sums: np.ndarray, unit: int, divisors: np.ndarray, floats: np.ndarray) -> None:
    """Each sum is two exact floats of 52 bits, whose addition rounds it. A longer one drops bits into a sticky one."""
    words, counts, found = pointer(sums), pointer(divisors), pointer(floats)
    for i in range(len(floats)):
        is_negative = signed(words[2 * i + 1]) < 0
        low, high = negated_if(is_negative, words[2 * i], words[2 * i + 1])
        upper, lower, power = high << unsigned(12) | low >> unsigned(52), low, unit
        if high >> unsigned(40):
            is_cut = unsigned(low << unsigned(64 - DROPPED) != 0)
            upper, power = high >> unsigned(DROPPED - 12), unit + DROPPED
            lower = high << unsigned(64 - DROPPED) | low >> unsigned(DROPPED) | is_cut
        size = (_exactly(upper) * 2.0**52 + _exactly(lower & FRACTION)) * power_of_two(power)
        found[i] = (-size if is_negative else size) / (_exactly(unsigned(counts[i])) if len(divisors) else 1.0)


@kernel
def _spreads(
    sums: np.ndarray, squares: np.ndarray, sizes: np.ndarray, unit: int, is_root: bool, floats: np.ndarray
) -> None:
    """The first loop is vectorised, and leaves NaN where only exact arithmetic can tell the nearest float."""
    of_sums, of_squares, counts, found = pointer(sums), pointer(squares), pointer(sizes), pointer(floats)
    for first in range(0, len(floats), CHUNK):
        stop, doubts = min(first + CHUNK, len(floats)), 0
        for i in range(first, stop):
            variance = _estimated_variance(of_sums, of_squares, i, counts[i]) * power_of_two(unit)
            found[i], doubts = math.sqrt(variance) if is_root else variance, doubts + math.isnan(variance)
        for i in range(first, stop if doubts else first):
            if math.isnan(found[i]):
                variance = _exact_variance(of_sums, of_squares, i, counts[i]) * power_of_two(unit)
                found[i] = math.sqrt(variance) if is_root else variance


@inline
def _exact_variance(sums: Any, squares: Any, i: int, count: int) -> float:
    """(nQ - S^2) / n / (n - 1), by the steps that the general digits take."""
    size, words = with_sign(load_wide(two_words(), sums, i), signed(sums[2 * i + 1])), scratch(4)
    store_wide(words, 0, minus(times(load_wide(four_words(), squares, i), unsigned(count)), times(size, size)))
    bits, power, _ = _leading_of(words[0], words[1], words[2], words[3])
    for divisor in range(count, count - 2 if bits else count, -1):
        divisor_bits, divisor_power, _ = _leading_of(divisor, 0, 0, 0)
        bits, more, _ = _leading_of(quotient_of(bits, divisor_bits), 0, 0, 0)
        power += more - divisor_power - QUOTIENT_POWER
    return float(bits) * power_of_two(power)


@inline
def _estimated_variance(sums: Any, squares: Any, i: int, count: int) -> float:
    """What `_exact_variance` gives, or NaN. Each number is a pair of floats, of which the second corrects the first."""
    low, high = negated_if(signed(sums[2 * i + 1]) < 0, sums[2 * i], sums[2 * i + 1])
    total, total_rest = _as_pair(low, high, unsigned(0))
    square, square_rest = _as_pair(squares[4 * i], squares[4 * i + 1], squares[4 * i + 2])
    size = _exactly(unsigned(count))
    scaled, squared = size * square, total * total
    rest = fused(size, square_rest, fused(size, square, -scaled))
    rest -= fused(2 * total, total_rest, fused(total, total, -squared))
    numerator, lost = _fast_two_sum(scaled, -squared)
    divisor = max(size * (size - 1), 1.0)
    inverse = 1 / divisor
    estimate = numerator * inverse
    correction = (fused(-estimate, divisor, numerator) + (rest + lost)) * inverse
    slack = fused(scaled * PAIR_ERROR, inverse, abs(estimate) * DIVISION_ERROR)
    above, below = estimate + (correction + slack), estimate + (correction - slack)
    is_sure = (above == below) & (count <= MOST_EXACT_COUNT) & (squares[4 * i + 3] == 0)
    return above if is_sure else math.nan


@inline
def _as_pair(first: Any, second: Any, third: Any) -> tuple[float, float]:
    """A magnitude of three words as two floats, from its four pieces of 48 bits."""
    low = _exactly(first & PIECE)
    middle = _exactly((first >> unsigned(48) | second << unsigned(16)) & PIECE) * 2.0**48
    upper = _exactly((second >> unsigned(32) | third << unsigned(32)) & PIECE) * 2.0**96
    high, rest = _fast_two_sum(_exactly(third >> unsigned(16)) * 2.0**144, upper)
    high, more = _fast_two_sum(high, middle)
    high, most = _fast_two_sum(high, low)
    return high, rest + more + most


@inline
def _fast_two_sum(larger: float, smaller: float) -> tuple[float, float]:
    """A sum and its rounding error. The first term may also be 0."""
    total = larger + smaller
    return total, smaller - (total - larger)


@inline
def _exactly(number: Any) -> float:
    """An unsigned number below 2^52 as a float, by steps that AVX2 has."""
    return as_float(number | unsigned(BITS_OF_2_TO_52)) - 2.0**52
