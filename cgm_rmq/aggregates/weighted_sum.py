"""The exact sum of each range, in which a run weighs by the length that the range covers, and so does a filled gap."""

import math
from typing import NamedTuple

import numpy as np

from ..columns.exact import neighbours, signs
from ..columns.gregorian import DAYS, UNIT_WORDS
from ..local.fixed_point import Numbers, Sums, Terms
from .base import AggregateInput, PartialStates
from .exact_sum import ExactSum, in_one_unit
from .fill import fill_in_type_of
from .first_last import FirstOrLast
from .reduction import END, FOUND, KEY, VALUE


def total_of(given: AggregateInput) -> ExactSum:
    return ExactSum(given.column, given.domain, given.row_count)


def all_lengths(given: AggregateInput) -> ExactSum:
    return ExactSum(None, None, given.row_count)


def counted_lengths(given: AggregateInput) -> ExactSum:
    """The total length that each range covers, which is the denominator of its mean."""
    if given.omits_missing:
        return ExactSum(given.column, given.domain, given.row_count, of_presence=True)
    return all_lengths(given)


def outer_runs(given: AggregateInput) -> list[FirstOrLast]:
    return [FirstOrLast(given.column, given.domain, is_last, False, with_labels=True) for is_last in (False, True)]


def unit_of_lengths(given: AggregateInput) -> str | None:
    """The unit of time by which a sum weighs its runs, in words. None unless the rows are runs of time."""
    if not (given.keys and given.ends and given.keys.dtype.kind in "mM"):
        return None
    keys, _ = in_one_unit(np.empty(0, given.keys.dtype), np.empty(0, given.ends.dtype))
    unit, count = np.datetime_data(keys.dtype)
    return UNIT_WORDS.get(unit, unit) if count == 1 else f"{count} {unit}"


def of_whole_rows(total: ExactSum, states: PartialStates) -> Sums:
    return Sums(total.grid(states.reports[total]), states.of[total][VALUE])


class _Bound(NamedTuple):
    """A range's start or stop among the runs' coordinates: `whole` steps, and a `rest` of one more."""

    whole: np.ndarray
    rest: np.ndarray | None = None

    @classmethod
    def of(cls, bounds: np.ndarray, dtype: np.dtype, is_included: bool) -> "_Bound":
        """Bounds in steps of `dtype`. An included integer or date is a whole step long, and any other is a point."""
        if is_included and (dtype.kind in "iub" or dtype == DAYS):
            return cls(neighbours(dtype, bounds, "bounds").values, np.ones(len(bounds), bool))
        if dtype.kind not in "mM":
            return cls(bounds)
        whole, step = neighbours(dtype, bounds, "bounds").values, np.ones((), dtype.str.replace("M8", "m8"))
        is_finer = len(bounds) and not np.can_cast(bounds.dtype, dtype)
        return cls(whole, (bounds - whole) / step if is_finer else None)


def _with_span(sums: Sums, values: Numbers, start: _Bound, stop: _Bound, is_due: np.ndarray) -> Sums:
    """The sums plus, where `is_due`, the value times the length from start to stop, which may be negative."""
    sums = sums.plus(Terms(values, Numbers.of(start.whole), Numbers.of(stop.whole)), is_due)
    if start.rest is None and stop.rest is None:
        return sums
    rests = (np.zeros(len(is_due), bool) if bound.rest is None else bound.rest for bound in (start, stop))
    return sums.plus(Terms(values, *map(Numbers.of, rests)), is_due)


def _bounds(given: AggregateInput, states: PartialStates) -> tuple[_Bound, _Bound]:
    queries, first = states.queries, states.of[outer_runs(given)[0]]
    assert queries.stops is not None
    coordinates = (first[KEY], first[END]) if given.row_count else (queries.starts.array, queries.stops.array)
    dtype = in_one_unit(*(array[:0] for array in coordinates))[1].dtype
    return _Bound.of(queries.starts.array, dtype, False), _Bound.of(queries.stops.array, dtype, queries.inclusive)


def _covered(total: ExactSum, given: AggregateInput, states: PartialStates) -> Sums:
    """The sum of each range's rows, less the parts of its first and its last run that stick out of it."""
    sums = of_whole_rows(total, states)
    if not (given.ends and given.row_count):
        return sums
    first, last = (states.of[edge] for edge in outer_runs(given))
    (start, stop), sides = _bounds(given, states), states.queries.open_sides
    key, end = in_one_unit(first[KEY], last[END])
    is_first_cut = first[FOUND] & (signs(key, start.whole, "starts") <= 0) & (~sides.starts if sides else True)
    is_last_cut = last[FOUND] & (signs(end, stop.whole, "stops") > 0) & (~sides.stops if sides else True)
    sums = _with_span(sums, total.numbers(first[VALUE]), start, _Bound(key), is_first_cut)
    return _with_span(sums, total.numbers(last[VALUE]), _Bound(end), stop, is_last_cut)


def weighted_sum(total: ExactSum, given: AggregateInput, states: PartialStates) -> Sums:
    """The total of each range: of what it covers, and of the fill for what no run does."""
    sums, fill, gaps = _covered(total, given, states), given.rules.fill, states.gaps
    if fill is None or gaps is None:
        return sums
    count, filler = len(gaps.exist), fill_in_type_of(given.domain.dtype, fill)
    if total != total_of(given):  # of lengths, in which a gap counts unless it is missing
        filler = np.array([not math.isnan(fill)])
    fillers, ones, zeros = (Numbers.of(np.full(count, one)) for one in (filler[0], True, False))
    left = _covered(all_lengths(given), given, states).negated()
    left = _with_span(left, ones, *_bounds(given, states), gaps.exist)
    for _ in range(2):  # two floats hold a length exactly
        lengths = Numbers.of(left.leading().floats())
        sums = sums.plus(Terms(fillers, zeros, lengths), gaps.exist)
        left = left.plus(Terms(ones, lengths, zeros), gaps.exist)
    return sums
