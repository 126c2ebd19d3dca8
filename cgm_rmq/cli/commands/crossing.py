"""The first position from each start on whose value is below a threshold (with --max, above).

Writes start,threshold,position, and with --key also the key at that position. A missing value never crosses.
If QUERIES has a stop, each search gives up there, and the stop is written after the start.
With --below and --above it writes position,side for the first row that passes either limit; side is below, above or
both. --column then takes one column, or two: the low and the high.

Examples:
  cgm-rmq crossing values.npy levels.csv
  cgm-rmq crossing bars.csv trades.csv --key time --column low,high --below stop_loss --above target
"""

import argparse

from ...columns.blocks import typed_if_absent
from ...columns.column import Column
from ...columns.exact import comparable
from ...columns.locations import refuse_column
from ...columns.zones import in_stated_zone
from ...errors import InputError
from ...files.newest_first import doubt_newest_first
from ...files.sniff.roles import ABOVE, BELOW, START, STOP, THRESHOLD, Role
from ...notes import phase
from ...series import bounds, crossing
from ...series.crossing import Exits, Limit
from ...series.series import Extreme, Series
from .. import flags, queries, results, telling
from ..job import Job
from ..looking_ahead import predicate_for
from ..options import QueriesOptions
from ..planning import plan_series
from ..ranges import Located, RangeFinder, doubt_gaps
from ..values import load_series

Options = QueriesOptions


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_values(parser)
    flags.add_queries(parser, "a start and a threshold in each row")
    flags.add(parser, "--or-equal", "--fill", "--inclusive", "--open-ended", "--engine")
    flags.add(parser, "--nan", help="a missing value never crosses; with raise, it is an error")
    flags.add_series(parser, "--key-end")
    flags.add_columns(parser, "--start", "--threshold", "--below", "--above", "--stop", "--length")
    flags.add_files(parser, queries=True)


def run(job: Job, options: Options) -> None:
    sides = {role: role is ABOVE for role, flag in ((BELOW, options.below), (ABOVE, options.above)) if flag}
    if sides and (options.threshold or options.max):
        raise InputError(
            "--below and --above name the limits and their directions, so they take no --threshold or --max"
        )
    upwards = sides or {THRESHOLD: options.max}
    with results.opened(job, options, options.values, options.queries) as (writer, listings):
        held, asked = plan_series(job.machine, options, listings, [START, *upwards])
        if not held.keys:
            doubt_newest_first(job.machine, held.source, held.groups, "and so does each search")
        ways = (f"{{}} {'at or ' * options.or_equal}{'above' if up else 'below'}" for up in upwards.values())
        finding = f"the first of {' or '.join(ways)} {'its limit' if sides else 'a threshold'}"
        results.announce(job, options, telling.of_values(held, [finding]), telling.of_queries(asked))
        predicate = predicate_for(job.machine, held, asked)
        loaded = load_series(job, held, predicate, options.settings._replace(nan="omit"))
        series, finder = loaded.series, RangeFinder.of(loaded, held, asked)
        extremes = dict(zip(upwards, map(Extreme, loaded.numbers, upwards.values()), strict=True))

        def answer(batch: queries.Batch) -> dict[str, Column]:
            located = finder.locate(batch, may_be_empty=True)
            limits = [_limit(series, extreme, batch, role, options) for role, extreme in extremes.items()]
            found = _search(series, limits, located, batch, options)
            written = queries.as_written(asked, found.rows, loaded.skips)
            if sides:
                columns = found._replace(rows=written).columns()
                columns = {name: results.with_blank_nulls(column) for name, column in columns.items()}
            else:
                columns = queries.plainly_titled(written)
            fetched = loaded.fetch(found.rows.positions.array)
            return results.with_fetched(queries.result_rows(asked, batch, columns), fetched)

        queries.answer_batches(job, asked, series, answer, writer)


def _limit(series: Series, extreme: Extreme, batch: queries.Batch, role: Role, options: Options) -> Limit:
    dtype = series.columns[extreme.column].domain.dtype
    thresholds = typed_if_absent(in_stated_zone(batch.given[role], options.timezone, batch.location), dtype)
    if not comparable(dtype, thresholds.dtype):
        refuse_column(batch.location, thresholds, f"cannot be compared with values of type {dtype}")
    return Limit(extreme, thresholds)


def _search(series: Series, limits: list[Limit], located: Located, batch: queries.Batch, options: Options) -> Exits:
    (_, ranges, gaps), strict = located, not options.or_equal
    found = crossing.first_outside(series, ranges, limits, strict, batch.balance)
    for limit in limits:
        dtype = series.columns[limit.extreme.column].domain.dtype
        if (narrow := bounds.narrowed(limit.thresholds, dtype)) is not None:
            rounded = [one._replace(thresholds=narrow) if one is limit else one for one in limits]
            with phase("doubts"):
                others = crossing.first_outside(series, ranges, rounded, strict, batch.balance)
            differ = (others.rows.positions.array != found.rows.positions.array) | (others.sides != found.sides)
            bounds.doubt_rounding(differ, limit.thresholds, dtype, batch.location)
    if gaps and options.fill is not None:
        return crossing.with_fill(series, found, limits, strict, gaps, options.fill)
    if gaps:  # a search without a stop ends at the last run
        doubt_gaps(batch, gaps.come_before(found.rows) & ((found.rows.positions.array >= 0) | (STOP in batch.given)))
    return found
