"""The one engine behind KeyedSeries and the commands: arrange the rows, locate ranges in them, and reduce each range.

A row's *position* is its number as it was given, and its *place* that in the sorted order. Rows that have neither keys
nor groups may be left as they are, and then the two are the same.
"""

from collections.abc import Callable, Iterable
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..columns.blocks import Block, Blocks, share_blocks
from ..columns.column import Column
from ..columns.domain import Domain
from ..columns.inputs import refuse
from ..columns.locations import Location
from ..errors import InputError
from ..local.rows import records
from ..machine.balancing import Balance, sample_of
from ..machine.machine import Machine
from ..machine.partition import Partition
from ..notes import phase
from ..rmq import crossing
from ..rmq.block_index import Settings
from ..rmq.index import Index, build_index
from ..rmq.ranges import first_bad_range
from ..rmq.replicated import query_replicated
from ..rmq.routed import query_routed
from .asked import RangeQueries
from .reducer import END, KEY, POSITION, IndexCache, RowBlock
from .rows import KeyedRows, SortColumns, arrange, keyed_rows

EMPTY, REVERSED = "is empty", "is reversed"


class Extreme(NamedTuple):
    """What one index finds."""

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


class Ranges(NamedTuple):
    """In places."""

    starts: np.ndarray
    stops: np.ndarray
    balance: Balance  # ALWAYS if they crowd, else NEVER
    may_be_empty: bool
    unknown_groups: np.ndarray | None = None  # which are in a group that has no rows; None if there are no groups


class FoundRows(NamedTuple):
    positions: Column  # -1 where no row was found
    keys: Column | None
    values: Column | None = None


def arranged(
    machine: Machine, given: Partition, columns: list[Blocks], sort_by: SortColumns, location: Location, threads: int
) -> tuple[KeyedRows, list[Column]]:
    """The rows sorted by group and key, and the columns in that order. One sort serves them all.

    As `arrange` does, it empties `columns` and `sort_by`.
    """
    domains = [column.domain for column in columns]
    payload, columns[:] = [column.values for column in columns], []
    with phase("sort", "sorting the rows"):
        in_order = arrange(machine, given, sort_by, payload, location, threads)
        values = [domain.decode(array) for domain, array in zip(domains, in_order.rows.arrays, strict=True)]
        return keyed_rows(machine, in_order, threads), values


def indexed(
    machine: Machine,
    rows: KeyedRows | Partition,
    columns: list[Column],
    wanted: Iterable[Extreme],
    settings: Settings,
) -> "Series":
    """One round for each index, and for each column that has none.

    The columns are in the order of `rows`. Of rows that are left as they are, it needs only how they are split.
    """
    extremes = list(dict.fromkeys(wanted))
    others = [number for number in range(len(columns)) if all(extreme.column != number for extreme in extremes)]
    with phase("build", "building the index"), machine.operation("building the index", len(extremes) + len(others)):
        indexes = {
            extreme: build_index(machine, columns[extreme.column], settings._replace(largest=extreme.largest))
            for extreme in extremes
        }
        encoded = {number: Encoded(*share_blocks(machine, Block.of(columns[number]))[:2]) for number in others}
    keyed, partition = (rows, rows.keys.partition) if isinstance(rows, KeyedRows) else (None, rows)
    return Series(machine, keyed, partition, columns_of(indexes) | encoded, indexes, settings)


def columns_of(indexes: dict[Extreme, Index]) -> dict[int, Encoded]:
    return {extreme.column: Encoded(index.own.values, index.own.domain) for extreme, index in indexes.items()}


