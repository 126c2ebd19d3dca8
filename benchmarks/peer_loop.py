"""Each trade's low and high by a scan in Numba, with no checks: python peer_loop.py TICKS TRADES RESULT"""

import os
import sys

import numpy as np
import pyarrow as pa
from numba import njit, prange
from numpy import ndarray as Array
from pyarrow import compute, parquet


@njit(cache=True, nogil=True)
def regroup(symbols: Array, edges: Array, column: Array) -> Array:
    grouped, free = np.empty_like(column), edges.copy()
    for row in range(len(column)):
        grouped[free[symbols[row]]] = column[row]
        free[symbols[row]] += 1
    return grouped


@njit(cache=True, parallel=True, fastmath=True)
def extremes(times: Array, prices: Array, lefts: Array, rights: Array, opens: Array, closes: Array) -> Array:
    found = np.empty((2, len(opens)))
    for trade in prange(len(opens)):
        own = slice(lefts[trade], rights[trade])
        held = prices[own][np.searchsorted(times[own], opens[trade]) : np.searchsorted(times[own], closes[trade])]
        lowest = highest = held[0]
        for at in range(len(held)):
            lowest, highest = min(lowest, held[at]), max(highest, held[at])
        found[0, trade], found[1, trade] = lowest, highest
    return found


def main(ticks_file: str, trades_file: str, result: str) -> None:
    pa.set_cpu_count(len(os.sched_getaffinity(0)))
    ticks, trades = (parquet.ParquetFile(file, read_dictionary=["symbol"]).read() for file in (ticks_file, trades_file))
    coded = ticks["symbol"].combine_chunks()
    symbols, asked = coded.indices.to_numpy(), compute.index_in(trades["symbol"], coded.dictionary).to_numpy()
    edges, order = np.append(0, np.bincount(symbols).cumsum()), asked.astype(np.uint16).argsort(kind="stable")
    times = regroup(symbols, edges, ticks["ts"].to_numpy().view(np.int64))
    prices = regroup(symbols, edges, ticks["price"].to_numpy())
    opens, closes = (trades[name].to_numpy().view(np.int64)[order] for name in ("entry", "exit"))
    found = np.empty((2, len(order)))
    found[:, order] = extremes(times, prices, edges[asked[order]], edges[asked[order] + 1], opens, closes)
    table = pa.table({"id": trades["id"], "min_price": found[0], "max_price": found[1]})
    parquet.write_table(table, result, use_dictionary=False)


if __name__ == "__main__":
    main(*sys.argv[1:])
