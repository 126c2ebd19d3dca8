"""VALUES: this rank's block of the columns that a plan names."""

from typing import NamedTuple

import numpy as np

from ..columns import fetching, times
from ..columns.blocks import Block, share_blocks
from ..columns.column import Column
from ..columns.locations import Location, refuse_rows
from ..columns.passthrough import from_arrow_table, to_arrow_table
from ..columns.tables import ArrowTable, refuse_duplicate_names
from ..columns.zones import in_stated_zone
from ..files.pruning import Predicate, Skips
from ..files.reading import Field
from ..files.scan import load
from ..machine.machine import Machine
from ..machine.partition import Partition
from ..notes import Doubt, note, phase
from ..rmq.block_index import Settings
from ..series import bounds
from ..series.groups import as_groups
from ..series.rows import SortColumns
from ..series.series import Series, build_series
from ..series.spellings import Spellings
from .job import Job
from .plan import ValuesPlan


class Fetcher(NamedTuple):
    """This rank's block of the columns for --fetch."""

    machine: Machine
    partition: Partition
    block: ArrowTable | None

    def __call__(self, positions: np.ndarray, prefix: str = "") -> dict[str, Column]:
        """Collective: those of the rows that were found, under the names that they have in the result."""
        if self.block is None:
            return {}
        with phase("fetch"), self.machine.together("fetching rows"):
            rows = from_arrow_table(fetching.fetch(self.machine, self.partition, self.block, positions))
        return {prefix + name: column for name, column in rows.items()}


class Values(NamedTuple):
    columns: list[Column]  # each different one of the plan's values
    layout: SortColumns
    kept: dict[int, Column]
    fetch: Fetcher
    partition: Partition
    location: Location  # of a row, by its position
    spellings: Spellings  # of its groups, once the rows are arranged
    skips: Skips


def load_values(job: Job, plan: ValuesPlan, predicate: Predicate | None = None) -> Values:
    machine, schema, zone = job.machine, plan.source.schema, plan.conventions.timezone
    parts = [
        [Field(column, "value") for column in dict.fromkeys(plan.values)],
        [Field(column, "bound") for column in plan.keys],
        [Field(column, "bound") for column in plan.ends],
        [Field(column, "name") for column in plan.groups],
        plan.kept,
        plan.fetched,
    ]
    rows, partition = load(machine, plan.source, [field for part in parts for field in part], predicate=predicate)
    (values, keys, ends, groups, kept, fetched), location = rows.split(parts), rows.location
    job.sizes |= {"n": rows.total + rows.skips.rows, "skipped": rows.skips.rows}
    spellings = Spellings()
    with job.phase("read"), machine.together("checking the input"):
        layout = SortColumns(
            *keys_and_ends(machine, plan, keys, ends, location),
            groups=[as_groups(column, location) for column in groups],
            monotone=plan.keys_are_monotone,
            on_overlap=_doubt_points if plan.may_be_points else None,
            see_groups=spellings.see,
        )
        values = [in_stated_zone(column, zone, location) for column in values]
        for column in values if plan.refuses_missing else ():
            refuse_rows(location, column.is_missing(), "the value is missing, and --nan is raise")
    refuse_duplicate_names(titles := [schema.title(field.column) for field in plan.fetched], "--fetch")
    fetch = Fetcher(machine, partition, to_arrow_table(dict(zip(titles, fetched, strict=True))) if fetched else None)
    by_number = {field.column: column for field, column in zip(plan.kept, kept, strict=True)}
    return Values(values, layout, by_number, fetch, partition, rows.location_of_any, spellings, rows.skips)


def keys_and_ends(
    machine: Machine, plan: ValuesPlan, keys: list[Column], ends: list[Column], location: Location
) -> tuple[Column | None, Column | None]:
    """An end is the first key after its run."""

    def as_key(parts: list[Column]) -> Column:
        column, epoch = times.joined(machine, parts, location), plan.conventions.epoch
        if plan.counting and plan.source.schema.genome:
            return bounds.as_coordinates(column, location)
        if plan.times_are_due and not epoch and column.dtype.kind in "iuf":
            column = times.from_digits(machine, column, location)
        return times.as_key(column, epoch, plan.conventions.timezone, location)

    key, end = (as_key(parts) if parts else None for parts in (keys, ends))
    if key is not None and plan.are_bases:
        return key, bounds.moved(key, 1)
    return key, bounds.moved(end, 1) if end is not None and plan.counting and plan.counting.inclusive else end


def _doubt_points(reason: str) -> None:
    note(Doubt(f"{reason}, so each row is taken as a point at its start", kind="points"))


class Indexed(NamedTuple):
    series: Series
    numbers: list[int]  # among the series' columns, of each of the plan's values
    fetch: Fetcher
    spellings: Spellings
    skips: Skips


def load_series(job: Job, plan: ValuesPlan, predicate: Predicate | None, settings: Settings) -> Indexed:
    machine, different = job.machine, list(dict.fromkeys(plan.values))
    numbers = [different.index(column) for column in plan.values]
    columns, layout, _, fetch, given, location, spellings, skips = load_values(job, plan, predicate)
    with machine.together("building the series"):
        blocks, columns = [share_blocks(machine, Block.of(one)) for one in columns], []
        layout.numbers_rows = bool(plan.groups)
        series = build_series(machine, given, blocks, layout, settings, location)
        spellings.doubt_collisions(machine, plan.source.name)
    return Indexed(series, numbers, fetch, spellings, skips)


def missing_value_won(where: str) -> Doubt:
    evidence = f"some {where} hold a missing value, which is then their answer"
    return Doubt(evidence, "{} leaves those out", ("nan",), "omit")
