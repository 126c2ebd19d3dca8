"""The quote job by other means, with no checks: python peer_quotes.py loop|rayforce|duckdb QUOTES TRADES RESULT"""

import os
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyarrow as pa
from numpy import ndarray as Array
from pyarrow import compute, parquet

REACH = 1_000_000  # microseconds
SIDES, KINDS = ("bid", "ask"), ("mean", "min", "max")
CORES = len(os.sched_getaffinity(0))


def sweep(times: Array, prices: Array, edges: Array, events: Array, symbols: Array, found: Array) -> None:
    """One pass over the trades. Each symbol keeps its window, its sum, and the candidates for its low and its high."""
    lefts, rights, sums = edges[:-1].copy(), edges[:-1].copy(), np.zeros(len(edges))
    fronts, backs = np.vstack((lefts, lefts)), np.vstack((lefts, lefts))
    candidates = np.empty((2, len(times)), np.int32)
    for trade, symbol in enumerate(symbols):
        left, right, total = lefts[symbol], rights[symbol], sums[symbol]
        entered = right
        while right < edges[symbol + 1] and times[right] <= events[trade] + REACH:
            total, right = total + prices[right], right + 1
        while left < right and times[left] < events[trade] - REACH:
            total, left = total - prices[left], left + 1
        lefts[symbol], rights[symbol], sums[symbol] = left, right, total
        found[0, trade] = total / (right - left) if left < right else np.nan
        for way, sign in enumerate((1.0, -1.0)):
            front, back = fronts[way, symbol], backs[way, symbol]
            for row in range(entered, right):
                while back > front and sign * prices[candidates[way, back - 1]] >= sign * prices[row]:
                    back -= 1
                candidates[way, back], back = row, back + 1
            while front < back and candidates[way, front] < left:
                front += 1
            fronts[way, symbol], backs[way, symbol] = front, back
            found[1 + way, trade] = prices[candidates[way, front]] if front < back else np.nan


def coded(quotes_file: str, trades_file: str) -> tuple[pa.Table, pa.Table, Array, Array]:
    """Both tables, and the numbers of their symbols. A symbol without quotes has the number after all others."""
    quotes, trades = (parquet.ParquetFile(one, read_dictionary=["symbol"]).read() for one in (quotes_file, trades_file))
    quoted, traded = (table["symbol"].combine_chunks() for table in (quotes, trades))
    numbers = compute.index_in(traded.dictionary, quoted.dictionary).fill_null(len(quoted.dictionary))
    return quotes, trades, quoted.indices.to_numpy(), numbers.take(traded.indices).to_numpy()


def microseconds(table: pa.Table) -> Array:
    return table["ts"].to_numpy().view(np.int64)


def write(trades: pa.Table, found: dict[str, Array], result: str) -> None:
    parquet.write_table(
        pa.table({name: trades[name] for name in ("symbol", "ts")} | found), result, use_dictionary=["symbol"]
    )


def loop(quotes_file: str, trades_file: str, result: str) -> None:
    from numba import njit
    from peer_loop import regroup

    quotes, trades, quoted, traded = coded(quotes_file, trades_file)
    edges = np.append(0, np.bincount(quoted, minlength=quoted.max() + 2).cumsum())
    times, events, compiled = (
        regroup(quoted, edges, microseconds(quotes)),
        microseconds(trades),
        njit(cache=True, nogil=True)(sweep),
    )

    def of_side(side: str) -> dict[str, Array]:
        found = np.empty((len(KINDS), len(events)))
        compiled(times, regroup(quoted, edges, quotes[side].to_numpy()), edges, events, traded, found)
        return {f"{kind}_{side}": column for kind, column in zip(KINDS, found, strict=True)}

    with ThreadPoolExecutor(CORES) as pool:
        bids, asks = pool.map(of_side, SIDES)
    write(trades, bids | asks, result)


def rayforce(quotes_file: str, trades_file: str, result: str) -> None:
    from rayforce import Column, Table, TableColumnInterval, Vector

    def as_table(**columns: Array) -> Table:
        return Table({name: Vector.from_numpy(column) for name, column in columns.items()})

    quotes, trades, quoted, traded = coded(quotes_file, trades_file)
    left = as_table(symbol=traded.astype(np.int64), ts=microseconds(trades))
    right = as_table(
        symbol=quoted.astype(np.int64), ts=microseconds(quotes), **{one: quotes[one].to_numpy() for one in SIDES}
    )
    wanted = {f"{kind}_{side}": getattr(Column(side), kind)() for side in SIDES for kind in KINDS}
    joined = left.window_join1(
        ["symbol", "ts"], [right], TableColumnInterval(-REACH, REACH, left, Column("ts")), **wanted
    ).execute()
    write(trades, {name: joined[name].to_numpy() for name in wanted}, result)


def duckdb(quotes_file: str, trades_file: str, result: str) -> None:
    """A frame over the trades among the quotes, which is far quicker than a range join."""
    from duckdb import connect

    wanted = ", ".join(f"{kind}({side}) over near as {kind}_{side}" for side in SIDES for kind in KINDS)
    connect(config={"threads": CORES}).execute(f"""
        copy (
            select symbol, ts, {wanted}
            from (from '{quotes_file}' union all by name select *, true as is_trade from '{trades_file}')
            window near as (
                partition by symbol order by ts
                range between interval 1 second preceding and interval 1 second following
            )
            qualify is_trade order by ts
        ) to '{result}'""")


if __name__ == "__main__":
    pa.set_cpu_count(CORES)
    {peer.__name__: peer for peer in (loop, rayforce, duckdb)}[sys.argv[1]](*sys.argv[2:])
