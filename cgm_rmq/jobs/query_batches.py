"""A batch of QUERIES: its columns checked and converted as they are read, and echoed in the rows of the result."""

from collections.abc import Callable
from dataclasses import replace
from itertools import starmap
from typing import NamedTuple

import numpy as np

from ..aggregates.ranges import RangeQueries, Ranges
from ..columns import clocks, times
from ..columns.column import Column
from ..columns.locations import Location, refuse_rows
from ..files.batching import BATCH_BYTES, BATCH_ROWS
from ..files.reading import Field
from ..files.scan import Rows, open_batches
from ..files.sniff.between_tables import digits_of_clock, has_clock_in_digits
from ..files.sniff.roles import LIMITS, SPAN, START, STOP, Role
from ..local.text import CodedText, Text
from ..machine.balancing import Balance
from ..machine.machine import Machine
from ..notes import option, phase
from ..series.groups import as_groups, shown
from ..series.series import Series
from ..windows.window import Unit
from . import bounds
from .execution import Execution, StreamedResult
from .expressions.evaluation import Table, evaluate
from .expressions.formula import fields_in
from .meeting import meeting_with
from .plan import QueryTablePlan
from .results import ResultColumns, after_kept, with_fetched
from .values import Values

_TITLES = {role: role.option for role in (START, STOP, *LIMITS)}


class Batch(NamedTuple):
    """This rank's rows of one batch of QUERIES, as they were given; but a length has become a stop."""

    given: dict[Role, Column]
    groups: list[Column]
    kept: list[Column]
    location: Location
    balance: Balance
    digits: dict[Role, Text]  # of the bounds that may be too long for floats


