"""VALUES and QUERIES together: the series that `query` and `crossing` ask, and each batch's ranges in it.

It is made of the parts of a KeyedSeries, with one sort for any number of columns. Without keys and groups, a row's
place is its position, and there is nothing to sort or to search.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..columns.blocks import Block, share_blocks
from ..columns.column import Column
from ..columns.exact import comparable
from ..columns.ids import as_names, spelled_integers
from ..columns.inputs import refuse
from ..errors import InputError
from ..files.output.output import Output
from ..files.sniff import roles
from ..files.sniff.roles import START, STOP, Role
from ..machine.balancing import is_crowded, sample_of
from ..rmq.block_index import Settings
from ..rmq.index import Index, build_index
from ..rmq.ranges import first_bad_range
from ..series.rows import KeyedRows, arrange, keyed_rows
from . import times
from .job import Job
from .queries import Batch, Queries, chromosome_column, open_queries
from .values import Values, open_values

BALANCED_FROM = 1 << 13  # rows of QUERIES: fewer are answered before a copy would be made


class Ranges(NamedTuple):
    """Places in the sorted order."""

    starts: np.ndarray
    stops: np.ndarray
    crowded: bool


class Series:
    """Collective."""

    def __init__(self, job: Job, output: Output, required: list[Role]) -> None:
        options, self._job = job.options, job
        asked, table = open_queries(job, required), open_values(job)
        self.genomic = table.dialect == "bedgraph" and chromosome_column(asked) is not None
        self.queries = Queries(job, asked, table, required, output, as_regions=self.genomic)
        self.values = values = Values(job, table, as_runs=self.genomic)
        roles.note_shared_columns(table, asked, values.used, self.queries.used)
        if options.key:
            keys = [table.title(column) for column in table.columns(options.key, "--key")]
            roles.note_units(table, [*keys, *self.queries.bound_names], options.epoch)
        self._keyed, self._in_order = values.layout.keys is not None, values.columns
        self._rows = self._sorted() if self._keyed or values.layout.groups else None
        values.columns = []  # this and the next line free the unsorted rows
        values.layout = values.layout._replace(keys=None, ends=None, groups=())
        self._met_strangers = False  # groups that have no rows
        self._inclusive = options.inclusive and not (self._keyed and self.queries.by_length)

    def _sorted(self) -> KeyedRows:
        machine, values = self._job.machine, self.values
        with self._job.phase("sort", "sorting the rows"), machine.together("sorting the rows"):
            agreed = {
                number: share_blocks(machine, Block.of(column))
                for number, column in zip(values.numbers, values.columns, strict=True)
            }
            given = agreed[values.numbers[0]].partition
            arranged = arrange(
                machine, given, values.layout, [blocks.values for blocks in agreed.values()], values.table.place
            )
            in_order = {
                number: agreed[number].domain.decode(array)
                for number, array in zip(agreed, arranged.rows.arrays, strict=True)
            }
            self._in_order = [in_order[number] for number in values.numbers]
            return keyed_rows(machine, arranged)

    def index(self, column: int, largest: bool, nan: str) -> Index:
        job, options = self._job, self._job.options
        with job.phase("build", "building the index"), job.machine.operation("building the index", rounds=1):
            return build_index(
                job.machine, self._in_order[column], Settings(largest, nan, options.engine, options.threads)
            )

    def batches(self) -> Iterator[Batch]:
        yield from self.queries.batches(self._keyed)
        if self._rows and self._rows.table is not None:
            names = self.queries.table.name, self.values.table.name
            self._job.note_if_any(
                self._met_strangers, "some groups of {} are not in {}, as they are spelled".format(*names)
            )

    def ranges(self, batch: Batch, allow_empty: bool) -> Ranges:
        """Without a stop, a range goes on to the end of its group."""
        if self._rows is None:
            with self._job.checking():
                starts, stops = self._by_position(batch, allow_empty)
            return Ranges(starts, stops, self._is_crowded(batch, lambda: self._owners(starts)))
        job, rows = self._job, self._rows
        with job.checking():
            starts_given = self._as_keys(rows, batch, START)
            stops_given = self._as_keys(rows, batch, STOP) if STOP in batch.given else None
            codes = rows.codes([] if (groups := self._groups(rows, batch)) is None else [groups])
        strangers = np.zeros(len(starts_given), bool) if codes is None else codes < 0
        self._met_strangers |= bool(strangers.any())
        crowded = self._is_crowded(batch, lambda: self._owners_of_keys(rows, codes, starts_given))
        with job.phase("keys"), job.machine.together("searching the keys"):
            if stops_given is None:
                return Ranges(*rows.open_ranges(codes, starts_given, crowded), crowded)
            starts, stops, backwards = rows.ranges(codes, starts_given, stops_given, self._inclusive, crowded)
            if not self._keyed:  # as among positions, the row before the start ends an empty range
                backwards &= starts_given.array > stops_given.array + self._inclusive
            bad = backwards if allow_empty else backwards | (starts >= stops)
            refuse(
                bad,
                lambda row: self._fault(batch, row, "is reversed" if backwards[row] else "is empty", strangers[row]),
            )
        return Ranges(starts, stops, crowded)

    def _by_position(self, batch: Batch, allow_empty: bool) -> tuple[np.ndarray, np.ndarray]:
        n, origin = self.values.n, self.values.origin
        starts = batch.given[START].array - origin if origin else batch.given[START].array
        if STOP not in batch.given:
            outside = (starts < 0) | (starts > n)
            self.queries.table.refuse(batch.first, outside, f"is not a start among the {n} values", batch.given[START])
            return starts, np.broadcast_to(n, len(starts))
        shift = self._inclusive - origin
        stops = batch.given[STOP].array + shift if shift else batch.given[STOP].array
        if fault := first_bad_range(starts, stops, n, allow_empty):
            raise InputError(self._fault(batch, *fault))
        return starts, stops

    def _fault(self, batch: Batch, row: int, problem: str, stranger: bool = False) -> str:
        start, stop = (batch.given[role].show(row) for role in (START, STOP))
        within = "" if batch.groups is None else f" in {batch.groups.show(row)}"
        lacking = "rows" if self.values.n == 0 else "such group" * bool(stranger and problem == "is empty")
        advice = f", as {self.values.table.name} has no {lacking}" if lacking else ""
        advice += "; --empty missing allows that" * (problem == "is empty")
        return f"{self.queries.table.place(batch.first + row)}: the range {start} to {stop}{within} {problem}{advice}"

    def _as_keys(self, rows: KeyedRows, batch: Batch, role: Role) -> Column:
        table, column, keys = self.queries.table, batch.given[role], rows.keys.domain
        if not self._keyed:
            table.refuse(
                batch.first,
                column.array < self.values.origin - (role is STOP and self._inclusive),
                "is before the first row of its group",
                column,
            )
            return Column(column.array - self.values.origin)
        column = times.as_key(table, batch.first, column, self._job.options)
        if self.values.n and not comparable(keys.dtype, column.dtype):
            advice = "; see --epoch" * (column.dtype.kind == "M" and keys.dtype.kind in "iuf")
            table.refuse(
                batch.first, np.ones(len(column), bool), f"is not of the key's type, {keys.dtype}{advice}", column
            )
        if batch.total and self.values.n and bool(keys.meaning.zone) != bool(column.meaning.zone):
            zoned, naive = ("keys", "bounds") if keys.meaning.zone else ("bounds", "keys")
            self._job.note(
                f"the {zoned} are in the zone {keys.meaning.zone or column.meaning.zone}, but the {naive} have none "
                "and count as UTC; --timezone gives them one"
            )
        return column

    def _groups(self, rows: KeyedRows, batch: Batch) -> Column | None:
        """In the type of the series' own."""
        if batch.groups is None or batch.groups.is_text == rows.has_names:
            return batch.groups
        if rows.has_names:
            return as_names(batch.groups)

        numbers, _ = spelled_integers(batch.groups.text)
        self.queries.table.refuse(
            batch.first, numbers.is_missing(), "is not an integer, as the groups are", batch.groups
        )
        return numbers

    def _is_crowded(self, batch: Batch, owners: Callable[[], np.ndarray]) -> bool:
        job = self._job
        if job.machine.size == 1 or min(batch.total, job.options.batch_size) < BALANCED_FROM:
            return False
        with job.phase("balance"), job.machine.operation("looking for crowds", rounds=1):
            return is_crowded(job.machine, owners())

    def _owners(self, places: np.ndarray) -> np.ndarray:
        return self.values.partition.owners(places[sample_of(len(places))])

    def _owners_of_keys(self, rows: KeyedRows, codes: np.ndarray | None, starts: Column) -> np.ndarray:
        sample = sample_of(len(starts) if self.values.n else 0)
        bits, after, _ = rows.keys.domain.probes(starts.take(sample), False, "starts")
        return rows.keys.owners(None if codes is None else codes[sample], bits, after)

    def columns_at(self, places: np.ndarray, crowded: bool) -> tuple[Column, Column | None]:
        """The position of each place as it is written, and with --key its key."""
        if self._rows is None:
            return self.values.written(places), None
        with self._job.phase("keys"), self._job.machine.operation("fetching keys", rounds=None):
            positions, keys = self._rows.rows_at(places, crowded)
        return self.values.written(positions), keys if self._keyed else None
