"""For each value, the nearest smaller one on either side.

Writes left,right: positions, or -1 for none. A missing value is nobody's neighbour and has none.

Example:
  cgm-rmq nearest values.npy --max --or-equal
"""

import argparse
from collections.abc import Sequence

import numpy as np

from ...arrays.nearest import nearest_larger, nearest_smaller
from ...columns.column import Column
from ...machine.machine import Machine
from ...series.grouped_neighbours import ROUNDS_IN_GROUPS, nearest_in_groups
from .. import flags, results, telling
from ..job import Job
from ..options import ValuesOptions
from ..planning import plan_values
from ..values import Values, load_values

Options = ValuesOptions


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_values(parser)
    flags.add(parser, "--or-equal")
    flags.add_columns(parser)
    flags.add_files(parser, queries=False)


def run(job: Job, options: Options) -> None:
    with results.opened(job, options, options.values) as (writer, (listing,)):
        plan = plan_values(job.machine, options, listing)
        finding = f"the nearest {'larger' if options.max else 'smaller'}{' or equal' * options.or_equal} values of {{}}"
        results.announce(job, options, telling.of_values(plan, [finding]))
        values = load_values(job, plan)
        with job.phase("nearest", "finding neighbours"):
            sides = _neighbours(job.machine, values, options)
        result, fetched = dict[str, Column](), dict[str, Column]()
        for name, positions in zip(("left", "right"), sides, strict=True):
            result[name] = results.written(plan.conventions.origin, positions)
            fetched |= values.fetch(positions, f"{name}_")
        result = results.with_fetched(results.after_kept(plan.source.schema, values.kept, result), fetched)
        writer.write_blocks(result, options.batch_size)


def _neighbours(machine: Machine, values: Values, options: Options) -> Sequence[np.ndarray]:
    (column,), strict = values.columns, not options.or_equal
    if not values.layout.groups:
        return (nearest_larger if options.max else nearest_smaller)(column, machine.comm, strict)
    with machine.operation("nearest", ROUNDS_IN_GROUPS):
        return nearest_in_groups(machine, column, values.layout, options.max, strict, values.location)
