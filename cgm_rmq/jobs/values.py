"""Loading VALUES: this rank's block of the columns that a plan names, and the series that is built of them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..columns import clocks, times
from ..columns.blocks import Block, share_blocks
from ..columns.column import Column
from ..columns.decimals import Unscaled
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
from ..series.groups import as_groups
from ..series.rows import SortColumns
from ..series.segments import Reach
from ..series.series import Series, build_series
from . import bounds
from .doubts.gap_codes import GapCode, find_gap_codes
from .doubts.restarts import doubt_merging
from .doubts.spellings import Spellings
from .execution import Execution
from .extent import Extent, share_extent
from .plan import ValuesPlan
from .summed_decimals import summed_decimals


class Values(NamedTuple):
    """This rank's block of VALUES."""

    machine: Machine
    plan: ValuesPlan
    columns: list[Column]  # each different one of the plan's values
    decimals: dict[int, Unscaled]  # the exact values of those that are decimals and are summed
    sort_by: SortColumns
    kept: dict[int, Column]
    fetchable: ArrowTable | None  # the columns of the option `fetch`
    partition: Partition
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

    def fetch(self, positions: np.ndarray, prefix: str = "") -> dict[str, Column]:
        """The columns of the option `fetch` at these positions, under their names in the result. Collective."""
        if self.fetchable is None:
            return {}
        with phase("fetch"), self.machine.together("fetching rows"):
            rows = from_arrow_table(fetch(self.machine, self.partition, self.fetchable, positions))
        return {prefix + name: column for name, column in rows.items()}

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

    def into_series(self, allows_segments: bool = True) -> Series:
        """Sort the rows into a series, which takes `columns` and `sort_by` away. Collective."""
        machine, plan = self.machine, self.plan
        with machine.together("building the series"):
            blocks = [share_blocks(machine, Block.of(column)) for column in self.columns]  # their types, not rows
            self.columns.clear()  # so that each unsorted column is freed as soon as it is sorted
            self.sort_by.numbers_rows = bool(plan.groups)
            self.sort_by.reach = Reach() if allows_segments and self.sort_by.keys is not None else None
            series = build_series(
                machine, self.partition, blocks, self.sort_by, plan.settings, self.location, self.decimals
            )
            self.decimals.clear()
            self.spellings.doubt_collisions(machine, plan.source.name)
        return series


def load_values(execution: Execution, plan: ValuesPlan, predicate: Predicate | None = None) -> Values:
    machine, source, zone = execution.machine, plan.source, plan.conventions.timezone
    parts = [
        [Field(column, "value") for column in plan.distinct_columns],
        [Field(column, "bound") for column in plan.keys],
        [Field(column, "bound") for column in plan.ends],
        [Field(column, "name") for column in plan.groups],
        execution.passthrough(plan.kept),
        execution.passthrough(plan.fetched),
    ]
    rows, partition = load(machine, source, [field for part in parts for field in part], predicate=predicate)
    (values, keys, ends, groups, kept, fetched), location, metadata = rows.split(parts), rows.location, rows.metadata
    execution.sizes.update(n=partition.n + metadata.skips.rows, skipped=metadata.skips.rows)
    spellings = Spellings()
    with phase("read"), machine.operation("checking the input", rounds=None):
        file_bounds = np.clip(metadata.file_starts - partition.start, 0, partition.stop - partition.start)
        if clock_columns := [pair[1] for pair in (keys, ends) if pair[1:] and pair[1].dtype.kind in "iuf"]:
            plan = replace(plan, clock_digits=_clock_digits(machine, plan, clock_columns, file_bounds))
        sort_by = SortColumns(
            *keys_and_ends(machine, plan, keys, ends, location),
            groups=[as_groups(column, location) for column in groups],
            monotone=plan.keys_are_monotone,
            on_overlap=_doubt_points if plan.may_be_points else None,
            see_groups=spellings.see,
        )
        values = [in_stated_zone(column, zone, location) for column in values]
        for column in values if plan.refuses_missing else ():
            refuse_rows(location, column.is_missing(), f"the value is missing, and {option('nan')} is raise")

        # From this round on, whatever raises does so on all ranks.
        extent = share_extent(machine, plan, values, sort_by.keys, fetched, file_bounds)
        if sort_by.keys is not None:
            doubt_merging(machine, source, sort_by.keys.array, file_bounds, extent.of_files)
        names = [f"{source.name}: {source.schema.shown(field.column)}" for field in parts[0]]
        gap_codes = find_gap_codes(machine, values, extent.values, names)
    refuse_duplicate_names(titles := [source.schema.title(field.column) for field in plan.fetched], option("fetch"))
    return Values(
        machine,
        plan,
        values,
        summed_decimals(machine, plan, predicate, rows, extent),
        sort_by,
        {field.column: column for field, column in zip(plan.kept, kept, strict=True)},
        to_arrow_table(dict(zip(titles, fetched, strict=True))) if fetched else None,
        partition,
        metadata,
        extent,
        gap_codes,
        rows.digits.get(parts[1][0]) if keys else None,
        spellings,
    )


def _clock_digits(machine: Machine, plan: ValuesPlan, columns: list[Column], file_bounds: np.ndarray) -> int:
    """The width of the times of day that are numbers. One round."""
    files = np.flatnonzero(np.diff(file_bounds)).tolist()
    parts = ((file, column[file_bounds[file] : file_bounds[file + 1]]) for file in files for column in columns)
    of_one_file = ((0, part) for _, part in parts)  # a table in memory has no files, only blocks
    padded = digits_of_clock(plan.source.schema, plan.keys)
    return clocks.digits_of(machine, of_one_file if plan.source.in_memory else parts, padded)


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


def _doubt_points(reason: str) -> None:
    note(Doubt(f"{reason}, so each row is taken as a point at its start", kind="points"))


def missing_value_won(where: str) -> Doubt:
    evidence = f"some {where} hold a missing value, which is then their answer"
    return Doubt(evidence, "{} leaves those out", ("nan",), "omit")
