"""The series: rows sorted by group and key, in which ranges are located. It is the engine behind every aggregate.

A row's *position* is its number as it was given, and its *index* is its number in the sorted order. Rows that have
neither keys nor groups are left as they are, and then the two are the same. Among segments the sorted order is by
rank first, so a group's indices are consecutive only within a block.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..aggregates.base import AggregateInput, DecimalColumns, Rules
from ..aggregates.found_rows import FoundRows
from ..aggregates.gaps import Cover, Gaps, gaps_of
from ..aggregates.min_max import ArgExtreme
from ..aggregates.ranges import RangeQueries, Ranges
from ..aggregates.reduction import END, KEY, POSITION, Reduction, RowBlock, State
from ..aggregates.span import COUNT
from ..columns.blocks import Blocks
from ..columns.column import Column
from ..columns.decimals import Unscaled
from ..columns.domain import Domain
from ..columns.exact import comparable
from ..columns.inputs import refuse
from ..columns.locations import Location
from ..errors import InputError
from ..machine.balancing import Balance, sample_of
from ..machine.machine import Machine
from ..machine.partition import Partition
from ..notes import option, phase
from ..rmq.block_index import Settings
from ..rmq.index import Index, build_indexes
from ..rmq.ranges import first_bad_range
from .groups import Parcels
from .key_index import KeyIndex
from .key_ranges import KeyRanges, reduce_by_keys
from .reducer import IndexCache
from .rows import KeyedRows, SortColumns, arrange
from .selector import Selector
from .sorting import Sorted
from .summaries import Summaries
from .words import Words

EMPTY, REVERSED = "is empty", "is reversed"


class Extreme(NamedTuple):
    """What one range-minimum index finds: the minima of a column, or its maxima."""

    column: int
    largest: bool


class Encoded(NamedTuple):
    """This rank's block of a column, as the array that kernels take."""

    values: np.ndarray
    domain: Domain


class BadRange(NamedTuple):
    """A range that cannot be answered. The caller words it, since only the caller knows where it came from."""

    row: int
    problem: str
    unknown_group: bool = False


def build_series(
    machine: Machine,
    given: Partition,
    columns: list[Blocks],
    sort_by: SortColumns,
    settings: Settings,
    location: Location,
    decimals: dict[int, Unscaled] | None = None,
) -> "Series":
    """Sort the rows, if anything orders them. One sort serves all columns, and no index is built yet.

    It empties `columns` and `sort_by`, so that the unsorted rows can be freed. `decimals` has the exact values of some
    columns, by their numbers; they take one more round in all.
    """
    domains = [column.domain for column in columns]
    arrays, columns[:] = [column.values for column in columns], []
    arrays += [np.hstack([exact.parts for exact in decimals.values()])] if decimals else []
    if sort_by.keys is None and not (sort_by.groups or sort_by.numbers_rows):
        positions = sort_by.subset.positions if sort_by.subset else None
        order, rows = Sorted(given, Parcels.one(given.stop - given.start), arrays, positions), None
    else:
        with phase("sort", "sorting the rows"):
            order, rows = arrange(machine, given, sort_by, arrays, location, settings.threads)
    series = Series(machine, order._replace(arrays=[]), rows, list(map(Encoded, order.arrays, domains)), settings)
    for column, exact in (decimals or {}).items():
        own, order.arrays[-1] = np.hsplit(order.arrays[-1], [exact.parts.shape[1]])
        series.add_decimals(column, exact._replace(parts=own))
    return series


