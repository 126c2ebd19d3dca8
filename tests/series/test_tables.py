"""KeyedSeries over a table, groups in several columns, and aggregate."""

import math
import pickle
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import strategies as st
from support import for_all, joined, mine, rank_and_size, share

from cgm_rmq import InputError, KeyedSeries, measure, rolling_min

TABLES = {"dict": dict, "arrow": pa.table, "pandas": pd.DataFrame, "polars": pl.DataFrame}


@for_all(st.sampled_from(list(TABLES)), st.sampled_from([0, 1, 9, 200]), st.booleans(), st.integers(0, 2**32))
def test_against_brute_force(comm, library, n, inclusive, seed):
    rng, table = np.random.default_rng(seed), TABLES[library]
    values = {"low": rng.integers(0, 9, n), "high": rng.integers(0, 9, n) / 2}
    words = np.array(["", "1", "11", "1:1"])  # joined in a simple way, some pairs of them would be equal
    groups = {"venue": words[rng.integers(0, 4, n)], "lot": rng.choice([1, 11], n)}
    keys = rng.integers(0, 50, n)

    def own(columns):
        return table({name: share(comm, column, seed) for name, column in columns.items()})

    series = KeyedSeries(own(values), share(comm, keys, seed), groups=own(groups), comm=comm)
    series = pickle.loads(pickle.dumps(series)) if seed % 2 else series

    rng = np.random.default_rng([seed, rank_and_size(comm)[0]])
    starts, stops = np.sort(rng.integers(-2, 55, (2, 20)), axis=0)
    asked = {"lot": rng.choice([1, 11, 5], 20), "venue": words[rng.integers(0, 4, 20)]}
    finds = ["min:low", "max:high", "max:low"]
    found = series.aggregate(finds, starts, stops, table(asked), inclusive=inclusive, balance=seed % 3 == 0)
    assert found.column_names == [f.replace(":", "_") + part for f in finds for part in ("", "_position", "_key")]
    for i, row in enumerate(found.to_pylist()):
        inside = (keys >= starts[i]) & (keys < stops[i] + inclusive)
        rows = np.flatnonzero(inside & (groups["venue"] == asked["venue"][i]) & (groups["lot"] == asked["lot"][i]))
        for name, sign in ("min_low", 1), ("max_high", -1), ("max_low", -1):
            column = values[name[4:]]
            at = min(rows, key=lambda at, column=column, sign=sign: (sign * column[at], keys[at]), default=None)
            expected = (None, None, None) if at is None else (column[at], at, keys[at])
            assert (row[name], row[f"{name}_position"], row[f"{name}_key"]) == expected


def test_nulls_types_and_zones_are_kept(comm):
    tokyo = pa.timestamp("ms", "Asia/Tokyo")
    table = pa.table(
        {
            "small": pa.array([5, None, 3], pa.int8()),
            "big": [2**60 + 1, None, 2**60],
            "null": [1.5, None, 0.5],
            "nan": pa.array([1.5, math.nan, 0.5], pa.float32()),
            "time": pa.array([7, None, 5], tokyo),
        }
    )
    keys, names = pa.array([0, 3_600_000, 7_200_000], tokyo), table.column_names
    starts, stops = (
        ["1970-01-01 09:00", "1970-01-01 10:00", "1999-01-01"],
        ["1970-01-01 10:00", "1971-01-01", "2000-01-01"],
    )
    for nan in "propagate", "omit":
        series = KeyedSeries(mine(comm, table), mine(comm, keys), comm=comm, nan=nan)
        found = series.aggregate([f"min:{name}" for name in names], starts, stops)
        winner = 2 if nan == "omit" else 1
        for name in names:
            expected = table[name].take(pa.array([0, winner, None]))
            assert found[f"min_{name}"].type == expected.type
            assert str(found[f"min_{name}"].to_pylist()) == str(expected.to_pylist())
            assert found[f"min_{name}_position"].to_pylist() == [0, winner, None]
        assert found["min_big_key"].type == tokyo
        assert found["min_big_key"][0].as_py() == datetime(1970, 1, 1, 9, tzinfo=ZoneInfo("Asia/Tokyo"))


