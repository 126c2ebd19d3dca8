"""Sums and means of ranges, from the exact totals of their rows."""

import math

import numpy as np

from ..columns.inputs import refuse
from ..errors import InputError, quoted
from ..local.fixed_point import MINUS_INFINITY, MISSING, PLUS_INFINITY, Leading, Sums
from .fill import fill_in_type_of
from .pieces import Reduction
from .subjects import Findings, Outcome, Subject
from .weighing import all_lengths, counted_lengths, of_whole_rows, outer_runs, total_of, weighed


def needs_of_sum(subject: Subject) -> list[Reduction]:
    if subject.domain.dtype.kind == "M" or subject.domain.meaning.clock:
        raise InputError(f"{quoted(subject.name)} holds points in time, which have no sum and no mean")
    needs: list[Reduction] = [total_of(subject)]
    needs += outer_runs(subject) if subject.series.has_runs else ()
    return needs + [all_lengths(subject)] * (subject.rules.fill is not None)


def needs_of_mean(subject: Subject) -> list[Reduction]:
    return needs_of_sum(subject) + [counted_lengths(subject)] * subject.series.has_runs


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
        counts = weighed(counted_lengths(subject), subject, findings).leading().floats()
        counts[np.isinf(counts)] = np.nan  # a range without end has no mean
    else:
        counts = findings.ranges.stops - findings.ranges.starts - sums.count_of(MISSING)
    means, is_of_nothing = _with_infinities(leading.floats(counts), sums), counts == 0
    if dtype.kind == "m":
        means = _as_durations(means, dtype, subject.name)
    return _outcome(means, sums, subject, findings, is_of_nothing)


def _summed(subject: Subject, findings: Findings) -> tuple[Sums, Leading]:
    """Once for a column's sum and its mean."""
    if (total := total_of(subject)) not in findings.shared:
        sums = weighed(total, subject, findings)
        findings.shared[total] = sums, sums.leading()
    return findings.shared[total]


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
    is_missing, of_rows = _is_missing(sums, subject), of_whole_rows(total_of(subject), subject, findings)
    values = subject.with_nulls(numbers, is_missing, is_of_nothing & ~is_missing)
    return Outcome(values, is_spoiled=bool(is_missing.any() and of_rows.count_of(MISSING).any()))


def _as_durations(ticks: np.ndarray, dtype: np.dtype, name: str) -> np.ndarray:
    """In microseconds, unless their own unit is finer."""
    if not np.can_cast(dtype, "m8[us]", "same_kind"):
        raise InputError(f"{quoted(name)} holds months or years, which have no fixed length to take a mean of")
    finer = np.result_type(dtype, "m8[us]")
    ticks = np.rint(ticks * (np.ones((), dtype) / np.ones((), finer)))
    if (np.abs(ticks) >= 2.0**63).any():
        raise InputError(f"a mean of {quoted(name)} overflows {finer}")
    return ticks.astype(finer)
