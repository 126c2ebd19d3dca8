"""Sums and means of ranges, from the exact totals of their rows. Runs count by the length that a range covers."""

import math
from typing import NamedTuple

import numpy as np

from ..columns.exact import neighbours, signs
from ..columns.gregorian import UNIT_WORDS
from ..columns.inputs import refuse
from ..errors import InputError, quoted
from ..local.fixed_point import MINUS_INFINITY, MISSING, PLUS_INFINITY, Leading, Numbers, Sums, Terms
from .engine import Series
from .gaps import fill_in_type_of
from .pieces import END, KEY, Reduction
from .reductions import FOUND, VALUE, Edge, Total, in_one_unit
from .subjects import Findings, Outcome, Subject

DAYS = np.dtype("M8[D]")


def needs_of_sum(subject: Subject) -> list[Reduction]:
    if subject.domain.dtype.kind == "M" or subject.domain.meaning.clock:
        raise InputError(f"{quoted(subject.name)} holds points in time, which have no sum and no mean")
    needs: list[Reduction] = [_values(subject)]
    needs += _outer_runs(subject) if subject.series.has_runs else ()
    return needs + [_all_lengths(subject)] * (subject.rules.fill is not None)


def needs_of_mean(subject: Subject) -> list[Reduction]:
    return needs_of_sum(subject) + [_counted_lengths(subject)] * subject.series.has_runs


def sum_of(subject: Subject, findings: Findings) -> Outcome:
    (sums, leading), dtype = _summed(subject, findings), _type_of_sum(subject)
    if dtype.kind == "f":
        return _outcome(_with_infinities(leading.floats(), sums), sums, subject, findings)
    integers, too_large, has_fraction = leading.integers(dtype)
    is_given, whose = ~_is_missing(sums, subject), f"the sum of {quoted(subject.name)}"
    refuse(too_large & is_given, lambda row: f"{findings.describe(row)}: {whose} overflows {dtype}")
    refuse(
        has_fraction & is_given,
        lambda row: f"{findings.describe(row)}: {whose} is no integer, as a bound lies between two keys' steps",
    )
    return _outcome(integers, sums, subject, findings)


def mean_of(subject: Subject, findings: Findings) -> Outcome:
    (sums, leading), dtype = _summed(subject, findings), subject.domain.dtype
    if subject.series.has_runs:
        counts = _with_gaps(_counted_lengths(subject), subject, findings).leading().floats()
        counts[np.isinf(counts)] = np.nan  # a range without end has no mean
    else:
        counts = findings.ranges.stops - findings.ranges.starts - sums.count_of(MISSING)
    means, is_of_nothing = _with_infinities(leading.floats(counts), sums), counts == 0
    if dtype.kind == "m":
        means = _as_durations(means, dtype, subject.name)
    return _outcome(means, sums, subject, findings, is_of_nothing)


def unit_of_lengths(series: Series) -> str | None:
    """In words, if the rows are runs of time."""
    if not (series.rows and series.rows.ends and series.rows.keys.values.dtype.kind in "mM"):
        return None
    keys, _ = in_one_unit(series.rows.keys.values[:0], series.rows.ends.values[:0])
    unit, count = np.datetime_data(keys.dtype)
    return UNIT_WORDS.get(unit, unit) if count == 1 else f"{count} {unit}"


def _summed(subject: Subject, findings: Findings) -> tuple[Sums, Leading]:
    """Once for a column's sum and its mean."""
    if (total := _values(subject)) not in findings.shared:
        sums = _with_gaps(total, subject, findings)
        findings.shared[total] = sums, sums.leading()
    return findings.shared[total]


def _values(subject: Subject) -> Total:
    return Total(subject.column, subject.domain, subject.series.partition.n)


def _all_lengths(subject: Subject) -> Total:
    return Total(None, None, subject.series.partition.n)


def _counted_lengths(subject: Subject) -> Total:
    """Those that a mean divides by."""
    if subject.omits_missing:
        return Total(subject.column, subject.domain, subject.series.partition.n, of_presence=True)
    return _all_lengths(subject)


def _outer_runs(subject: Subject) -> list[Edge]:
    return [Edge(subject.column, subject.domain, is_last, False, with_labels=True) for is_last in (False, True)]


def _type_of_sum(subject: Subject) -> np.dtype:
    dtype, rows, fill = subject.domain.dtype, subject.series.rows, subject.rules.fill
    factors = [dtype, *([rows.keys.values.dtype, rows.ends.values.dtype] if rows and rows.ends else [])]
    factors += [] if fill is None or math.isnan(fill) else [fill_in_type_of(dtype, fill).dtype]
    if any(factor.kind == "f" for factor in factors):
        return np.dtype(np.float64)
    return dtype if dtype.kind == "m" or dtype == np.uint64 else np.dtype(np.int64)


def _is_missing(sums: Sums, subject: Subject) -> np.ndarray:
    return (sums.count_of(MISSING) > 0) & (subject.series.settings.nan != "omit")


def _with_infinities(numbers: np.ndarray, sums: Sums) -> np.ndarray:
    """As in any arithmetic of floats, the two together give NaN."""
    is_plus, is_minus = sums.count_of(PLUS_INFINITY) > 0, sums.count_of(MINUS_INFINITY) > 0
    numbers[is_plus], numbers[is_minus], numbers[is_plus & is_minus] = np.inf, -np.inf, np.nan
    return numbers


