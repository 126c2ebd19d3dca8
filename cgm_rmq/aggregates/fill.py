"""The option `fill`, which gives all gaps between runs one value, and how that changes the row that is found."""

import math
from numbers import Integral, Real
from typing import Any

import numpy as np

from ..columns.column import Column
from ..columns.domain import is_large
from ..columns.exact import neighbours, signs
from ..columns.missing_codes import with_missing
from ..errors import InputError
from ..notes import all_options, option
from .found_rows import FoundRows
from .gaps import Gaps


def as_fill(given: Any) -> int | float:
    if (
        isinstance(given, bool)
        or not isinstance(given, Real)
        or (isinstance(given, Integral) and abs(int(given)) >= 2**63)
    ):
        raise InputError(f"{option('fill')} must be a number of at most 64 bits, or NaN")
    return int(given) if isinstance(given, Integral) else float(given)


def fill_in_type_of(dtype: np.dtype, fill: float) -> np.ndarray:
    """The fill as an array of one: in the values' type if that is of floats or holds it, and else as float64."""
    if dtype.kind in "mM":
        raise InputError(f"{option('fill')} is a number, but the values are times")
    near, sides, missing = neighbours(dtype, np.array([fill]), "fill")
    return near if dtype.kind == "f" or not (sides[0] or missing[0]) else np.array([fill], np.float64)


def refuse_endless_fill(fill: float | None, open_ended: bool) -> None:
    if fill is not None and open_ended:
        raise InputError(f"{all_options('fill', 'open_ended')} do not go together: an open range has a gap without end")


def extremes_with_fill(found: FoundRows, gaps: Gaps, fill: float, largest: bool, omits_missing: bool) -> FoundRows:
    """The extreme of each range's rows and gaps together. Ties go to the lowest key."""
    assert found.values is not None
    values, filler, is_absent = found.values, fill_in_type_of(found.values.dtype, fill), found.positions.array < 0
    is_missing = values.is_missing() | (np.isnan(values.array) if values.dtype.kind == "f" else False)
    if math.isnan(fill):
        wins = is_absent if omits_missing else is_absent | ~is_missing | gaps.come_before(found)
    else:
        order = signs(values.array, np.broadcast_to(filler, len(values)), "fill") * (-1 if largest else 1)
        wins = is_absent | (~is_missing & ((order > 0) | ((order == 0) & gaps.come_before(found))))
    return filled(found, gaps, gaps.exist & wins, fill)


def filled(found: FoundRows, gaps: Gaps, wins: np.ndarray, fill: float) -> FoundRows:
    """The found rows, but with the fill where a gap `wins`: at the position -1, and the key where it begins."""
    assert found.values is not None
    values, filler = found.values, fill_in_type_of(found.values.dtype, fill)
    if math.isnan(fill) and values.dtype.kind != "f":
        return _at_gaps(found, gaps, wins)._replace(values=with_missing(values, wins))
    if filler.dtype != values.dtype and values.dtype.kind in "iu" and is_large(values.array):
        raise InputError(f"{option('fill', fill)} needs floats, which would round these integers")
    return _at_gaps(found, gaps, wins)._replace(values=_replaced(values, wins, filler))


def fill_crosses(fill: float, dtype: np.dtype, thresholds: Column, largest: bool, strict: bool) -> np.ndarray:
    """Which thresholds the fill passes, when it is taken as a value of this dtype."""
    filler = np.broadcast_to(fill_in_type_of(dtype, fill), len(thresholds))
    order = signs(thresholds.array, filler, "fill") * (-1 if largest else 1)
    return (order > 0 if strict else order >= 0) & ~thresholds.is_missing() & (not math.isnan(fill))


def found_in_gaps(found: FoundRows, gaps: Gaps, wins: np.ndarray) -> FoundRows:
    """The rows of a crossing, but the gap where that `wins`. Only a search that finds nothing has a missing key."""
    positions, keys, _ = _at_gaps(found, gaps, wins)
    assert keys is not None
    return FoundRows(positions, keys.take_some(np.where(wins | (positions.array >= 0), np.arange(len(keys)), -1)))


def _at_gaps(found: FoundRows, gaps: Gaps, wins: np.ndarray) -> FoundRows:
    assert found.keys is not None
    positions = np.where(wins, -1, found.positions.array)
    nulls = None if found.positions.missing is None else positions < 0
    return FoundRows(Column(positions, nulls), _replaced(found.keys, wins, gaps.keys))


def _replaced(column: Column, rows: np.ndarray, others: np.ndarray) -> Column:
    """The column with `others` in the marked rows, and in their dtype."""
    missing = None if column.missing is None else column.missing & ~rows
    values = np.where(rows, others, column.array.astype(others.dtype))
    return Column(values, missing, column.meaning)
