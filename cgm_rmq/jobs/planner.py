"""The planner's shared steps: from options and schemas to the columns of VALUES and QUERIES, before any row is read."""

from collections.abc import Callable
from dataclasses import replace
from itertools import starmap
from typing import NamedTuple

from ..aggregates.fill import refuse_endless_fill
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
from .coordinates import as_runs, counting_of_bounds, with_meaning_of_keys
from .doubts.of_plans import doubts_between
from .doubts.zone_names import doubts_of_zone_names, named_zone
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


def plan_values(machine: Machine, options: SeriesOptions, listing: Listing) -> ValuesPlan:
    """The plan of VALUES for a job with a result for each of its rows. A track's rows keep to their chromosome."""
    source = _open_values(machine, options, listing, options.column, options.keep)
    schema = source.schema
    groups = [schema.column(own, "by") for own, _ in group_names(options.by, schema, None)]
    if schema.genome and schema.genome.chromosome not in groups:
        groups = [schema.genome.chromosome, *groups]
    keys = one_or_two(schema, options.key, "key")
    plan = _values_plan(source, options, ValueColumns.one(options.column), keys, None, groups)
    plan = as_runs(plan, may_be_points=True)
    note(*doubts_of_zone_names([(schema, keys)], options.timezone))
    measures = plan.value_columns + plan.keys
    return replace(plan, kept=_passthrough_fields(schema, options.keep, "keep", measures, groups))


def plan_ranges(
    machine: Machine, options: RangesOptions, inputs: list[Listing], wanted: ValueColumns, required: dict[Role, Names]
) -> tuple[ValuesPlan, QueryTablePlan]:
    """The plans of VALUES and QUERIES. `required` has the roles that QUERIES must fill, each with its option's value.

    A stop is read where there is one, even if it is not required. A length may stand for it.
    """
    names_by_role = {START: options.start, STOP: options.stop, SPAN: options.length} | required
    refuse_endless_fill(options.fill, options.open_ended)
    if options.stop and options.length:
        raise InputError(f"{all_options('stop', 'length')} both say where a range ends; give one of them")
    names = names_in(*names_by_role.values(), one_side(options.by, -1), options.keep)
    expected = {"names": names, "usual_names": roles.usual_names(*required, STOP, SPAN), "min_columns": len(required)}
    expected["bytes_beside"] = sum(file.size or 0 for file in inputs[0].files)
    query_source = open_source(machine, inputs[1], options.query_reading(timezone=options.timezone, **expected))
    value_source = _open_values(machine, options, inputs[0], wanted.header_hints, options.key_end)
    of_values, of_queries, role_finder = value_source.schema, query_source.schema, Roles(query_source.schema)

    pairs = group_names(options.by, of_values, of_queries)
    value_groups = [of_values.column(name, "by") for name, _ in pairs]
    query_groups = [of_queries.column(name, "by") for _, name in pairs]
    keys = one_or_two(of_values, options.key, "key")
    by_role = {role: one_or_two(of_queries, name, role.option) for role, name in names_by_role.items() if name}

    # Regions on a track need no options.
    if (track := of_values.genome) and track.chromosome in value_groups:
        keys = keys or [track.start]
    elif track and (chromosome := role_finder.chromosome(any_first=not by_role)) is not None:
        value_groups, query_groups = [track.chromosome, *value_groups], [chromosome, *query_groups]
        keys = keys or [track.start]
    is_like_bed = track and of_queries.names is None and query_groups == [0] and STOP in required
    if is_like_bed and not by_role:
        by_role = {START: [1], STOP: [2]}
    if regions := of_queries.genome:
        by_role = {START: [regions.start], **({} if SPAN in by_role else {STOP: [regions.end]})} | by_role

    may_count_ends = options.inclusive or options.one_based
    by_role = _guess_remaining_roles(role_finder, list(required), by_role, query_groups, may_count_ends)
    values = _values_plan(value_source, options, wanted, keys, options.key_end, value_groups)
    values = replace(values, settings=values.settings._replace(engine=options.engine))
    values = with_meaning_of_keys(values, options, of_queries, by_role[START])
    in_use = [column for columns in by_role.values() for column in columns]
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
        if column in measures and schema.layout:
            return Field(column, "bound")
        if schema.genome and column in schema.numeric and schema.title(column) != "name":  # where . is missing
            return Field(column, "any")
        return Field(column, "kept")

    return list(map(field, passthrough_columns(schema, names, chooser)))


def _open_values(machine: Machine, options: SeriesOptions, listing: Listing, *named: Names) -> Source:
    names = names_in(*named, options.key, one_side(options.by, 0), options.fetch)
    how = {"dtype": options.dtype, "mmap": options.mmap, "timezone": options.timezone}
    return open_source(machine, listing, options.first_reading(names=names, flatten=True, may_map=True, **how))


def _values_plan(
    source: Source, options: SeriesOptions, wanted: ValueColumns, keys: list[int], key_end: Names, groups: list[int]
) -> ValuesPlan:
    schema, role_finder = source.schema, Roles(source.schema)
    if not keys and (key_end or options.epoch):
        raise InputError(f"{option('key_end' if key_end else 'epoch')} needs {option('key')}")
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
    )


def _guess_remaining_roles(
    role_finder: Roles, required: list[Role], stated: dict[Role, list[int]], groups: list[int], may_count_ends: bool
) -> dict[Role, list[int]]:
    """The columns of all roles, also those that no option names. A length ends a range only if no stop does."""
    chosen = {role: columns[0] for role, columns in stated.items()}
    taken = [*groups, *(column for columns in stated.values() for column in columns[1:])]
    named = role_finder.by_name([*required, STOP, SPAN], chosen, taken)
    ending, unused = (SPAN, STOP) if SPAN in chosen or (SPAN in named and STOP not in named) else (STOP, SPAN)
    if STOP not in chosen and SPAN not in chosen:
        role_finder.doubts += rivals.of_the_stop(role_finder.schema, named, may_count_ends)
    named.pop(unused, None)
    found = role_finder.by_order([ending if role is STOP else role for role in required], named, taken)
    guessed = {role: column for role, column in found.items() if role not in chosen}
    role_finder.doubts += rivals.by_a_longer_name(role_finder.schema, guessed, [*taken, *found.values()])
    return {role: [column] for role, column in found.items()} | stated
