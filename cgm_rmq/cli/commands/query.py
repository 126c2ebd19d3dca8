"""The minimum of each range of an array.

Writes start,stop,position,value, and with --key also the key at that position. With --by, the group comes first.
"""

import argparse

import numpy as np

from ...columns.column import Column
from ...errors import InputError
from ...files.sniff.roles import START, STOP
from ...machine import balancing
from ...machine.routing import rebalance
from ...rmq.index import Index
from ...rmq.replicated import query_replicated
from ...rmq.routed import query_routed
from .. import flags
from ..job import Job
from ..series import Ranges, Series
from ..values import add_values


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_values(parser)
    parser.add_argument("queries", metavar="QUERIES", help="a start and a stop in each row; - for standard input")
    flags.add(parser, "--find", "--nan", "--empty", "--inclusive", "--engine", "--threads", "--protocol")
    flags.add_series(parser, "--key-end")
    flags.add_columns(parser, "--start", "--stop", "--length")
    flags.add_files(parser, queries=True)


def run(job: Job) -> None:
    options, nan_won, some_empty = job.options, False, False
    if options.find and (options.column or options.max):
        raise InputError("--find names the columns and what to find in each, so it takes neither --column nor --max")
    with job.result(options.values, options.queries) as output:
        series, nan = Series(job, output, [START, STOP]), "omit" if options.nan == "omit" else "propagate"
        finds = options.find or [("max" if options.max else "min", None)]
        indexes = [series.index(number, extreme == "max", nan) for number, (extreme, _) in enumerate(finds)]
        gaps_expected = series.genomic and not options.empty_given  # a track need not cover its genome
        allow_empty = options.empty == "missing" or gaps_expected
        for batch in series.batches():
            ranges, found = series.ranges(batch, allow_empty), dict[str, Column]()
            some_empty |= gaps_expected and bool((ranges.starts >= ranges.stops).any())
            for index, (extreme, column) in zip(indexes, finds, strict=True):
                places, values = _answer(job, index, ranges, allow_empty)
                if options.nan is None and index.own.domain.can_be_missing:
                    nan_won |= bool((values.is_missing() & (places >= 0)).any())
                positions, keys = series.columns_at(places, ranges.crowded)
                name = f"{extreme}_{column}"
                if column:
                    found |= {name: values, f"{name}_position": positions}
                else:
                    found |= {"position": positions, "value": values}
                found |= {} if keys is None else {f"{name}_key" if column else "key": keys}
            series.queries.write(batch, found)
        job.note_if_any(
            nan_won, "some ranges hold a missing value, which is then their answer; --nan omit leaves those out"
        )
        job.note_if_any(
            some_empty, "some regions overlap no run, and have the position -1; --empty raise makes that an error"
        )


def _answer(job: Job, index: Index, ranges: Ranges, some_empty: bool) -> tuple[np.ndarray, Column]:
    machine = job.machine
    if job.options.protocol == "routed":
        with job.phase("query"), machine.operation("query", balancing.ROUNDS if ranges.crowded else 2):
            places, bits = query_routed(index, ranges.starts, ranges.stops, lambda: None, ranges.crowded)
    else:
        with job.phase("read"):
            copies = np.tile(np.column_stack((ranges.starts, ranges.stops)), (machine.size, 1))
            everything, _ = machine.alltoallv(copies, np.full(machine.size, len(ranges.starts)))
        with job.phase("query"), machine.operation("query", rounds=1):
            answers = query_replicated(index, everything[:, 0], everything[:, 1], root=0)
        with job.phase("write"):  # each answer returns to the rank that holds its row
            places, bits = (rebalance(machine, part)[0] for part in answers)
    return places, index.own.values_found(places, bits, some_empty)
