"""What can be found in a piece of a range: for each, its local step, and how two neighbouring results combine."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..columns.domain import UNUSED, Domain
from ..columns.exact import signs
from ..local import range_sums
from ..local.absences import Absences
from ..local.fixed_point import Encoding, Grid, Numbers, Terms
from ..local.order import LOWEST, keys_of
from ..local.rows import take
from ..rmq.block_index import BlockIndex
from .reducer import END, KEY, POSITION, Reduction, RowBlock, State, Step

FOUND, VALUE = "found", "value"


@dataclass(frozen=True)
class ArgExtreme(Reduction):
    """The lowest or the highest row, with its labels."""

    column: int
    domain: Domain
    largest: bool
    omits_missing: bool

    def step(self, rows: RowBlock, surveys: list[Any]) -> Step:
        settings = rows.settings._replace(largest=self.largest, engine="blocked")
        index = rows.indexes.get((self.column, self.largest))
        index = index or BlockIndex(rows.columns[self.column], self.domain, settings, ranks=1)

        def find(starts: np.ndarray, stops: np.ndarray) -> State:
            (indices, bits), found = index.minima(starts, stops), starts < stops
            return {FOUND: found, VALUE: bits.view(index.values.dtype), **_labels(rows, indices, found)}

        return find

    def combine(self, earlier: State, later: State) -> State:
        order = self.domain.order(self.largest, missing_wins=not self.omits_missing)
        is_better = keys_of(later[VALUE], order) < keys_of(earlier[VALUE], order)
        return _either(later[FOUND] & (is_better | ~earlier[FOUND]), later, earlier)


@dataclass(frozen=True)
class FirstOrLast(Reduction):
    """The first or the last row."""

    column: int
    domain: Domain
    is_last: bool
    omits_missing: bool
    with_labels: bool

    def step(self, rows: RowBlock, surveys: list[Any]) -> Step:
        values = rows.columns[self.column]
        absences = Absences.of(self.domain.is_missing(values)) if self.omits_missing else None

        def find(starts: np.ndarray, stops: np.ndarray) -> State:
            bounds = (stops if self.is_last else starts).astype(np.int64, copy=False)
            if absences:
                indices = absences.nth_present(absences.present(bounds) - self.is_last)
            else:
                indices = bounds - self.is_last
            found = (starts <= indices) & (indices < stops)
            labels = _labels(rows, indices, found) if self.with_labels else {}
            return {FOUND: found, VALUE: _at(values, indices, found), **labels}

        return find

    def combine(self, earlier: State, later: State) -> State:
        return _either(later[FOUND] if self.is_last else ~earlier[FOUND], later, earlier)


class _Additive(Reduction):
    def combine(self, earlier: State, later: State) -> State:
        return {VALUE: earlier[VALUE] + later[VALUE]}


@dataclass(frozen=True)
class Count(_Additive):
    """How many values are not missing."""

    column: int
    domain: Domain

    def step(self, rows: RowBlock, surveys: list[Any]) -> Step:
        absences = Absences.of(self.domain.is_missing(rows.columns[self.column]))
        return lambda starts, stops: {VALUE: absences.present(stops) - absences.present(starts)}


@dataclass(frozen=True)
class ExactSum(_Additive):
    """The digits of an exact sum. A run's value counts once for each unit of its length."""

    column: int | None  # None gives every row the value 1
    domain: Domain | None
    rows: int  # of the whole series
    of_presence: bool = False  # a missing value is 0, and any other is 1

    def numbers(self, values: np.ndarray) -> Numbers:
        """What these values of the column count as."""
        if self.domain is None:
            return Numbers.of(np.ones(len(values), bool))
        if self.of_presence:
            return Numbers.of(~self.domain.is_missing(values))
        if not self.domain.gaps:
            return Numbers.of(values)
        codes = Encoding(lowest_is_missing=True, raised_up_to=UNUSED)
        return Numbers.of(values, codes._replace(unsigned_mask=-1, flip=LOWEST) if self.domain.dtype == "u8" else codes)

    def grid(self, surveys: list[Any]) -> Grid:
        return Grid.for_rows(self.rows).with_lanes(*surveys)

    def survey(self, rows: RowBlock) -> Any:
        return range_sums.lanes_of(self._terms(rows), Grid.for_rows(self.rows), rows.settings.threads)

    def step(self, rows: RowBlock, surveys: list[Any]) -> Step:
        sums = range_sums.build(self._terms(rows), self.grid(surveys), rows.settings.threads)
        return lambda starts, stops: {VALUE: sums.digits(starts, stops)}

    def _terms(self, rows: RowBlock) -> Terms:
        values = self.numbers(rows.labels[KEY] if self.column is None else rows.columns[self.column])
        if END not in rows.labels:
            return Terms(values)
        return Terms(values, *map(Numbers.of, in_one_unit(rows.labels[KEY], rows.labels[END])))


