"""The planner's shared steps: from options and schemas to the columns of VALUES and QUERIES, before any row is read."""

from collections.abc import Callable
from dataclasses import replace
from itertools import starmap
from typing import NamedTuple

from ..aggregates.fill import refuse_endless_fill
from ..aggregates.ranges import Ends
from ..errors import InputError
from ..files.listing import Listing
from ..files.reading import Field
from ..files.schema import Schema
from ..files.sniff import rivals, roles
from ..files.sniff.roles import SPAN, START, STOP, Role, Roles
from ..files.source import Source, open_source
from ..machine.machine import Machine
from ..notes import all_options, note, option
from ..rmq.block_index import Settings
from ..windows.window import Unit
from .coordinates import counting_of_bounds, with_meaning_of_keys
from .derivation import Derivation, Parsed
from .doubts.of_plans import doubts_between
from .doubts.without_key import doubt_order
from .doubts.zone_names import doubts_of_zone_names, named_zone
from .events import around_events, refuse_misfit_spans
from .expressions.formula import fields_in
from .limits import Limits
from .naming import group_names, names_in, one_name, one_or_two, one_side, passthrough_columns
from .option import Names
from .options import RangesOptions, SeriesOptions
from .plan import Conventions, QueryTablePlan, ValuesPlan


class ValueColumns(NamedTuple):
    """How a job chooses the columns of VALUES that it reduces or searches."""

    header_hints: Names  # names that its options may give them, which help to find the header
    choose: Callable[[Roles, list[int]], list[int]]  # given the columns that are taken as keys and groups

    @classmethod
    def one(cls, column: Names) -> "ValueColumns":
        """The column that is named, or else the one that looks like values."""
        return cls(column, lambda role_finder, taken: [role_finder.values(one_name(column), taken)])


def plan_values(
    machine: Machine,
    options: SeriesOptions,
    listing: Listing,
    wanted: ValueColumns | None = None,
    key_end: Names = None,
    on_coordinates: bool = False,
) -> ValuesPlan:
    """The plan of VALUES for a job without QUERIES. A track's rows keep to their chromosome.

    If the job is `on_coordinates`, a track needs no option to have its start as the key.
    """
    wanted = wanted or ValueColumns.one(options.column)
    source, derivation = _open_values(machine, options, listing, wanted.header_hints, key_end, options.keep)
    schema = source.schema
    groups = [schema.column(own, "by") for own, _ in group_names(options.by, schema, None)]
    if schema.genome and schema.genome.chromosome not in groups:
        groups = [schema.genome.chromosome, *groups]
    keys = one_or_two(schema, options.key, "key") or ([schema.genome.start] if schema.genome and on_coordinates else [])
    plan = _values_plan(source, derivation, options, wanted, keys, key_end, groups)
    note(*doubts_of_zone_names([(schema, keys)], options.timezone))
    plan = replace(plan, kept=_passthrough_fields(schema, options.keep, "keep", plan.value_columns + keys, groups))
    _check_lag(machine, plan)
    return plan


