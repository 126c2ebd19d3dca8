"""Medians and distinct counts of 10 million prices: python -m benchmarks.percentiles [scans lengths windows frames]

Those take one core. Under mpirun, `ranks` times several ranks beside one, and `costs` counts what the worst one spends.
"""

import os
import sys
import tracemalloc
from functools import partial
from itertools import product

import numba
import numpy as np
import pyarrow as pa

import cgm_rmq

from .costs import cost
from .harness import COMM, RANK, SIZE, alone, mine, race, report, together
from .questions import LONGEST, ROWS, Rows, found, prices, ranges

os.environ["POLARS_MAX_THREADS"] = "1"

COLUMNS = "price", "noise"  # with some thousand different values, and with no two alike
FINDS = "median", "distinct"
FRAMED_ROWS = 10**6
ROWS_A_RANK, RANGES_A_RANK = 2**18, 2**16


def table() -> dict[str, np.ndarray]:
    return prices() | {"noise": np.random.default_rng(3).normal(size=ROWS)}


@numba.njit
def scanned_medians(values: np.ndarray, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
    medians = np.empty(len(starts))
    for i in range(len(starts)):
        medians[i] = np.median(values[starts[i] : stops[i]])
    return medians


def scans() -> Rows:
    columns = table()
    for column, longest in product(COLUMNS, (20, LONGEST)):
        queries = ranges(longest)
        ours = partial(found, columns, queries, f"median:{column}")
        scan = partial(scanned_medians, columns[column], *queries.values())
        np.testing.assert_allclose(ours()[f"median_{column}"], scan(), rtol=1e-15, atol=1e-15)
        time = race(3, ours=alone(ours), scan=alone(scan))
        yield {"column": column, "longest": longest, "ms": time["ours"] * 1e3, "speed-up": time["scan"] / time["ours"]}


def lengths() -> Rows:
    columns, short, long = table(), ranges(LONGEST), ranges(1000 * LONGEST)
    for column, kind in product(COLUMNS, FINDS):
        ours, series = partial(found, columns, find=f"{kind}:{column}"), cgm_rmq.KeyedSeries(columns[column])
        time = race(5, short=alone(partial(ours, short)), long=alone(partial(ours, long)))
        tracemalloc.start()
        series.aggregate([f"{kind}:value"], long["start"][:999], long["stop"][:999])
        kept, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        yield {
            "find": f"{kind}:{column}",
            "ms": time["short"] * 1e3,
            "1,000 times as long, over that": time["long"] / time["short"],
            "index, bytes a row": kept / ROWS,
            "while it is built": peak / ROWS,
        }


def rolled(columns: dict[str, np.ndarray], window: int | str, find: str) -> pa.ChunkedArray:
    key = "time" if isinstance(window, str) else None
    return cgm_rmq.rolling(columns, window, key=key, find=find, threads=1).collect()[-1]


def windows() -> Rows:
    import polars as pl

    columns = table()
    for column, window in product(COLUMNS, (20, 1000, 100_000, 10**6, "1s")):
        values = pl.Series(columns[column])
        if isinstance(window, str):
            own, theirs = columns, partial(values.rolling_median_by, pl.Series(columns["time"]), window)
        else:
            own, theirs = {column: columns[column]}, partial(values.rolling_median, window, min_samples=1)
        ours = partial(rolled, own, window, f"median:{column}")
        np.testing.assert_allclose(ours(), theirs(), rtol=1e-15, atol=1e-15)
        time = race(3, ours=alone(ours), polars=alone(theirs))
        yield {"column": column, "window": window, "ms": time["ours"] * 1e3, "speed-up": time["polars"] / time["ours"]}


def frames() -> Rows:
    import duckdb

    columns, database = {name: column[:FRAMED_ROWS] for name, column in prices().items()}, duckdb.connect()
    database.execute("SET threads = 1").register("prices", pa.table(columns))
    functions = {"p95:price": "quantile_cont(price, 0.95)", "distinct:price": "count(DISTINCT price)"}
    frame_of: dict[int | str, str] = {1000: "ROWS 999", "1s": "RANGE INTERVAL 999999 MICROSECONDS"}
    for (find, function), (window, frame) in product(functions.items(), frame_of.items()):
        sql = f"SELECT {function} OVER (ORDER BY time {frame} PRECEDING) FROM prices"
        ours = partial(rolled, columns if isinstance(window, str) else {"price": columns["price"]}, window, find)

        def theirs(sql: str = sql) -> pa.ChunkedArray:
            return database.sql(sql).to_arrow_table()[0]

        np.testing.assert_allclose(ours(), theirs(), rtol=1e-14)
        time = race(3, ours=alone(ours), duckdb=alone(theirs))
        yield {"find": find, "window": window, "ms": time["ours"] * 1e3, "speed-up": time["duckdb"] / time["ours"]}


def ranks() -> Rows:
    columns = table()
    spanning = {"start": ranges(LONGEST)["start"] // 100, "stop": ROWS - ranges(LONGEST)["stop"] // 100}
    for column, kind, (name, queries) in product(COLUMNS, FINDS, {"short": ranges(LONGEST), "all": spanning}.items()):
        whole, find = [{column: columns[column]}, queries], f"{kind}:{column}"
        own = [{title: mine(array) for title, array in each.items()} for each in whole]
        time = race(3, one=alone(partial(found, *whole, find)), all=together(partial(found, *own, find, comm=COMM)))
        yield {"find": find, "ranges": name, "ms": time["all"] * 1e3, "speed-up": time["one"] / time["all"]}


def costs() -> Rows:
    """With the build. Each rank has as many rows and ranges at any p, and its ranges lie anywhere."""
    rng, n = np.random.default_rng(RANK), ROWS_A_RANK * SIZE
    values, starts = rng.normal(size=ROWS_A_RANK), rng.integers(0, n - LONGEST, RANGES_A_RANK)
    bounds = {
        "short": (starts, starts + rng.integers(1, LONGEST + 1, RANGES_A_RANK)),
        "all": (rng.integers(0, ROWS_A_RANK, RANGES_A_RANK), n - rng.integers(0, ROWS_A_RANK, RANGES_A_RANK)),
    }
    for kind, name in product(FINDS, bounds):

        def ask(kind: str = kind, name: str = name) -> object:
            return cgm_rmq.KeyedSeries(values, comm=COMM).aggregate(
                [f"{kind}:value"], *bounds[name], balance=name == "all"
            )

        ask()  # loading the kernels allocates too
        yield {"find": kind, "ranges": name} | cost(ask, ROWS_A_RANK)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (scans, lengths, windows, frames, ranks, costs)}
    for part in sys.argv[1:] or list(parts)[:4]:
        report(f"percentiles_{part}", f"Percentiles: {part}", list(parts[part]()))
