"""The series: rows sorted by group and key, in which ranges are located. It is the engine behind every aggregate.

A row's *position* is its number as it was given, and its *index* is its number in the sorted order. Rows that have
neither keys nor groups are left as they are, and then the two are the same.
"""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..aggregates.base import AggregateInput, DecimalColumns, Rules
from ..aggregates.found_rows import FoundRows
from ..aggregates.gaps import Cover, Gaps, gaps_of
from ..aggregates.ranges import RangeQueries, Ranges
from ..aggregates.reduction import END, KEY, POSITION, RowBlock
from ..columns.blocks import Blocks
from ..columns.column import Column
from ..columns.decimals import Unscaled
from ..columns.domain import Domain
from ..columns.inputs import refuse
from ..columns.locations import Location
from ..errors import InputError
from ..machine.balancing import Balance, sample_of
from ..machine.machine import Machine
from ..machine.partition import Partition
from ..notes import option, phase
from ..rmq.block_index import Settings
from ..rmq.crossing import Crossings
from ..rmq.index import Index, build_indexes
from ..rmq.ranges import first_bad_range
from .groups import Parcels
from .key_index import KeyIndex
from .reducer import IndexCache
from .rows import KeyedRows, SortColumns, arrange
from .sorting import Sorted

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
        order, rows = Sorted(given, Parcels.one(given.stop - given.start), arrays, None), None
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
    crossings: dict[Extreme, Crossings] = field(default_factory=dict)
    decimals: dict[int, DecimalColumns] = field(default_factory=dict)  # for the columns of floats that stand for such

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
        own.indexes |= {extreme: index.own for extreme, index in self.indexes.items()}
        return IndexCache(self.machine, self.partition, own)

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
        return AggregateInput(column, name, domain, had_nulls, nan, self.partition.n, keys, ends, rules, decimals)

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
                blocks = [self.cache.own.index(at, self.columns[at].domain, largest) for at, largest in new]
                self.indexes |= zip(new, build_indexes(self.machine, self.partition, blocks), strict=True)
        return [self.indexes[extreme] for extreme in extremes]

    def locate(
        self, queries: RangeQueries, may_be_empty: bool, balance: Balance, word: Callable[[BadRange], str]
    ) -> Ranges:
        """The rows that each range holds. `word` makes the message for one that cannot be answered."""
        if self.keyed is None:
            return self._by_position(queries, may_be_empty, balance, word)
        rows = self.keyed
        with phase("keys"):
            codes = rows.codes(queries.groups)
        unknown = np.zeros(len(queries.starts), bool) if codes is None else codes < 0
        balance = self._settled(balance, lambda: rows.sampled_owners(codes, queries.starts))
        with phase("keys"):
            starts, stops, backwards = rows.ranges(codes, queries, balance)
        is_bad = backwards if may_be_empty else backwards | (starts >= stops)
        refuse(is_bad, lambda row: word(BadRange(row, REVERSED if backwards[row] else EMPTY, bool(unknown[row]))))
        return Ranges(starts, stops, balance, None if codes is None else unknown)

    def rows_with(self, keys: Column, groups: Sequence[Column]) -> Ranges:
        """The rows that have just each key, in its group."""
        return self.locate(RangeQueries(keys, keys, groups, inclusive=True), True, Balance.NEVER, str)

    def _by_position(
        self, queries: RangeQueries, may_be_empty: bool, balance: Balance, word: Callable[[BadRange], str]
    ) -> Ranges:
        partition, starts = self.partition, queries.starts.array
        stops = np.broadcast_to(partition.n, len(starts)) if queries.stops is None else queries.stops.array
        stops = stops + 1 if queries.inclusive and queries.stops is not None else stops
        if sides := queries.open_sides:
            starts, stops = np.where(sides.starts, 0, starts), np.where(sides.stops, partition.n, stops)
        if fault := first_bad_range(starts, stops, partition.n, may_be_empty):
            raise InputError(word(BadRange(*fault)))
        balance = self._settled(balance, lambda: partition.owners(starts[sample_of(len(starts))]))
        return Ranges(starts, stops, balance)

    def _settled(self, balance: Balance, sampled_owners: Callable[[], np.ndarray]) -> Balance:
        """Whether to balance. One look at where the ranges begin serves their keys, their pieces and their rows."""
        is_looking = balance is Balance.IF_CROWDED and self.machine.size > 1
        with phase("balance") if is_looking else nullcontext():
            return balance.settled(self.machine, lambda: np.bincount(sampled_owners(), minlength=1))

    def gaps(self, queries: RangeQueries, ranges: Ranges) -> Gaps:
        """What no run covers of each range. Two rounds, and two more the first time."""
        if not self.has_runs:
            raise InputError(f"{option('fill')} is the value between runs, but these rows are points")
        (cover,) = self.cache.reducer([Cover()]).reduce(ranges.starts, ranges.stops, ranges.balance).values()
        return gaps_of(queries, cover)

    def rows_at(self, indices: np.ndarray, balance: Balance) -> FoundRows:
        """The positions and the keys of the rows at these indices. Two rounds if there are keys."""
        if self.keyed is None:
            return FoundRows(Column(indices), None)
        with phase("keys"):
            positions, keys = self.keyed.rows_at(indices, balance)
        return FoundRows(Column(positions), keys)
