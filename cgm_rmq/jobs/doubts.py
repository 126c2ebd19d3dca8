"""The doubts that show only when the plans of VALUES and QUERIES are put side by side."""

from ..files.sniff import between_tables
from ..files.sniff.roles import LIMITS, START, STOP, Roles
from ..notes import Doubt
from .plan import QueriesPlan, ValuesPlan


def doubts_between(values: ValuesPlan, queries: QueriesPlan, one_based: bool) -> list[Doubt]:
    own, theirs = values.source.schema, queries.source.schema
    used = [*queries.groups, *(column for columns in queries.given.values() for column in columns)]
    doubts = between_tables.unused_groups(own, theirs, values.values + values.keys + values.ends + values.groups, used)
    doubts += _doubts_on_a_genome(values, queries, one_based) if own.genome or theirs.genome else []
    if values.keys:
        bounds = [theirs.title(columns[0]) for role, columns in queries.given.items() if role not in LIMITS]
        doubts += between_tables.mixed_units([*map(own.title, values.keys), *bounds], values.conventions.epoch)
    return doubts


def _doubts_on_a_genome(values: ValuesPlan, queries: QueriesPlan, one_based: bool) -> list[Doubt]:
    own, theirs, doubts = values.source.schema, queries.source.schema, []
    if theirs.is_empty:
        return []
    if own.genome and own.genome.chromosome not in values.groups:
        taken, kind = ("on any of them", "no-groups") if values.keys else ("numbers of rows", "row-numbers")
        evidence = f"{theirs.name} has no column of chromosomes, so its bounds are taken as {taken}"
        doubts.append(Doubt(evidence, "{} names one", ("by",), kind=kind))
    elif not values.keys:
        evidence = f"the regions of {theirs.name} are taken as numbers of rows of {own.name}"
        doubts.append(Doubt(evidence, "{} name its coordinates", ("key", "key_end"), kind="row-numbers"))
    elif (
        not own.genome and not values.ends and (end := Roles(own).named(STOP, values.keys + values.values)) is not None
    ):
        evidence = f"the rows of {own.name} are taken as points, although it has a column {own.shown(end)}"
        doubts.append(Doubt(evidence, "{} makes them runs", ("key_end",), own.title(end), "points"))
    if values.counting and not one_based and not values.coordinates:
        doubts += between_tables.unknown_origin(own, values.keys[0])
    if values.counting and not one_based and not theirs.genome:
        doubts += between_tables.unknown_origin(theirs, queries.given[START][0])
    return doubts
