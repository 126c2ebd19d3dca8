"""Loading VALUES: this rank's block of the columns that a plan names, and the series that is built of them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..aggregates.found_rows import FoundRows
from ..columns import clocks
from ..columns.blocks import share_blocks
from ..columns.column import Column
from ..columns.decimals import Unscaled
from ..columns.exact import signs
from ..columns.fetching import fetch
from ..columns.locations import Location, refuse_rows
from ..columns.names import words_of
from ..columns.passthrough import from_arrow_table, to_arrow_table
from ..columns.tables import ArrowTable, refuse_duplicate_names
from ..columns.zones import in_stated_zone
from ..files.metadata import SourceMetadata
from ..files.pruning import Predicate
from ..files.reading import Field
from ..files.scan import load
from ..files.sniff.between_tables import digits_of_clock
from ..local.text import Text
from ..machine.machine import Machine
from ..machine.partition import Partition
from ..notes import Doubt, note, option, phase
from ..series.rows import SortColumns
from ..series.segments import Reach
from ..series.series import Series, build_series
from ..series.sorting import Subset
from ..series.words import block_of, encode_words
from .doubts.gap_codes import GapCode, find_gap_codes
from .doubts.restarts import doubt_merging
from .doubts.spellings import Spellings
from .execution import Execution
from .extent import Extent, share_extent
from .plan import ValuesPlan
from .results import shown_positions
from .selection import Selection
from .summed_decimals import summed_decimals

NO_REACH = Reach()


class Values(NamedTuple):
    """This rank's block of the rows of VALUES that count."""

    machine: Machine
    plan: ValuesPlan
    columns: list[Column]  # each different one of the plan's values
    decimals: dict[int, Unscaled]  # the exact values of those that are decimals and are summed
    sort_by: SortColumns
    kept: dict[int, Column]
    partition: Partition
    subset: Subset | None  # if a condition has left some out
    own_location: Location  # of a row, by its number among this rank's

    # Of all rows that were read. A position counts these.
    whole: Partition
    fetchable: ArrowTable | None  # the columns of the option `fetch`
    metadata: SourceMetadata

    # The evidence for doubts.
    extent: Extent
    gap_codes: list[GapCode]
    key_digits: Text | None  # if the keys may be too long for floats
    spellings: Spellings  # of its groups, once the rows are sorted

    @property
    def location(self) -> Location:
        """The location of a row, by its position."""
        return self.metadata.location_in(self.plan.source)

    def shown(self, rows: FoundRows) -> FoundRows:
        """Found rows as a result shows them: at their positions in the source, and with keys only if those are real."""
        positions = shown_positions(self.plan.conventions.origin, self.metadata.skips.in_source(rows.positions.array))
        keys = rows.keys if self.plan.keys else None
        return FoundRows(Column(positions.array, rows.positions.missing), keys, rows.values)

    def fetch(self, positions: dict[str, np.ndarray]) -> dict[str, Column]:
        """The columns of the option `fetch` at some arrays of positions, each with its prefix of their names.

        The arrays have one length, and share the rounds.
        """
        if self.fetchable is None or not positions:
            return {}
        with phase("fetch"), self.machine.together("fetching rows"):
            rows = fetch(self.machine, self.whole, self.fetchable, np.concatenate(list(positions.values())))
        count = len(rows) // len(positions)
        parts = {prefix: from_arrow_table(rows.slice(at * count, count)) for at, prefix in enumerate(positions)}
        return {prefix + name: column for prefix, part in parts.items() for name, column in part.items()}

    def are_depths(self, column: int) -> bool:
        """Whether a column looks like that of `samtools depth`: whole numbers above 0, mostly at adjacent bases."""
        plan, (lowest, _) = self.plan, self.extent.values[column] or (0, 0)
        if not (plan.has_sites and isinstance(lowest, np.integer) and lowest > 0):
            return False
        name = plan.source.schema.title(plan.distinct_columns[column])
        return 2 * self.extent.unit_steps >= self.partition.n or "depth" in words_of(name)

    def column_numbers(self) -> list[int]:
        """For each of the plan's values, its number among `columns`, and so in the series."""
        numbers = {column: number for number, column in enumerate(self.plan.distinct_columns)}
        return [numbers[column] for column in self.plan.value_columns]

    def into_series(self, allows_segments: bool = True, *, numbers_rows: bool, reach: Reach = NO_REACH) -> Series:
        """Sort the rows into a series, which takes `columns` and `sort_by` away. Collective.

        If it `numbers_rows`, those that have no keys get their numbers within their groups.
        """
        machine, plan, sort_by, given = self.machine, self.plan, self.sort_by, self.partition
        with machine.together("building the series"):
            given = self._without_empty_runs() if plan.holds else given
            blocks = [share_blocks(machine, block_of(column)) for column in self.columns]  # their types, not rows
            words = encode_words(machine, {at: one for at, one in enumerate(self.columns) if one.is_text}, blocks)
            self.columns.clear()  # so that each unsorted column is freed as soon as it is sorted
            sort_by.numbers_rows = numbers_rows
            sort_by.reach = reach if allows_segments and (sort_by.keys is not None or not numbers_rows) else None
            series = build_series(machine, given, blocks, sort_by, plan.settings, self.location, self.decimals)
            series.words = words
            self.decimals.clear()
            self.spellings.doubt_collisions(machine, plan.source.name)
        return series

    def _without_empty_runs(self) -> Partition:
        """Drop the rows that hold for no time, since the next has their key. One round for the new split."""
        sort_by = self.sort_by
        assert sort_by.keys is not None and sort_by.ends is not None
        lasting = Subset(self.partition, np.flatnonzero(signs(sort_by.ends.array, sort_by.keys.array, "keys") > 0))
        sort_by.subset = Subset(self.whole, self.subset.rows[lasting.rows] if self.subset else lasting.rows)
        sort_by.keys, sort_by.ends, *sort_by.groups = map(lasting.of, (sort_by.keys, sort_by.ends, *sort_by.groups))
        self.columns[:] = map(lasting.of, self.columns)
        self.decimals.update({at: one._replace(parts=one.parts[lasting.rows]) for at, one in self.decimals.items()})
        return self.machine.partition(len(lasting.rows))


