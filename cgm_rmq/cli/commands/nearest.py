"""For each value, the nearest smaller one on either side.

Writes left,right: positions, or -1 for none. A missing value is nobody's neighbour and has none.
"""

import argparse

from ...arrays.nearest import nearest_larger, nearest_smaller
from ...columns.column import Column
from .. import flags, results
from ..job import Job
from ..options import ValuesOptions
from ..plan import plan_values
from ..values import load_values

Options = ValuesOptions


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_values(parser)
    flags.add(parser, "--or-equal")
    flags.add_columns(parser)
    flags.add_files(parser, queries=False)


def run(job: Job, options: Options) -> None:
    with results.opened(job, options, options.values) as (writer, (listing,)):
        plan = plan_values(job.machine, options, listing)
        values, nearest = load_values(job, plan), nearest_larger if options.max else nearest_smaller
        with job.phase("nearest", "finding neighbours"):
            sides = nearest(values.columns[0], job.machine.comm, strict=not options.or_equal)
        result, fetched = dict[str, Column](), dict[str, Column]()
        for name, positions in zip(("left", "right"), sides, strict=True):
            result[name] = results.written(plan.conventions.origin, positions)
            fetched |= values.fetch(positions, f"{name}_")
        result = results.with_fetched(results.after_kept(plan.source.heading, values.kept, result), fetched)
        writer.write_blocks(result, options.batch_size)
