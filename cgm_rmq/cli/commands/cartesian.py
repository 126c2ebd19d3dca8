"""The Cartesian tree of an array.

Writes parent: a position, or -1 at the root. Of equal values the leftmost is the ancestor.
"""

import argparse

import numpy as np

from ...arrays import nearest
from ...local.order import can_be_missing
from .. import flags
from ..job import Job
from ..series import Series, add_values


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_values(parser)
    flags.add_files(parser, queries=False)


def run(job: Job) -> None:
    with job.result(job.options.values) as output:
        series = Series(job)
        with job.checking():
            if can_be_missing(series.values.dtype):
                job.refuse(
                    series.table,
                    series.rows,
                    np.isnan(series.values),
                    "a Cartesian tree has no place for a missing value",
                )
        with job.phase("cartesian", "building the tree"), job.machine.operation("cartesian", nearest.ROUNDS):
            parents = nearest.cartesian_parents(job.machine, series.values, job.options.max)
        job.write_blocks(output, {"parent": series.written(parents)}, series.rows)
