"""What a window's length and options cost: python -m benchmarks.windows [lengths memory exits options]

All is on 10 million prices in one group, on one core. `options` needs the extra [peers], and runs only if named.
"""

import sys
import tracemalloc
from functools import partial

import numpy as np

from cgm_rmq import KeyedSeries, rolling_min

from .harness import alone, race, report
from .series import ROWS, WINDOWS, Rows, trades, versus

AGGREGATES = "min:value", "max:value", "first:value", "last:value", "count", "count:value", "sum:value", "mean:value"


def prices() -> np.ndarray:
    return np.round(1000 + np.random.default_rng(0).normal(0, 0.02, ROWS).cumsum(), 2)


def lengths() -> Rows:
    """A tenth of the prices are missing in the second series, and left out."""
    rng, keys, whole = np.random.default_rng(0), np.arange(ROWS), prices()
    starts, holed = rng.integers(0, ROWS - 10**6, WINDOWS), np.where(rng.random(ROWS) < 0.1, np.nan, whole)
    both = {"": KeyedSeries(whole, keys), ", with NaN": KeyedSeries(holed, keys, nan="omit")}
    for find in *([one] for one in AGGREGATES), AGGREGATES:
        row: dict[str, object] = {"find": find[0] if len(find) == 1 else "all"}
        for name, series in both.items():
            short, long = (alone(partial(series.aggregate, find, starts, starts + rows)) for rows in (10**3, 10**6))
            time = race(7, short=short, long=long)
            row |= {
                f"ns{name}": time["short"] * 1e9 / WINDOWS,
                f"a million rows over that{name}": time["long"] / time["short"],
            }
        yield row


def memory() -> Rows:
    """What the first sum allocates, at its peak."""
    rng, whole = np.random.default_rng(0), prices()
    shapes = {
        "prices": whole,
        "with one of 1e300": np.append(whole[1:], 1e300),
        "of every size": rng.random(ROWS) * 10.0 ** rng.integers(-300, 300, ROWS),
    }
    KeyedSeries(whole[:10_000]).aggregate("sum:value", 0, 1)  # loads the kernels
    for name, values in shapes.items():
        series = KeyedSeries(values)
        tracemalloc.start()
        series.aggregate(["sum:value", "mean:value"], 0, 1)
        yield {"values": name, "bytes a row": tracemalloc.get_traced_memory()[1] / ROWS}
        tracemalloc.stop()


def exits() -> Rows:
    keys, starts = np.arange(ROWS), np.random.default_rng(0).integers(0, ROWS - 2 * 10**6, WINDOWS)
    series = KeyedSeries(keys / 1, keys)
    calls = {str(far): partial(series.first_outside, starts, -1, starts + far) for far in (1, 10**3, 10**6)}
    for far, seconds in race(5, **{far: alone(call) for far, call in calls.items()}).items():
        yield {"rows to the exit": int(far), "ns": seconds * 1e9 / WINDOWS}


def options() -> Rows:
    import polars as pl

    walk, times, *_ = trades()
    column, by = pl.Series(walk), pl.Series(times)
    zoned, ours = by.dt.replace_time_zone("UTC").dt.convert_time_zone("Europe/Paris"), partial(rolling_min, walk)
    jobs = {
        "1,000 rows, min_periods": (partial(ours, 1000, min_periods=1000), partial(column.rolling_min, 1000)),
        "1,000 rows, closed left": (
            partial(ours, 1000, closed="left"),
            lambda: column.rolling_min(1000, min_samples=1).shift(),
        ),
        "one hour, closed left": (
            partial(ours, "1h", keys=times, closed="left"),
            partial(column.rolling_min_by, by, "1h", closed="left"),
        ),
        "one month": (partial(ours, "1mo", keys=times), partial(column.rolling_min_by, by, "1mo")),
        "one month in a zone": (partial(ours, "1mo", keys=zoned), partial(column.rolling_min_by, zoned, "1mo")),
    }
    for job, calls in jobs.items():
        yield versus(job, "polars", *calls)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (lengths, memory, exits, options)}
    for part in sys.argv[1:] or ["lengths", "memory", "exits"]:
        report(f"windows_{part}", f"Windows: {part}", list(parts[part]()))
