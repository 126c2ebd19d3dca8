"""The doubts that show only when the plans of VALUES and QUERIES are put side by side."""

from ...files.reading import Field
from ...files.sniff import between_tables
from ...files.sniff.roles import LIMITS, START, STOP, Roles
from ...notes import Doubt
from ..expressions.formula import fields_in
from ..plan import QueryTablePlan, ValuesPlan
from .zone_names import doubts_of_zone_names


def doubts_between(values: ValuesPlan, queries: QueryTablePlan, one_based: bool) -> list[Doubt]:
    of_values, of_queries = values.source.schema, queries.source.schema
    used = [*queries.groups, *(column for columns in queries.by_role.values() for column in columns)]
    used += [field.column for field in fields_in(queries.formulas.values())]
    in_values = values.value_columns + values.keys + values.ends + values.groups
    in_values += [field.column for field in values.derivation.to_read(list(map(Field, in_values)))]
    doubts = between_tables.unused_groups(of_values, of_queries, in_values, used)
    doubts += _doubts_on_a_genome(values, queries, one_based) if of_values.genome or of_queries.genome else []
    if values.keys:
        bounds = [(of_queries, columns) for role, columns in queries.by_role.items() if role not in LIMITS]
        sides = [(of_values, values.keys), *bounds]
        names = [schema.title(at) for schema, (at, *time) in sides if not time and at not in schema.timed]
        doubts += between_tables.mixed_units(names, values.conventions.epoch)
        doubts += doubts_of_zone_names([*sides, (of_values, values.ends)], values.conventions.timezone)
    return doubts


def _doubts_on_a_genome(values: ValuesPlan, queries: QueryTablePlan, one_based: bool) -> list[Doubt]:
    of_values, of_queries, doubts = values.source.schema, queries.source.schema, []
    in_use = values.keys + values.value_columns
    if of_queries.is_empty:
        return []
    if of_values.genome and of_values.genome.chromosome not in values.groups:
        taken, kind = ("on any of them", "no-groups") if values.keys else ("numbers of rows", "row-numbers")
        evidence = f"{of_queries.name} has no column of chromosomes, so its bounds are taken as {taken}"
        doubts.append(Doubt(evidence, "{} names one", ("by",), kind=kind))
    elif not values.keys:
        evidence = f"the regions of {of_queries.name} are taken as numbers of rows of {of_values.name}"
        doubts.append(Doubt(evidence, "{} name its coordinates", ("key", "key_end"), kind="row-numbers"))
    elif (
        not (of_values.genome or values.ends or values.holds)
        and (end := Roles(of_values).named(STOP, in_use)) is not None
    ):
        evidence = f"the rows of {of_values.name} are taken as points, although it has a column {of_values.shown(end)}"
        doubts.append(Doubt(evidence, "{} makes them runs", ("key_end",), of_values.title(end), "points"))
    if values.counting and not one_based and not values.coordinates:
        doubts += between_tables.unknown_origin(of_values, values.keys[0])
    if values.counting and not one_based and not of_queries.genome:
        doubts += between_tables.unknown_origin(of_queries, queries.by_role[START][0])
    return doubts
