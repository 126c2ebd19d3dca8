"""Whether a table's first rows go back in time, as many downloads of prices do."""

from functools import partial
from itertools import pairwise

from ..columns.column import Column
from ..columns.names import words_of
from ..errors import quoted
from ..machine.machine import Machine
from ..notes import Doubt, is_accepted, note
from ..text.spelling import MONTHS, date_fields
from .formats.base import CountedReader
from .paths import readable
from .reading import Field
from .source import Source, by_rank_0

KIND = "newest-first"
FIRST_ROWS = 50

_TIME_WORDS = {"date", "datetime", "timestamp", "time", "year"}  # in the name of a column of numbers
_ORDERS = "abc", "cba", "cab"  # the fields of a date that are its year, month and day

Row = tuple[tuple[str, ...], str]  # its group and its time


def doubt_newest_first(machine: Machine, source: Source, groups: list[int], consequence: str) -> None:
    """Note a doubt if the rows go back in time, for a job that goes by their order. At most one round."""
    schema = source.schema
    numbered = (column for column in schema.numeric if words_of(schema.all_names[column]) & _TIME_WORDS)
    column = next(iter(schema.timed), next(numbered, None))
    if column is None or column >= schema.width or is_accepted(KIND):
        return
    first_rows = partial(_first_rows, source, [at for at in groups if at < schema.width], column)
    with machine.operation("reading the first rows", rounds=1):
        told = machine.allgather_objects(first_rows()) if source.in_memory else [by_rank_0(machine, first_rows)]
    rows = [row for each in told for row in each][:FIRST_ROWS]
    directions = [_direction(rows, order) for order in _ORDERS]
    if -1 in directions and 1 not in directions:
        evidence = f"{schema.name}: {schema.shown(column)} goes back in time from {quoted(rows[0][1])}, {consequence}"
        note(Doubt(evidence, "{} goes by time", ("key",), schema.title(column), KIND))


def _first_rows(source: Source, groups: list[int], column: int) -> list[Row]:
    if layout := source.schema.layout:
        full = (cells for cells in layout.first_cells if len(cells) == layout.width)
        return [(tuple(cells[at] for at in groups), cells[column]) for cells in full]
    with readable(source.name):
        reader = source.open(source.lead)
        if not isinstance(reader, CountedReader):
            return []
        count = min(reader.rows, FIRST_ROWS)
        *labels, times = reader.read([*(Field(at, "name") for at in groups), Field(column, "verbatim")], 0, count)
    if not all(isinstance(one, Column) for one in (*labels, times)):
        return []
    return [(tuple(one.show(row) for one in labels), times.show(row)) for row in range(count)]


def _direction(rows: list[Row], order: str) -> int:
    """1 if the times only ascend within each group, -1 if they only descend, and else 0."""
    timed = [(group, key) for group, cell in rows if (key := _sort_key(cell, order))]
    if any(len(key) > 1 and key[1] > len(MONTHS) for _, key in timed):
        return 0
    pairs = pairwise(sorted(timed, key=lambda row: row[0]))
    steps = {(later > earlier) - (later < earlier) for (one, earlier), (other, later) in pairs if one == other} - {0}
    return steps.pop() if len(steps) == 1 else 0


def _sort_key(cell: str, order: str) -> tuple[float, ...] | None:
    """None for a cell that is no time, or whose year cannot stand where the order has it."""
    if cell.replace(".", "", 1).isdecimal():
        return (float(cell),)
    fields = found.groupdict("0") if (found := date_fields(cell)) else {}
    if "a" not in fields:
        return None
    year, month, day = (fields[name] for name in order)
    if not (year.isdecimal() and day.isdecimal()) or len(day) > 2 or (month.isdecimal() and len(month) > 2):
        return None
    number = int(month) if month.isdecimal() else MONTHS.index(month[:3]) + 1
    hour = int(fields["hour"]) if fields["half"] == "0" else int(fields["hour"]) % 12 + 12 * (fields["half"] == "pm")
    return int(year), number, int(day), hour, int(fields["minute"]), float(f"{fields['second']}.{fields['fraction']}")
