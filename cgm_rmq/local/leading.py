"""Exact numbers as their 64 leading bits: enough to round them to floats, also after a division or a root."""

from typing import Any, NamedTuple

import numpy as np

from ..jit.decorators import inline, kernel, signed, unsigned
from ..jit.intrinsics import high_product, highest_bit

QUOTIENT_POWER = 62


class Leading(NamedTuple):
    """Numbers as their 64 leading bits, times a power of two."""

    is_negative: np.ndarray
    bits: np.ndarray  # uint64, whose highest bit is set unless the number is 0
    powers: np.ndarray
    is_cut: np.ndarray  # sticky bit: whether any bit below the leading 64 is set

    @classmethod
    def empty(cls, count: int) -> "Leading":
        return cls(*(np.empty(count, dtype) for dtype in (bool, np.uint64, np.int32, bool)))

    def over_power_of_ten(self, exponent: int) -> "Leading":
        """The numbers over 10^exponent, which must not be negative."""
        if not exponent:
            return self
        power = (divisor := 10**exponent).bit_length() - 64
        bits = (divisor << 64) >> (power + 64)
        fields = zip((False, bits, power, power > 0 and bits << power != divisor), self, strict=True)
        return self.over(Leading(*(np.full_like(like, value) for value, like in fields)))

    def over(self, divisors: "Leading") -> "Leading":
        """The quotients, to 61 bits. That is 0 where a divisor is."""
        found = Leading.empty(len(self.bits))
        _divide(self, divisors, found)
        return found

    def roots(self) -> np.ndarray:
        """The square roots as float64, also of numbers that no float holds."""
        with np.errstate(all="ignore"):
            return np.ldexp(np.sqrt(self._replace(powers=self.powers & 1).floats()), self.powers >> 1)

    def floats(self, divisors: np.ndarray | None = None) -> np.ndarray:
        """The numbers rounded to the nearest float64, over any `divisors`. Only a quotient's own overflow gives inf."""
        rounded = (self.bits | self.is_cut).astype(np.float64)  # the sticky bit breaks what only looks like a tie
        np.negative(rounded, out=rounded, where=self.is_negative)
        with np.errstate(all="ignore"):
            numbers = np.ldexp(rounded, self.powers)
            if divisors is None:
                return numbers
            quotients, huge = numbers / divisors, np.flatnonzero(np.isinf(numbers))
            quotients[huge] = np.ldexp(rounded[huge] / divisors[huge], self.powers[huge])
        return quotients

    def integers(self, dtype: np.dtype) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The numbers in a 64-bit `dtype`, a mask of those that overflow it, and a mask of those with a fraction."""
        spare = np.maximum(-self.powers, 0).astype(np.uint64)
        sizes = self.bits >> spare
        highest = np.uint64(np.iinfo(np.uint64 if dtype.kind == "u" else np.int64).max)
        lowest = np.uint64({"u": 0, "i": 2**63}.get(dtype.kind, highest))  # a magnitude; the lowest time is NaT
        too_large = ((self.powers > 0) & (sizes > 0)) | (sizes > np.where(self.is_negative, lowest, highest))
        integers = np.where(self.is_negative, -sizes, sizes).view(dtype)
        return integers, too_large, self.is_cut | (sizes << spare != self.bits)


@inline
def put_leading(found: Leading, i: int, sign: int, digits: Any, count: int, width: int, power: int) -> None:
    """Set number i from `count` carried digits of `width` bits, of which the first is worth 2^power."""
    bits, is_cut, power = unsigned(0), False, power + count * width
    for back in range(count):
        digit = digits[count - 1 - back]
        taken = min(63 - highest_bit(signed(bits)), width)
        bits, power = bits << unsigned(taken) | unsigned(digit >> (width - taken)), power - taken
        is_cut |= digit & ((1 << (width - taken)) - 1) != 0
    put_bits(found, i, sign < 0, bits, power, is_cut)


@inline
def put_bits(found: Leading, i: int, is_negative: bool, bits: Any, power: int, is_cut: bool) -> None:
    """Set number i from at most 64 bits, of which the lowest is worth 2^power."""
    room = 63 - highest_bit(signed(bits)) if bits else 0
    found.is_negative[i], found.is_cut[i] = is_negative and bits != 0, is_cut
    found.bits[i], found.powers[i] = bits << unsigned(room), power - room if bits else 0


@inline
def quotient_of(top: Any, bottom: Any) -> Any:
    """The quotient of two leading words times 2^QUOTIENT_POWER: estimated in floats, and corrected by its remainder."""
    if not (top and bottom):
        return unsigned(0)
    quotient = unsigned(float(top) / float(bottom) * 2.0**QUOTIENT_POWER)
    low, subtracted = top << unsigned(QUOTIENT_POWER), quotient * bottom
    high = signed((top >> unsigned(64 - QUOTIENT_POWER)) - high_product(quotient, bottom)) - (low < subtracted)
    return quotient + unsigned(round((high * 2.0**64 + float(low - subtracted)) / float(bottom)))


@kernel
def _divide(dividends: Leading, divisors: Leading, found: Leading) -> None:
    for i in range(len(found.bits)):
        quotient = quotient_of(dividends.bits[i], divisors.bits[i])
        power = dividends.powers[i] - divisors.powers[i] - QUOTIENT_POWER
        put_bits(found, i, dividends.is_negative[i] != divisors.is_negative[i], quotient, power, False)
