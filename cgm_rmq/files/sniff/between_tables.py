"""Checks that the columns of the values table and the queries table fit together, returned as doubts."""

import re
from collections.abc import Collection, Sequence

from ...columns import clocks
from ...columns.names import plain_name, unit_of
from ...errors import quoted
from ...notes import Doubt, option
from ..schema import Schema
from .roles import GROUP_NAMES

_OF_A_FEATURE = frozenset(  # columns that all files of a genome format have, whatever they are about
    "name strand itemrgb blocksizes blockstarts source type phase attributes id ref alt filter info format".split()
)
_TIME_IN_DIGITS = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(([01]\d|2[0-4])([0-5]\d){0,2})?")


def unused_groups(
    values: Schema, queries: Schema, in_values: Collection[int], in_queries: Collection[int]
) -> list[Doubt]:
    """A doubt for each unused, label-like column that both tables have, since it may be meant to group the rows."""
    doubts, ignored = [], _OF_A_FEATURE if values.genome or queries.genome else ()
    for at, name in enumerate(values.all_names):
        if not name or at in in_values or plain_name(name) in ignored:
            continue
        could_group = at in values.textual or at in values.from_folders or plain_name(name) in GROUP_NAMES
        if could_group and set(queries.matches(name)) - set(in_queries):
            evidence = f"both files have a column {quoted(name)}, which is not used"
            doubts.append(Doubt(evidence, "{} keeps each query to its own group", ("by",), kind="no-groups"))
    return doubts


def mixed_units(names: Sequence[str], epoch: str | None) -> list[Doubt]:
    """A doubt if the key and bound columns' names, or `epoch`, imply different units, since no number is converted."""
    units = {unit: quoted(name) for name in names if (unit := unit_of(name))}
    units |= {epoch: option("epoch", epoch)} if epoch and epoch not in units else {}
    evidence = f"{' and '.join(units.values())} have different units, but no number is converted"
    return [Doubt(evidence, kind="units")] if len(units) > 1 else []


def unknown_origin(schema: Schema, starts: int) -> list[Doubt]:
    """A doubt that a plain table used with a genome format is 0-based, unless it has a start of 0 or UCSC's names."""
    cells = [row[starts] for row in schema.layout.first_cells if starts < len(row)] if schema.layout else []
    if "0" in cells or plain_name(schema.title(starts)) in ("chromstart", "txstart") or schema.is_empty:
        return []
    evidence = f"{schema.name} does not say where its coordinates start, and is taken to count from 0, as BED does"
    return [Doubt(evidence, "{} if it counts from 1 and includes its ends", ("one_based",), kind="zero-based")]


def has_clock_in_digits(schema: Schema, columns: list[int]) -> bool:
    """Whether these columns are a date and a time of day that is a number."""
    return len(columns) == 2 and columns[1] in schema.numeric


def digits_of_clock(schema: Schema, columns: list[int]) -> int:
    """The width of the times of day in a pair of columns, if a leading zero shows it, as in 093000; else 0."""
    rows = schema.layout.first_cells if schema.layout and len(columns) == 2 else []
    cells = (cell.partition(".")[0] for row in rows for cell in row[columns[1] : columns[1] + 1])
    return next(
        (len(cell) for cell in cells if cell[:1] == "0" and cell.isdecimal() and len(cell) in clocks.LAYOUTS), 0
    )


def digits_of_times(schema: Schema, columns: list[int]) -> set[int]:
    """The lengths of a single column's first cells if all look like 20240103 or 202401030930; else the empty set."""
    rows = schema.layout.first_cells if schema.layout and len(columns) == 1 else []
    cells = [cell for row in rows for cell in row[columns[0] : columns[0] + 1]]
    return set(map(len, cells)) if all(map(_TIME_IN_DIGITS.fullmatch, cells)) else set()