def _outcome(
    numbers: np.ndarray, sums: Sums, subject: Subject, findings: Findings, is_of_nothing: np.ndarray | bool = False
) -> Outcome:
    is_missing, of_rows = _is_missing(sums, subject), _of_whole_rows(_values(subject), subject, findings)
    values = subject.with_nulls(numbers, is_missing, is_of_nothing & ~is_missing)
    return Outcome(values, is_spoiled=bool(is_missing.any() and of_rows.count_of(MISSING).any()))


def _of_whole_rows(total: Total, subject: Subject, findings: Findings) -> Sums:
    return Sums(total.grid(subject.series.workshop.built[total].surveys), findings.fields[total][VALUE])


def _as_durations(ticks: np.ndarray, dtype: np.dtype, name: str) -> np.ndarray:
    """In microseconds, unless their own unit is finer."""
    if not np.can_cast(dtype, "m8[us]", "same_kind"):
        raise InputError(f"{quoted(name)} holds months or years, which have no fixed length to take a mean of")
    finer = np.result_type(dtype, "m8[us]")
    ticks = np.rint(ticks * (np.ones((), dtype) / np.ones((), finer)))
    if (np.abs(ticks) >= 2.0**63).any():
        raise InputError(f"a mean of {quoted(name)} overflows {finer}")
    return ticks.astype(finer)


# ---- Runs


class _Bound(NamedTuple):
    """A range's start or stop among the runs' coordinates: `whole` steps, and a `rest` of one more."""

    whole: np.ndarray
    rest: np.ndarray | None = None

    @classmethod
    def of(cls, bounds: np.ndarray, dtype: np.dtype, is_included: bool) -> "_Bound":
        """An integer or a date that is included is a whole step long. Any other bound is a point."""
        if is_included and (dtype.kind in "iub" or dtype == DAYS):
            return cls(neighbours(dtype, bounds, "bounds").values, np.ones(len(bounds), bool))
        if dtype.kind not in "mM":
            return cls(bounds)
        whole, step = neighbours(dtype, bounds, "bounds").values, np.ones((), dtype.str.replace("M8", "m8"))
        is_finer = len(bounds) and not np.can_cast(bounds.dtype, dtype)
        return cls(whole, (bounds - whole) / step if is_finer else None)


def _with_span(sums: Sums, values: Numbers, start: _Bound, stop: _Bound, is_due: np.ndarray) -> Sums:
    """Each gains its value times the length from its start to its stop, which may be negative."""
    sums = sums.plus(Terms(values, Numbers.of(start.whole), Numbers.of(stop.whole)), is_due)
    if start.rest is None and stop.rest is None:
        return sums
    rests = (np.zeros(len(is_due), bool) if bound.rest is None else bound.rest for bound in (start, stop))
    return sums.plus(Terms(values, *map(Numbers.of, rests)), is_due)


def _bounds(subject: Subject, findings: Findings) -> tuple[_Bound, _Bound]:
    asked, first = findings.asked, findings.fields[_outer_runs(subject)[0]]
    assert asked.stops is not None
    coordinates = (first[KEY], first[END]) if subject.series.partition.n else (asked.starts.array, asked.stops.array)
    dtype = in_one_unit(*(array[:0] for array in coordinates))[1].dtype
    return _Bound.of(asked.starts.array, dtype, False), _Bound.of(asked.stops.array, dtype, asked.inclusive)


def _covered(total: Total, subject: Subject, findings: Findings) -> Sums:
    """Without the parts of the first and the last run that stick out of the range."""
    sums = _of_whole_rows(total, subject, findings)
    if not (subject.series.has_runs and subject.series.partition.n):
        return sums
    first, last = (findings.fields[edge] for edge in _outer_runs(subject))
    (start, stop), sides = _bounds(subject, findings), findings.asked.open_sides
    key, end = in_one_unit(first[KEY], last[END])
    is_first_cut = first[FOUND] & (signs(key, start.whole, "starts") <= 0) & (~sides.starts if sides else True)
    is_last_cut = last[FOUND] & (signs(end, stop.whole, "stops") > 0) & (~sides.stops if sides else True)
    sums = _with_span(sums, total.numbers(first[VALUE]), start, _Bound(key), is_first_cut)
    return _with_span(sums, total.numbers(last[VALUE]), _Bound(end), stop, is_last_cut)


def _with_gaps(total: Total, subject: Subject, findings: Findings) -> Sums:
    """As `_covered`, and what no run covers counts as the fill."""
    sums, fill, gaps = _covered(total, subject, findings), subject.rules.fill, findings.gaps
    if fill is None or gaps is None:
        return sums
    count, filler = len(gaps.exist), fill_in_type_of(subject.domain.dtype, fill)
    if total != _values(subject):  # of lengths, in which a gap counts unless it is missing
        filler = np.array([not math.isnan(fill)])
    elif math.isnan(fill):
        filler = np.array([math.nan])
    fillers, ones, zeros = (Numbers.of(np.full(count, one)) for one in (filler[0], True, False))
    left = _covered(_all_lengths(subject), subject, findings).negated()
    left = _with_span(left, ones, *_bounds(subject, findings), gaps.exist)
    for _ in range(2):  # two floats hold a length exactly
        lengths = Numbers.of(left.leading().floats())
        sums = sums.plus(Terms(fillers, zeros, lengths), gaps.exist)
        left = left.plus(Terms(ones, lengths, zeros), gaps.exist)
    return sums
