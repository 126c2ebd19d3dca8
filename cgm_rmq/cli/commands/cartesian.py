"""The Cartesian tree of an array.

Writes parent: a position, or -1 at the root. Of equal values the leftmost is the ancestor.
"""

import argparse

from ...arrays.nearest import cartesian_parents
from ...arrays.neighbours import ROUNDS
from .. import flags
from ..job import Job
from ..values import Values, add_values, open_values


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_values(parser)
    flags.add_columns(parser)
    flags.add_files(parser, queries=False)


def run(job: Job) -> None:
    with job.result(job.options.values) as output:
        values = Values(job, open_values(job, keeping=True), output)
        (column,) = values.columns
        with job.checking():
            values.table.refuse(values.first, column.is_missing(), "a Cartesian tree has no place for a missing value")
        with job.phase("cartesian", "building the tree"), job.machine.operation("cartesian", ROUNDS):
            parents = cartesian_parents(job.machine, column, job.options.max)
        job.write_blocks(output, values.with_kept({"parent": values.written(parents)}))
