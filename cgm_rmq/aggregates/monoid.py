"""The reduction for any monoid over a column's values in their order, on the generic block index."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..columns.domain import Domain
from ..columns.exact import signs
from ..local import monoid_index
from ..local.monoid_index import Monoid, MonoidIndex, combined, empty_states
from .base import AggregateInput, PartialStates
from .count import Count
from .fill import fill_in_type_of
from .reduction import END, FOUND, KEY, VALUE, Reduction, RowBlock, State, Step, take_found

SIGN_BIT = np.uint64(1 << 63)


@dataclass(frozen=True)
class MonoidReduction(Reduction):
    """The state of a monoid, without the missing values. If its states are of integers, it gets the rows as uint64."""

    column: int
    domain: Domain
    monoid: Monoid

    def as_rows(self, values: np.ndarray) -> np.ndarray:
        """Decoded values as the monoid takes them. Signed integers and times are moved up by 2^63."""
        if isinstance(self.monoid.empty[0], float):
            return values.astype(np.float64, copy=False)
        if values.dtype.kind in "ub":
            return values.astype(np.uint64, copy=False)
        return values.astype(np.int64, copy=False).view(np.uint64) ^ SIGN_BIT

    def rows_of(self, rows: RowBlock) -> tuple[np.ndarray, np.ndarray]:
        """The block's values as the monoid takes them, and which are missing."""
        column = self.domain.decode(rows.columns[self.column])
        return self.as_rows(column.array), column.is_missing()

    def index(self, rows: RowBlock) -> MonoidIndex:
        if self not in rows.monoid_indexes:
            rows.monoid_indexes[self] = monoid_index.build(self.monoid, *self.rows_of(rows), rows.settings.threads)
        return rows.monoid_indexes[self]

    def step(self, rows: RowBlock, reports: list[Any]) -> Step:
        index = self.index(rows)
        return lambda starts, stops: {VALUE: index.states(starts, stops)}

    def combine(self, earlier: State, later: State) -> State:
        return {VALUE: combined(self.monoid, earlier[VALUE], later[VALUE])}


@dataclass(frozen=True)
class OfStates(MonoidReduction):
    """The same for a column whose rows are states already, as summaries are."""

    def rows_of(self, rows: RowBlock) -> tuple[np.ndarray, np.ndarray]:
        return rows.columns[self.column], np.zeros(len(rows.columns[self.column]), bool)


@dataclass(frozen=True)
class FilledReduction(MonoidReduction):
    """The same for runs, with the value `fill` in each gap between two of them."""

    fill: float

    @property
    def _filler(self) -> np.ndarray:
        return self.as_rows(fill_in_type_of(self.domain.dtype, self.fill))

    def gap_states(self, is_gap: np.ndarray) -> np.ndarray:
        """The state of the fill where there is a gap, and else the empty one."""
        alone = monoid_index.build(self.monoid, self._filler).states(np.array([0]), np.array([1]))
        return np.where(is_gap[:, None], alone, empty_states(self.monoid, 1))

    def rows_of(self, rows: RowBlock) -> tuple[np.ndarray, np.ndarray]:
        """Run i is row 2i, and the gap after it is row 2i + 1."""
        values, skipped = (array.repeat(2) for array in super().rows_of(rows))
        values[1::2], skipped[1:-1:2] = self._filler, signs(rows.labels[END][:-1], rows.labels[KEY][1:], "keys") == 0
        return values, skipped

    def step(self, rows: RowBlock, reports: list[Any]) -> Step:
        index = self.index(rows)

        def find(starts: np.ndarray, stops: np.ndarray) -> State:
            found, starts, stops = starts < stops, starts.astype(np.int64), stops.astype(np.int64)
            keys, ends = take_found(rows.labels[KEY], starts, found), take_found(rows.labels[END], stops - 1, found)
            return {FOUND: found, KEY: keys, END: ends, VALUE: index.states(2 * starts, 2 * stops - found)}

        return find

    def combine(self, earlier: State, later: State) -> State:
        gaps = self.gap_states(earlier[FOUND] & later[FOUND] & (signs(earlier[END], later[KEY], "keys") != 0))
        return {
            FOUND: earlier[FOUND] | later[FOUND],
            KEY: np.where(earlier[FOUND], earlier[KEY], later[KEY]),
            END: np.where(later[FOUND], later[END], earlier[END]),
            VALUE: combined(self.monoid, combined(self.monoid, earlier[VALUE], gaps), later[VALUE]),
        }


class Folding(NamedTuple):
    """An aggregate's input with its monoid. It fills the gaps, and counts the values for `with_nulls_by_count`."""

    given: AggregateInput
    monoid: Monoid

    @property
    def _reduction(self) -> MonoidReduction:
        given, fill = self.given, self.given.rules.fill
        if fill is None or math.isnan(fill) or not given.ends:
            return MonoidReduction(given.column, given.domain, self.monoid)
        return FilledReduction(given.column, given.domain, self.monoid, fill)

    @property
    def needs(self) -> list[Reduction]:
        return [self._reduction, Count(self.given.column, self.given.domain)]

    def states(self, states: PartialStates) -> np.ndarray:
        """The monoid's state of each range, as a row of this array."""
        found, gaps = states.of[reduction := self._reduction][VALUE], states.gaps
        if not (gaps and isinstance(reduction, FilledReduction)):
            return found
        before, after = (reduction.gap_states(gaps.exist & side) for side in (gaps.at_start, gaps.at_stop))
        return combined(self.monoid, combined(self.monoid, before, found), after)
