"""The aggregates of a range. Each names the reductions that it needs, and makes its column of what those find."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..columns.column import Column
from . import totals
from .engine import Answers
from .fill import best_with_fill, filled
from .gaps import Gaps
from .pieces import KEY, POSITION, Fields, Reduction
from .reductions import FOUND, VALUE, Best, Edge, Present
from .subjects import Findings, Outcome, Subject


class Aggregate(NamedTuple):
    words: str  # for a plan, with {} for the column
    needs: Callable[[Subject], list[Reduction]]
    finish: Callable[[Subject, Findings], Outcome]
    largest: bool | None = None  # of an extreme, which needs an index, and whose result also names its row
    picks_a_row: bool = False


def _extreme(words: str, largest: bool) -> Aggregate:
    def best(subject: Subject) -> Best:
        return Best(subject.column, subject.domain, largest, subject.omits_missing)

    def finish(subject: Subject, findings: Findings) -> Outcome:
        found = _rows(subject, findings.fields[best(subject)], with_nulls=not subject.rules.marks_extremes)
        return of_extremes(subject, found, findings.gaps, largest)

    return Aggregate(words, lambda subject: [best(subject)], finish, largest, picks_a_row=True)


def of_extremes(subject: Subject, found: Answers, gaps: Gaps | None, largest: bool) -> Outcome:
    is_spoiled = _are_missing(found)
    if gaps and (fill := subject.rules.fill) is not None:
        found = best_with_fill(found, gaps, fill, largest, subject.series.settings.nan == "omit")
    assert found.values is not None
    return Outcome(found.values, is_spoiled, found)


def _are_missing(found: Answers) -> bool:
    """Whether the value of some row that was found is."""
    assert found.values is not None
    is_missing = np.isnan(found.values.array) if found.values.dtype.kind == "f" else found.values.is_missing()
    return bool(is_missing.any() and (found.positions.array[is_missing] >= 0).any())


def _edge(words: str, is_last: bool) -> Aggregate:
    def edge(subject: Subject) -> Edge:
        with_labels = subject.rules.wants_rows or subject.rules.fill is not None
        return Edge(subject.column, subject.domain, is_last, subject.omits_missing, with_labels)

    def finish(subject: Subject, findings: Findings) -> Outcome:
        fields, fill = findings.fields[edge(subject)], subject.rules.fill
        is_spoiled = bool((subject.domain.is_missing(fields[VALUE]) & fields[FOUND]).any())
        if POSITION not in fields:
            return Outcome(_values(subject, fields[VALUE], ~fields[FOUND]), is_spoiled)
        found = _rows(subject, fields, with_nulls=True)
        if findings.gaps and fill is not None and not (math.isnan(fill) and subject.series.settings.nan == "omit"):
            wins = findings.gaps.come_after(found) if is_last else findings.gaps.come_before(found)
            found = filled(found, findings.gaps, wins, fill)
        assert found.values is not None
        return Outcome(found.values, is_spoiled, found)

    return Aggregate(words, lambda subject: [edge(subject)], finish, picks_a_row=True)


def _present(subject: Subject) -> Present:
    return Present(subject.column, subject.domain)


AGGREGATES = {
    "min": _extreme("the minimum of {}", largest=False),
    "max": _extreme("the maximum of {}", largest=True),
    "first": _edge("the first of {}", is_last=False),
    "last": _edge("the last of {}", is_last=True),
    "count": Aggregate(
        "the count of {}",
        lambda subject: [_present(subject)],
        lambda subject, findings: Outcome(Column(findings.fields[_present(subject)][VALUE].copy())),
    ),
    "sum": Aggregate("the sum of {}", totals.needs_of_sum, totals.sum_of),
    "mean": Aggregate("the mean of {}", totals.needs_of_mean, totals.mean_of),
}


def _values(subject: Subject, encoded: np.ndarray, is_absent: np.ndarray) -> Column:
    """In their column's own type."""
    column = subject.domain.decode(encoded.copy())
    return subject.with_nulls(column.array, column.is_missing(), is_absent)


def _rows(subject: Subject, fields: Fields, with_nulls: bool) -> Answers:
    """A range of nothing but omitted values has no row. Without nulls, that is the position -1 and NaN, NaT or 0."""
    domain, rows, is_absent = subject.domain, subject.series.rows, ~fields[FOUND]
    if subject.omits_missing:
        is_absent |= domain.is_missing(fields[VALUE])
    nulls = is_absent if with_nulls else None

    def without_absent(array: np.ndarray, absent: object) -> np.ndarray:
        return np.where(is_absent, np.array(absent, array.dtype), array) if is_absent.any() else array

    positions, keys = Column(without_absent(fields[POSITION].astype(np.int64, copy=False), -1), nulls), None
    if rows:
        keys = Column(without_absent(fields[KEY], rows.keys.domain.absent), nulls, rows.keys.domain.meaning)
    if with_nulls:
        return Answers(positions, keys, _values(subject, fields[VALUE], is_absent))
    return Answers(positions, keys, domain.result(without_absent(fields[VALUE], domain.absent)))
