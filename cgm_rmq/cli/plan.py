"""What a job on VALUES will do, settled from its options and its tables' headings before any row is read."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from ..errors import InputError
from ..files.heading import Heading
from ..files.paths import Listing
from ..files.sniff import roles
from ..files.sniff.roles import SPAN, START, STOP, THRESHOLD, Role, Roles
from ..files.source import Source, open_source
from ..machine.machine import Machine
from ..notes import Doubt, note, option
from .options import QueriesOptions, ValuesOptions

CHROMOSOME, RUN_START, RUN_END = "1", "2", "3"  # the columns of a bedGraph


class Conventions(NamedTuple):
    """What the numbers in both tables mean."""

    origin: int  # the first position
    inclusive: bool  # a stop is in its range
    epoch: str | None
    timezone: str | None


@dataclass(frozen=True)
class ValuesPlan:
    """Columns by number. A key or an end is one column, or a date and a time of day."""

    source: Source
    values: list[int]  # one for each thing to find
    keys: list[int]
    ends: list[int]
    groups: list[int]
    kept: list[int]
    fetched: list[int]
    conventions: Conventions
    keys_are_monotone: bool
    refuses_missing: bool


@dataclass(frozen=True)
class QueriesPlan:
    source: Source
    given: dict[Role, list[int]]
    groups: list[int]
    kept: list[int]
    conventions: Conventions
    by_key: bool  # else by position
    are_regions: bool  # of a genome, on a track
    batch_size: int


def plan_values(machine: Machine, options: ValuesOptions, listing: Listing) -> ValuesPlan:
    """For a command without QUERIES, which keeps columns of VALUES."""
    source = _open_values(machine, options, listing, options.keep)
    groups = [own for own, _ in _group_names(options.by, source.heading, None)]
    plan = _values_plan(source, options, groups, choosing := Roles(source.heading))
    note(*choosing.doubts)
    return replace(plan, kept=listed_columns(source.heading, options.keep, "keep"))


def plan_series(
    machine: Machine, options: QueriesOptions, listings: list[Listing], required: list[Role]
) -> tuple[ValuesPlan, QueriesPlan]:
    """A stop is read where there is one, even if it is not `required`. A length may stand for it."""
    flagged = {START: options.start, STOP: options.stop, SPAN: options.length, THRESHOLD: options.threshold}
    if options.stop and options.length:
        raise InputError("--stop and --length both say where a range ends; give one of them")
    names = names_in(*flagged.values(), *_one_side(options.by, -1), *options.keep)
    expected = {"names": names, "usual_names": roles.usual_names(*required, STOP, SPAN), "min_columns": len(required)}
    asked = open_source(machine, listings[1], options.query_reading(**expected))
    held = _open_values(machine, options, listings[0], kept=())
    in_values, in_queries = Roles(held.heading), Roles(asked.heading)

    pairs = _group_names(options.by, held.heading, asked.heading)
    own_groups, groups = [own for own, _ in pairs], [asked.heading.column(theirs, "by") for _, theirs in pairs]
    given = {role: _one_or_two(asked.heading, name, role.option) for role, name in flagged.items() if name}

    # Regions of a genome on a bedGraph need no flags.
    chromosome = in_queries.chromosome() if held.heading.family == "bedgraph" else None
    if chromosome is not None:
        own_groups, groups = own_groups or [CHROMOSOME], groups or [chromosome]
        if not options.key:
            options = replace(options, key=RUN_START, key_end=options.key_end or RUN_END)
        if asked.heading.names is None and STOP in required and not given:  # BED, under another name
            given = {START: [1], STOP: [2]}

    given = _with_unflagged(in_queries, required, given, groups)
    values = _values_plan(held, options, own_groups, in_values)
    kept = listed_columns(asked.heading, options.keep, "keep")
    by_key, are_regions = bool(values.keys), chromosome is not None
    queries = QueriesPlan(asked, given, groups, kept, values.conventions, by_key, are_regions, options.batch_size)
    note(*in_queries.doubts, *in_values.doubts, *_doubts_between(values, queries))
    return values, queries


def _open_values(machine: Machine, options: ValuesOptions, listing: Listing, kept: tuple[str, ...]) -> Source:
    finds, groups = (find.column for find in options.find), _one_side(options.by, 0)
    names = names_in(options.column, options.key, options.key_end, *finds, *groups, *options.fetch, *kept)
    reading = options.first_reading(names=names, flatten=True, dtype=options.dtype, mmap=options.mmap)
    return open_source(machine, listing, reading)


def _values_plan(source: Source, options: ValuesOptions, group_names: list[str], choosing: Roles) -> ValuesPlan:
    heading = source.heading
    if not options.key and (options.key_end or options.epoch):
        raise InputError(f"{'--key-end' if options.key_end else '--epoch'} needs --key")
    keys, ends = _one_or_two(heading, options.key, "key"), _one_or_two(heading, options.key_end, "key_end")
    groups = [heading.column(name, "by") for name in group_names]
    values = [heading.column(find.column, "find") for find in options.find]
    values = values or [choosing.values(options.column, taken=[*keys, *ends, *groups])]
    fetched = listed_columns(heading, options.fetch, "fetch")
    conventions = Conventions(int(options.one_based), options.inclusive, options.epoch, options.timezone)
    monotone, refuses_missing = not options.sort, options.nan == "raise"
    return ValuesPlan(source, values, keys, ends, groups, [], fetched, conventions, monotone, refuses_missing)


def _with_unflagged(
    choosing: Roles, required: list[Role], flagged: dict[Role, list[int]], groups: list[int]
) -> dict[Role, list[int]]:
    """The columns of all roles. A range ends at its stop; or at its length, if only that is named."""
    chosen = {role: columns[0] for role, columns in flagged.items()}
    taken = [*groups, *(column for columns in flagged.values() for column in columns[1:])]
    named = choosing.by_name([*required, STOP, SPAN], chosen, taken)
    ending, unused = (SPAN, STOP) if SPAN in chosen or (SPAN in named and STOP not in named) else (STOP, SPAN)
    named.pop(unused, None)
    found = choosing.by_order([ending if role is STOP else role for role in required], named, taken)
    return {role: [column] for role, column in found.items()} | flagged


def _doubts_between(values: ValuesPlan, queries: QueriesPlan) -> list[Doubt]:
    own, theirs = values.source.heading, queries.source.heading
    used = [*queries.groups, *(column for columns in queries.given.values() for column in columns)]
    doubts = roles.unused_groups(own, theirs, [*values.values, *values.keys, *values.ends, *values.groups], used)
    if not values.keys:
        return doubts
    bounds = [theirs.title(columns[0]) for role, columns in queries.given.items() if role is not THRESHOLD]
    return doubts + roles.mixed_units([*map(own.title, values.keys), *bounds], values.conventions.epoch)


# ---- How flags name columns


def names_in(*flags: str | None) -> tuple[str, ...]:
    """The names that these flags may give, which help to find a header."""
    given = [flag for flag in flags if flag and flag != "all"]
    return tuple(dict.fromkeys(name for flag in given for name in (flag, *map(str.strip, flag.split(",")))))


def listed_columns(heading: Heading, flags: tuple[str, ...], chooser: str) -> list[int]:
    chosen = [
        heading.everything() if flag == "all" and not heading.matches(flag) else heading.columns(flag, chooser)
        for flag in flags
    ]
    return list(dict.fromkeys(column for columns in chosen for column in columns))


def _one_or_two(heading: Heading, wanted: str | None, chooser: str) -> list[int]:
    columns = heading.columns(wanted, chooser) if wanted else []
    if len(columns) > 2:
        raise InputError(f"{option(chooser)} takes one column, or two: a date and a time of day")
    return columns


def _one_side(by: str | None, side: int) -> list[str]:
    """What --by may name in VALUES (side 0) or in QUERIES (side -1)."""
    return [part.split(":")[side] for part in (by, *by.split(","))] if by else []


def _group_names(by: str | None, values: Heading, queries: Heading | None) -> list[tuple[str, str]]:
    """Each column of --by C,C, as VALUES and QUERIES call it: C, or C:D. A column of that very name wins."""
    if not by or values.matches(by):
        return [(by, by)] if by else []
    own, colon, theirs = by.partition(":")
    if colon and values.matches(own) and ("," not in theirs or (queries and queries.matches(theirs))):
        return [(own, theirs)]
    if "," not in by:
        return [(own, theirs if colon else own)]
    if by.count(":") == 1 and own.count(",") == theirs.count(","):  # A,B:a,b
        return [(mine.strip(), its.strip()) for mine, its in zip(own.split(","), theirs.split(","), strict=True)]
    return [pair for part in by.split(",") for pair in _group_names(part.strip(), values, queries)]
