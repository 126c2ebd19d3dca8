"""Rolling windows and keyed series on 10 million rows: python -m benchmarks.series [rolling moments cube groups memory]

Each job runs on one core beside its peer (extra [peers]). Under `mpirun -n 2` it compares 2 ranks with 1.
"""

import os
import sys
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

import cgm_rmq
from cgm_rmq import KeyedSeries, RangeMin, rolling_max, rolling_min

from .harness import COMM, alone, mine, peak_bytes, race, report, together
from .questions import prices

ROWS, GROUPS, WINDOWS = 10**7, 500, 10**6
os.environ["POLARS_MAX_THREADS"] = "1"

Rows = Iterator[dict[str, object]]


class Trades(NamedTuple):
    """Interleaved groups in the order of time, and windows of up to 1,000 rows of one group."""

    prices: np.ndarray
    times: np.ndarray
    groups: np.ndarray
    starts: np.ndarray
    stops: np.ndarray
    asked: np.ndarray


def trades(rows: int = ROWS) -> Trades:
    rng = np.random.default_rng(0)
    times, windows = rng.integers(1, 2001, rows).cumsum().view("M8[ms]"), rows * WINDOWS // ROWS
    starts = rng.choice(times, windows)
    stops = starts + rng.integers(1, 1000 * 1000 * GROUPS, windows)
    groups, asked = rng.integers(0, GROUPS, rows), rng.integers(0, GROUPS, windows)
    return Trades(rng.normal(size=rows).cumsum(), times, groups, starts, stops, asked)


def timed(peer: str, ours: Callable[[], Any], theirs: Callable[[], Any], turns: int) -> dict[str, object]:
    time = race(turns, ours=alone(ours), theirs=alone(theirs))
    return {"peer": peer, "ms": time["ours"] * 1e3, "speed-up": time["theirs"] / time["ours"]}


def versus(peer: str, ours: Callable[[], Any], theirs: Callable[[], Any], turns: int) -> dict[str, object]:
    np.testing.assert_array_equal(ours(), theirs())
    return timed(peer, ours, theirs, turns)


def rolling() -> Rows:
    import bottleneck
    import polars as pl

    times, cents, _ = prices().values()
    for name, values in ("cents", cents), ("sorted", np.sort(cents)):
        for window in (20, 1000, 100_000):
            job, ours = {"data": name, "window": f"{window:,} rows"}, partial(rolling_min, values, window)
            yield job | versus("polars", ours, partial(pl.Series(values).rolling_min, window, min_samples=1), 21)
            theirs = partial(bottleneck.move_argmin, values, window, 1)  # which gives ties to the latest row
            np.testing.assert_array_equal(ours(), values[np.arange(ROWS) - theirs().astype(int)])
            yield job | timed("bottleneck, with positions", partial(ours, positions=True), theirs, 3)
    theirs = partial(pl.Series(cents).rolling_min_by, pl.Series(times), "1s")
    yield {"data": "cents", "window": "1 s"} | versus(
        "polars", partial(rolling_min, cents, "1s", keys=times), theirs, 9
    )


def moments() -> Rows:
    """polars' results are not exact, so they are compared to six digits."""
    import polars as pl

    times, cents, _ = prices().values()
    for find, by_time in product(("mean", "std"), (False, True)):
        table, window = ({"time": times, "price": cents}, "1s") if by_time else ({"price": cents}, 1000)
        job = partial(cgm_rmq.rolling, table, window, key="time" if by_time else None, find=f"{find}:price", threads=1)
        method = getattr(pl.Series(cents), f"rolling_{find}{'_by' * by_time}")
        theirs = partial(method, pl.Series(times), window) if by_time else partial(method, window, min_samples=1)
        np.testing.assert_allclose(job().collect()[0], theirs(), rtol=1e-6, atol=1e-9)
        yield {"find": find, "window": window} | timed("polars", lambda job=job: job().collect(), theirs, 11)


