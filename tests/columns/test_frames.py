"""Columns of pandas, polars and Arrow lose nothing at the door."""

import datetime

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import strategies as st
from support import for_all, joined, mine, rank_and_size

import cgm_rmq
from cgm_rmq import InputError, RangeMax, RangeMin, measure
from cgm_rmq.columns.domain import UNUSED

LIBRARIES = {
    "pandas": lambda items, dtype: pd.Series(pd.array(items, dtype.capitalize().replace("Ui", "UI"))),
    "polars": lambda items, dtype: pl.Series(pa.array(items, dtype)),
    "chunked": lambda items, dtype: pa.chunked_array([items[:2], [], items[2:]], dtype),
}


def as_list(result):
    return [None if item is None or item != item else item for item in result.tolist()]


def all_of(comm, result):
    return sum((part for part in (comm.allgather(as_list(result)) if comm else [as_list(result)])), [])


@for_all(st.sampled_from(list(LIBRARIES)), st.sampled_from(["int64", "uint64", "int8"]), st.integers(0, 2**32))
def test_integers_with_nulls_and_both_extremes(comm, library, dtype, seed):
    rng, limits = np.random.default_rng(seed), np.iinfo(dtype)
    pool = [0, 1, 5, None] + [limits.min, limits.min + 1, limits.max - 1, limits.max] * (seed % 3 > 0)
    items = [pool[k] for k in rng.integers(0, len(pool), 12)]

    def column(items):
        return mine(comm, LIBRARIES[library](items, dtype))

    present = [at for at, item in enumerate(items) if item is not None]
    starts, stops = np.triu_indices(13, 1)
    for kind, sign in (RangeMin, 1), (RangeMax, -1):
        for nan in "omit", "propagate":
            with measure(max_rounds=1):
                index = kind(column(items), comm, nan)
            rows = [
                [at for at in range(a, b) if nan != "omit" or at in present] for a, b in zip(starts, stops, strict=True)
            ]
            expected = [min(r, key=lambda at: (at in present, sign * (items[at] or 0)), default=-1) for r in rows]
            found = index.query(starts, stops)
            assert found.positions.tolist() == expected
            assert as_list(found.values) == [items[at] if at >= 0 else None for at in expected]
    below = RangeMin(column(items), comm).first_below(0, LIBRARIES[library](pool, dtype))
    assert below.tolist() == [next((at for at in present if t is not None and items[at] < t), -1) for t in pool]

    left = [max((j for j in present if j < i and i in present and items[j] < items[i]), default=-1) for i in range(12)]
    assert joined(comm, cgm_rmq.nearest_smaller(column(items), comm)[0]).tolist() == left
    running = [None if None in items[: i + 1] else min(items[: i + 1]) for i in range(12)]
    assert all_of(comm, cgm_rmq.prefix_min(column(items), comm)) == running
    zeros = [max((j for j in range(i) if items[j] == 0), default=-1) for i in range(12)]
    assert joined(comm, cgm_rmq.nearest_zero(column(items), comm)[0]).tolist() == zeros

    numbers, nulls = sorted(items[at] for at in present), [None] * (12 - len(present))
    places = cgm_rmq.searchsorted(column(numbers + nulls), LIBRARIES[library](pool, dtype), comm=comm)
    assert places.tolist() == [sum(t is None or number < t for number in numbers) for t in pool]
    merged = cgm_rmq.merge_sorted(column(numbers + nulls), column(numbers + nulls), comm)
    assert all_of(comm, merged) == sorted(numbers * 2) + nulls * 2


def test_what_a_missing_integer_looks_like():
    small, large = (RangeMin(pl.Series([base, None])).query([0, 1], [1, 2]).values for base in (3, 2**60 + 1))
    assert small.dtype == np.float64 and np.isnan(small[1])
    assert large.dtype == np.int64 and large.tolist() == [2**60 + 1, None]


def test_the_integer_that_makes_room_for_a_null(comm):
    index = RangeMin(mine(comm, pl.Series([UNUSED + 1, UNUSED - 1, None])), comm)
    assert index.first_below(0, [UNUSED - 1, UNUSED, UNUSED + 1, UNUSED + 2]).tolist() == [-1, 1, 1, 0]
    assert index.first_below(0, UNUSED, strict=False) == 1
    assert RangeMin(mine(comm, pl.Series([UNUSED, 1])), comm).query(0, 1).values == UNUSED
    with pytest.raises(InputError, match=f"cannot include {UNUSED}"):
        RangeMin(mine(comm, pl.Series([UNUSED, 1, 2, None])), comm)


def test_a_rank_with_nothing_but_untyped_nulls(comm):
    rank, size = rank_and_size(comm)
    for typed in pl.Series([7, 4]), pl.Series([7.0, 4.0]):
        index = RangeMin(typed if rank == size - 1 else pl.Series([None]), comm, nan="omit")
        assert index.query(0, size + 1) == (size, 4)


