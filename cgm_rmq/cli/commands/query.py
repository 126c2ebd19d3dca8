"""The minimum of each range of an array.

Writes start,stop,position,value, and with --key also the key at that position.
"""

import argparse

import numpy as np

from ...errors import InputError
from ...files.table import Column, Rows, Table
from ...local.order import can_be_missing
from ...machine.routing import rebalance
from ...rmq.range_min import Found, RangeMax, RangeMin, first_bad_range
from .. import flags
from ..job import Job
from ..series import Series, add_values, open_queries

STARTS = "start", "starts", "from", "begin", "left", "start date", "start time"
STOPS = "stop", "stops", "to", "end", "right", "end date", "end time"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_values(parser)
    parser.add_argument("queries", metavar="QUERIES", help="a start and a stop in each row; - for standard input")
    flags.add(parser, "--key", "--nan", "--empty", "--inclusive", "--engine", "--threads", "--protocol")
    flags.add_files(parser, queries=True)


def run(job: Job) -> None:
    options, nan_won = job.options, False
    with job.result(options.values, options.queries) as output:
        table, columns = open_queries(job, STARTS, STOPS)
        series = Series(job)
        index = series.index(options.nan)
        for rows in job.batches(table, columns):
            positions, values = _answer(job, series, index, *_ranges(job, series, table, rows))
            nan_won |= options.nan is None and can_be_missing(values.dtype) and np.isnan(values[positions >= 0]).any()
            start, stop = map(series.echo, rows.columns)
            found = {"position": series.written(positions), "value": Column(values, series.style)}
            found |= series.key_column(positions)
            with job.phase("write"):
                output.write({"start": start, "stop": stop, **found}, rows.first, rows.total)
        if any(job.machine.allgather_objects(nan_won)):
            job.note("some ranges hold a missing value, which is then their answer; --nan omit leaves those out")


def _ranges(job: Job, series: Series, table: Table, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
    with job.checking():
        starts, stops = series.positions(table, rows, 0), series.positions(table, rows, 1, job.options.inclusive)
        first, last = (column.values for column in rows.columns)
        fault = first_bad_range(starts, stops, series.n, allow_empty=job.options.empty == "missing")
        if series.keys and len(first):  # reversed bounds between the same two keys would pass for an empty range
            backwards = np.flatnonzero((starts == stops) & (first > last))
            if len(backwards) and (not fault or backwards[0] <= fault[0]):
                fault = int(backwards[0]), "is reversed"
        if fault:
            row, problem = fault
            advice = "; --empty missing allows that" if problem == "is empty" else ""
            raise InputError(
                f"{table.place(rows.first + row)}: the range {first[row]} to {last[row]} {problem}{advice}"
            )
    return starts, stops


def _answer(job: Job, series: Series, index: RangeMin | RangeMax, starts: np.ndarray, stops: np.ndarray) -> Found:
    machine, empty = job.machine, job.options.empty
    if job.options.protocol == "routed":
        with job.phase("query"):
            return index.query(starts, stops, empty)
    with job.phase("read"):
        copies = np.tile(np.column_stack((starts, stops)), (machine.size, 1))
        everything, _ = machine.alltoallv(copies, np.full(machine.size, len(starts)))
    with job.phase("query"):
        found = index.query_replicated(everything[:, 0], everything[:, 1], empty=empty)
    with job.phase("write"):  # each answer returns to the rank that holds its row
        found = found or Found(np.empty(0, np.int64), series.values[:0])
        return Found(*(rebalance(machine, column)[0] for column in found))