def test_one_column_and_no_keys(comm):
    plain = KeyedSeries(mine(comm, np.array([5, 3, 4])), comm=comm)
    assert plain.aggregate("max:value", 1, 3).to_pydict() == {"max_value": [4], "max_value_position": [2]}
    named = KeyedSeries(mine(comm, pd.Series([5, 3, 4], name="Low (m)")), comm=comm)
    assert named.aggregate(["min:low"], [0], [3])["min_low"].to_pylist() == [3]
    assert KeyedSeries({"v": mine(comm, np.array([5, 3, 4]))}, comm=comm).min(0, 3).positions == 1


def test_groups_as_integers_and_as_their_digits(comm):
    for own, asked in (["7", "8"], [8]), ([7, 8], ["8"]):
        series = KeyedSeries(mine(comm, np.array([1, 2])), groups=mine(comm, np.array(own)), comm=comm)
        assert series.aggregate("min:value", 0, 1, asked)["min_value"].to_pylist() == [2]
    with pytest.raises(InputError, match=r"groups\[0\]: '08' is not an integer"):
        series.aggregate("min:value", 0, 1, ["08"])


def test_the_rows_are_arranged_and_the_keys_searched_once(comm):
    keys, costs = mine(comm, -np.arange(40)), []
    for width in 1, 3:
        with measure() as building:
            series = KeyedSeries({f"c{k}": keys for k in range(width)}, keys, groups=keys % 2, comm=comm)
        with measure() as asking:
            series.aggregate([f"min:c{k}" for k in range(width)], -9, 0, 1)
        costs.append((building.rounds, asking.rounds))
    assert costs[1][0] - costs[0][0] <= 2 * 2 and costs[0][1] == costs[1][1] <= 7


def test_other_methods_take_several_columns_of_groups(comm):
    groups = {"a": mine(comm, np.array(list("xxyx"))), "b": mine(comm, np.array([1, 2, 1, 1]))}
    values = mine(comm, np.array([3, 1, 2, 4]))
    assert joined(comm, rolling_min(values, 2, groups=groups, comm=comm)).tolist() == [3, 1, 2, 3]
    series = KeyedSeries(values, groups=groups, comm=comm)
    assert series.max(0, 9, {"B": [1, 2], "A": "x"}).positions.tolist() == [3, 1]
    assert series.first_above(0, 3, {"first": "x", "second": 1}) == 3


def test_what_is_refused(comm):
    column = mine(comm, np.arange(4))
    series = KeyedSeries({"low": column, "high": column}, column, groups={"a": column, "b": column}, comm=comm)
    both = {"a": [0], "b": [0]}
    for call, message in [
        (
            lambda: series.aggregate(["mode:low"], 0, 1, both),
            "'mode:low' is not min:COLUMN, max:COLUMN, .* or count",
        ),
        (lambda: series.aggregate(["min:close"], 0, 1, both), "no column 'close': it has 'low', 'high'"),
        (lambda: series.aggregate([], 0, 1, both), "find must be a list"),
        (lambda: series.aggregate("min:low", 0, 1, [0]), "columns 'a', 'b', but the ranges have them in one column"),
        (lambda: series.aggregate("min:low", 0, 1, {"b": 0, "c": 0}), "the same names, or the same order"),
        (lambda: series.aggregate("min:low", 0, 1), "each range needs one"),
        (lambda: series.aggregate("min:low", 2, 1, both), "from 2 to 1 in the group 0, 0, is reversed"),
        (lambda: series.min(0, 1, both), "use aggregate"),
        (lambda: KeyedSeries({"a": [1], "b": [1, 2]}, comm=comm), "differ in length"),
        (lambda: KeyedSeries({"a": [1], "b": [1j]}, comm=comm), "values in 'b' must hold"),
        (lambda: KeyedSeries({"a": [1.0], "b": [np.nan]}, comm=comm, nan="raise"), "value of 'b' at position 0"),
    ]:
        with pytest.raises(InputError, match=message):
            call()
    assert series.aggregate("min:low", 0, 1, both)["min_low"].to_pylist() == [0]


@pytest.mark.mpi
def test_ranks_that_disagree_on_the_columns(comm):
    if comm.size > 1:
        with pytest.raises(InputError, match="ranks disagree on the names of the columns"):
            KeyedSeries({"a": [1], "b": [2]} if comm.rank else {"b": [2], "a": [1]}, comm=comm)
