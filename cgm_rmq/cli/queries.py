"""QUERIES on a series: each batch of them as it is read, as ranges of the engine, and as rows of the result."""

from collections.abc import Iterator
from typing import NamedTuple

from ..columns import times
from ..columns.column import Column
from ..columns.ids import as_labels
from ..columns.places import Place, refuse_rows
from ..files.reading import Field
from ..files.scan import batches
from ..files.sniff.roles import SPAN, START, STOP, THRESHOLD, Role
from ..notes import note
from ..series import bounds
from ..series.engine import EMPTY, Answers, Asked, Balance, Fault, Ranges, Series
from ..series.groups import shown
from .job import Job
from .plan import QueriesPlan
from .results import after_kept, written

BALANCED_FROM = 1 << 13  # rows of QUERIES: fewer are answered before a copy would be made
_TITLES = {START: "start", STOP: "stop", THRESHOLD: "threshold"}


class Batch(NamedTuple):
    """This rank's rows, as they were given. A length has become a stop."""

    given: dict[Role, Column]
    groups: list[Column]
    kept: list[Column]
    total: int
    place: Place


def read_batches(job: Job, plan: QueriesPlan) -> Iterator[Batch]:
    parts = [
        [Field(column, "name") for column in plan.groups],
        [Field(column, "verbatim") for column in plan.kept],
        *(
            [Field(at, "value" if role is THRESHOLD else "bound") for at in columns]
            for role, columns in plan.given.items()
        ),
    ]
    fields = [field for part in parts for field in part]
    for rows in job.follow(plan.source.name, batches(job.machine, plan.source, fields, plan.batch_size)):
        groups, kept, *given = rows.split(parts)
        with job.phase("read"), job.machine.together("checking the input"):
            checked = _checked(plan, dict(zip(plan.given, given, strict=True)), rows.place)
            groups = [as_labels(column, rows.place) for column in groups]
            for column in groups:
                refuse_rows(rows.place, column.is_missing(), "the group is missing")
        yield Batch(checked, groups, kept, rows.total, rows.place)


def _checked(plan: QueriesPlan, parts: dict[Role, list[Column]], place: Place) -> dict[Role, Column]:
    given = {role: times.joined(columns, place) for role, columns in parts.items()}
    for role in (role for role in (START, STOP, SPAN) if role in given):
        refuse_rows(place, given[role].is_missing(), "a bound is missing")
        given[role] = given[role] if plan.by_key else bounds.as_positions(given[role], place)
    if SPAN in given:  # a range of positions has so many rows, whether or not its stop is written as one of them
        stops = bounds.stops_after(given[START], given.pop(SPAN), place)
        given[STOP] = Column(stops.array - 1) if plan.conventions.inclusive and not plan.by_key else stops
    return given


def locate(series: Series, plan: QueriesPlan, batch: Batch, may_be_empty: bool, values_name: str) -> Ranges:
    """It belongs inside an operation of the machine."""

    def word(fault: Fault) -> str:
        place, start = batch.place(fault.row), batch.given[START].show(fault.row)
        if STOP not in batch.given:
            return f"{place}: {start} is not a start among the {series.partition.n} values"
        within = f" in {shown(batch.groups, fault.row)}" if batch.groups else ""
        problem = f"{place}: the range {start} to {batch.given[STOP].show(fault.row)}{within} {fault.problem}"
        if series.partition.n == 0 or (fault.unknown_group and fault.problem == EMPTY):
            problem += f", as {values_name} has no {'such group' if series.partition.n else 'rows'}"
        return problem + ("; --empty missing allows that" if fault.problem == EMPTY else "")

    asked = _by_key(series, plan, batch) if plan.by_key else _by_position(plan, batch)
    groups = series.rows.in_own_type(batch.groups, batch.place) if series.rows else ()
    balance = Balance.IF_CROWDED if min(batch.total, plan.batch_size) >= BALANCED_FROM else Balance.NEVER
    ranges = series.locate(asked._replace(groups=groups), may_be_empty, balance, word)
    if ranges.unknown_groups:
        note(f"some groups of {plan.source.name} are not in {values_name}, as they are spelled")
    return ranges


def _by_key(series: Series, plan: QueriesPlan, batch: Batch) -> Asked:
    def as_key(role: Role) -> Column:
        assert series.rows
        column = times.as_key(batch.given[role], plan.conventions.epoch, plan.conventions.timezone, batch.place)
        return bounds.among_keys(column, series.rows.keys.domain, batch.place) if series.partition.n else column

    inclusive = plan.conventions.inclusive and SPAN not in plan.given
    return Asked(as_key(START), as_key(STOP) if STOP in batch.given else None, inclusive=inclusive)


def _by_position(plan: QueriesPlan, batch: Batch) -> Asked:
    """From 0, and half-open."""

    def moved(role: Role, distance: int) -> Column:
        column = Column(batch.given[role].array + distance) if distance else batch.given[role]
        if plan.groups:
            refuse_rows(batch.place, column.array < 0, "is before the first row of its group", batch.given[role])
        return column

    origin, inclusive = plan.conventions.origin, plan.conventions.inclusive
    return Asked(moved(START, -origin), moved(STOP, inclusive - origin) if STOP in batch.given else None)


def result_rows(plan: QueriesPlan, batch: Batch, found: dict[str, Column]) -> dict[str, Column]:
    """The kept columns, the group, the query, and what was found."""
    heading, groups = plan.source.heading, {}
    result = {title: batch.given[role] for role, title in _TITLES.items() if role in batch.given} | found
    for count, (number, column) in enumerate(zip(plan.groups, batch.groups, strict=True), 1):
        unnamed = f"group{count}" if len(plan.groups) > 1 else "group"
        title = heading.title(number) if heading.names or heading.all_names[number] else unnamed
        if number not in plan.kept:
            groups[f"{title}_given" if title in result else title] = column
    echoes = {
        _TITLES[role]: columns[0] for role, columns in plan.given.items() if role in _TITLES and len(columns) == 1
    }
    return after_kept(heading, dict(zip(plan.kept, batch.kept, strict=True)), groups | result, echoes)


def as_written(plan: QueriesPlan, answers: Answers) -> Answers:
    """A row's number within its group is no key to show."""
    positions = written(plan.conventions.origin, answers.positions.array)
    return Answers(positions, answers.keys if plan.by_key else None, answers.values)


def plainly_titled(answers: Answers) -> dict[str, Column]:
    parts = {"position": answers.positions, "value": answers.values, "key": answers.keys}
    return {title: column for title, column in parts.items() if column is not None}
