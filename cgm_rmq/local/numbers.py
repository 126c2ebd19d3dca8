"""Numbers of any dtype as exact sums take them: each is a kind, and a sign times a magnitude times a power of two."""

from typing import Any, NamedTuple

import numpy as np

from ..jit.decorators import inline, signed, unsigned
from .order import LOWEST, bits_of

MISSING, PLUS_INFINITY, MINUS_INFINITY, FINITE = range(4)  # the kinds


class Encoding(NamedTuple):
    """How the bits of an array stand for numbers."""

    fraction_bits: int = 0  # of floats
    top_exponent: int = 0  # of floats: the exponent field of infinities and NaN
    unsigned_mask: int = 0  # of unsigned integers: a mask of all their bits
    lowest_is_missing: bool = False  # of integers: the lowest one means missing, like NaT
    raised_up_to: int = LOWEST  # then codes up to this are their integer plus one, which frees the lowest code
    flip: int = 0  # and these bits are flipped after decoding, to get uint64 back
    is_one: bool = False  # every number that is not missing counts as 1

    @classmethod
    def of(cls, dtype: np.dtype) -> "Encoding":
        if dtype.kind == "f":
            return cls(np.finfo(dtype).nmant, 2 * np.finfo(dtype).maxexp - 1)
        mask = -1 if dtype.itemsize == 8 else 2 ** (8 * dtype.itemsize) - 1
        return cls(unsigned_mask=mask if dtype.kind in "ub" else 0, lowest_is_missing=dtype.kind in "mM")


class Numbers(NamedTuple):
    bits: np.ndarray
    encoding: Encoding

    @classmethod
    def of(cls, array: np.ndarray, encoding: Encoding | None = None) -> "Numbers":
        return cls(bits_of(np.ascontiguousarray(array)), encoding or Encoding.of(array.dtype))


@inline
def decoded(bits: Any, encoding: Encoding) -> tuple[int, int, Any, int]:
    """A number's kind, sign, magnitude and power of two."""
    kind, sign, size, power = _as_stored(bits, encoding)
    if encoding.is_one and kind != MISSING:
        return FINITE, 1, unsigned(1), 0
    return kind, sign, size, power


@inline
def _as_stored(bits: Any, encoding: Encoding) -> tuple[int, int, Any, int]:
    word, kind = signed(bits), FINITE
    sign = word >> 63 | 1
    if encoding.fraction_bits:
        fraction = word & ((1 << encoding.fraction_bits) - 1)
        exponent = word >> encoding.fraction_bits & encoding.top_exponent
        if exponent == encoding.top_exponent:
            kind = MISSING if fraction else PLUS_INFINITY if sign > 0 else MINUS_INFINITY
        power = max(exponent, 1) - (encoding.top_exponent >> 1) - encoding.fraction_bits
        return kind, sign, unsigned(fraction | min(exponent, 1) << encoding.fraction_bits), power
    if encoding.lowest_is_missing:
        kind = MISSING if word == LOWEST else kind
        word = (word - (word <= encoding.raised_up_to)) ^ encoding.flip
    if encoding.unsigned_mask:
        return kind, 1, unsigned(word & encoding.unsigned_mask), 0
    return kind, word >> 63 | 1, unsigned(abs(word)), 0
