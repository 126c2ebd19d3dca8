"""The Cartesian tree of an array.

Writes parent: a position, or -1 at the root. Of equal values the leftmost is the ancestor.
A track has a tree for each chromosome.

Example:
  cgm-rmq cartesian values.npy -o parents.npy
"""

import argparse

from ...arrays.nearest import cartesian_parents
from ...arrays.neighbours import ROUNDS
from ...columns.locations import counted_from, refuse_rows
from ...series.grouped_neighbours import ROUNDS_IN_GROUPS, parents_in_groups
from .. import flags, results, telling
from ..job import Job
from ..options import ValuesOptions
from ..planning import plan_values
from ..values import load_values

Options = ValuesOptions


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_values(parser)
    flags.add_columns(parser)
    flags.add_files(parser, queries=False)


def run(job: Job, options: Options) -> None:
    machine = job.machine
    with results.opened(job, options, options.values) as (writer, (listing,)):
        plan = plan_values(machine, options, listing)
        finding = f"the Cartesian tree of the {'maxima' if options.max else 'minima'} of {{}}"
        results.announce(job, options, telling.of_values(plan, [finding]))
        values = load_values(job, plan)
        (column,), location = values.columns, counted_from(values.partition.start, values.location)
        rounds = ROUNDS_IN_GROUPS if plan.groups else ROUNDS
        with job.phase("cartesian", "building the tree"), machine.operation("cartesian", rounds):
            refuse_rows(location, column.is_missing(), "a Cartesian tree has no place for a missing value")
            if plan.groups:
                parents = parents_in_groups(machine, column, values.layout, options.max, values.location)
            else:
                parents = cartesian_parents(machine, column, options.max)
        result = {"parent": results.written(plan.conventions.origin, parents)}
        result = results.after_kept(plan.source.schema, values.kept, result)
        writer.write_blocks(results.with_fetched(result, values.fetch(parents, "parent_")), options.batch_size)