def plan_ranges(
    machine: Machine, options: RangesOptions, inputs: list[Listing], wanted: ValueColumns, required: dict[Role, Names]
) -> tuple[ValuesPlan, QueryTablePlan]:
    """The plans of VALUES and QUERIES. `required` has the roles that QUERIES must fill, each with its option's value.

    A stop is read where there is one, even if it is not required. A length may stand for it, or an event for both.
    """
    refuse_endless_fill(options.fill, options.open_ended)
    if options.stop and options.length:
        raise InputError(f"{all_options('stop', 'length')} both say where a range ends; give one of them")
    if around := around_events(options):
        required = {role: names for role, names in required.items() if role is not STOP} | {START: options.at}
    names_by_role = {START: options.start, STOP: options.stop, SPAN: options.length} | required
    limits = Limits.of(required)
    of_bounds = (names for role, names in names_by_role.items() if role not in limits.texts)
    names = names_in(*of_bounds, limits.header_hints, one_side(options.by, -1), options.keep)
    usual_names, min_columns = roles.usual_names(*required, STOP, SPAN), len(required) - len(limits.computed)
    expected = {"names": names, "usual_names": usual_names, "min_columns": min_columns}
    expected["bytes_beside"] = sum(file.size or 0 for file in inputs[0].files)
    query_source = open_source(machine, inputs[1], options.query_reading(timezone=options.timezone, **expected))
    value_source, derivation = _open_values(machine, options, inputs[0], wanted.header_hints, options.key_end)
    of_values, of_queries, role_finder = value_source.schema, query_source.schema, Roles(query_source.schema)

    pairs = group_names(options.by, of_values, of_queries)
    value_groups = [of_values.column(name, "by") for name, _ in pairs]
    query_groups = [of_queries.column(name, "by") for _, name in pairs]
    keys = one_or_two(of_values, options.key, "key")
    formulas, choosers = limits.formulas(of_queries), {START: "at"} if around else {}
    named = {role: names for role, names in names_by_role.items() if names and role not in formulas}
    by_role = {role: one_or_two(of_queries, names, choosers.get(role, role.option)) for role, names in named.items()}
    in_formulas = fields_in(formulas.values())

    # Regions on a track need no options.
    if (track := of_values.genome) and track.chromosome in value_groups:
        keys = keys or [track.start]
    elif track and (chromosome := role_finder.chromosome(any_first=not by_role)) is not None:
        value_groups, query_groups = [track.chromosome, *value_groups], [chromosome, *query_groups]
        keys = keys or [track.start]
    is_like_bed = track and of_queries.names is None and query_groups == [0] and STOP in required
    if is_like_bed and not by_role:
        by_role = {START: [1], STOP: [2]}
    if (regions := of_queries.genome) and not around:
        by_role = {START: [regions.start], **({} if SPAN in by_role else {STOP: [regions.end]})} | by_role

    may_count_ends = options.inclusive or options.one_based
    of_columns = [role for role in required if role not in formulas]
    taken = query_groups + [field.column for field in in_formulas]
    by_role = _guess_remaining_roles(role_finder, of_columns, by_role, taken, may_count_ends, seeks_stop=not around)
    values = _values_plan(value_source, derivation, options, wanted, keys, options.key_end, value_groups)
    values = replace(values, settings=values.settings._replace(engine=options.engine), asks_by_position=not keys)
    _check_lag(machine, values := with_meaning_of_keys(values, options, of_queries, by_role[START]))
    values = replace(values, expects_times=values.expects_times or bool(around and around.has(Unit.TIME)))
    if around:
        refuse_misfit_spans(around, values)
    in_use = [column for columns in by_role.values() for column in columns]
    in_use += [field.column for field in in_formulas if field.kind == "value"]
    time_columns = (of_values, keys), (of_queries, by_role[START])
    queries = QueryTablePlan(
        query_source,
        by_role,
        query_groups,
        _passthrough_fields(of_queries, options.keep, "keep", in_use, query_groups),
        values.conventions,
        counting_of_bounds(options, of_queries, values),
        by_key=bool(keys),
        keys_origin=values.counting.origin if values.counting else None,
        batch_size=options.batch_size,
        open_ended=options.open_ended,
        zone_is_named=any(named and named[0] == "UTC" for named in starmap(named_zone, time_columns)),
        formulas=formulas,
        excludes_start=Ends.of(options.closed, options.inclusive).excludes_start,
        is_closed_stated=options.closed is not None,
        around=around,
    )
    note(*of_queries.doubts, *role_finder.doubts, *doubts_between(values, queries, options.one_based))
    return values, queries


