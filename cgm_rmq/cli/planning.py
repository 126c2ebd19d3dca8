"""Settles a plan from a job's options and its tables' schemas, before any row is read."""

from dataclasses import replace

from ..aggregates.fill import refuse_endless_fill
from ..errors import InputError
from ..files.paths import Listing
from ..files.reading import Field
from ..files.schema import Schema
from ..files.sniff import between_tables, rivals, roles
from ..files.sniff.roles import ABOVE, BELOW, SPAN, START, STOP, THRESHOLD, Role, Roles
from ..files.source import Source, open_source
from ..files.write import keeps_types
from ..machine.machine import Machine
from ..notes import note
from .naming import group_names, listed_columns, names_in, one_or_two, one_side
from .options import QueriesOptions, ValuesOptions
from .plan import Conventions, Counting, QueriesPlan, ValuesPlan
from .plan_doubts import doubts_between


def plan_values(machine: Machine, options: ValuesOptions, listing: Listing) -> ValuesPlan:
    """For a command without QUERIES, which keeps columns of VALUES. A track's rows keep to their chromosome."""
    source = _open_values(machine, options, listing, options.keep)
    schema = source.schema
    groups = [schema.column(own, "by") for own, _ in group_names(options.by, schema, None)]
    if schema.genome and schema.genome.chromosome not in groups:
        groups = [schema.genome.chromosome, *groups]
    plan = _values_plan(source, options, one_or_two(schema, options.key, "key"), groups)
    plan = _as_runs(plan, may_be_points=True)
    kept = listed_columns(schema, options.keep, "keep")
    return replace(plan, kept=_passthrough_fields(schema, kept, options, [*plan.values, *plan.keys], groups))


def plan_series(
    machine: Machine, options: QueriesOptions, listings: list[Listing], required: list[Role]
) -> tuple[ValuesPlan, QueriesPlan]:
    """A stop is read where there is one, even if it is not `required`. A length may stand for it."""
    flagged = {START: options.start, STOP: options.stop, SPAN: options.length, THRESHOLD: options.threshold}
    flagged |= {BELOW: options.below, ABOVE: options.above}
    refuse_endless_fill(options.fill, options.open_ended)
    if options.stop and options.length:
        raise InputError("--stop and --length both say where a range ends; give one of them")
    names = names_in(*flagged.values(), *one_side(options.by, -1), *options.keep)
    expected = {"names": names, "usual_names": roles.usual_names(*required, STOP, SPAN), "min_columns": len(required)}
    asked = open_source(machine, listings[1], options.query_reading(**expected))
    held = _open_values(machine, options, listings[0], kept=())
    own, theirs, choosing = held.schema, asked.schema, Roles(asked.schema)

    pairs = group_names(options.by, own, theirs)
    own_groups, groups = [own.column(name, "by") for name, _ in pairs], [theirs.column(name, "by") for _, name in pairs]
    keys = one_or_two(own, options.key, "key")
    given = {role: one_or_two(theirs, name, role.option) for role, name in flagged.items() if name}

    # Regions on a track need no flags.
    if own.genome and own.genome.chromosome in own_groups:
        keys = keys or [own.genome.start]
    elif own.genome and (chromosome := choosing.chromosome(any_first=not given)) is not None:
        own_groups, groups = [own.genome.chromosome, *own_groups], [chromosome, *groups]
        keys = keys or [own.genome.start]
    is_like_bed = own.genome and theirs.names is None and groups == [0] and STOP in required
    if is_like_bed and not given:
        given = {START: [1], STOP: [2]}
    if theirs.genome:
        given = {START: [theirs.genome.start], **({} if SPAN in given else {STOP: [theirs.genome.end]})} | given

    given = _with_unflagged(choosing, required, given, groups, options.inclusive or options.one_based)
    values = _with_meaning_of_keys(_values_plan(held, options, keys, own_groups), options, theirs, given[START])
    if options.prevailing and (values.ends or values.are_bases or not keys):
        raise InputError("--prevailing needs --key, and rows that are points: a run states its own end")
    in_use = [column for columns in given.values() for column in columns]
    queries = QueriesPlan(
        asked,
        given,
        groups,
        _passthrough_fields(theirs, listed_columns(theirs, options.keep, "keep"), options, in_use, groups),
        values.conventions,
        _counting_of_bounds(options, theirs, values),
        by_key=bool(keys),
        keys_origin=values.counting.origin if values.counting else None,
        batch_size=options.batch_size,
        prevailing=options.prevailing,
        open_ended=options.open_ended,
    )
    note(*theirs.doubts, *choosing.doubts, *doubts_between(values, queries, options.one_based))
    return values, queries


def _passthrough_fields(
    schema: Schema, columns: list[int], options: ValuesOptions, measures: list[int], groups: list[int]
) -> list[Field]:
    """Text shows a cell as it was written. Parquet has types: that in which the job reads a column, or a plain one."""
    if not keeps_types(options.output, options.format):
        return [Field(column, "verbatim") for column in columns]
    chromosome = [schema.genome.chromosome] if schema.genome else []

    def field(column: int) -> Field:
        if column in (*groups, *chromosome) or column >= schema.in_files:
            return Field(column, "verbatim")
        if column in measures and schema.layout:
            return Field(column, "bound")
        if schema.genome and column in schema.numeric and schema.title(column) != "name":  # where . is missing
            return Field(column, "any")
        return Field(column, "kept")

    return list(map(field, columns))