def test_times_with_a_zone(comm):
    times = pd.date_range("2023-10-29", periods=4, freq="h", tz="Europe/Paris", unit="ns")
    for keys in times, pd.Series(times), pl.Series(pd.Series(times)), pa.array(times), list(times):
        assert cgm_rmq.searchsorted(mine(comm, keys), times - pd.Timedelta("2h"), "right", comm).tolist() == [
            0,
            0,
            1,
            2,
        ]
        index = RangeMax(mine(comm, keys), comm)
        assert index.query(0, 4).values == np.datetime64("2023-10-29T01:00")
        assert index.first_above(0, [times[2] - pd.Timedelta(1), times[2]]).tolist() == [2, 3]
        assert index.first_above(0, datetime.datetime(2023, 10, 29, 0, 30)) == 1


def test_summer_time_goes_on_after_2037():
    keys = pa.array(np.array(["2050-07-01T10:00", "2050-07-01T11:00"], "M8[s]"), pa.timestamp("s", "Europe/Paris"))
    assert cgm_rmq.searchsorted(keys, "2050-07-01 12:00") == 0


@pytest.mark.parametrize("zone", [None, "America/New_York", "Europe/Berlin"])
@pytest.mark.parametrize("unit", ["s", "us", "ns"])
def test_the_first_and_last_timestamps_as_open_bounds(zone, unit):
    series = cgm_rmq.KeyedSeries([5, 3, 4, 1], pd.date_range("2024-01-01", periods=4, tz=zone, unit=unit))
    assert series.min(pd.Timestamp.min, pd.Timestamp.max).positions == series.first_below(pd.Timestamp.min, 2) == 3


def test_ends_without_a_zone_are_in_that_of_the_keys():
    keys = pd.date_range("2024-01-01", periods=1, tz="Europe/Berlin")
    series = cgm_rmq.KeyedSeries([5], keys, ends=[datetime.datetime(2024, 1, 1, 0, 10)])
    found = series.min(["2024-01-01 00:05", "2024-01-01 00:30"], "2024-01-01 00:40", empty="missing")
    assert found.positions.tolist() == [0, -1]


def test_the_longest_timedelta_as_a_window():
    days = pd.date_range("2024-01-01", periods=3)
    for window in datetime.timedelta.max, datetime.timedelta(days=213503983):
        assert cgm_rmq.rolling_min([1, 2, 3], window, keys=days).tolist() == [1, 1, 1]


def test_categoricals():
    assert RangeMin(pd.Categorical([2, 1, None]), nan="omit").query(0, 3) == (1, 1)
    assert RangeMin(pd.Categorical([2, 1], ordered=True)).query(0, 2) == (1, 1)
    for column in pd.Categorical([1, 3], [3, 1], ordered=True), pl.Series(["lo", "hi"], dtype=pl.Enum(["lo", "hi"])):
        with pytest.raises(InputError, match="ordered categorical"):
            RangeMin(column)


def test_positions_parents_and_weights_as_columns():
    assert RangeMin([3, 1, 2]).query(pl.Series([0, 2]), pd.Series([3, 3], dtype="UInt8")).values.tolist() == [1, 2]
    with pytest.raises(InputError, match=r"starts\[1\] is missing"):
        RangeMin([3, 1, 2]).query(pl.Series([0, None]), 3)
    big = 2**60
    tree = cgm_rmq.Tree(
        pl.Series([None, big + 1, big + 1]), pl.Series([big + 1, big + 2, big + 3]), pl.Series([None, 1, 2])
    )
    assert (tree.lca(big + 2, big + 3), tree.distance(big + 2, big + 3)) == (big + 1, 3)
    assert cgm_rmq.rank_list(pa.array([1, None]), pa.array([big + 1, 0])).tolist() == [0, big + 1]
    with pytest.raises(InputError, match="weight of element 0 is missing"):
        cgm_rmq.rank_list([1, -1], pa.array([None, 1]))
    parts = pl.Series([None, 0, 0]), pl.Series(["+", None, None]), pl.Series([None, big, 1])
    assert cgm_rmq.evaluate_expression(*parts, modulus=2**62) == big + 1


def test_a_column_without_nulls_is_not_copied():
    values = np.arange(100)
    for column in pd.Series(values, copy=False), pa.array(values), pl.Series(values):
        assert np.shares_memory(RangeMin(column)._index.own.values, values)


@pytest.mark.parametrize("column", [pl.Series([[1], [2]]), pd.Series(["a"]), pd.interval_range(0, 2)])
def test_other_columns_are_refused(column):
    with pytest.raises(InputError, match="must hold"):
        RangeMin(column)