def _passthrough_fields(
    schema: Schema, names: Names, chooser: str, measures: list[int], groups: list[int]
) -> list[Field]:
    """How a typed result gets the columns that `chooser` names: in the type in which the job reads each, if it does."""
    chromosome = [schema.genome.chromosome] if schema.genome else []

    def field(column: int) -> Field:
        if column in (*groups, *chromosome) or column >= schema.in_files:
            return Field(column, "verbatim")
        if column in measures and schema.layout and column not in schema.textual:
            return Field(column, "bound")
        if schema.genome and column in schema.numeric and schema.title(column) != "name":  # where . is missing
            return Field(column, "any")
        return Field(column, "kept")

    return list(map(field, passthrough_columns(schema, names, chooser)))


def _open_values(
    machine: Machine, options: SeriesOptions, listing: Listing, *named: Names
) -> tuple[Source, Derivation]:
    """VALUES, whose schema also has the columns of `let`."""
    parsed = Parsed.of(options.where, options.let)
    names = parsed.header_hints(names_in(*named, options.key, one_side(options.by, 0), options.fetch))
    how = {"dtype": options.dtype, "mmap": options.mmap, "timezone": options.timezone}
    source = open_source(machine, listing, options.first_reading(names=names, flatten=True, may_map=True, **how))
    schema, derivation = parsed.bound_to(source.schema)
    return replace(source, schema=schema), derivation


def _check_lag(machine: Machine, plan: ValuesPlan) -> None:
    """Refuse a lag in what orders the rows, and doubt one in rows that seem to go back in time."""
    if plan.derivation.has_lag(plan.keys + plan.ends + plan.groups):
        raise InputError("lag goes by the keys and the groups, so those cannot be made with it")
    if plan.has_lag and not plan.keys:
        doubt_order(machine, plan.source, plan.groups, "so lag gives a later row")


def _values_plan(
    source: Source,
    derivation: Derivation,
    options: SeriesOptions,
    wanted: ValueColumns,
    keys: list[int],
    key_end: Names,
    groups: list[int],
) -> ValuesPlan:
    schema, role_finder = source.schema, Roles(source.schema)
    for name, given in {"key_end": key_end, "epoch": options.epoch, "hold": options.hold}.items():
        if given and not keys:
            raise InputError(f"{option(name)} needs {option('key')}")
    if key_end and options.hold:
        raise InputError(f"{all_options('key_end', 'hold')} both say where a run ends; give one of them")
    ends = one_or_two(schema, key_end, "key_end")
    values = wanted.choose(role_finder, [*keys, *ends, *groups])
    fetched = _passthrough_fields(schema, options.fetch, "fetch", values + keys, groups)
    note(*schema.doubts, *role_finder.doubts)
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
        settings=Settings(options.max, "omit" if options.nan == "omit" else "propagate", threads=options.threads or 1),
        derivation=derivation,
        holds=options.hold,
    )


def _guess_remaining_roles(
    role_finder: Roles,
    required: list[Role],
    stated: dict[Role, list[int]],
    used: list[int],
    may_count_ends: bool,
    seeks_stop: bool,
) -> dict[Role, list[int]]:
    """The columns of all roles, also those that no option names. A length ends a range only if no stop does."""
    chosen = {role: columns[0] for role, columns in stated.items()}
    taken = [*used, *(column for columns in stated.values() for column in columns[1:])]
    named = role_finder.by_name([*required, *[STOP, SPAN] * seeks_stop], chosen, taken)
    ending, unused = (SPAN, STOP) if SPAN in chosen or (SPAN in named and STOP not in named) else (STOP, SPAN)
    if STOP not in chosen and SPAN not in chosen:
        role_finder.doubts += rivals.of_the_stop(role_finder.schema, named, may_count_ends)
    named.pop(unused, None)
    found = role_finder.by_order([ending if role is STOP else role for role in required], named, taken)
    guessed = {role: column for role, column in found.items() if role not in chosen}
    role_finder.doubts += rivals.by_a_longer_name(role_finder.schema, guessed, [*taken, *found.values()])
    return {role: [column] for role, column in found.items()} | stated
