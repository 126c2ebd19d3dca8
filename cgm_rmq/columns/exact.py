"""Comparing values of one dtype with probes (search keys or bounds) of another, without rounding either."""

from typing import NamedTuple

import numpy as np

from ..errors import InputError

CHUNK = 1 << 15  # rows that stay in the cache between two comparisons


class Neighbours(NamedTuple):
    """For each probe, an adjacent value of the target dtype: no other value of that dtype lies between the two."""

    values: np.ndarray
    sides: np.ndarray  # -1 if the value is below its probe, 1 if above, else 0
    missing: np.ndarray  # the probe is NaN or NaT


def comparable(dtype: np.dtype, other: np.dtype) -> bool:
    """Whether two dtypes can be compared: any numbers, or times of one kind whose units NumPy can convert."""
    if dtype.kind not in "mM" and other.kind not in "mM":
        return True
    if dtype.kind != other.kind or not np.can_cast(other, dtype, "same_kind"):
        return False
    try:
        np.zeros(1, dtype).astype(other).astype(dtype)
    except (OverflowError, ValueError):
        return False
    return dtype == other or np.datetime_data(dtype)[0] != "generic"


def neighbours(dtype: np.dtype, probes: np.ndarray, name: str) -> Neighbours:
    if len(probes) == 0:
        probes = np.empty(0, dtype)
    if probes.dtype.kind == dtype.kind in "mM" and np.datetime_data(probes.dtype)[0] == "generic":
        probes = probes.view(dtype)  # such as np.datetime64("NaT")
    kinds = dtype.kind + probes.dtype.kind
    if not comparable(dtype, probes.dtype):
        raise InputError(f"{name} of dtype {probes.dtype} cannot be compared with values of dtype {dtype}")
    missing = np.isnan(probes) if kinds[1] in "fmM" else np.broadcast_to(False, len(probes))
    with np.errstate(over="ignore", invalid="ignore"):
        if probes.dtype == dtype:
            values, sides = probes, np.broadcast_to(np.int8(0), len(probes))
        elif kinds[0] in "mM":
            values, sides = _times(dtype, probes)
        else:
            numbers = probes.view(np.uint8) if kinds[1] == "b" else probes
            values, sides = (_floats if kinds[0] == "f" else _integers)(dtype, numbers)
    return Neighbours(values, sides, missing)


def _sign(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    return above.view(np.int8) - below.view(np.int8)


def _integers(dtype: np.dtype, probes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    low, high = (0, 1) if dtype.kind == "b" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
    if probes.dtype.kind == "f":
        probes = probes.astype(np.float64, copy=False)
        whole = np.floor(probes)
        under, over = whole < float(low), whole >= float(high + 1)
    else:
        whole, under, over = probes, probes < low, probes > high
    values = whole.astype(dtype)
    values[under], values[over] = low, high
    return values, _sign(under, over | ((whole < probes) & ~under))


def _floats(dtype: np.dtype, probes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    values = probes.astype(dtype)
    if probes.dtype.kind == "f":
        return values, _sign(values > probes, values < probes)
    back, sides = _integers(probes.dtype, values)
    return values, np.where(back == probes, -sides, _sign(back > probes, back < probes))


def rounded_down(times: np.ndarray, dtype: np.dtype) -> tuple[np.ndarray, np.ndarray]:
    """Times floored to the unit of `dtype`, and a mask of those that changed. NumPy's cast wraps near the minimum."""
    given, wanted = (np.ones((), kind.str.replace("M8", "m8")) for kind in (times.dtype, dtype))
    by_calendar = {np.datetime_data(kind)[0] for kind in (times.dtype, dtype)} & {"Y", "M", "generic"}
    if by_calendar or wanted <= given or wanted % given:
        values = times.astype(dtype)
        return values, values.astype(times.dtype) < times
    ticks, rest = np.divmod(times.view(np.int64), wanted // given)
    present = ~np.isnat(times)
    return np.where(present, ticks, times.view(np.int64)).view(dtype), present & (rest != 0)


def _times(dtype: np.dtype, probes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if not np.can_cast(probes.dtype, dtype):  # to a coarser unit, rounding down
        values, rounded = rounded_down(probes, dtype)
        return values, -rounded.view(np.int8)
    most = np.iinfo(np.int64).max
    limit = np.array(most - 1).view(dtype).astype(probes.dtype).view(np.int64)  # the largest probe that fits
    ticks = probes.view(np.int64)
    under, over = (ticks < -limit) & ~np.isnat(probes), ticks > limit
    values = np.where(under | over, 0, ticks).view(probes.dtype).astype(dtype)
    values.view(np.int64)[under], values.view(np.int64)[over] = -most, most
    return values, _sign(under, over)


def _signs_in_one_type(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    found, second = np.empty(first.shape, np.int8), np.broadcast_to(second, first.shape)
    for rows in (slice(start, start + CHUNK) for start in range(0, len(first), CHUNK)):
        found[rows] = _sign(first[rows] > second[rows], first[rows] < second[rows])
    return found


def signs(first: np.ndarray, second: np.ndarray, name: str) -> np.ndarray:
    """The exact sign of `first - second`. Neither may have missing values; `name` names `second` in errors."""
    if len(first) == 0:
        return np.zeros(0, np.int8)
    if first.dtype == second.dtype and first.dtype.kind not in "mM":
        return _signs_in_one_type(first, second)
    values, sides, _ = neighbours(first.dtype, second, name)
    if first.dtype.kind in "mM":  # comparing times is slow, because NumPy checks for NaT
        first, values = first.view(np.int64), values.view(np.int64)
    return np.where(first == values, sides, _sign(first > values, first < values))
