"""For each value, the nearest smaller one on either side.

Writes left,right: positions, or -1 for none. A missing value is nobody's neighbour and has none.
"""

import argparse

from ...arrays.nearest import nearest_larger, nearest_smaller
from .. import flags
from ..job import Job
from ..series import Series, add_values


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_values(parser)
    flags.add(parser, "--or-equal")
    flags.add_files(parser, queries=False)


def run(job: Job) -> None:
    options = job.options
    with job.result(options.values) as output:
        series, nearest = Series(job), nearest_larger if options.max else nearest_smaller
        with job.phase("nearest", "finding neighbours"):
            left, right = nearest(series.values, job.comm, strict=not options.or_equal)
        job.write_blocks(output, {"left": series.written(left), "right": series.written(right)}, series.rows)
