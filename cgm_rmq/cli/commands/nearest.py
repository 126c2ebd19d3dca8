"""For each value, the nearest smaller one on either side.

Writes left,right: positions, or -1 for none. A missing value is nobody's neighbour and has none.
"""

import argparse

from ...arrays.nearest import nearest_larger, nearest_smaller
from .. import flags
from ..job import Job
from ..values import Values, add_values, open_values


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_values(parser)
    flags.add(parser, "--or-equal")
    flags.add_columns(parser)
    flags.add_files(parser, queries=False)


def run(job: Job) -> None:
    options = job.options
    with job.result(options.values) as output:
        values = Values(job, open_values(job, keeping=True), output)
        nearest = nearest_larger if options.max else nearest_smaller
        with job.phase("nearest", "finding neighbours"):
            left, right = nearest(values.columns[0], job.comm, strict=not options.or_equal)
        job.write_blocks(output, values.with_kept({"left": values.written(left), "right": values.written(right)}))
