"""Each trade's low and high by polars and NumPy: python peer_polars.py TICKS TRADES RESULT"""

import sys

import numpy as np
import polars as pl


def main(ticks_file: str, trades_file: str, result: str) -> None:
    """It has no range minimum, so NumPy reduces the windows that it finds."""
    ticks, answers = pl.read_parquet(ticks_file).partition_by("symbol", as_dict=True), []
    for symbol, trades in pl.read_parquet(trades_file).partition_by("symbol", as_dict=True).items():
        times, prices = ticks[symbol]["ts"], np.append(ticks[symbol]["price"].to_numpy(), 0)
        bounds = np.column_stack([times.search_sorted(trades[name], "left") for name in ("entry", "exit")]).ravel()
        lows, highs = (extreme.reduceat(prices, bounds)[::2] for extreme in (np.minimum, np.maximum))
        answers.append(pl.DataFrame({"id": trades["id"], "min_price": lows, "max_price": highs}))
    pl.concat(answers).sort("id").write_parquet(result)


if __name__ == "__main__":
    main(*sys.argv[1:])
