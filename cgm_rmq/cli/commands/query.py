"""The minimum of each range of an array; or its maximum, first, last, count, sum and mean.

Writes start,stop,position,value, and with --key also the key at that position. With --by, the group comes first.
With --find it writes a column such as sum_size for each thing to find.

Examples:
  cgm-rmq query values.npy ranges.csv --max
  cgm-rmq query ticks/ trades.csv --key time --by symbol --find min:price --find sum:size --find count
"""

import argparse
from dataclasses import replace
from functools import partial

from ...aggregates.base import AggregateResult, Rules
from ...aggregates.specs import UNNAMED, AggregateSpec, distinct_specs
from ...aggregates.weighted_sum import unit_of_lengths
from ...columns.column import Column
from ...errors import InputError
from ...files.batching import BATCH_ROWS
from ...files.sniff.roles import START, STOP
from ...notes import Doubt, note
from ...series.aggregator import aggregate, reductions_of
from .. import flags, queries, results, telling
from ..job import Job
from ..looking_ahead import predicate_for
from ..options import QueriesOptions, frozen
from ..plan import QueriesPlan
from ..planning import plan_series
from ..ranges import RangeFinder, described, doubt_gaps
from ..values import Indexed, load_series, missing_value_won

_UNCOVERED = Doubt("some regions overlap no run, and so are empty", "see {}", ("fill", "empty"))


@frozen
class Options(QueriesOptions):
    empty: str
    protocol: str


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_values(parser)
    flags.add_queries(parser, "a start and a stop in each row")
    flags.add(parser, "--find", "--nan", "--empty", "--fill", "--inclusive", "--open-ended", "--engine", "--protocol")
    flags.add_series(parser, "--key-end", "--prevailing")
    flags.add_columns(parser, "--start", "--stop", "--length")
    flags.add_files(parser, queries=True)


def run(job: Job, options: Options) -> None:
    _check(options)
    if options.protocol == "replicated":  # every rank then holds the whole batch
        options = replace(options, batch_size=options.batch_size or BATCH_ROWS)
    finds = options.find or (AggregateSpec("max" if options.max else "min", UNNAMED),)
    of_columns = [find for find in finds if find.column]
    with results.opened(job, options, options.values, options.queries) as (writer, listings):
        held, asked = plan_series(job.machine, options, listings, [START, STOP])
        finding = [find.definition.words if find.column else "the count of rows" for find in finds]
        results.announce(job, options, telling.of_values(held, finding), telling.of_queries(asked))
        loaded = load_series(job, held, predicate_for(job.machine, held, asked), options.settings)
        rules = Rules(options.fill, wants_rows=bool(held.fetched), marks_extremes=True)
        subjects = dict.fromkeys(finds) | {
            find: loaded.series.input_of(number, find.column, rules)
            for find, number in zip(of_columns, loaded.numbers, strict=True)
        }
        reductions_of(subjects)
        for spec, given in subjects.items():
            if given and spec.aggregate == "sum" and (unit := unit_of_lengths(given)):
                note(f"a sum counts each run's value once for every {unit} of it that the range covers")
        range_finder = RangeFinder.of(loaded, held, asked)
        is_on_a_track = bool(held.source.schema.genome and held.counting and held.groups)  # which need not cover them
        gaps_expected = options.fill is None and is_on_a_track and "empty" not in options.given
        only_nulls = "empty" not in options.given and not any(find.is_extreme for find in finds)
        may_be_empty = options.empty == "missing" or gaps_expected or only_nulls or options.fill is not None
        gaps_matter = options.fill is None and any(find.aggregate != "count" for find in finds)

        def answer(batch: queries.Batch) -> dict[str, Column]:
            bounds, ranges, gaps = range_finder.locate(batch, may_be_empty)
            outcomes = aggregate(
                loaded.series,
                subjects,
                bounds,
                ranges,
                gaps,
                partial(described, batch),
                options.protocol == "replicated",
            )
            if options.nan is None and any(outcome.missing_won for outcome in outcomes.values()):
                note(missing_value_won("ranges"))
            if gaps and gaps_matter:
                doubt_gaps(batch, gaps.exist & (ranges.starts < ranges.stops))
            if gaps_expected and gaps_matter and (ranges.starts >= ranges.stops).any():
                note(_UNCOVERED)
            return _result(asked, batch, outcomes, loaded, is_titled=bool(options.find))

        queries.answer_batches(job, asked, loaded.series, answer, writer)


def _check(options: Options) -> None:
    distinct_specs(options.find)
    if options.find and (options.column or options.max):
        raise InputError("--find names the columns and what to find in each, so it takes neither --column nor --max")
    if options.protocol == "replicated" and not all(find.is_extreme for find in options.find):
        raise InputError("--protocol replicated finds only minima and maxima")
    if options.fetch and options.find and not any(find.definition.picks_a_row for find in options.find):
        raise InputError("--fetch takes columns from a row that is found, so it needs a min, max, first or last")


def _result(
    plan: QueriesPlan,
    batch: queries.Batch,
    outcomes: dict[AggregateSpec, AggregateResult],
    loaded: Indexed,
    is_titled: bool,
) -> dict[str, Column]:
    found, fetched = dict[str, Column](), dict[str, Column]()
    for find, outcome in outcomes.items():
        if outcome.rows and find.is_extreme:
            rows = queries.as_written(plan, outcome.rows, loaded.skips)
            found |= find.columns(outcome._replace(rows=rows)) if is_titled else queries.plainly_titled(rows)
        else:
            found[find.title] = results.with_blank_nulls(outcome.values)
        if outcome.rows:
            fetched |= loaded.fetch(outcome.rows.positions.array, f"{find.title}_" if is_titled else "")
    return results.with_fetched(queries.result_rows(plan, batch, found), fetched)
