"""One integer order for every dtype, direction and NaN rule, so that kernels are compiled once for each width.

Kernels see values as *bits*, signed integers of the same width, and turn them into *keys* as they load them:

    ordinal = bits; for floats sign * magnitude (so -0.0 ties with 0.0), and the lowest integer for a NaN
    key     = (ordinal XOR flip) + bias, wrapping around

The winner of a range is its leftmost lowest key. NaT is the lowest integer already, so it follows the NaNs.
"""

from typing import Any, NamedTuple

import numpy as np

from ..jit.decorators import inline, kernel
from ..jit.intrinsics import choose, pointer
from ..jit.vectors import to_key

HIGHEST = 2**63 - 1  # as a key and as a position: the candidate that loses to every element
LOWEST = -(2**63)


class Order(NamedTuple):
    flip: int
    bias: int
    infinity: int  # the bits of +inf; 0 unless the values are floats
    top: int  # the highest key of this width


BY_VALUE = Order(flip=0, bias=0, infinity=0, top=HIGHEST)  # the natural order of int64


def can_be_missing(dtype: np.dtype) -> bool:
    return dtype.kind in "fmM"


def missing_value(dtype: np.dtype) -> np.ndarray:
    """The filler for a missing value of this dtype: NaN, NaT, or 0 if it has neither."""
    return np.array({"f": "nan", "m": "NaT", "M": "NaT"}.get(dtype.kind, 0)).astype(dtype)


def bits_of(values: np.ndarray) -> np.ndarray:
    return values.view(f"i{values.itemsize}")


def order_of(dtype: np.dtype, largest: bool = False, missing_wins: bool = False, gaps: bool = False) -> Order:
    """The Order in which the winning value has the lowest key. With `gaps`, the lowest integer is missing, like NaT."""
    top = 2 ** (8 * dtype.itemsize - 1) - 1
    flip = (~top if dtype.kind in "ub" else 0) ^ (-1 if largest else 0)
    bias = int(largest) - int(not missing_wins) if gaps or can_be_missing(dtype) else 0
    infinity = int(bits_of(np.array(np.inf, dtype))) if dtype.kind == "f" else 0
    return Order(flip, bias, infinity, top)


def bits_with_key(key: int, order: Order) -> int:
    """The bits of some value that has this key."""
    lowest = ~order.top
    ordinal = (((key - order.bias) ^ order.flip) - lowest) % (-2 * lowest) + lowest
    if order.infinity == 0 or ordinal >= 0:
        return ordinal
    return order.top if ordinal == lowest else lowest - ordinal  # a NaN, or the sign bit and the magnitude


def keys_of(values: np.ndarray, order: Order) -> np.ndarray:
    """The keys of a one-dimensional array, in its own width."""
    bits = bits_of(values)
    keys = np.empty(len(bits), bits.dtype)
    _fill_keys(bits, order, keys)
    return keys


def wide_keys_of(values: np.ndarray, order: Order) -> np.ndarray:
    """`keys_of`, as int64."""
    _fill_keys(bits_of(values), order, keys := np.empty(len(values), np.int64))
    return keys


def values_with_keys(keys: np.ndarray, order: Order, dtype: np.dtype) -> np.ndarray:
    """The opposite of `wide_keys_of`, in any shape. A zero comes back without its sign, and a NaN as any float."""
    values = np.empty(keys.shape, dtype)
    _fill_bits(keys.ravel(), order, bits_of(values).ravel())
    return values


@kernel
def _fill_bits(all_keys: np.ndarray, order: Order, all_bits: np.ndarray) -> None:
    keys, bits = pointer(all_keys), pointer(all_bits)
    for i in range(len(all_keys)):
        ordinal = (keys[i] - order.bias) ^ order.flip
        bits[i] = choose((order.infinity != 0) & (ordinal < 0), ~order.top - ordinal, ordinal)


@kernel
def _fill_keys(bits: np.ndarray, order: Order, keys: np.ndarray) -> None:
    for i in range(len(bits)):
        keys[i] = to_key(bits[i], order)


@inline
def load_keys(data: Any, order: Order, start: int, stop: int, base: int, keys: Any) -> None:
    """Put the keys of data[start:stop] at their distances from `base`. In a loop of its own, this is vectorised."""
    for at in range(start - base, stop - base):
        keys[at] = to_key(data[base + at], order)


@inline
def is_ambiguous(key: int, order: Order) -> bool:
    """Whether a float's key is that of a zero or of a NaN, from which the float's bits cannot be recovered."""
    return (key == order.flip + order.bias) | (key == order.top) | (key == ~order.top)


@inline
def bits_at(data: Any, position: int, key: int, order: Order) -> int:
    """data[position], recovered from its key. That element is read from memory only if the key is ambiguous."""
    ordinal = (key - order.bias) ^ order.flip
    if order.infinity == 0:
        return ordinal
    ambiguous = is_ambiguous(key, order)
    return choose(ambiguous, data[choose(ambiguous, position, 0)], abs(ordinal) | (~order.top & (ordinal >> 63)))


@inline
def beats(key: int, position: int, rival_key: int, rival_position: int) -> bool:
    return (key < rival_key) | ((key == rival_key) & (position < rival_position))
