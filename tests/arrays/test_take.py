from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import strategies as st
from support import for_all, mine, rank_and_size, share

from cgm_rmq import InputError, measure, take


def table_of(n):
    rows = [None if row % 5 == 3 else row for row in range(n)]

    def column(make, kind):
        return pa.array([None if row is None else make(row) for row in rows], kind)

    return pa.table(
        {
            "big": column(lambda row: 2**60 + row, pa.int64()),
            "price": column(lambda row: Decimal(row) / 100, pa.decimal128(9, 2)),
            "time": column(int, pa.timestamp("ms", "Asia/Tokyo")),
            "name": column(lambda row: "é" * (row % 4), pa.string()),
            "kind": column(lambda row: "ab"[row % 2], pa.string()).dictionary_encode(),
            "list": column(lambda row: ["x"] * (row % 3), pa.list_(pa.string())),
        }
    )


@for_all(st.sampled_from([0, 1, 6, 300]), st.booleans(), st.integers(0, 2**32), examples=20)
def test_against_one_table(comm, n, from_polars, seed):
    whole, rng = table_of(n), np.random.default_rng([seed, rank_and_size(comm)[0]])
    block = whole.take(pa.array(share(comm, np.arange(n), seed), pa.int64()))
    positions = rng.integers(-1, n, rng.choice([0, 40]))
    with measure(max_rounds=4):
        taken = take(pl.from_arrow(block) if from_polars else block, positions, comm)
    rows, nulls = whole.to_pylist(), dict.fromkeys(whole.column_names)
    assert taken.to_pylist() == [rows[at] if at >= 0 else nulls for at in positions]
    assert from_polars or taken.schema == whole.schema


def test_other_tables_and_positions(comm):
    frame = pd.DataFrame({"v": [5.0, np.nan, 3.0]}, pd.Index(list("abc"), name="id"))
    taken = take(mine(comm, frame), pa.array([2, None, 1]), comm)
    assert taken.to_pydict() == {"id": ["c", None, "b"], "v": [3.0, None, None]}
    assert take({"v": mine(comm, ["x", "y"])}, 1, comm).to_pydict() == {"v": ["y"]}  # an empty list has no type
    rank, size = rank_and_size(comm)
    assert take({"v": [rank + 0.5 if rank else 0]}, [0, size - 1], comm)["v"].to_pylist() == [
        0,
        (size > 1) * (size - 0.5),
    ]


def test_what_is_refused(comm):
    rank, size = rank_and_size(comm)
    for table, positions, message in [
        ({"v": [1]}, [0, size], rf"positions\[1\] is {size}, which is neither -1 nor one of the {size} rows"),
        ({"v": [1]}, [-2], "is -2"),
        ({"v": [1]}, [0.5], "not a whole number"),
        ([1], [0], "must be a data frame"),
        ({"v": [1], "w": [1, 2]}, [0], "cannot be read as a table"),
        *[({f"c{rank}": [1]}, [0], "disagree on the columns"), ({"v": ["a" if rank else 1]}, [0], "type")] * (size > 1),
    ]:
        with pytest.raises(InputError, match=message):
            take(table, positions, comm)