def by_doubling(cube: np.ndarray, window: int, slab: int = 256) -> np.ndarray:
    """Maxima of ever longer windows from shifted shorter ones, in slabs of rows that stay in the cache."""
    result = np.empty_like(cube)
    for start in range(0, len(cube), slab):
        part, length = cube[(first := max(start - window + 1, 0)) : start + slab].copy(), 1
        while length < window:
            shift = min(length, window - length)
            part[shift:], length = np.maximum(part[shift:], part[:-shift]), length + shift
        result[start : start + slab] = part[start - first :]
    return result


def cube() -> Rows:
    values = np.random.default_rng(0).normal(size=(10_000, 2_000)).astype(np.float32)
    yield versus("NumPy", partial(rolling_max, values, 30), partial(by_doubling, values, 30), 9)


def lows(data: Trades, comm: Any = None) -> np.ndarray:
    series = KeyedSeries(data.prices, data.times, groups=data.groups, comm=comm)
    return series.min(data.starts, data.stops, data.asked, empty="missing").values


def lows_by_hand(data: Trades) -> np.ndarray:
    order = data.groups.argsort(kind="stable")
    keys = (data.groups[order] << 48) + data.times[order].view(np.int64)
    bounds = (np.searchsorted(keys, (data.asked << 48) + bound.view(np.int64)) for bound in (data.starts, data.stops))
    return RangeMin(data.prices[order]).query(*bounds, empty="missing").values


def groups() -> Rows:
    import duckdb

    data = trades()
    yield {"windows": WINDOWS} | versus("by hand", partial(lows, data), partial(lows_by_hand, data), 3)

    few = Trades(*data[:3], *(column[:20_000] for column in data[3:]))
    database = duckdb.connect(config={"threads": 1})
    database.register("r", pa.table({"price": few.prices, "time": few.times, "g": few.groups}))
    database.register("w", pa.table({"id": np.arange(20_000), "a": few.starts, "b": few.stops, "g": few.asked}))
    sql = "select min(price) low from w left join r on w.g = r.g and a <= time and time < b group by id order by id"
    join = lambda: database.sql(sql).df()["low"]  # noqa: E731
    yield {"windows": len(few.starts)} | versus("DuckDB's range join", partial(lows, few), join, 1)


def jobs(data: Trades, comm: Any = None) -> dict[str, Callable[[], Any]]:
    in_order = lambda: KeyedSeries(data.prices, data.times, comm=comm).min(data.starts, data.stops)  # noqa: E731
    return {
        "KeyedSeries, in order": in_order,
        "KeyedSeries, interleaved groups": partial(lows, data, comm),
        "rolling, 1,000 rows": partial(rolling_min, data.prices, 1000, positions=True, comm=comm),
        "rolling, one hour": partial(rolling_min, data.prices, "1h", keys=data.times, comm=comm),
        "rolling, one day, interleaved groups": partial(
            rolling_min, data.prices, "1d", keys=data.times, groups=data.groups, comm=comm
        ),
    }


def memory() -> Rows:
    for job in jobs(trades(ROWS // 100)).values():
        job()  # loads the kernels
    peaks = {
        rows: {name: peak_bytes(job) / rows for name, job in jobs(trades(rows)).items()} for rows in (ROWS, 10 * ROWS)
    }
    for name in peaks[ROWS]:
        yield {"job": name, **{f"bytes a row, of {rows:,}": peaks[rows][name] for rows in peaks}}


def ranks() -> Rows:
    data = trades()
    for (name, one), shared in zip(jobs(data).items(), jobs(Trades(*map(mine, data)), COMM).values(), strict=True):
        time = race(one=alone(one), ranks=together(shared))
        yield {"job": name, "ms, 1 rank": time["one"] * 1e3, "speed-up": time["one"] / time["ranks"]}


if __name__ == "__main__":
    parts = {part.__name__: part for part in ([ranks] if COMM else [rolling, moments, cube, groups, memory])}
    for part in sys.argv[1:] or parts:
        report(f"series_{part}", f"Series: {part}", list(parts[part]()))