def answer_batches(
    execution: Execution,
    plan: QueryTablePlan,
    values: Values,
    series: Series,
    answer: Callable[[Batch], ResultColumns],
    answer_bytes: int,
) -> StreamedResult:
    """The result of which `answer` gives the rows for each batch of ranges, at about `answer_bytes` a range."""
    plan = _with_clock_digits(execution.machine, plan, values.plan.clock_digits)
    keys_are_times = bool(series.keyed and series.keyed.keys.values.dtype.kind == "M")
    zone = series.keyed.keys.domain.meaning.zone if series.keyed else None
    fields = fields_of(replace(plan, kept=execution.passthrough(plan.kept)))

    def answer_rows(rows: Rows, balance: Balance) -> dict[str, Column]:
        with phase("read"):
            batch = batch_of(execution.machine, plan, rows, keys_are_times, balance)
            ranges = with_windows(plan, batch, zone)
        return result_rows(plan, batch, answer(ranges))

    if plan.around and (windows := len(plan.around.suffixes)) > 1:
        is_alone = execution.machine.size == 1  # then a batch costs no round, and the usual count of ranges is quickest
        answer_bytes = windows * max(answer_bytes, BATCH_BYTES // BATCH_ROWS * is_alone)
    meeting = meeting_with(series, plan)
    batches = open_batches(execution.machine, plan.source, fields, plan.batch_size, answer_bytes, meeting)
    return StreamedResult(execution, plan.source.name, batches.shares, batches.read, answer_rows)


def _with_clock_digits(machine: Machine, plan: QueryTablePlan, of_keys: int) -> QueryTablePlan:
    """The plan with the width of its times of day, if those are numbers. No batch alone can tell that. Collective."""
    schema = plan.source.schema
    if not (pairs := [columns for columns in plan.by_role.values() if has_clock_in_digits(schema, columns)]):
        return plan
    padded = max(digits_of_clock(schema, columns) for columns in pairs)
    batches = open_batches(machine, plan.source, [Field(time, "bound") for _, time in pairs], plan.batch_size)
    with machine.together(f"reading {plan.source.name}"):
        columns = (column for rows in starmap(batches.read, batches.shares.spans()) for column in rows.columns)
        parts = ((0, column) for column in columns if column.dtype.kind in "iuf")
        return replace(plan, clock_digits=clocks.digits_of(machine, parts, padded, of_keys))


def _parts(plan: QueryTablePlan) -> list[list[Field]]:
    roles = plan.by_role.items()
    given = ([Field(at, "value" if role in LIMITS else "bound") for at in columns] for role, columns in roles)
    return [[Field(column, "name") for column in plan.groups], plan.kept, fields_in(plan.formulas.values()), *given]


def fields_of(plan: QueryTablePlan) -> list[Field]:
    return [field for part in _parts(plan) for field in part]


def batch_of(machine: Machine, plan: QueryTablePlan, rows: Rows, keys_are_times: bool, balance: Balance) -> Batch:
    """The batch in some rows of `fields_of(plan)`. It belongs inside an operation of the machine."""
    named, kept, operands, *given = rows.split(_parts(plan))
    expects_times = keys_are_times and not plan.conventions.epoch
    checked = _checked(machine, plan, dict(zip(plan.by_role, given, strict=True)), expects_times, rows.location)
    columns = dict(zip(fields_in(plan.formulas.values()), operands, strict=True))
    table = Table(len(checked[START]), columns.__getitem__, rows.location, plan.conventions.timezone)
    checked |= {role: evaluate(formula, table) for role, formula in plan.formulas.items()}
    groups = [as_groups(column, rows.location) for column in named]
    for column in groups:
        refuse_rows(rows.location, column.is_missing(), "the group is missing")
    bounding = {role: Field(at[0], "bound") for role, at in plan.by_role.items() if role in (START, STOP)}
    digits = {role: rows.digits[field] for role, field in bounding.items() if field in rows.digits}
    return Batch(checked, groups, kept, rows.location, balance, digits)


def with_windows(plan: QueryTablePlan, batch: Batch, zone: str | None) -> Batch:
    """The ranges of a batch: its own, or each window of each of its events. `zone` is that of the keys."""
    if not (around := plan.around):
        return batch
    (_, epoch, stated_zone), count = plan.conventions, len(around.suffixes)
    events = times.as_key(batch.given[START], epoch, stated_zone, batch.location)
    starts, stops = around.bounds(events, zone, batch.location)
    groups = [repeated(column, count) for column in batch.groups]
    given = batch.given | {START: starts, STOP: stops}
    return Batch(given, groups, [], lambda row: batch.location(row // count), batch.balance, {})


def repeated(column: Column, count: int) -> Column:
    """Each row so many times over. Text is coded, and not copied."""
    if count == 1:
        return column
    rows, values = np.arange(len(column), dtype=np.int32).repeat(count), column.values
    if not isinstance(values, Text):
        return column.take(rows)
    return Column(
        CodedText(values.words, values.codes[rows]) if isinstance(values, CodedText) else CodedText(values, rows)
    )


def described(batch: Batch, row: int) -> str:
    """A query and its location, for a message."""
    start, within = batch.given[START].show(row), f" in {shown(batch.groups, row)}" if batch.groups else ""
    span = f"{start} to {batch.given[STOP].show(row)}" if STOP in batch.given else f"from {start}"
    return f"{batch.location(row)}: the range {span}{within}"


def locate_for_doubt(series: Series, batch: Batch, queries: RangeQueries) -> Ranges:
    """The rows that a batch's ranges would hold if their bounds were these. Collective."""
    with phase("doubts"):
        return series.locate(queries, True, batch.balance, lambda fault: described(batch, fault.row))


def _checked(
    machine: Machine, plan: QueryTablePlan, parts: dict[Role, list[Column]], expects_times: bool, location: Location
) -> dict[Role, Column]:
    given = {role: times.joined(machine, columns, location, plan.clock_digits) for role, columns in parts.items()}
    bounding = [role for role in (START, STOP, SPAN) if role in given]
    if not plan.open_ended:
        is_open = np.any([given[role].is_missing() for role in bounding], axis=0)
        problem = f"a bound is missing; with {option('open_ended', True)} that means no bound"
        refuse_rows(location, is_open, "the time of the event is missing" if plan.around else problem)
    for role in bounding:
        if not plan.by_key:
            given[role] = bounds.as_positions(given[role], location)
        elif plan.source.schema.genome:
            given[role] = bounds.as_coordinates(given[role], location)
        elif expects_times and role is not SPAN and given[role].dtype.kind in "iuf":
            given[role] = times.from_digits(machine, given[role], location)
    is_counted = not plan.by_key or plan.keys_origin is not None
    if plan.around and plan.around.has(Unit.PLAIN) and not is_counted:
        times.doubt_digits(machine, given[START], "the span")
    if SPAN in given:  # a range of positions has so many rows, whether or not its stop is written as one of them
        if not is_counted:
            times.doubt_digits(machine, given[START], "the length")
        stops = bounds.stops_after(given[START], given.pop(SPAN), location)
        given[STOP] = bounds.moved(stops, -1) if plan.counting.inclusive and plan.is_by_length and is_counted else stops
    return given


def _by_window(columns: dict[str, Column], suffixes: list[str]) -> dict[str, Column]:
    """Columns with a row for each window of each event, as a column for each window."""
    if len(suffixes) == 1 or not columns:
        return columns
    rows = np.arange(len(next(iter(columns.values())))).reshape(-1, len(suffixes)).T.copy()
    return {
        title + suffix: column.take(own)
        for suffix, own in zip(suffixes, rows, strict=True)
        for title, column in columns.items()
    }


def result_rows(plan: QueryTablePlan, batch: Batch, answers: ResultColumns) -> dict[str, Column]:
    """A batch's columns of the result: the kept ones, the group, the query, what was found, and the fetched ones."""
    schema, groups, titles = plan.source.schema, {}, _TITLES | ({START: "at"} if plan.around else {})
    found, fetched = (_by_window(columns, plan.around.suffixes if plan.around else [""]) for columns in answers)
    kept = {field.column: column for field, column in zip(plan.kept, batch.kept, strict=True)}
    result = {title: batch.given[role] for role, title in titles.items() if role in batch.given} | found
    for count, (number, column) in enumerate(zip(plan.groups, batch.groups, strict=True), 1):
        unnamed = f"group{count}" if len(plan.groups) > 1 else "group"
        title = schema.title(number) if schema.names or schema.all_names[number] else unnamed
        if number not in kept:
            groups[f"{title}_given" if title in result else title] = column
    single = {role: columns[0] for role, columns in plan.by_role.items() if len(columns) == 1}
    echoes = {title: single[role] for role, title in titles.items() if role in single}
    return with_fetched(after_kept(schema, kept, groups | result, echoes), fetched)
