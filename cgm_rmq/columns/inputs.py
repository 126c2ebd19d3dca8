"""The door: what callers pass is checked and converted here, and trusted from then on."""

from collections.abc import Callable, Sequence
from numbers import Integral
from operator import attrgetter
from typing import Any

import numpy as np

from ..errors import InputError

UNTYPED = np.dtype(np.float64, metadata={"untyped": True})  # of an empty list, which takes the other ranks' dtype


def as_array(given: Any, name: str) -> np.ndarray:
    """Numbers or times of any shape, in native byte order."""
    if hasattr(given, "mask") and np.ma.is_masked(given):
        raise InputError(f"{name} has masked entries; fill them first, for example with .filled(np.nan)")
    try:
        array = np.asarray(given)
    except (ValueError, TypeError) as error:
        raise InputError(f"{name} is not an array: {error}") from None
    if array.dtype.kind not in "biufmM" or array.itemsize > 8:
        raise InputError(f"{name} must hold integers, floats, bools or times of at most 64 bits, not {array.dtype}")
    if isinstance(given, Sequence):
        if array.size == 0:
            return array.astype(UNTYPED)
        if array.dtype.kind in "mM" and array.ndim == 1:
            _check_units(given, array, name)
        if array.dtype.kind == "f" and (large := np.isfinite(array) & (np.abs(array) >= np.float64(2**53))).any():
            return _without_rounding(np.array(given, object), array, large, name)
    return array.astype(array.dtype.newbyteorder("="), copy=False)


def _check_units(items: Sequence[Any], array: np.ndarray, name: str) -> None:
    """NumPy turns a list of times into the finest of their units, which may not reach them all."""
    for dtype in set(map(attrgetter("dtype"), map(np.asarray, items))) - {array.dtype}:
        coarse = (
            np.array(items, dtype)
            if dtype.kind == array.dtype.kind and np.datetime_data(dtype)[0] != "generic"
            else array
        )
        if len(lost := np.flatnonzero((array.astype(coarse.dtype) != coarse) & ~np.isnat(coarse))):
            raise InputError(
                f"no dtype holds all of {name} exactly: {items[lost[0]]} is out of range for {array.dtype}"
            )


def _without_rounding(items: np.ndarray, floats: np.ndarray, large: np.ndarray, name: str) -> np.ndarray:
    """NumPy turns a list into floats when it mixes integers with floats, or int64 with uint64."""
    if all(isinstance(item, Integral) and int(item) >= 0 for item in items.flat):
        return items.astype(np.uint64)
    rounded = np.frompyfunc(int, 1, 1)(items[large]) != floats[large].astype(object)
    if rounded.any():
        raise InputError(f"no dtype holds all of {name} exactly: {items[large][rounded][0]} would be rounded")
    return floats


def as_block(given: Any, name: str = "the array") -> np.ndarray:
    """A contiguous one-dimensional array, which is the caller's own if that is one."""
    array = as_array(given, name)
    if array.ndim != 1:
        raise InputError(f"{name} must be one-dimensional, but has the shape {array.shape}")
    return np.ascontiguousarray(array)


def as_integers(given: Any, name: str) -> np.ndarray:
    """int64 of any shape, from integers or whole floats."""
    array = as_array(given, name)
    if array.dtype.kind not in "iuf":
        raise InputError(f"{name} must hold integers, not {array.dtype}")
    if not np.can_cast(array.dtype, np.int64):
        whole = array == np.floor(array) if array.dtype.kind == "f" else np.ones(array.shape, bool)
        good = whole & (np.abs(array) < (np.float64(2**63) if array.dtype.kind == "f" else 2**63))
        if not good.all():
            at = int(good.argmin())
            fault = "too large for 64 bits" if whole.flat[at] else "not a whole number"
            raise InputError(f"{name}[{at}] is {array.flat[at]}, which is {fault}")
    return array.astype(np.int64, copy=False)


def as_nodes(given: Any, name: str) -> np.ndarray:
    """A contiguous one-dimensional array of int64."""
    return as_block(as_integers(given, name), name)


def paired(first: np.ndarray, second: np.ndarray, names: str) -> tuple[np.ndarray, np.ndarray, tuple[int, ...]]:
    """Two arguments of one shape, or one of them a scalar, as flat arrays; and the shape of the result."""
    if first.shape != second.shape:
        if first.ndim and second.ndim:
            raise InputError(f"{names} must have the same shape, but have {first.shape} and {second.shape}")
        first, second = np.broadcast_arrays(first, second)
    return first.reshape(-1), second.reshape(-1), first.shape


def shaped(results: np.ndarray, shape: tuple[int, ...]) -> Any:
    """Results in the shape of the arguments: a scalar for scalars."""
    return results.reshape(shape)[()]


def refuse(bad: np.ndarray, message: Callable[[int], str]) -> None:
    """Raise for this rank's first bad element. The lowest rank's error wins, so all ranks name the first of all."""
    if bad.any():
        raise InputError(message(int(bad.argmax())))


def check_choice(name: str, value: Any, *choices: Any) -> None:
    if not isinstance(value, str | bool | np.bool_) or value not in choices:
        raise InputError(f"{name} must be {' or '.join(map(repr, choices))}, not {value!r}")


def check_root(root: Any, size: int) -> None:
    if not isinstance(root, Integral) or not 0 <= int(root) < size:
        raise InputError(f"root must be a rank from 0 to {size - 1}, not {root!r}")
