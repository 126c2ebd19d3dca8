"""The planner's shared steps: from options and schemas to the columns of VALUES and QUERIES, before any row is read."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from ..aggregates.fill import refuse_endless_fill
from ..errors import InputError
from ..files.paths import Listing
from ..files.reading import Field
from ..files.schema import Schema
from ..files.sniff import rivals, roles
from ..files.sniff.roles import SPAN, START, STOP, Role, Roles
from ..files.source import Source, open_source
from ..machine.machine import Machine
from ..notes import all_options, note, option
from ..rmq.block_index import Settings
from .coordinates import as_runs, counting_of_bounds, with_meaning_of_keys
from .doubts import doubts_between
from .naming import group_names, names_in, one_name, one_or_two, one_side, passthrough_columns
from .option import Names
from .options import RangesOptions, SeriesOptions
from .plan import Conventions, QueriesPlan, ValuesPlan


class ValueColumns(NamedTuple):
    """How a job chooses the columns of VALUES that it reduces or searches."""

    names: Names  # that its options may give them
    choose: Callable[[Roles, list[int]], list[int]]  # given the columns that are taken as keys and groups

    @classmethod
    def one(cls, column: Names) -> "ValueColumns":
        """The column that is named, or else the one that looks like values."""
        return cls(column, lambda choosing, taken: [choosing.values(one_name(column), taken)])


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
    return replace(plan, kept=_passthrough_fields(schema, options.keep, "keep", [*plan.values, *plan.keys], groups))


def plan_ranges(
    machine: Machine, options: RangesOptions, inputs: list[Listing], wanted: ValueColumns, required: dict[Role, Names]
) -> tuple[ValuesPlan, QueriesPlan]:
    """The plans of VALUES and QUERIES. `required` has the roles that QUERIES must fill, each with its option's value.

    A stop is read where there is one, even if it is not required. A length may stand for it.
    """
    chosen = {START: options.start, STOP: options.stop, SPAN: options.length} | required
    refuse_endless_fill(options.fill, options.open_ended)
    if options.stop and options.length:
        raise InputError(f"{all_options('stop', 'length')} both say where a range ends; give one of them")
    names = names_in(*chosen.values(), one_side(options.by, -1), options.keep)
    expected = {"names": names, "usual_names": roles.usual_names(*required, STOP, SPAN), "min_columns": len(required)}
    of_queries = open_source(machine, inputs[1], options.query_reading(timezone=options.timezone, **expected))
    of_values = _open_values(machine, options, inputs[0], wanted.names, options.key_end)
    own, theirs, choosing = of_values.schema, of_queries.schema, Roles(of_queries.schema)

    pairs = group_names(options.by, own, theirs)
    own_groups, groups = [own.column(name, "by") for name, _ in pairs], [theirs.column(name, "by") for _, name in pairs]
    keys = one_or_two(own, options.key, "key")
    given = {role: one_or_two(theirs, name, role.option) for role, name in chosen.items() if name}

    # Regions on a track need no options.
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

    given = _with_unnamed(choosing, list(required), given, groups, options.inclusive or options.one_based)
    values = _values_plan(of_values, options, wanted, keys, options.key_end, own_groups)
    values = replace(values, settings=values.settings._replace(engine=options.engine))
    values = with_meaning_of_keys(values, options, theirs, given[START])
    in_use = [column for columns in given.values() for column in columns]
    queries = QueriesPlan(
        of_queries,
        given,
        groups,
        _passthrough_fields(theirs, options.keep, "keep", in_use, groups),
        values.conventions,
        counting_of_bounds(options, theirs, values),
        by_key=bool(keys),
        keys_origin=values.counting.origin if values.counting else None,
        batch_size=options.batch_size,
        open_ended=options.open_ended,
    )
    note(*theirs.doubts, *choosing.doubts, *doubts_between(values, queries, options.one_based))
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
    return open_source(machine, listing, options.first_reading(names=names, flatten=True, **how))


def _values_plan(
    source: Source, options: SeriesOptions, wanted: ValueColumns, keys: list[int], key_end: Names, groups: list[int]
) -> ValuesPlan:
    schema, choosing = source.schema, Roles(source.schema)
    if not keys and (key_end or options.epoch):
        raise InputError(f"{option('key_end' if key_end else 'epoch')} needs {option('key')}")
    ends = one_or_two(schema, key_end, "key_end")
    values = wanted.choose(choosing, [*keys, *ends, *groups])
    fetched = _passthrough_fields(schema, options.fetch, "fetch", values + keys, groups)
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
        settings=Settings(options.max, "omit" if options.nan == "omit" else "propagate", threads=options.threads or 1),
    )


def _with_unnamed(
    choosing: Roles, required: list[Role], stated: dict[Role, list[int]], groups: list[int], may_count_ends: bool
) -> dict[Role, list[int]]:
    """The columns of all roles, also those that no option names. A length ends a range only if no stop does."""
    chosen = {role: columns[0] for role, columns in stated.items()}
    taken = [*groups, *(column for columns in stated.values() for column in columns[1:])]
    named = choosing.by_name([*required, STOP, SPAN], chosen, taken)
    ending, unused = (SPAN, STOP) if SPAN in chosen or (SPAN in named and STOP not in named) else (STOP, SPAN)
    if STOP not in chosen and SPAN not in chosen:
        choosing.doubts += rivals.of_the_stop(choosing.schema, named, may_count_ends)
    named.pop(unused, None)
    found = choosing.by_order([ending if role is STOP else role for role in required], named, taken)
    guessed = {role: column for role, column in found.items() if role not in chosen}
    choosing.doubts += rivals.by_a_longer_name(choosing.schema, guessed, [*taken, *found.values()])
    return {role: [column] for role, column in found.items()} | stated
