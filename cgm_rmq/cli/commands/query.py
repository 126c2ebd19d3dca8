"""The minimum of each range of an array.

Writes start,stop,position,value, and with --key also the key at that position. With --by, the group comes first.
"""

import argparse
from dataclasses import replace

import numpy as np

from ...columns.column import Column
from ...errors import InputError
from ...files.batching import BATCH_ROWS
from ...files.sniff.roles import START, STOP
from ...notes import Doubt, note
from ...series.engine import Answers
from ...series.finds import Find, titled
from ...series.gaps import with_fill
from .. import flags, queries, results, telling
from ..job import Job
from ..looking_ahead import sieve_for
from ..options import QueriesOptions, frozen
from ..plan import QueriesPlan
from ..planning import plan_series
from ..ranges import RangeFinder, doubt_gaps
from ..values import Indexed, load_series, missing_value_won

_UNCOVERED = Doubt("some regions overlap no run, and have the position -1", "see {}", ("fill", "empty"))


@frozen
class Options(QueriesOptions):
    empty: str
    protocol: str


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_values(parser)
    flags.add_queries(parser, "a start and a stop in each row")
    flags.add(parser, "--find", "--nan", "--empty", "--fill", "--inclusive", "--engine", "--protocol")
    flags.add_series(parser, "--key-end")
    flags.add_columns(parser, "--start", "--stop", "--length")
    flags.add_files(parser, queries=True)


def run(job: Job, options: Options) -> None:
    if options.find and (options.column or options.max):
        raise InputError("--find names the columns and what to find in each, so it takes neither --column nor --max")
    if is_replicated := options.protocol == "replicated":  # every rank then holds the whole batch
        options = replace(options, batch_size=options.batch_size or BATCH_ROWS)
    with results.opened(job, options, options.values, options.queries) as (writer, listings):
        held, asked = plan_series(job.machine, options, listings, [START, STOP])
        largest = [find.largest for find in options.find] or [options.max]
        finding = [f"the {'maximum' if is_largest else 'minimum'} of {{}}" for is_largest in largest]
        results.announce(job, options, telling.of_values(held, finding), telling.of_queries(asked))
        loaded = load_series(job, held, sieve_for(job.machine, held, asked), largest, options.settings)
        series, wanted, finder = loaded.series, loaded.wanted, RangeFinder.of(loaded, held, asked)
        is_on_a_track = bool(held.source.heading.genome and held.counting and held.groups)  # which need not cover them
        gaps_expected = options.fill is None and is_on_a_track and "empty" not in options.given
        may_be_empty = options.empty == "missing" or gaps_expected or options.fill is not None

        def answer(batch: queries.Batch) -> dict[str, Column]:
            ranges, gaps = finder.locate(batch, may_be_empty)
            answers = [series.extremes(extreme, ranges, is_replicated) for extreme in wanted]
            if options.nan is None and any(map(_is_missing_somewhere, answers)):
                note(missing_value_won("ranges"))
            if gaps and options.fill is not None:
                pairs = zip(answers, wanted, strict=True)
                answers = [with_fill(found, gaps, options.fill, series, extreme) for found, extreme in pairs]
            elif gaps:
                doubt_gaps(batch, gaps.exist & (ranges.starts < ranges.stops))
            if gaps_expected and (ranges.starts >= ranges.stops).any():
                note(_UNCOVERED)
            return _result(options.find, asked, batch, answers, loaded)

        queries.answer_batches(job, asked, series, answer, writer)


def _is_missing_somewhere(answers: Answers) -> bool:
    missing = answers.values.is_missing() if answers.values is not None else np.zeros(0, bool)
    return bool(missing.any() and (answers.positions.array[missing] >= 0).any())


def _result(
    finds: tuple[Find, ...], plan: QueriesPlan, batch: queries.Batch, answers: list[Answers], loaded: Indexed
) -> dict[str, Column]:
    found, fetched = dict[str, Column](), dict[str, Column]()
    for find, one in zip(finds or [None], answers, strict=True):
        written = queries.as_written(plan, one, loaded.skips)
        found |= titled(find, written) if find else queries.plainly_titled(written)
        fetched |= loaded.fetch(one.positions.array, f"{find.title}_" if find else "")
    return results.with_fetched(queries.result_rows(plan, batch, found), fetched)
