"""Questions about 10 million prices, on one core: python -m benchmarks.questions [drawdown lengths windows]"""

import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numba
import numpy as np

import cgm_rmq

from .harness import alone, folder_of_inputs, race, report

ROWS, RANGES, LONGEST = 10**7, 10**6, 2000
AGGREGATES = "drawdown:price runup:price fall:price rise:price var:price std:price wmean:price:size".split()

Rows = Iterator[dict[str, object]]


def prices() -> dict[str, np.ndarray]:
    """A random walk in cents, with sizes, and times about 1 ms apart."""
    rng = np.random.default_rng(0)
    walk, times = rng.integers(-1, 2, ROWS).cumsum(), rng.integers(1, 2000, ROWS).cumsum().view("M8[us]")
    return {"time": times, "price": (100_000 + walk) / 100, "size": rng.integers(1, 1000, ROWS)}


def ranges(longest: int) -> dict[str, np.ndarray]:
    rng = np.random.default_rng(1)
    lengths = rng.integers(1, longest + 1, RANGES)
    starts = rng.integers(0, ROWS - lengths + 1)
    return {"start": starts, "stop": starts + lengths}


def found(table: dict[str, np.ndarray], queries: dict[str, np.ndarray], find: str, **options: object) -> object:
    """The whole job, from the plan through the build to the table."""
    return cgm_rmq.query(table, queries, find=find, threads=1, **options).collect()


@numba.njit(error_model="numpy")
def scanned_drawdowns(values: np.ndarray, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
    drawdowns = np.empty(len(starts))
    for i in range(len(starts)):
        high, ratio = 0.0, 1.0
        for value in values[starts[i] : stops[i]]:
            high = max(high, value)
            ratio = min(ratio, value / high)
        drawdowns[i] = ratio - 1
    return drawdowns


def drawdown() -> Rows:
    table, queries = prices(), ranges(LONGEST)
    calls = {
        "query": partial(found, table, queries, "drawdown:price"),
        "KeyedSeries": lambda: cgm_rmq.KeyedSeries({"price": table["price"]}).aggregate(
            AGGREGATES[:1], *queries.values()
        ),
    }
    scan = partial(scanned_drawdowns, table["price"], *queries.values())
    for name, call in calls.items():
        np.testing.assert_array_equal(call()["drawdown_price"], scan())
        time = race(5, ours=alone(call), scan=alone(scan))
        yield {
            "call": name,
            "ms": time["ours"] * 1e3,
            "scan, ms": time["scan"] * 1e3,
            "speed-up": time["scan"] / time["ours"],
        }


def lengths() -> Rows:
    table, short, long = prices(), ranges(LONGEST), ranges(1000 * LONGEST)
    for find in AGGREGATES:
        time = race(5, short=alone(partial(found, table, short, find)), long=alone(partial(found, table, long, find)))
        yield {"find": find, "ms": time["short"] * 1e3, "1,000 times as long, over that": time["long"] / time["short"]}


def command(folder: Path, flags: str) -> None:
    line = f"query ticks.parquet events.parquet --key time --at time --threads 1 --quiet -o out.parquet {flags}"
    subprocess.run([sys.executable, "-m", "cgm_rmq", *line.split()], cwd=folder, check=True)


def windows() -> Rows:
    table, rng, spans = prices(), np.random.default_rng(2), {"one": "1m", "four": "1s,10s,1m,10m"}
    rows = np.sort(rng.integers(0, ROWS, RANGES))
    for by in None, "symbol":
        ticks = table | ({by: rng.integers(0, 500, ROWS)} if by else {})
        events = {name: ticks[name][rows] for name in ("time", by) if name}
        with folder_of_inputs(None) as folder:
            for name, columns in ("ticks", ticks), ("events", events):
                cgm_rmq.write_table(columns, folder / f"{name}.parquet")
            for find in "sum:size,count", "mean:price,max:price", "std:price,drawdown:price":
                call, flags = partial(found, ticks, events, find, key="time", by=by, at="time"), f"--find {find}"
                flags += f" --by {by}" * bool(by)
                timers = {f"call {name}": partial(call, before=span) for name, span in spans.items()}
                timers |= {name: partial(command, folder, f"{flags} --before {span}") for name, span in spans.items()}
                time = race(5, **{name: alone(timer) for name, timer in timers.items()})
                yield {
                    "groups": 500 if by else 1,
                    "find": find,
                    "command, ms": time["one"] * 1e3,
                    "four over one": time["four"] / time["one"],
                    "call, ms": time["call one"] * 1e3,
                    "four over one, in memory": time["call four"] / time["call one"],
                }


if __name__ == "__main__":
    parts = {part.__name__: part for part in (drawdown, lengths, windows)}
    for part in sys.argv[1:] or parts:
        report(f"questions_{part}", f"Questions: {part}", list(parts[part]()))
