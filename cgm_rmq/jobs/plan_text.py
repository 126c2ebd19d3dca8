"""Formatting the plan. Whoever reads it can catch a misreading that no doubt foresees."""

from typing import NamedTuple

from ..errors import printable, quoted
from ..files.schema import Schema
from ..files.sniff.roles import ABOVE, BELOW, DRAWDOWN, RUNUP, SPAN, START, STOP, THRESHOLD, Role
from ..files.source import Source
from ..notes import Doubt, Remark, listed
from ..windows.bars import Bars
from ..windows.window import Unit, Window
from .option import as_column_names
from .options import TableOptions
from .plan import Conventions, QueryTablePlan, ValuesPlan

MOST_LISTED = 200  # columns
_LIMITS = {THRESHOLD: "with the threshold", BELOW: "below", ABOVE: "above"}
_LIMITS |= {DRAWDOWN: "with the drawdown", RUNUP: "with the run-up"}
_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", " ": "white space", "|": "bars"}


class InputText(NamedTuple):
    """What is understood of one input, as a line of the plan."""

    line: str
    source: Source


def of_values(plan: ValuesPlan, finding: list[str], bars: Bars | None = None) -> InputText:
    """The line of VALUES. `finding` says what is done, with {} for each of the plan's columns of values."""
    schema = plan.source.schema
    parts = [listed(finding, "and").format(*map(schema.shown, plan.value_columns))]
    if bars:
        parts.append(f"in bars of {_span(bars.span)}{' by the calendar' * bool(bars.calendar_days)}")
    if plan.holds:
        parts.append(f"in runs from {_shown(schema, plan.keys)} to the next")
    elif plan.ends:
        inclusive = bool(plan.counting and plan.counting.inclusive)
        parts.append(f"in runs from {_shown(schema, plan.keys)} {_up_to(_shown(schema, plan.ends), inclusive)}")
        parts += ["or in points if those overlap"] * plan.may_be_points
    else:
        parts.append(f"by the key {_shown(schema, plan.keys)}" if plan.keys else "by the order of the rows")
    if plan.counting:
        parts.append(f"counted from {plan.counting.origin}")
    elif plan.keys:
        parts += _zone(schema, plan.keys[0], plan.conventions, plan.expects_times)
    where, lets = plan.derivation
    parts += [f"where {where.expression.text}"] if where else []
    parts += [f"with {schema.shown(column)} = {formula.expression.text}" for column, formula in lets.items()]
    return InputText(_line(schema, parts, plan.groups), plan.source)


def of_queries(plan: QueryTablePlan) -> list[InputText]:
    """The line of QUERIES, or none for bars."""
    if plan.bars:
        return []
    schema, given, left_out = plan.source.schema, plan.by_role, " (not included)" * plan.excludes_start
    span = f"from {_shown(schema, given[START])}{left_out}"
    if around := plan.around:
        before, after = (listed(list(dict.fromkeys(map(_span, side))), "and") for side in around[:2])
        span = f"from {before} before {_shown(schema, given[START])}{left_out}"
        span += f" {_up_to(f'{after} after it', plan.counting.inclusive)}"
    elif STOP in given:
        span += f" {_up_to(_shown(schema, given[STOP]), plan.counting.inclusive)}"
    elif SPAN in given:
        span += f" for the length {_shown(schema, given[SPAN])}"
    limits = {role: _shown(schema, columns) for role, columns in given.items()}
    limits |= {role: formula.expression.text for role, formula in plan.formulas.items()}
    parts = [span, *(f"{words} {limits[role]}" for role, words in _LIMITS.items() if role in limits)]
    parts += ["or with no bound where one is missing"] * plan.open_ended
    parts += ["with the row that prevails at the start"] * plan.prevailing
    if plan.by_key and plan.keys_origin is None:
        parts += _zone(schema, given[START][0], plan.conventions, False)
    else:
        parts.append(f"counted from {plan.counting.origin}")
    return [InputText(_line(schema, parts, plan.groups), plan.source)]


def _span(span: Window) -> str:
    return (span.in_words() or "0") + " rows" * (span.unit is Unit.ROWS)


def of_roles(source: Source, columns: dict[Role, int]) -> str:
    return ", ".join(f"the {role.names[0]} is {source.schema.shown(at)}" for role, at in columns.items())


def _line(schema: Schema, parts: list[str], groups: list[int]) -> str:
    within = [f"within each {_shown(schema, groups)}"] if groups else []
    return f"{schema.name}{f' ({schema.genome.format})' if schema.genome else ''}: {', '.join(parts + within)}"


def _shown(schema: Schema, columns: list[int]) -> str:
    return " and ".join(map(schema.shown, columns))


def _up_to(stop: str, inclusive: bool) -> str:
    return f"to {stop} ({'included' if inclusive else 'not included'})"


def _zone(schema: Schema, column: int, conventions: Conventions, expects_times: bool) -> list[str]:
    """Words for the time zone of a column, as far as the schema shows it."""
    shown_in = f", shown in {conventions.timezone}" if conventions.timezone else ""
    if conventions.epoch and column not in schema.timed:
        return [f"as {conventions.epoch} since 1970 in UTC{shown_in}"]
    if zone := schema.timed.get(column):
        where = f"with their own zones, the first in {zone}" if schema.layout else f"in {zone}"
        return [f"as times {where}{shown_in}"]
    if column in schema.timed or expects_times or (conventions.timezone and column not in schema.numeric):
        return [f"as times in {conventions.timezone}" if conventions.timezone else "as times with no zone (UTC)"]
    return []


def in_full(inputs: list[InputText], destination: str, options: TableOptions, notes: list[Remark]) -> str:
    """The plan as a dry run prints it."""
    lines, threads = [], options.threads or 1
    for line, source in inputs:
        lines += [line, *(f"  {detail}" for detail in _details(source))]
    lines += [f"result: {destination}", f"  made with {threads} thread{'s' * (threads > 1)} on this rank"]
    passthrough = {name: as_column_names(getattr(options, name, None)) for name in ("keep", "fetch")}
    lines += [f"  {name}: {', '.join(columns)}" for name, columns in passthrough.items() if columns]
    lines += [f"{'doubt' if isinstance(remark, Doubt) else 'note'}: {remark}" for remark in notes]
    return "\n".join(map(printable, [*lines, "Other doubts may show once all rows are read."]))


def _details(source: Source) -> list[str]:
    schema, reading = source.schema, source.reading
    files = f"files: {len(source.files):,} of {source.size:,} bytes, read like {schema.lead}"
    details = [f"in memory: {source.size:,} bytes"] if source.in_memory else [] if source.is_pipe else [files]
    if layout := schema.layout:
        marks = _DELIMITERS.get(layout.delimiter, quoted(layout.delimiter))
        cells = "a column" if layout.width == 1 else f"cells between {marks}"
        shape = "one sequence of values" if layout.flat else cells
        encoding = reading.encoding or "UTF-8 unless it is marked"
        details.append(f"text: {shape}, in {encoding}; data from line {layout.line}")
    if columns := range(len(schema.all_names))[:MOST_LISTED]:
        details.append(f"columns: {', '.join(_with_kind(schema, at) for at in columns)}")
    return details + ([f"missing values: also {', '.join(reading.missing)}"] if reading.missing else [])


def _with_kind(schema: Schema, column: int) -> str:
    kinds = {"times": schema.timed, "numbers": schema.numeric, "text": schema.textual}
    kinds |= {"from folders": schema.from_folders, "computed": range(schema.from_folders.stop, len(schema.all_names))}
    return schema.shown(column) + next((f" ({kind})" for kind, columns in kinds.items() if column in columns), "")
