"""VALUES: this rank's block of the columns that a plan names."""

from typing import NamedTuple

import numpy as np

from ..columns import times
from ..columns.arrow_tables import fetch_rows
from ..columns.blocks import Block, share_blocks
from ..columns.carried import from_arrow_table, to_arrow_table
from ..columns.column import Column
from ..columns.ids import as_labels
from ..columns.places import Place, refuse_rows
from ..columns.tables import ArrowTable, refuse_twins
from ..columns.zones import in_stated_zone
from ..files.reading import Field
from ..files.scan import load
from ..machine.machine import Machine
from ..machine.partition import Partition
from ..notes import Doubt, phase
from ..rmq.block_index import Settings
from ..series.engine import Extreme, Series, arranged, indexed
from ..series.rows import Layout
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
            rows = from_arrow_table(fetch_rows(self.machine, self.partition, self.block, positions))
        return {prefix + name: column for name, column in rows.items()}


class Values(NamedTuple):
    columns: list[Column]  # each different one of the plan's values
    layout: Layout
    kept: dict[int, Column]
    fetch: Fetcher
    partition: Partition
    place: Place  # of a row, by its position


def load_values(job: Job, plan: ValuesPlan) -> Values:
    machine, epoch, zone = job.machine, plan.conventions.epoch, plan.conventions.timezone
    parts = [
        [Field(column, "value") for column in dict.fromkeys(plan.values)],
        [Field(column, "bound") for column in plan.keys],
        [Field(column, "bound") for column in plan.ends],
        [Field(column, "name") for column in plan.groups],
        [Field(column, "verbatim") for column in plan.kept],
        [Field(column, "verbatim") for column in plan.fetched],
    ]
    rows, partition = load(machine, plan.source, [field for part in parts for field in part])
    (values, *bounds, groups, kept, fetched), place = rows.split(parts), rows.place
    job.sizes["n"] = rows.total
    with job.phase("read"), machine.together("checking the input"):
        keys, ends = (times.as_key(times.joined(part, place), epoch, zone, place) if part else None for part in bounds)
        layout = Layout(keys, ends, [as_labels(column, place) for column in groups], plan.keys_are_monotone)
        values = [in_stated_zone(column, zone, place) for column in values]
        for column in values if plan.refuses_missing else ():
            refuse_rows(place, column.is_missing(), "the value is missing, and --nan is raise")
    refuse_twins(titles := list(map(plan.source.heading.title, plan.fetched)), "--fetch")
    fetch = Fetcher(machine, partition, to_arrow_table(dict(zip(titles, fetched, strict=True))) if fetched else None)
    return Values(values, layout, dict(zip(plan.kept, kept, strict=True)), fetch, partition, rows.place_of_any)


def load_series(
    job: Job, plan: ValuesPlan, largest: list[bool], settings: Settings
) -> tuple[Series, list[Extreme], Fetcher]:
    """With an index for each of the plan's values, of its highest or of its lowest."""
    machine, different = job.machine, list(dict.fromkeys(plan.values))
    wanted = [Extreme(different.index(column), way) for column, way in zip(plan.values, largest, strict=True)]
    columns, layout, _, fetch, _, place = load_values(job, plan)
    with machine.together("building the series"):
        rows = None
        if plan.keys or plan.groups:
            rows, columns = arranged(machine, [share_blocks(machine, Block.of(one)) for one in columns], layout, place)
        del layout  # the last of the unsorted rows
        return indexed(machine, rows, columns, wanted, settings), wanted, fetch


def missing_value_won(where: str) -> Doubt:
    evidence = f"some {where} hold a missing value, which is then their answer"
    return Doubt(evidence, "{} leaves those out", ("nan",), "omit")
