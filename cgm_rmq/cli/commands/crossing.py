"""The first position from each start on whose value is below a threshold (with --max, above).

Writes start,threshold,position, and with --key also the key at that position. A missing value never crosses.
If QUERIES has a stop, each search gives up there, and the stop is written after the start.
"""

import argparse

import numpy as np

from ...columns.exact import comparable
from ...files.sniff.roles import START, THRESHOLD
from ...rmq import crossing
from .. import flags, times
from ..job import Job
from ..series import Series
from ..values import add_values


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_values(parser)
    parser.add_argument("queries", metavar="QUERIES", help="a start and a threshold in each row; - for standard input")
    flags.add(parser, "--or-equal", "--inclusive", "--engine", "--threads")
    flags.add(parser, "--nan", help="a missing value never crosses; with raise, it is an error")
    flags.add_series(parser, "--key-end")
    flags.add_columns(parser, "--start", "--threshold", "--stop", "--length")
    flags.add_files(parser, queries=True)


def run(job: Job) -> None:
    options = job.options
    with job.result(options.values, options.queries) as output:
        series = Series(job, output, [START, THRESHOLD])
        index, table = series.index(0, options.max, "omit"), series.queries.table
        crossings, dtype = crossing.Crossings(index), index.own.domain.dtype
        for batch in series.batches():
            ranges = series.ranges(batch, allow_empty=True)
            with job.checking():
                thresholds = times.in_zone(table, batch.first, batch.given[THRESHOLD], options)
                unlike = np.full(len(thresholds), not comparable(dtype, thresholds.dtype))
                table.refuse(batch.first, unlike, f"cannot be compared with values of type {dtype}", thresholds)
            with job.phase("query"), job.machine.operation("crossing", crossing.ROUNDS):
                places = crossings.search(ranges.starts.copy(), thresholds, strict=not options.or_equal, step=1)
            positions, keys = series.columns_at(np.where(places < ranges.stops, places, -1), ranges.crowded)
            series.queries.write(batch, {"position": positions} | ({} if keys is None else {"key": keys}))