@dataclass
class Series:
    """This rank's block of the sorted rows. Its methods are collective, and belong inside an operation."""

    machine: Machine
    order: Sorted  # the split of the sorted rows, their groups, and their positions
    keyed: KeyedRows | None  # the index of their keys, if they have keys
    columns: list[Encoded]
    settings: Settings
    indexes: dict[Extreme, Index] = field(default_factory=dict)  # those that have been needed so far
    decimals: dict[int, DecimalColumns] = field(default_factory=dict)  # for the columns of floats that stand for such
    words: Words | None = None  # of the columns of text

    @property
    def partition(self) -> Partition:
        return self.order.partition

    @property
    def has_runs(self) -> bool:
        return bool(self.keyed and self.keyed.ends)

    @cached_property
    def cache(self) -> IndexCache:
        labels = {name: side.values for name, side in self._key_columns.items()}
        labels |= {} if self.order.positions is None else {POSITION: self.order.positions}
        columns = {number: column.values for number, column in enumerate(self.columns)}
        own = RowBlock(self.partition.start, columns, labels, self.settings, self.machine.size)
        return IndexCache(self.machine, self.order, own, Summaries(self.machine, self.order))

    @cached_property
    def selector(self) -> Selector:
        return Selector(self.machine, self.order, self.cache.own)

    @property
    def _key_columns(self) -> dict[str, KeyIndex]:
        sides = {KEY: self.keyed.keys, END: self.keyed.ends} if self.keyed else {}
        return {name: side for name, side in sides.items() if side}

    def add_column(self, values: np.ndarray) -> int:
        """Add a column that is in the sorted order, and return its number. Not collective."""
        self.columns.append(Encoded(values, Domain(values.dtype)))
        self.cache.own.columns[len(self.columns) - 1] = values
        return len(self.columns) - 1

    def input_of(self, column: int, name: str, rules: Rules, had_nulls: bool = False) -> AggregateInput:
        """A column as an aggregate takes it. Not collective."""
        domain, sides = self.columns[column].domain, {name: side.domain for name, side in self._key_columns.items()}
        keys, ends = sides.get(KEY), sides.get(END)
        nan, decimals = self.settings.nan, self.decimals.get(column)
        given = AggregateInput(column, name, domain, had_nulls, nan, self.partition.n, keys, ends, rules, decimals)
        if not (self.words and column in self.words.columns):
            return given
        return given._replace(is_text=True, rules=rules._replace(fill=None if rules.fill is None else math.nan))

    @property
    def exact_decimals(self) -> dict[int, Unscaled]:
        """What `add_decimals` was given."""
        return {
            column: Unscaled(scale, np.column_stack([self.columns[part].values for part in parts]))
            for column, (scale, parts) in self.decimals.items()
        }

    def add_decimals(self, column: int, exact: Unscaled) -> None:
        """Make a column's sums those of the decimals that it stands for, in the sorted order. Not collective."""
        parts = [self.add_column(np.ascontiguousarray(part)) for part in exact.parts.T]
        self.decimals[column] = DecimalColumns(exact.scale, tuple(parts))

    def indexed(self, extremes: Sequence[Extreme]) -> list[Index]:
        """The paper's distributed index for each extreme. One round builds all that the series still lacks."""
        if new := [extreme for extreme in dict.fromkeys(extremes) if extreme not in self.indexes]:
            with phase("build", "building the index"), self.machine.operation("building the index", rounds=1):
                inputs = ((self.input_of(column, "", Rules()), largest) for column, largest in new)
                blocks = [ArgExtreme.of(given, largest).index(self.cache.own) for given, largest in inputs]
                self.indexes |= zip(new, build_indexes(self.machine, self.partition, blocks), strict=True)
        return [self.indexes[extreme] for extreme in extremes]

    def fitted(self, queries: RangeQueries) -> RangeQueries:
        """The queries as `locate` and the aggregates take them. Not collective."""
        return queries.among_runs(self.type_of_keys(queries)) if self.has_runs else queries

    def type_of_keys(self, queries: RangeQueries) -> np.dtype:
        """Without any rows, the keys may have no type to speak of, and then take that of the bounds."""
        own = self.keyed.keys.domain.dtype if self.keyed else np.dtype(np.int64)
        return own if self.partition.n or comparable(own, queries.starts.dtype) else queries.starts.dtype

    def locate(
        self,
        queries: RangeQueries,
        may_be_empty: bool,
        balance: Balance,
        word: Callable[[BadRange], str],
        reductions: Sequence[Reduction] = (),
    ) -> Ranges:
        """The rows that each range holds. `word` makes the message for one that cannot be answered, on any rank.

        Ranges of keys have to travel for that, so they get the states of `reductions` on the same way.
        """
        if (rows := self.keyed) is None:
            return self._by_position(queries, may_be_empty, balance, word)
        with phase("keys"):
            codes = rows.codes(queries.groups)
        balance = self._settled(balance, lambda: rows.sampled_owners(self.order, codes, queries))
        with phase("keys"):
            by_keys, backwards = KeyRanges.of(rows, codes, queries)
        span, states = reduce_by_keys(self.cache, rows, by_keys, reductions, balance)
        is_bad = backwards if may_be_empty else backwards | (span[COUNT] == 0)

        def worded(row: int) -> str:
            return word(BadRange(row, REVERSED if backwards[row] else EMPTY, codes is not None and codes[row] < 0))

        refuse(is_bad, worded)
        return Ranges.of_span(span, balance, states, codes)

    def reduce(self, ranges: Ranges, reductions: Sequence[Reduction]) -> dict[Reduction, State]:
        """The states of located ranges, of which `ranges` may have some already."""
        if not (wanted := [reduction for reduction in reductions if reduction not in ranges.states]):
            return ranges.states
        with phase("build", "building the index"):
            reducer = self.cache.reducer(wanted)
        with phase("query"), self.machine.operation("query", ranges.balance.rounds + 2):
            return ranges.states | reducer.reduce_indices(ranges)

    def rows_with(self, keys: Column, groups: Sequence[Column]) -> Ranges:
        """The rows that have just each key, in its group."""
        return self.locate(RangeQueries(keys, keys, groups, inclusive=True), True, Balance.NEVER, str)

    def _by_position(
        self, queries: RangeQueries, may_be_empty: bool, balance: Balance, word: Callable[[BadRange], str]
    ) -> Ranges:
        """Of half-open ranges that have both their bounds."""
        assert queries.stops is not None
        partition, starts, stops = self.partition, queries.starts.array, queries.stops.array
        if fault := first_bad_range(starts, stops, partition.n, may_be_empty):
            raise InputError(word(BadRange(*fault)))
        return self.by_indices(starts, stops, balance)

    def by_indices(
        self, starts: np.ndarray, stops: np.ndarray, balance: Balance, codes: np.ndarray | None = None
    ) -> Ranges:
        """Ranges of consecutive sorted rows. It takes a round if it looks for a crowd."""
        balance = self._settled(balance, lambda: self.partition.owners(starts[sample_of(len(starts))]))
        return Ranges.consecutive(starts, stops, balance, codes)

    def _settled(self, balance: Balance, sampled_owners: Callable[[], np.ndarray]) -> Balance:
        """Whether to balance. One look at where the ranges lie serves their keys, their pieces and their rows."""
        is_looking = balance is Balance.IF_CROWDED and self.machine.size > 1
        with phase("balance") if is_looking else nullcontext():
            return balance.settled(self.machine, lambda: np.bincount(sampled_owners(), minlength=1))

    def gaps(self, queries: RangeQueries, ranges: Ranges) -> Gaps:
        """What no run covers of each range. It takes no round if they were located with `Cover`."""
        if not self.has_runs:
            raise InputError(f"{option('fill')} is the value between runs, but these rows are points")
        return gaps_of(queries, self.reduce(ranges, [Cover()])[Cover()])

    def rows_at(self, indices: np.ndarray, balance: Balance) -> FoundRows:
        """The positions and the keys of the rows at these indices. Two rounds if there are keys."""
        if self.keyed is None:
            return FoundRows(Column(indices), None)
        with phase("keys"):
            positions, keys = self.keyed.rows_at(indices, balance)
        return FoundRows(Column(positions), keys)