def load_values(execution: Execution, plan: ValuesPlan, predicate: Predicate | None = None) -> Values:
    """Read VALUES, keep the rows that count, compute their new columns, and gather the evidence for doubts."""
    machine, source, schema, zone = execution.machine, plan.source, plan.source.schema, plan.conventions.timezone
    of_values = [plan.may_be_text.get(column, Field(column, "value")) for column in plan.distinct_columns]
    kept, fetched = execution.passthrough(plan.kept), execution.passthrough(plan.fetched)
    fields = plan.derivation.to_read(
        [*of_values, *(one for part in plan.ordering_fields for one in part), *kept, *fetched]
    )
    rows, whole = load(machine, source, fields, predicate=predicate)
    read, metadata = dict(zip(fields, rows.columns, strict=True)), rows.metadata
    execution.sizes.update(n=whole.n + metadata.skips.rows, skipped=metadata.skips.rows)
    with phase("read"), machine.operation("checking the input", rounds=None):
        file_bounds = np.clip(metadata.file_starts - whole.start, 0, whole.stop - whole.start)
        plan = _with_clock_digits(machine, plan, read, file_bounds)
        selection = Selection(machine, plan, read, whole, metadata)
        sort_by, spellings, subset = selection.sort_columns(), Spellings(), selection.subset
        sort_by.on_overlap, sort_by.see_groups = _doubt_points if plan.may_be_points else None, spellings.see
        values = [_as_values(selection.column(field), zone, selection.location) for field in of_values]
        for column in values if plan.refuses_missing else ():
            refuse_rows(selection.location, column.is_missing(), f"the value is missing, and {option('nan')} is raise")
        kept_columns = {field.column: selection.column(field) for field in kept}
        fetchable = [selection.by_position(field) for field in fetched]
        keys = sort_by.keys if plan.keys else None
        operands = {field: selection.column(field) for field in plan.derivation.operands_of(plan.value_columns)}

        # From this round on, whatever raises does so on all ranks.
        file_bounds, measures = subset.rows.searchsorted(file_bounds) if subset else file_bounds, [*operands.values()]
        extent = share_extent(machine, plan, values + measures, keys, fetchable, file_bounds)
        if keys is not None:
            doubt_merging(machine, source, keys.array, file_bounds, extent.of_files)
        names = [f"{source.name}: {schema.shown(field.column)}" for field in (*of_values, *operands)]
        gap_codes = find_gap_codes(machine, values + measures, extent.values, names)
        note(*(one.doubt for one in gap_codes if one.column >= len(values) and not plan.derivation.has(one.written)))
    refuse_duplicate_names(titles := [schema.title(field.column) for field in plan.fetched], option("fetch"))
    decimals = summed_decimals(machine, plan, predicate, fields, rows, extent)
    return Values(
        machine,
        plan,
        values,
        {at: one._replace(parts=one.parts[subset.rows]) for at, one in decimals.items()} if subset else decimals,
        sort_by,
        kept_columns,
        selection.partition,
        subset,
        selection.location,
        whole,
        to_arrow_table(dict(zip(titles, fetchable, strict=True))) if fetched else None,
        metadata,
        extent,
        [code for code in gap_codes if code.column < len(values)],
        rows.digits.get(Field(plan.keys[0], "bound")) if plan.keys else None,
        spellings,
    )


def _as_values(column: Column, zone: str | None, location: Location) -> Column:
    """A column as a series takes it. Floats mark their own missing values."""
    return Column(column.array) if column.dtype.kind == "f" else in_stated_zone(column, zone, location)


def _with_clock_digits(
    machine: Machine, plan: ValuesPlan, read: dict[Field, Column], file_bounds: np.ndarray
) -> ValuesPlan:
    """The plan with the width of its times of day, in one round if those are numbers."""
    clock_fields = [field for part in plan.ordering_fields[:2] for field in part[1:] if field in read]
    if not (columns := [read[field] for field in clock_fields if read[field].dtype.kind in "iuf"]):
        return plan
    files = np.flatnonzero(np.diff(file_bounds)).tolist()
    parts = ((file, column[file_bounds[file] : file_bounds[file + 1]]) for file in files for column in columns)
    of_one_file = ((0, part) for _, part in parts)  # a table in memory has no files, only blocks
    padded = digits_of_clock(plan.source.schema, plan.keys)
    return replace(
        plan, clock_digits=clocks.digits_of(machine, of_one_file if plan.source.in_memory else parts, padded)
    )


def _doubt_points(reason: str) -> None:
    note(Doubt(f"{reason}, so each row is taken as a point at its start", kind="points"))


def missing_value_won(where: str) -> Doubt:
    evidence = f"some {where} hold a missing value, which is then their answer"
    return Doubt(evidence, "{} leaves those out", ("nan",), "omit")
