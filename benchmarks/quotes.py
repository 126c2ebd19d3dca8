"""The inputs of the quote job: the mean, low and high of bid and ask within a second of each trade.

The rates and the question are those of QuestDB's benchmark for WINDOW JOIN, at a tenth of its size.
"""

from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from .files import Job

TRADES, QUOTES, SYMBOLS = 5_000_000, 15_000_000, 1000
TRADE_STEP, QUOTE_STEP, WINDOW = 1728, 600, 1_000_000  # microseconds
FINDS = ",".join(f"{kind}:{side}" for side in ("bid", "ask") for kind in ("mean", "min", "max"))
FLAGS = "--key", "ts", "--by", "symbol", "--inclusive", "--empty", "missing", "--find", FINDS
JOB = Job("quotes.parquet", "windows.parquet", "out.parquet", FLAGS)


def written(folder: Path) -> Job:
    if (folder / JOB.queries).exists():
        return JOB
    rng, midnight = np.random.default_rng(0), np.datetime64("2025-01-01", "us")
    names, popularity = pa.array([f"S{number:03}" for number in range(SYMBOLS)]), np.arange(1, SYMBOLS + 1) ** -2.0
    quoted, traded = (rng.choice(SYMBOLS, count, p=popularity / popularity.sum()) for count in (QUOTES, TRADES))
    walk_in_cents = 100_000 + np.rint(rng.normal(0, 2, QUOTES).cumsum())
    bids = walk_in_cents[quoted.argsort(kind="stable").argsort()]  # each symbol has a stretch of the walk
    quotes = {
        "ts": midnight + np.arange(QUOTES) * QUOTE_STEP + rng.integers(40, size=QUOTES),
        "symbol": names.take(quoted),
        "bid": bids / 100,
        "ask": (bids + rng.integers(1, 9, QUOTES)) / 100,
    }
    parquet.write_table(pa.table(quotes), folder / JOB.values)
    moments = midnight + np.arange(TRADES) * TRADE_STEP
    windows = {"symbol": names.take(traded), "start": moments - WINDOW, "stop": moments + WINDOW}
    parquet.write_table(pa.table(windows), folder / JOB.queries)
    return JOB
