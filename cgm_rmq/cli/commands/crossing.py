"""The first position from each start on whose value is below a threshold (with --max, above).

Writes start,threshold,position, and with --key also the key at that position. A missing value never crosses.
If QUERIES has a stop, each search gives up there, and the stop is written after the start.
"""

import argparse

from ...columns.column import Column
from ...columns.exact import comparable
from ...columns.places import refuse_column
from ...columns.zones import in_stated_zone
from ...files.newest_first import doubt_newest_first
from ...files.sniff.roles import START, STOP, THRESHOLD
from ...notes import phase
from ...series import bounds
from ...series.engine import Answers, Extreme, Series
from ...series.gaps import crossed_in_gaps
from .. import flags, queries, results, telling
from ..job import Job
from ..looking_ahead import sieve_for
from ..options import QueriesOptions
from ..planning import plan_series
from ..ranges import Located, RangeFinder, doubt_gaps
from ..values import load_series

Options = QueriesOptions


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_values(parser)
    flags.add_queries(parser, "a start and a threshold in each row")
    flags.add(parser, "--or-equal", "--fill", "--inclusive", "--engine")
    flags.add(parser, "--nan", help="a missing value never crosses; with raise, it is an error")
    flags.add_series(parser, "--key-end")
    flags.add_columns(parser, "--start", "--threshold", "--stop", "--length")
    flags.add_files(parser, queries=True)


def run(job: Job, options: Options) -> None:
    with results.opened(job, options, options.values, options.queries) as (writer, listings):
        held, asked = plan_series(job.machine, options, listings, [START, THRESHOLD])
        crossing = f"the first of {{}} {'at or ' * options.or_equal}{'above' if options.max else 'below'} a threshold"
        if not held.keys:
            doubt_newest_first(job.machine, held.source, held.groups, "and so does each search")
        results.announce(job, options, telling.of_values(held, [crossing]), telling.of_queries(asked))
        sieve = sieve_for(job.machine, held, asked)
        loaded = load_series(job, held, sieve, [options.max], options.settings._replace(nan="omit"))
        series, (extreme,), finder = loaded.series, loaded.wanted, RangeFinder.of(loaded, held, asked)

        def answer(batch: queries.Batch) -> dict[str, Column]:
            answers = _search(series, extreme, finder.locate(batch, may_be_empty=True), batch, options)
            found = queries.plainly_titled(queries.as_written(asked, answers, loaded.skips))
            return results.with_fetched(queries.result_rows(asked, batch, found), loaded.fetch(answers.positions.array))

        queries.answer_batches(job, asked, series, answer, writer)


def _search(series: Series, extreme: Extreme, located: Located, batch: queries.Batch, options: Options) -> Answers:
    (ranges, gaps), dtype, strict = located, series.domain(extreme).dtype, not options.or_equal
    thresholds = in_stated_zone(batch.given[THRESHOLD], options.timezone, batch.place)
    if not comparable(dtype, thresholds.dtype):
        refuse_column(batch.place, thresholds, f"cannot be compared with values of type {dtype}")
    answers = series.first_beyond(extreme, ranges, thresholds, strict, batch.balance)
    if (narrow := bounds.narrowed(thresholds, dtype)) is not None:
        with phase("doubts"):
            others = series.first_beyond(extreme, ranges, narrow, strict, batch.balance)
        bounds.doubt_rounding(others.positions.array != answers.positions.array, thresholds, dtype, batch.place)
    if gaps and options.fill is not None:
        return crossed_in_gaps(answers, gaps, options.fill, thresholds, dtype, options.max, strict)
    if gaps:  # a search without a stop ends at the last run
        doubt_gaps(batch, gaps.come_before(answers) & ((answers.positions.array >= 0) | (STOP in batch.given)))
    return answers
