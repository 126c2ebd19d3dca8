"""A batch of QUERIES: its columns checked and converted as they are read, and echoed in the rows of the result."""

from collections.abc import Callable
from dataclasses import replace
from itertools import starmap
from typing import NamedTuple

import numpy as np

from ..aggregates.found_rows import FoundRows
from ..aggregates.ranges import RangeQueries, Ranges
from ..columns import clocks, times
from ..columns.column import Column
from ..columns.locations import Location, refuse_rows
from ..files.pruning import Skips
from ..files.reading import Field
from ..files.scan import Rows, open_batches
from ..files.sniff.between_tables import digits_of_clock, has_clock_in_digits
from ..files.sniff.roles import ABOVE, BELOW, LIMITS, SPAN, START, STOP, THRESHOLD, Role
from ..local.text import Text
from ..machine.balancing import Balance
from ..machine.machine import Machine
from ..notes import option, phase
from ..series.groups import as_groups, shown
from ..series.series import Series
from . import bounds
from .execution import Execution, StreamedResult
from .meeting import meeting_with
from .plan import QueryTablePlan
from .results import after_kept, shown_positions
from .values import Values

_TITLES = {START: "start", STOP: "stop", THRESHOLD: "threshold", BELOW: "below", ABOVE: "above"}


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
    answer: Callable[[Batch], dict[str, Column]],
    answer_bytes: int,
) -> StreamedResult:
    """The result of which `answer` gives the rows for each batch, at about `answer_bytes` a row."""
    plan = _with_clock_digits(execution.machine, plan, values.plan.clock_digits)
    keys_are_times = bool(series.keyed and series.keyed.keys.values.dtype.kind == "M")
    fields = fields_of(replace(plan, kept=execution.passthrough(plan.kept)))

    def answer_rows(rows: Rows, balance: Balance) -> dict[str, Column]:
        with phase("read"):
            batch = batch_of(execution.machine, plan, rows, keys_are_times, balance)
        return answer(batch)

    meeting = meeting_with(series, plan)
    return StreamedResult(execution, plan.source, fields, plan.batch_size, answer_rows, answer_bytes, meeting)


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
    return [[Field(column, "name") for column in plan.groups], plan.kept, *given]


def fields_of(plan: QueryTablePlan) -> list[Field]:
    return [field for part in _parts(plan) for field in part]


def batch_of(machine: Machine, plan: QueryTablePlan, rows: Rows, keys_are_times: bool, balance: Balance) -> Batch:
    """The batch in some rows of `fields_of(plan)`. It belongs inside an operation of the machine."""
    named, kept, *given = rows.split(_parts(plan))
    expects_times = keys_are_times and not plan.conventions.epoch
    checked = _checked(machine, plan, dict(zip(plan.by_role, given, strict=True)), expects_times, rows.location)
    groups = [as_groups(column, rows.location) for column in named]
    for column in groups:
        refuse_rows(rows.location, column.is_missing(), "the group is missing")
    bounding = {role: Field(at[0], "bound") for role, at in plan.by_role.items() if role in (START, STOP)}
    digits = {role: rows.digits[field] for role, field in bounding.items() if field in rows.digits}
    return Batch(checked, groups, kept, rows.location, balance, digits)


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
        refuse_rows(location, is_open, f"a bound is missing; with {option('open_ended', True)} that means no bound")
    for role in bounding:
        if not plan.by_key:
            given[role] = bounds.as_positions(given[role], location)
        elif plan.source.schema.genome:
            given[role] = bounds.as_coordinates(given[role], location)
        elif expects_times and role is not SPAN and given[role].dtype.kind in "iuf":
            given[role] = times.from_digits(machine, given[role], location)
    if SPAN in given:  # a range of positions has so many rows, whether or not its stop is written as one of them
        if not (is_counted := not plan.by_key or plan.keys_origin is not None):
            times.doubt_digits(machine, given[START], "the length")
        stops = bounds.stops_after(given[START], given.pop(SPAN), location)
        given[STOP] = bounds.moved(stops, -1) if plan.counting.inclusive and is_counted else stops
    return given


def result_rows(plan: QueryTablePlan, batch: Batch, found: dict[str, Column]) -> dict[str, Column]:
    """A batch's columns of the result: the kept ones, the group, the query, and what was found."""
    schema, groups = plan.source.schema, {}
    kept = {field.column: column for field, column in zip(plan.kept, batch.kept, strict=True)}
    result = {title: batch.given[role] for role, title in _TITLES.items() if role in batch.given} | found
    for count, (number, column) in enumerate(zip(plan.groups, batch.groups, strict=True), 1):
        unnamed = f"group{count}" if len(plan.groups) > 1 else "group"
        title = schema.title(number) if schema.names or schema.all_names[number] else unnamed
        if number not in kept:
            groups[f"{title}_given" if title in result else title] = column
    single = {role: columns[0] for role, columns in plan.by_role.items() if len(columns) == 1}
    echoes = {title: single[role] for role, title in _TITLES.items() if role in single}
    return after_kept(schema, kept, groups | result, echoes)


def for_output(plan: QueryTablePlan, answers: FoundRows, skips: Skips) -> FoundRows:
    """Found rows as the result shows them: at their positions in the source, and with keys only if those are real."""
    positions = shown_positions(plan.conventions.origin, skips.in_source(answers.positions.array))
    return FoundRows(positions, answers.keys if plan.by_key else None, answers.values)


def default_columns(answers: FoundRows) -> dict[str, Column]:
    parts = {"position": answers.positions, "value": answers.values, "key": answers.keys}
    return {title: column for title, column in parts.items() if column is not None}
