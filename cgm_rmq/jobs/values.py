"""Loading VALUES: this rank's block of the columns that a plan names, and the series that is built of them."""

from typing import NamedTuple

import numpy as np

from ..columns import times
from ..columns.blocks import Block, share_blocks
from ..columns.column import Column
from ..columns.fetching import fetch
from ..columns.locations import Location, refuse_rows
from ..columns.passthrough import from_arrow_table, to_arrow_table
from ..columns.tables import ArrowTable, refuse_duplicate_names
from ..columns.zones import in_stated_zone
from ..files.pruning import Predicate, Skips
from ..files.reading import Field
from ..files.scan import load
from ..machine.machine import Machine
from ..machine.partition import Partition
from ..notes import Doubt, note, option, phase
from ..series.groups import as_groups
from ..series.rows import SortColumns
from ..series.series import Series, build_series
from . import bounds
from .execution import Execution
from .plan import ValuesPlan
from .spellings import Spellings


class Values(NamedTuple):
    """This rank's block of VALUES."""

    machine: Machine
    plan: ValuesPlan
    columns: list[Column]  # each different one of the plan's values
    sort_by: SortColumns
    kept: dict[int, Column]
    fetchable: ArrowTable | None  # the columns of the option `fetch`
    partition: Partition
    location: Location  # of a row, by its position
    spellings: Spellings  # of its groups, once the rows are sorted
    skips: Skips  # the rows that were pruned

    def fetch(self, positions: np.ndarray, prefix: str = "") -> dict[str, Column]:
        """The columns of the option `fetch` at these positions, under their names in the result. Collective."""
        if self.fetchable is None:
            return {}
        with phase("fetch"), self.machine.together("fetching rows"):
            rows = from_arrow_table(fetch(self.machine, self.partition, self.fetchable, positions))
        return {prefix + name: column for name, column in rows.items()}

    def column_numbers(self) -> list[int]:
        """For each of the plan's values, its number among `columns`, and so in the series."""
        return list(map(list(dict.fromkeys(self.plan.value_columns)).index, self.plan.value_columns))

    def into_series(self) -> Series:
        """Sort the rows into a series, which takes `columns` and `sort_by` away. Collective."""
        machine, plan = self.machine, self.plan
        with machine.together("building the series"):
            blocks = [share_blocks(machine, Block.of(column)) for column in self.columns]  # their types, not rows
            self.columns.clear()  # so that each unsorted column is freed as soon as it is sorted
            self.sort_by.numbers_rows = bool(plan.groups)
            series = build_series(machine, self.partition, blocks, self.sort_by, plan.settings, self.location)
            self.spellings.doubt_collisions(machine, plan.source.name)
        return series


def load_values(execution: Execution, plan: ValuesPlan, predicate: Predicate | None = None) -> Values:
    machine, schema, zone = execution.machine, plan.source.schema, plan.conventions.timezone
    parts = [
        [Field(column, "value") for column in dict.fromkeys(plan.value_columns)],
        [Field(column, "bound") for column in plan.keys],
        [Field(column, "bound") for column in plan.ends],
        [Field(column, "name") for column in plan.groups],
        execution.passthrough(plan.kept),
        execution.passthrough(plan.fetched),
    ]
    rows, partition = load(machine, plan.source, [field for part in parts for field in part], predicate=predicate)
    (values, keys, ends, groups, kept, fetched), location = rows.split(parts), rows.location
    execution.sizes.update(n=rows.total + rows.skips.rows, skipped=rows.skips.rows)
    spellings = Spellings()
    with phase("read"), machine.together("checking the input"):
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
    refuse_duplicate_names(titles := [schema.title(field.column) for field in plan.fetched], option("fetch"))
    fetchable = to_arrow_table(dict(zip(titles, fetched, strict=True))) if fetched else None
    by_number = {field.column: column for field, column in zip(plan.kept, kept, strict=True)}
    return Values(
        machine, plan, values, sort_by, by_number, fetchable, partition, rows.location_of_any, spellings, rows.skips
    )


def keys_and_ends(
    machine: Machine, plan: ValuesPlan, keys: list[Column], ends: list[Column], location: Location
) -> tuple[Column | None, Column | None]:
    """The column of keys and that of ends, where the plan has them. An end is the first key after its run."""

    def as_key(parts: list[Column]) -> Column:
        column, epoch = times.joined(machine, parts, location), plan.conventions.epoch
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
