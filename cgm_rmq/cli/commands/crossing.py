"""The first position from each start on whose value is below a threshold (with --max, above).

Writes start,threshold,position, and with --key also the key at that position. A missing value never crosses.
If QUERIES has a stop, each search gives up there, and the stop is written after the start.
"""

import argparse

from ...columns.exact import comparable
from ...columns.places import refuse_column
from ...columns.zones import in_stated_zone
from ...files.sniff.roles import START, THRESHOLD
from .. import flags, queries, results
from ..job import Job
from ..options import QueriesOptions
from ..plan import plan_series
from ..values import load_series

Options = QueriesOptions


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_values(parser)
    flags.add_queries(parser, "a start and a threshold in each row")
    flags.add(parser, "--or-equal", "--inclusive", "--engine", "--threads")
    flags.add(parser, "--nan", help="a missing value never crosses; with raise, it is an error")
    flags.add_series(parser, "--key-end")
    flags.add_columns(parser, "--start", "--threshold", "--stop", "--length")
    flags.add_files(parser, queries=True)


def run(job: Job, options: Options) -> None:
    with results.opened(job, options, options.values, options.queries) as (writer, listings):
        held, asked = plan_series(job.machine, options, listings, [START, THRESHOLD])
        series, (extreme,), fetch = load_series(job, held, [options.max], options.settings._replace(nan="omit"))
        dtype = series.domain(extreme).dtype
        for batch in queries.read_batches(job, asked):
            with job.machine.together("answering the queries"):
                ranges = queries.locate(series, asked, batch, True, held.source.name)
                thresholds = in_stated_zone(batch.given[THRESHOLD], asked.conventions.timezone, batch.place)
                if not comparable(dtype, thresholds.dtype):
                    refuse_column(batch.place, thresholds, f"cannot be compared with values of type {dtype}")
                answers = series.first_beyond(extreme, ranges, thresholds, strict=not options.or_equal)
            found = queries.plainly_titled(queries.as_written(asked, answers))
            result = queries.result_rows(asked, batch, found)
            writer.write(results.with_fetched(result, fetch(answers.positions.array)), batch.total)