def _open_values(machine: Machine, options: ValuesOptions, listing: Listing, kept: tuple[str, ...]) -> Source:
    finds, groups = (find.column for find in options.find), one_side(options.by, 0)
    names = names_in(options.column, options.key, options.key_end, *finds, *groups, *options.fetch, *kept)
    reading = options.first_reading(names=names, flatten=True, dtype=options.dtype, mmap=options.mmap)
    return open_source(machine, listing, reading)


def _values_plan(source: Source, options: ValuesOptions, keys: list[int], groups: list[int]) -> ValuesPlan:
    schema, choosing = source.schema, Roles(source.schema)
    if not keys and (options.key_end or options.epoch):
        raise InputError(f"{'--key-end' if options.key_end else '--epoch'} needs --key")
    ends = one_or_two(schema, options.key_end, "key_end")
    values = _value_columns(choosing, options, taken=[*keys, *ends, *groups])
    fetched = _passthrough_fields(
        schema, listed_columns(schema, options.fetch, "fetch"), options, values + keys, groups
    )
    note(*schema.doubts, *choosing.doubts)
    return ValuesPlan(
        source,
        values,
        keys,
        ends,
        groups,
        kept=[],
        fetched=fetched,
        conventions=Conventions(int(options.one_based), options.epoch, options.timezone),
        keys_are_monotone=not (options.sort or schema.genome),
        refuses_missing=options.nan == "raise",
    )


def _value_columns(choosing: Roles, options: ValuesOptions, taken: list[int]) -> list[int]:
    """One for each thing to find in a column, or for each limit."""
    schema = choosing.schema
    if options.find:
        return [schema.column(find.column, "find") for find in options.find if find.column]
    if not (options.below or options.above):
        return [choosing.values(options.column, taken)]
    lows, highs = schema.matches("low"), schema.matches("high")
    if options.column:
        columns = schema.columns(options.column, "column")
    else:
        columns = lows + highs if len(lows) == len(highs) == 1 else [choosing.values(None, taken)]
    if len(columns) > 2:
        raise InputError("with --below or --above, --column takes one column, or two: the low and the high")
    return columns[:1] * bool(options.below) + columns[-1:] * bool(options.above)


def _as_runs(plan: ValuesPlan, may_be_points: bool) -> ValuesPlan:
    """A track's start brings its end with it."""
    if not (genome := plan.coordinates) or plan.keys not in ([genome.start], [genome.end]):
        return plan
    plan = replace(plan, counting=Counting.on_a_genome(genome.origin))
    is_start = plan.keys == [genome.start] and not plan.ends
    return replace(plan, ends=[genome.end], may_be_points=may_be_points) if is_start else plan


def _with_meaning_of_keys(plan: ValuesPlan, options: QueriesOptions, theirs: Schema, starts: list[int]) -> ValuesPlan:
    """They are coordinates if either table is in a genome format."""
    plan = _as_runs(plan, may_be_points=bool(options.key) and options.fill is None)
    if plan.keys and theirs.genome and not plan.counting:
        origin = genome.origin if (genome := plan.coordinates) else int(options.one_based)
        plan = replace(plan, counting=Counting.on_a_genome(origin))
    plan = replace(plan, are_bases=bool(plan.counting) and options.fill is not None and not plan.ends)
    if options.fill is not None and not (plan.ends or plan.are_bases):
        raise InputError("--fill is the value between runs, so it needs a track, or --key and --key-end")
    widths = (
        between_tables.digits_of_times(plan.source.schema, plan.keys),
        between_tables.digits_of_times(theirs, starts),
    )
    are_digits_of_two_widths = all(widths) and widths[0] != widths[1] and not plan.counting
    return replace(plan, times_are_due=starts[0] in theirs.timed or len(starts) > 1 or are_digits_of_two_widths)


def _counting_of_bounds(options: QueriesOptions, theirs: Schema, values: ValuesPlan) -> Counting:
    origin = theirs.genome.origin if theirs.genome else int(options.one_based)
    if (theirs.genome or values.counting) and not options.inclusive:
        return Counting.on_a_genome(origin)
    return Counting(origin, options.inclusive)


def _with_unflagged(
    choosing: Roles, required: list[Role], flagged: dict[Role, list[int]], groups: list[int], may_count_ends: bool
) -> dict[Role, list[int]]:
    """The columns of all roles. A range ends at its stop; or at its length, if only that is named."""
    chosen = {role: columns[0] for role, columns in flagged.items()}
    taken = [*groups, *(column for columns in flagged.values() for column in columns[1:])]
    named = choosing.by_name([*required, STOP, SPAN], chosen, taken)
    ending, unused = (SPAN, STOP) if SPAN in chosen or (SPAN in named and STOP not in named) else (STOP, SPAN)
    if STOP not in chosen and SPAN not in chosen:
        choosing.doubts += rivals.of_the_stop(choosing.schema, named, may_count_ends)
    named.pop(unused, None)
    found = choosing.by_order([ending if role is STOP else role for role in required], named, taken)
    guessed = {role: column for role, column in found.items() if role not in chosen}
    choosing.doubts += rivals.by_a_longer_name(choosing.schema, guessed, [*taken, *found.values()])
    return {role: [column] for role, column in found.items()} | flagged
