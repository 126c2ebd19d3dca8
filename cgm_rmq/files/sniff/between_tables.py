"""Doubts about how the columns of two tables go together."""

from collections.abc import Collection, Sequence

from ...columns.names import plain_name, unit_of
from ...errors import quoted
from ...notes import Doubt, option
from ..heading import Heading
from ..source import Source
from .roles import GROUP_NAMES


def unused_groups(
    values: Heading, queries: Heading, in_values: Collection[int], in_queries: Collection[int]
) -> list[Doubt]:
    """A column of words that both tables have may well say which rows a query is about."""
    doubts = []
    for at, name in enumerate(values.all_names):
        could_group = at in values.textual or at >= values.in_files or plain_name(name) in GROUP_NAMES
        if could_group and name and at not in in_values and set(queries.matches(name)) - set(in_queries):
            evidence = f"both files have a column {quoted(name)}, which is not used"
            doubts.append(Doubt(evidence, "{} keeps each query to its own group", ("by",)))
    return doubts


def mixed_units(names: Sequence[str], epoch: str | None) -> list[Doubt]:
    """Keys and bounds are compared as the numbers that they are, whatever their columns' names say."""
    units = {unit: quoted(name) for name in names if (unit := unit_of(name))}
    units |= {epoch: option("epoch", epoch)} if epoch and epoch not in units else {}
    evidence = f"{' and '.join(units.values())} have different units, but no number is converted"
    return [Doubt(evidence, kind="units")] if len(units) > 1 else []


def unknown_origin(plain: Source, starts: int) -> list[Doubt]:
    """A plain table beside a genome format. It counts from 0 if it has a 0, or UCSC's names; or is BED from a pipe."""
    heading = plain.heading
    cells = [row[starts] for row in heading.layout.first_cells if starts < len(row)] if heading.layout else []
    is_piped_bed = plain.is_pipe and heading.names is None and starts == 1 and heading.width > 2
    if "0" in cells or plain_name(heading.title(starts)) in ("chromstart", "txstart") or is_piped_bed:
        return []
    evidence = f"{heading.name} does not say where its coordinates start, and is taken to count from 0, as BED does"
    return [Doubt(evidence, "{} if it counts from 1 and includes its ends", ("one_based",), kind="zero-based")]
