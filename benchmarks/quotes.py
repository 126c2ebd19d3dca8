"""The mean, low and high of bid and ask within a second of each trade, as whole commands with no tuning flags.

The rates and the question are those of QuestDB's benchmark for WINDOW JOIN, at a tenth of its size. Without --baseline
it runs beside a loop in Numba, Rayforce and DuckDB (extra [peers]), and times pyarrow alone on the same files.
"""

import json
import sys
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from .files import Job, command
from .harness import alone, race, report
from .ticks import main, run

TRADE_STEP, QUOTE_STEP = 1728, 600  # microseconds
QUOTES_A_TRADE, PART = 3, 5_000_000  # and the trades that are made at a time
FINDS = [f"{kind}:{side}" for side in ("bid", "ask") for kind in ("mean", "min", "max")]


class Quotes(NamedTuple):
    trades: int = 5_000_000
    symbols: int = 1000  # of which the k-th has a share of 1 / k^2
    are_in_order: bool = True  # the trades
    reach: str = "1s"

    def job(self) -> Job:
        window = "--at", "ts", "--before", self.reach, "--after", self.reach, "--inclusive"
        flags = "--key", "ts", "--by", "symbol", *window, "--find", ",".join(FINDS), "--no-positions"
        name = f"{self.trades}-{self.symbols}"
        return Job(f"quotes-{name}.parquet", f"fills-{name}-{self.are_in_order}.parquet", "out.parquet", flags)


VARIANTS = {
    "standard": Quotes(),
    "trades in no order": Quotes(are_in_order=False),
    "5 symbols": Quotes(symbols=5),
    "50,000 symbols": Quotes(symbols=50_000),
    "windows of 10 quotes": Quotes(reach="5ms"),
    "windows of a day": Quotes(reach="12h"),
    "ten times the rows": Quotes(trades=50_000_000),
}


def written(folder: Path, shape: Quotes = VARIANTS["standard"]) -> Job:
    if (folder / (job := shape.job()).queries).exists():
        return job
    rng, midnight, quotes, fills = np.random.default_rng(0), np.datetime64("2025-01-01", "us"), [], []
    names, shares = (
        pa.array([f"S{number:03}" for number in range(shape.symbols)]),
        np.arange(1, shape.symbols + 1) ** -2.0,
    )
    for first in range(0, shape.trades, PART):
        trades = np.arange(first, min(first + PART, shape.trades))
        rows = np.arange(QUOTES_A_TRADE * first, QUOTES_A_TRADE * (trades[-1] + 1))
        quoted, traded = (rng.choice(shape.symbols, len(one), p=shares / shares.sum()) for one in (rows, trades))
        bids = np.empty(len(rows))  # in cents; each symbol has a stretch of one walk
        bids[quoted.argsort(kind="stable")] = 100_000 + np.rint(rng.normal(0, 2, len(rows)).cumsum())
        times, asks = (
            midnight + rows * QUOTE_STEP + rng.integers(40, size=len(rows)),
            bids + rng.integers(1, 9, len(rows)),
        )
        quotes.append(pa.table({"ts": times, "symbol": names.take(quoted), "bid": bids / 100, "ask": asks / 100}))
        trades = trades if shape.are_in_order else rng.permutation(trades)
        fills.append(pa.table({"ts": midnight + trades * TRADE_STEP, "symbol": names.take(traded)}))
    for parts, name in (quotes, job.values), (fills, job.queries):
        parquet.write_table(pa.concat_tables(parts), folder / name)
    return job


def beside(folder: Path, peer: str, shape: Quotes, cores: int, turns: int) -> dict[str, object]:
    """The peers' means are not exact, so they are compared to nine digits."""
    job = written(folder, shape)
    theirs = [sys.executable, str(Path(__file__).with_name("peer_quotes.py")), peer, *job[:2], "theirs.parquet"]
    commands = {"ours": command(job), "theirs": theirs}
    times = race(turns, **{name: alone(partial(run, folder, words, cores)) for name, words in commands.items()})
    ours, expected = (parquet.read_table(folder / name) for name in (job.result, "theirs.parquet"))
    for name in (find.replace(":", "_") for find in FINDS):
        is_held = ours[name].is_valid()
        np.testing.assert_allclose(ours[name].filter(is_held), expected[name].filter(is_held), rtol=1e-9)
    figures = {"s": times["ours"], "its s": times["theirs"], "speed-up": times["theirs"] / times["ours"]}
    return {"peer": peer, "trades": shape.trades, "cores": cores, **figures}


def beside_pyarrow(folder: Path, turns: int) -> list[dict[str, object]]:
    """The phases that read and write, on one core. Reading includes the checks, and a first pass over the trades."""
    job, stats = written(folder), folder / "stats.json"
    pa.set_cpu_count(1)

    def phase(name: str) -> float:
        run(folder, [*command(job), "--stats", str(stats)], cores=1)
        return json.loads(stats.read_text())["phases"][name]["seconds"]

    def read() -> list[pa.Table]:
        return [parquet.read_table(folder / name, read_dictionary=["symbol"], use_threads=False) for name in job[:2]]

    reading = race(turns, ours=partial(phase, "read"), pyarrow=alone(read))
    write = partial(parquet.write_table, parquet.read_table(folder / job.result), folder / "copy.parquet")
    writing = race(turns, ours=partial(phase, "write"), pyarrow=alone(partial(write, use_dictionary=["symbol"])))
    return [{"phase": "read", **reading}, {"phase": "write", **writing}]


def measure(folder: Path, turns: int, only_loop: bool) -> None:
    report("quotes", "Quotes", [beside(folder, "loop", Quotes(), cores, turns) for cores in (1, 2)])
    if not only_loop:
        shapes = {"rayforce": Quotes(), "duckdb": Quotes(trades=500_000)}
        report("quotes_peers", "Other engines", [beside(folder, *pair, cores=2, turns=1) for pair in shapes.items()])
        report("quotes_files", "Reading and writing, s", beside_pyarrow(folder, turns=3))


if __name__ == "__main__":
    main(__doc__, "quotes", VARIANTS, written, measure)
