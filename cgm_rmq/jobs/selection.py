"""The rows of VALUES that count, and their columns: those that were read, and those that `let` computes."""

from dataclasses import replace

import numpy as np

from ..columns import times
from ..columns.column import Column
from ..columns.fetching import fetch
from ..columns.locations import Location, counted_from
from ..files.metadata import SourceMetadata
from ..files.reading import Field
from ..local.order import missing_value
from ..machine.machine import Machine
from ..machine.partition import Partition
from ..notes import note
from ..series.groups import as_groups
from ..series.predecessors import held_until, previous_positions, row_numbers
from ..series.rows import SortColumns
from ..series.segments import Reach
from ..series.series import Series, build_series
from ..series.sorting import Subset
from . import bounds
from .doubts.tie_order import has_reversed_ties, tie_doubt
from .expressions.evaluation import Table, evaluate, holds
from .plan import ValuesPlan


class Selection:
    """This rank's rows. Making it takes a round if there is a condition; a column takes some if it has a `lag`."""

    def __init__(
        self, machine: Machine, plan: ValuesPlan, read: dict[Field, Column], whole: Partition, metadata: SourceMetadata
    ) -> None:
        """`read` is this rank's block of the `whole`."""
        self._machine, self._plan, self._read, self._metadata = machine, plan, read, metadata
        self._location_of_any = location = metadata.location_in(plan.source)
        self._columns = dict[Field | int, Column]()
        # These take rounds. Under Python 3.11, a cached_property would lock out a rank in another thread meanwhile.
        self._known_ordering: SortColumns | None = None
        self._known_previous: np.ndarray | None = None
        self.whole = self.partition = whole
        self.subset: Subset | None = None
        self.location = counted_from(whole.start, location)  # of a row, by its number among this rank's that count
        if where := plan.derivation.where:
            table = Table(whole.stop - whole.start, read.__getitem__, self.location, plan.conventions.timezone)
            self.subset = subset = Subset(whole, np.flatnonzero(holds(where, table)))
            self.partition = machine.partition(len(subset.rows))
            self.location = subset.location_in(location)

    def column(self, field: Field) -> Column:
        formula = self._plan.derivation.lets.get(field.column)
        if (key := field.column if formula else field) in self._columns:
            return self._columns[key]
        if formula:
            count, zone = self.partition.stop - self.partition.start, self._plan.conventions.timezone
            self._columns[key] = evaluate(formula, Table(count, self.column, self.location, zone, self._lagged))
        else:
            self._columns[key] = self.subset.of(self._read[field]) if self.subset else self._read[field]
        return self._columns[key]

    def by_position(self, field: Field) -> Column:
        """A column with a row for each that was read."""
        return self._read[field] if field in self._read else self.spread(self.column(field))

    def spread(self, column: Column) -> Column:
        """A column of the rows that count, with a missing value for each of the others."""
        return self.subset.spread(column) if self.subset else column

    def sort_columns(self) -> SortColumns:
        """What orders the rows. Collective.

        Rows that hold get their ends, which may equal their keys. If ranges are of positions and rows are left out,
        the others get those positions as their keys.
        """
        sort_by, plan = replace(self._ordering), self._plan
        if plan.holds and sort_by.keys is not None:
            ends = held_until(self._machine, self.whole, sort_by.keys, self._previous)
            sort_by.ends = self.subset.of(ends) if self.subset else ends
        if plan.asks_by_position and self.subset:
            sort_by.keys = self.subset.of(Column(self._row_numbers()))
        return sort_by

    @property
    def _ordering(self) -> SortColumns:
        if self._known_ordering is None:
            keys, ends, groups = (list(map(self.column, part)) for part in self._plan.ordering_fields)
            self._known_ordering = SortColumns(
                *keys_and_ends(self._machine, self._plan, keys, ends, self.location),
                groups=[as_groups(column, self.location) for column in groups],
                monotone=self._plan.keys_are_monotone,
                subset=self.subset,
            )
        return self._known_ordering

    def _sorted(self, given: Partition, sort_by: SortColumns) -> Series:
        """The order of the rows, as a series without columns."""
        return build_series(self._machine, given, [], sort_by, self._plan.settings, self._location_of_any)

    def _row_numbers(self) -> np.ndarray:
        """The number of each row that was read, within its group."""
        if not (fields := self._plan.ordering_fields[-1]):
            return np.arange(self.whole.start, self.whole.stop)
        location = counted_from(self.whole.start, self._location_of_any)
        groups = [as_groups(self.by_position(field), location) for field in fields]
        return row_numbers(self._sorted(self.whole, SortColumns(groups=groups, numbers_rows=True)), self.whole)

    @property
    def _previous(self) -> np.ndarray:
        """For each row, the position of the one before it in its group, or -1."""
        if self._known_previous is None:
            series = self._sorted(self.partition, replace(self._ordering, ends=None, reach=Reach()))
            if has_reversed_ties(series, self._plan, self._metadata):
                note(tie_doubt(f"{self._plan.source.name}: which row comes before another"))
            self._known_previous = previous_positions(series, self.partition, self.subset)
        return self._known_previous

    def _lagged(self, column: Column) -> Column:
        block = self.spread(column)
        if column.missing is not None:
            return fetch(self._machine, self.whole, block, self._previous, repeats=False)
        values = fetch(
            self._machine, self.whole, block.array, self._previous, repeats=False, absent=missing_value(block.dtype)
        )
        return Column(values, None, column.meaning)


def keys_and_ends(
    machine: Machine, plan: ValuesPlan, keys: list[Column], ends: list[Column], location: Location
) -> tuple[Column | None, Column | None]:
    """The column of keys and that of ends, where the plan has them. An end is the first key after its run."""

    def as_key(parts: list[Column]) -> Column:
        column, epoch = times.joined(machine, parts, location, plan.clock_digits), plan.conventions.epoch
        if plan.counting and plan.source.schema.genome:
            return bounds.as_coordinates(column, location)
        if plan.expects_times and not epoch and column.dtype.kind in "iuf":
            column = times.from_digits(machine, column, location)
        return times.as_key(column, epoch, plan.conventions.timezone, location)

    key, end = (as_key(parts) if parts else None for parts in (keys, ends))
    if key is not None and plan.are_bases:
        return key, bounds.moved(key, 1)
    return key, bounds.moved(end, 1) if end is not None and plan.counting and plan.counting.inclusive else end
