"""QUERIES on a series: which of its columns have which role, and each batch of them."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..columns.column import Column
from ..columns.ids import as_labels
from ..columns.places import counted_from
from ..errors import InputError
from ..files.output.output import Output
from ..files.sniff import roles
from ..files.sniff.roles import SPAN, START, STOP, THRESHOLD, Role
from ..files.table import Field, Table
from . import times
from .job import Job
from .keeping import Keeping, kept_names, named_columns
from .values import group_names

_RESULT_NAMES = {START: "start", STOP: "stop", THRESHOLD: "threshold"}


class Batch(NamedTuple):
    """This rank's rows, as they were given. A length has become a stop."""

    given: dict[Role, Column]
    groups: Column | None
    kept: list[Column]
    first: int
    total: int


def open_queries(job: Job, required: Sequence[Role]) -> Table:
    options = job.options
    names = named_columns(*(_flag(job, role) for role in (*_RESULT_NAMES, SPAN)), (options.by or "").split(":")[-1])
    usual = roles.usual_names(*required, STOP, SPAN)
    return job.open_queries(names=(*names, *kept_names(options)), usual_names=usual, min_columns=len(required))


def _flag(job: Job, role: Role) -> str | None:
    return getattr(job.options, role.flag.removeprefix("--"), None)


def chromosome_column(table: Table) -> int | None:
    """The column that makes the rows of QUERIES regions of a genome, if there is one."""
    if table.dialect.startswith("bed") or (table.names is None and table.width > 2 and 0 in table.textual):
        return 0
    return roles.named(table, roles.CHROMOSOME)


class Queries:
    def __init__(
        self, job: Job, table: Table, values: Table, required: list[Role], output: Output, as_regions: bool
    ) -> None:
        """A stop is read where there is one, even if it is not `required`. A length may stand for it."""
        options, self._job, self.table, self._output = job.options, job, table, output
        group = table.column(group_names(values, options.by)[1], "--by") if options.by else None
        self._group = chromosome_column(table) if group is None and as_regions else group
        if options.stop and options.length:
            raise InputError("--stop and --length both say where a range ends; give one of them")
        self._fields = {
            role: times.bound_fields(table, name, role.flag)
            for role in (*required, STOP, SPAN)
            if (name := _flag(job, role))
        }
        chosen = {role: fields[0].column for role, fields in self._fields.items()}
        taken = [field.column for fields in self._fields.values() for field in fields[1:]]
        taken += [] if self._group is None else [self._group]
        if as_regions and table.names is None and STOP in required and not chosen:  # BED, under another name
            chosen = {START: 1, STOP: 2}
        known = roles.assign(table, [], [*required, STOP, SPAN], chosen, taken)
        self.by_length = SPAN in chosen or (SPAN in known and STOP not in known)
        ending = SPAN if self.by_length else STOP
        needed = [ending if role is STOP else role for role in required]
        for role, column in roles.assign(table, needed, [] if STOP in required else [ending], chosen, taken).items():
            self._fields.setdefault(role, [Field(column, "bound")])
        if THRESHOLD in self._fields:
            self._fields[THRESHOLD] = [field._replace(kind="value") for field in self._fields[THRESHOLD]]
        self.bound_names = [table.title(self._fields[role][0].column) for role in self._fields if role is not THRESHOLD]
        self._keeping = Keeping(table, options, output)
        self.used = {*taken, *(field.column for fields in self._fields.values() for field in fields)}

    def batches(self, keyed: bool) -> Iterator[Batch]:
        table, grouping = self.table, [] if self._group is None else [Field(self._group, "name")]
        fields = [*(field for fields in self._fields.values() for field in fields), *grouping, *self._keeping.fields]
        for rows in self._job.batches(table, fields):
            columns = iter(rows.columns)
            with self._job.checking():
                given = {
                    role: times.joined(table, rows.first, [next(columns) for _ in fields])
                    for role, fields in self._fields.items()
                }
                groups = as_labels(next(columns), counted_from(rows.first, table.place)) if grouping else None
                for role, column in given.items():
                    table.refuse(rows.first, column.is_missing() & (role is not THRESHOLD), "a bound is missing")
                    if not keyed and role is not THRESHOLD:
                        given[role] = self._whole_numbers(rows.first, column)
                if groups is not None:
                    table.refuse(rows.first, groups.is_missing(), "the group is missing")
                if SPAN in given:
                    given[STOP] = self._stops(rows.first, given[START], given.pop(SPAN), keyed)
            yield Batch(given, groups, list(columns), rows.first, rows.total)

    def _whole_numbers(self, first: int, column: Column) -> Column:
        given = column.array
        if given.dtype.kind not in "iuf":
            self.table.refuse(
                first, np.ones(len(given), bool), "is not a position; --key takes dates and times", column
            )
        elif given.dtype.kind == "f":
            self.table.refuse(
                first, given != np.floor(given), "is not a whole number; --key takes other bounds", column
            )
        if given.dtype.kind == "f" or given.dtype == np.uint64:
            given = np.clip(given.astype(np.float64), -(2.0**61), 2.0**61)  # still out of bounds, and safe to convert
        return Column(given.astype(np.int64, copy=False))

    def _stops(self, first: int, starts: Column, lengths: Column, keyed: bool) -> Column:
        """A range of positions has so many rows, whether or not its stop is written as one of them."""
        timed = starts.dtype.kind in "mM"
        if lengths.dtype.kind not in ("m" if timed else "iuf"):
            problem = "is no length of time, such as 01:30:00" if timed else "is no number"
            self.table.refuse(first, np.ones(len(lengths), bool), problem, lengths)
            return starts
        whole = not timed and "f" not in starts.dtype.kind + lengths.dtype.kind
        dtype = (np.uint64 if starts.dtype == np.uint64 else np.int64) if whole else None
        stops = np.add(starts.array, lengths.array, dtype=dtype, casting="unsafe" if whole else "same_kind")
        return Column(stops - 1 if self._job.options.inclusive and not keyed else stops, None, starts.meaning)

    def write(self, batch: Batch, found: dict[str, Column]) -> None:
        """The kept columns, the query, and what was found."""
        roles_given = [role for role in _RESULT_NAMES if role in batch.given]
        result = {_RESULT_NAMES[role]: batch.given[role] for role in roles_given} | found
        echoes = {
            _RESULT_NAMES[role]: self._fields[role][0].column
            for role in roles_given
            if len(self._fields.get(role, ())) == 1
        }
        with self._job.phase("write"):
            if self._group is not None and batch.groups is not None and self._group not in self._keeping.columns:
                name = self.table.title(self._group) if self.table.names else "group"
                name += "_given" * (name in result)
                result = {name: batch.groups} | result
                if batch.groups.is_text and self._output.kind == "npy" and name not in self._output.text_widths:
                    self._output.text_widths[name] = self.table.longest(Field(self._group, "name"))
            self._output.write(self._keeping.before(result, batch.kept, echoes), batch.total)
