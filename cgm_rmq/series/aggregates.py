"""The aggregates of a range. Each names the reductions that it needs, and makes its column of what those find."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..columns.column import Column
from . import totals
from .fill import best_with_fill, filled
from .gaps import Gaps
from .reducer import KEY, POSITION, Reduction, State
from .reductions import FOUND, VALUE, ArgExtreme, Count, FirstOrLast
from .series import FoundRows
from .subjects import AggregateInput, AggregateResult, PartialStates


class Aggregate(NamedTuple):
    words: str  # for a plan, with {} for the column
    needs: Callable[[AggregateInput], list[Reduction]]
    finish: Callable[[AggregateInput, PartialStates], AggregateResult]
    largest: bool | None = None  # of an extreme, which needs an index, and whose result also names its row
    picks_a_row: bool = False


def _extreme(words: str, largest: bool) -> Aggregate:
    def best(given: AggregateInput) -> ArgExtreme:
        return ArgExtreme(given.column, given.domain, largest, given.omits_missing)

    def finish(given: AggregateInput, states: PartialStates) -> AggregateResult:
        found = _rows(given, states.fields[best(given)], with_nulls=not given.rules.marks_extremes)
        return of_extremes(given, found, states.gaps, largest)

    return Aggregate(words, lambda given: [best(given)], finish, largest, picks_a_row=True)


def of_extremes(given: AggregateInput, found: FoundRows, gaps: Gaps | None, largest: bool) -> AggregateResult:
    is_spoiled = _are_missing(found)
    if gaps and (fill := given.rules.fill) is not None:
        found = best_with_fill(found, gaps, fill, largest, given.series.settings.nan == "omit")
    assert found.values is not None
    return AggregateResult(found.values, is_spoiled, found)


def _are_missing(found: FoundRows) -> bool:
    """Whether the value of some row that was found is."""
    assert found.values is not None
    is_missing = np.isnan(found.values.array) if found.values.dtype.kind == "f" else found.values.is_missing()
    return bool(is_missing.any() and (found.positions.array[is_missing] >= 0).any())


def _edge(words: str, is_last: bool) -> Aggregate:
    def edge(given: AggregateInput) -> FirstOrLast:
        with_labels = given.rules.wants_rows or given.rules.fill is not None
        return FirstOrLast(given.column, given.domain, is_last, given.omits_missing, with_labels)

    def finish(given: AggregateInput, states: PartialStates) -> AggregateResult:
        fields, fill = states.fields[edge(given)], given.rules.fill
        is_spoiled = bool((given.domain.is_missing(fields[VALUE]) & fields[FOUND]).any())
        if POSITION not in fields:
            return AggregateResult(_values(given, fields[VALUE], ~fields[FOUND]), is_spoiled)
        found = _rows(given, fields, with_nulls=True)
        if states.gaps and fill is not None and not (math.isnan(fill) and given.series.settings.nan == "omit"):
            wins = states.gaps.come_after(found) if is_last else states.gaps.come_before(found)
            found = filled(found, states.gaps, wins, fill)
        assert found.values is not None
        return AggregateResult(found.values, is_spoiled, found)

    return Aggregate(words, lambda given: [edge(given)], finish, picks_a_row=True)


def _present(given: AggregateInput) -> Count:
    return Count(given.column, given.domain)


AGGREGATES = {
    "min": _extreme("the minimum of {}", largest=False),
    "max": _extreme("the maximum of {}", largest=True),
    "first": _edge("the first of {}", is_last=False),
    "last": _edge("the last of {}", is_last=True),
    "count": Aggregate(
        "the count of {}",
        lambda given: [_present(given)],
        lambda given, states: AggregateResult(Column(states.fields[_present(given)][VALUE].copy())),
    ),
    "sum": Aggregate("the sum of {}", totals.needs_of_sum, totals.sum_of),
    "mean": Aggregate("the mean of {}", totals.needs_of_mean, totals.mean_of),
}


def _values(given: AggregateInput, encoded: np.ndarray, is_absent: np.ndarray) -> Column:
    """In their column's own type."""
    column = given.domain.decode(encoded.copy())
    return given.with_nulls(column.array, column.is_missing(), is_absent)


def _rows(given: AggregateInput, fields: State, with_nulls: bool) -> FoundRows:
    """A range of nothing but omitted values has no row. Without nulls, that is the position -1 and NaN, NaT or 0."""
    domain, rows, is_absent = given.domain, given.series.rows, ~fields[FOUND]
    if given.omits_missing:
        is_absent |= domain.is_missing(fields[VALUE])
    nulls = is_absent if with_nulls else None

    def without_absent(array: np.ndarray, absent: object) -> np.ndarray:
        return np.where(is_absent, np.array(absent, array.dtype), array) if is_absent.any() else array

    positions, keys = Column(without_absent(fields[POSITION].astype(np.int64, copy=False), -1), nulls), None
    if rows:
        keys = Column(without_absent(fields[KEY], rows.keys.domain.absent), nulls, rows.keys.domain.meaning)
    if with_nulls:
        return FoundRows(positions, keys, _values(given, fields[VALUE], is_absent))
    return FoundRows(positions, keys, domain.result(without_absent(fields[VALUE], domain.absent)))