def in_one_unit(keys: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Times in the finer of their units, and months as days. Numbers stay as they are."""
    if keys.dtype.kind not in "mM":
        return keys, ends
    dtype = np.result_type(keys, ends, *["M8[D]"] * (keys.dtype.kind == "M"))
    return keys.astype(dtype, copy=False), ends.astype(dtype, copy=False)


@dataclass(frozen=True)
class Cover(Reduction):
    """Where some runs begin and end; and where the first and the last gap between them begin, if there are any."""

    column: None = None

    def step(self, rows: RowBlock, surveys: list[Any]) -> Step:
        keys, ends = rows.labels[KEY], rows.labels[END]
        seams = Absences.of(signs(ends[:-1], keys[1:], "keys") != 0)  # seam i is after run i, and missing at a gap
        before_gaps = seams.rows.bits[: seams.missing]

        def find(starts: np.ndarray, stops: np.ndarray) -> State:
            found, lasts = starts < stops, stops.astype(np.int64) - 1
            first_gaps, stop_gaps = (rows - seams.present(rows) for rows in (starts, lasts))
            has_gap = first_gaps < stop_gaps
            return {
                FOUND: found,
                KEY: _at(keys, starts, found),
                END: _at(ends, lasts, found),
                "has_gap": has_gap,
                "first_gap": _at(ends, _at(before_gaps, first_gaps, has_gap), has_gap),
                "last_gap": _at(ends, _at(before_gaps, stop_gaps - 1, has_gap), has_gap),
            }

        return find

    def combine(self, earlier: State, later: State) -> State:
        are_apart = earlier[FOUND] & later[FOUND] & (signs(earlier[END], later[KEY], "keys") != 0)
        return {
            FOUND: earlier[FOUND] | later[FOUND],
            KEY: np.where(earlier[FOUND], earlier[KEY], later[KEY]),
            END: np.where(later[FOUND], later[END], earlier[END]),
            "has_gap": earlier["has_gap"] | are_apart | later["has_gap"],
            "first_gap": np.select(
                [earlier["has_gap"], are_apart], [earlier["first_gap"], earlier[END]], later["first_gap"]
            ),
            "last_gap": np.select(
                [later["has_gap"], are_apart], [later["last_gap"], earlier[END]], earlier["last_gap"]
            ),
        }


def _at(array: np.ndarray, indices: np.ndarray, found: np.ndarray) -> np.ndarray:
    """Anything where nothing was found."""
    if not len(array):
        return np.zeros(len(indices), array.dtype)
    return take(array, (indices if found.all() else indices * found).astype(np.int64, copy=False))


def _labels(rows: RowBlock, indices: np.ndarray, found: np.ndarray) -> State:
    labels = {name: _at(array, indices, found) for name, array in rows.labels.items()}
    return labels if POSITION in labels else labels | {POSITION: indices + np.int64(rows.start)}


def _either(is_first: np.ndarray, first: State, second: State) -> State:
    return {name: np.where(is_first, first[name], second[name]) for name in first}