@dataclass
class Series:
    """Its methods are collective, and belong inside an operation of the machine."""

    machine: Machine
    rows: KeyedRows | None  # None if they were left as they are
    partition: Partition  # of the places
    columns: dict[int, Encoded]
    indexes: dict[Extreme, Index]
    settings: Settings
    _crossings: dict[Extreme, crossing.Crossings] = field(default_factory=dict)

    def domain(self, extreme: Extreme) -> Domain:
        return self.columns[extreme.column].domain

    @property
    def has_runs(self) -> bool:
        return bool(self.rows and self.rows.ends)

    @cached_property
    def workshop(self) -> IndexCache:
        """For reductions of ranges by their pieces."""
        labels = {}
        if rows := self.rows:
            arrays = {KEY: rows.keys.values, END: rows.ends.values if rows.ends else None, POSITION: rows.positions}
            labels = {name: array for name, array in arrays.items() if array is not None}
        columns = {number: column.values for number, column in self.columns.items()}
        indexes = {extreme: index.own for extreme, index in self.indexes.items()}
        own = RowBlock(self.partition.start, columns, labels, self.settings, indexes)
        return IndexCache(self.machine, self.partition, own)

    def locate(
        self,
        queries: RangeQueries,
        may_be_empty: bool,
        balance: Balance,
        word: Callable[[BadRange], str],
        bounds_apart: bool = False,
    ) -> Ranges:
        """With `bounds_apart`, starts and stops have rounds of their own, as KeyedSeries' older methods promise."""
        if self.rows is None:
            return self._by_position(queries, may_be_empty, balance, word)
        rows = self.rows
        with phase("keys"):
            codes = rows.codes(queries.groups)
        unknown = np.zeros(len(queries.starts), bool) if codes is None else codes < 0
        balance = self._settled(balance, lambda: rows.sampled_owners(codes, queries.starts))
        with phase("keys"):
            starts, stops, backwards = rows.ranges(codes, queries, balance, bounds_apart)
        refuse(
            backwards if may_be_empty else backwards | (starts >= stops),
            lambda row: word(BadRange(row, REVERSED if backwards[row] else EMPTY, bool(unknown[row]))),
        )
        return Ranges(starts, stops, balance, may_be_empty, None if codes is None else unknown)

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
        return Ranges(starts, stops, balance, may_be_empty)

    def _settled(self, balance: Balance, sampled_owners: Callable[[], np.ndarray]) -> Balance:
        """One look serves the keys, the ranges and their rows."""
        is_looking = balance is Balance.IF_CROWDED and self.machine.size > 1
        with phase("balance") if is_looking else nullcontext():
            return balance.settled(self.machine, lambda: np.bincount(sampled_owners(), minlength=1))

    def extremes(self, extreme: Extreme, ranges: Ranges, replicated: bool = False) -> FoundRows:
        """The lowest or the highest row of each range."""
        index = self.indexes[extreme]
        if replicated:
            indices, bits = self._replicated(index, ranges)
        else:
            with phase("query"), self.machine.operation("query", ranges.balance.rounds):
                indices, bits = query_routed(index, ranges.starts, ranges.stops, lambda: None, ranges.balance)
        values = index.own.values_found(indices, bits, some_empty=ranges.may_be_empty)
        return self.rows_at(indices, ranges.balance)._replace(values=values)

    def _replicated(self, index: Index, ranges: Ranges) -> tuple[np.ndarray, np.ndarray]:
        """All ranks learn all ranges, and each answer returns from rank 0."""
        machine = self.machine
        with phase("read"):
            copies = np.tile(np.column_stack((ranges.starts, ranges.stops)), (machine.size, 1))
            everything, counts = machine.alltoallv(copies, np.full(machine.size, len(ranges.starts)))
        with phase("query"), machine.operation("query", rounds=1):
            indices, bits = query_replicated(index, everything[:, 0], everything[:, 1], root=0)
        with phase("write"):
            own, _ = machine.alltoallv(records(index=indices, bits=bits), counts * (machine.rank == 0))
        return own["index"].copy(), own["bits"].copy()

    def first_beyond(
        self, extreme: Extreme, ranges: Ranges, thresholds: Column, strict: bool, balance: Balance
    ) -> FoundRows:
        """The first row of each range that is below its threshold, or for the largest above it."""
        return self.rows_at(self.indices_beyond(extreme, ranges, thresholds, strict, balance), balance)

    def indices_beyond(
        self, extreme: Extreme, ranges: Ranges, thresholds: Column, strict: bool, balance: Balance
    ) -> np.ndarray:
        """Searches that start far apart may end in a crowd, so each step has its own look at `balance`."""
        if extreme not in self._crossings:
            self._crossings[extreme] = crossing.Crossings(self.indexes[extreme])
        with phase("query"), self.machine.operation("crossing", crossing.rounds(balance)):
            indices = self._crossings[extreme].search(ranges.starts.copy(), thresholds, strict, 1, balance)
        return np.where(indices < ranges.stops, indices, -1)

    def rows_at(self, indices: np.ndarray, balance: Balance) -> FoundRows:
        if self.rows is None:
            return FoundRows(Column(indices), None)
        with phase("keys"):
            positions, keys = self.rows.rows_at(indices, balance)
        return FoundRows(Column(positions), keys)
