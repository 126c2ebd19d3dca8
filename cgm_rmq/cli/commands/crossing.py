"""The first position from each start on whose value is below a threshold (with --max, above).

Writes start,threshold,position, and with --key also the key at that position. A missing value never crosses.
"""

import argparse

import numpy as np

from ...columns.exact import comparable, neighbours
from ...files.table import Rows, Table
from ...rmq.range_min import RangeMax
from .. import flags
from ..job import Job
from ..series import Series, add_values, open_queries
from .query import STARTS

THRESHOLDS = "threshold", "thresholds", "level", "limit"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_values(parser)
    parser.add_argument("queries", metavar="QUERIES", help="a start and a threshold in each row; - for standard input")
    flags.add(parser, "--key", "--or-equal", "--nan", "--engine", "--threads")
    flags.add_files(parser, queries=True)


def run(job: Job) -> None:
    options = job.options
    with job.result(options.values, options.queries) as output:
        table, columns = open_queries(job, STARTS, THRESHOLDS)
        series = Series(job)
        index = series.index("raise" if options.nan == "raise" else "omit")
        search = index.first_above if isinstance(index, RangeMax) else index.first_below
        for rows in job.batches(table, columns):
            with job.checking():
                starts = series.positions(table, rows, 0)
                outside = (starts < 0) | (starts > series.n)
                job.refuse(table, rows, outside, f"is not a start among the {series.n} values", rows.columns[0].values)
                thresholds = _thresholds(job, series, table, rows)
            with job.phase("query"):
                positions = search(starts, thresholds, strict=not options.or_equal)
            found = {"position": series.written(positions), **series.key_column(positions)}
            with job.phase("write"):
                given = {"start": series.echo(rows.columns[0]), "threshold": rows.columns[1]}
                output.write(given | found, rows.first, rows.total)


def _thresholds(job: Job, series: Series, table: Table, rows: Rows) -> np.ndarray:
    thresholds, style = rows.columns[1]
    dtype = np.dtype(np.int64) if series.style == "integer" else series.values.dtype
    if style == "integer":
        job.refuse(table, rows, np.isnan(thresholds), "the threshold is missing")
    unlike = np.full(len(thresholds), not comparable(dtype, thresholds.dtype))
    job.refuse(table, rows, unlike, f"cannot be compared with values of type {dtype}", thresholds)
    if series.style != "integer":
        return thresholds
    # These integers are held as timedelta64. Round each threshold to the integer that the same values cross.
    whole, sides, missing = neighbours(dtype, thresholds, "thresholds")
    up = job.options.max == job.options.or_equal
    whole = whole + ((sides < 0) & (whole < 2**63 - 1)) if up else whole - ((sides > 0) & (whole > -(2**63)))
    return np.where(missing, -(2**63), np.maximum(whole, 1 - 2**63)).view(series.values.dtype)
