"""Sums and means of ranges, from the exact totals of their rows."""

import math

import numpy as np

from ..columns.inputs import refuse
from ..errors import InputError, quoted
from ..local.fixed_point import MINUS_INFINITY, MISSING, PLUS_INFINITY, Leading, Sums
from .fill import fill_in_type_of
from .reducer import Reduction
from .subjects import AggregateInput, AggregateResult, PartialStates
from .weighing import all_lengths, counted_lengths, of_whole_rows, outer_runs, total_of, weighed


def needs_of_sum(given: AggregateInput) -> list[Reduction]:
    if given.domain.dtype.kind == "M" or given.domain.meaning.clock:
        raise InputError(f"{quoted(given.name)} holds points in time, which have no sum and no mean")
    needs: list[Reduction] = [total_of(given)]
    needs += outer_runs(given) if given.series.has_runs else ()
    return needs + [all_lengths(given)] * (given.rules.fill is not None)


def needs_of_mean(given: AggregateInput) -> list[Reduction]:
    return needs_of_sum(given) + [counted_lengths(given)] * given.series.has_runs


def sum_of(given: AggregateInput, states: PartialStates) -> AggregateResult:
    (sums, leading), dtype = _summed(given, states), _type_of_sum(given)
    if dtype.kind == "f":
        return _outcome(_with_infinities(leading.floats(), sums), sums, given, states)
    integers, too_large, has_fraction = leading.integers(dtype)
    is_given, whose = ~_is_missing(sums, given), f"the sum of {quoted(given.name)}"
    refuse(too_large & is_given, lambda row: f"{states.describe(row)}: {whose} overflows {dtype}")
    refuse(
        has_fraction & is_given,
        lambda row: f"{states.describe(row)}: {whose} is no integer, as a bound lies between two keys' steps",
    )
    return _outcome(integers, sums, given, states)


def mean_of(given: AggregateInput, states: PartialStates) -> AggregateResult:
    (sums, leading), dtype = _summed(given, states), given.domain.dtype
    if given.series.has_runs:
        counts = weighed(counted_lengths(given), given, states).leading().floats()
        counts[np.isinf(counts)] = np.nan  # a range without end has no mean
    else:
        counts = states.ranges.stops - states.ranges.starts - sums.count_of(MISSING)
    means, is_of_nothing = _with_infinities(leading.floats(counts), sums), counts == 0
    if dtype.kind == "m":
        means = _as_durations(means, dtype, given.name)
    return _outcome(means, sums, given, states, is_of_nothing)


def _summed(given: AggregateInput, states: PartialStates) -> tuple[Sums, Leading]:
    """Once for a column's sum and its mean."""
    if (total := total_of(given)) not in states.shared:
        sums = weighed(total, given, states)
        states.shared[total] = sums, sums.leading()
    return states.shared[total]


def _type_of_sum(given: AggregateInput) -> np.dtype:
    dtype, rows, fill = given.domain.dtype, given.series.rows, given.rules.fill
    factors = [dtype, *([rows.keys.values.dtype, rows.ends.values.dtype] if rows and rows.ends else [])]
    factors += [] if fill is None or math.isnan(fill) else [fill_in_type_of(dtype, fill).dtype]
    if any(factor.kind == "f" for factor in factors):
        return np.dtype(np.float64)
    return dtype if dtype.kind == "m" or dtype == np.uint64 else np.dtype(np.int64)


def _is_missing(sums: Sums, given: AggregateInput) -> np.ndarray:
    return (sums.count_of(MISSING) > 0) & (given.series.settings.nan != "omit")


def _with_infinities(numbers: np.ndarray, sums: Sums) -> np.ndarray:
    """As in any arithmetic of floats, the two together give NaN."""
    is_plus, is_minus = sums.count_of(PLUS_INFINITY) > 0, sums.count_of(MINUS_INFINITY) > 0
    numbers[is_plus], numbers[is_minus], numbers[is_plus & is_minus] = np.inf, -np.inf, np.nan
    return numbers


def _outcome(
    numbers: np.ndarray,
    sums: Sums,
    given: AggregateInput,
    states: PartialStates,
    is_of_nothing: np.ndarray | bool = False,
) -> AggregateResult:
    is_missing, of_rows = _is_missing(sums, given), of_whole_rows(total_of(given), given, states)
    values = given.with_nulls(numbers, is_missing, is_of_nothing & ~is_missing)
    return AggregateResult(values, is_spoiled=bool(is_missing.any() and of_rows.count_of(MISSING).any()))


def _as_durations(ticks: np.ndarray, dtype: np.dtype, name: str) -> np.ndarray:
    """In microseconds, unless their own unit is finer."""
    if not np.can_cast(dtype, "m8[us]", "same_kind"):
        raise InputError(f"{quoted(name)} holds months or years, which have no fixed length to take a mean of")
    finer = np.result_type(dtype, "m8[us]")
    ticks = np.rint(ticks * (np.ones((), dtype) / np.ones((), finer)))
    if (np.abs(ticks) >= 2.0**63).any():
        raise InputError(f"a mean of {quoted(name)} overflows {finer}")
    return ticks.astype(finer)
