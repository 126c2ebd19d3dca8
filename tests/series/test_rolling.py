import datetime
import mmap
from collections import deque

import numpy as np
import pytest
from hypothesis import strategies as st
from support import Spy, assert_same, awkward_values, everyone, for_all, joined, mine, series_rows, share

from cgm_rmq import InputError, measure, rolling_max, rolling_min
from cgm_rmq.jit import threads
from cgm_rmq.local import recycling, sliding_rows

seeds = st.integers(0, 2**32)


def by_looking(values, window, keys, groups, center, largest, omit):
    positions = np.full(len(values), -1)
    for row in range(len(values)):
        rows = np.flatnonzero(groups == groups[row])
        if keys is None:
            at = np.flatnonzero(rows == row)[0]
            rows = rows[max(at - (window // 2 if center else window - 1), 0) : at + 1 + (window - 1) // 2 * center]
        else:
            rows = rows[keys[rows].argsort(kind="stable")]
            rows = rows[keys[rows] <= keys[row] + window / 2] if center else rows[: np.flatnonzero(rows == row)[0] + 1]
            rows = rows[keys[rows] > keys[row] - window / (1 + center)]
        rows = rows[values[rows] == values[rows]] if omit else rows
        if len(rows):
            positions[row] = rows[values[rows].argmax() if largest else values[rows].argmin()]
    return positions


@for_all(
    st.sampled_from(["i4", "u8", "f8", "M8[s]"]),
    st.sampled_from(["sorted", "shuffled", "interleaved", "descending"]),
    st.sampled_from([None, "i8", "f8", "u4"]),
    st.sampled_from([0, 1, 3]),
    st.sampled_from([0, 1, 7, 200]),
    st.sampled_from([1, 2, 5, 40, 1000]),
    seeds,
    examples=80,
)
def test_against_brute_force(comm, dtype, arrangement, key_type, groups, n, window, seed):
    center, largest, omit, wide = np.random.default_rng(seed).random(4) < 0.5
    values = awkward_values(dtype, n * 2, seed).reshape(n, 2)
    keys, numbers = series_rows(n, arrangement, max(groups, 1), seed)
    window += 0.5 * (seed % 2) if key_type else 0
    columns = [by_looking(v, window, keys if key_type else None, numbers, center, largest, omit) for v in values.T]
    values, expected = (values, np.column_stack(columns)) if wide else (values[:, 0], columns[0])
    options = {"center": center, "nan": "omit" if omit else "propagate", "comm": comm}
    options |= {"keys": share(comm, keys.astype(key_type), seed)} if key_type else {}
    options |= {"groups": share(comm, numbers, seed)} if groups else {}
    rolling = rolling_max if largest else rolling_min
    found = rolling(share(comm, values, seed), window, positions=True, **options)
    assert_same(found.positions, share(comm, expected, seed))
    assert_same(joined(comm, found.values)[expected >= 0], np.take_along_axis(values, expected, 0)[expected >= 0])
    np.testing.assert_array_equal(rolling(share(comm, values, seed), window, **options), found.values, strict=True)


@pytest.mark.parametrize("dtype", ["i1", "f4", "f8", "u8"])
def test_long_groups_against_numpy(dtype, monkeypatch):
    """They have a kernel of their own, which works in vectors and tiles, and pads the ends of a group."""
    monkeypatch.setattr(threads, "MIN_SHARE", 500)
    rng, sizes = np.random.default_rng(0), [2500, 1, 40, 1100]
    groups, bounds = np.repeat([3, 1, 2, 0], sizes), np.cumsum([0, *sizes])
    values = rng.integers(-1, 2, len(groups)).cumsum().astype(dtype)
    if values.dtype.kind == "f":
        values[rng.integers(0, len(values), 5)] = np.nan
    else:
        values[2541:2600], values[:60] = np.iinfo(dtype).max, np.iinfo(dtype).min
    for window in [*range(1, 70), 95, 96, 97, 1023, 1024, 1057, 2499, 10**12]:
        largest, center, omit = window % 2, window % 3 == 0, window % 5 < 2
        rolling, rows = [rolling_min, rolling_max][largest], np.arange(len(values))
        starts = np.maximum(rows - (window // 2 if center else window - 1), bounds[:-1].repeat(sizes))
        stops = np.minimum(rows + 1 + (window - 1) // 2 * center, bounds[1:].repeat(sizes))
        seen = np.nan_to_num(values, nan=[np.inf, -np.inf][largest]) if omit else values
        best = [np.ndarray.argmin, np.ndarray.argmax][largest]
        expected = starts + [best(seen[start:stop]) for start, stop in zip(starts, stops, strict=True)]
        options = {
            "center": center,
            "nan": "omit" if omit else "propagate",
            "groups": groups,
            "threads": 1 + window % 4,
        }
        found = rolling(values, window, positions=True, **options)
        assert_same(found.positions, np.where(omit & np.isnan(values[expected]), -1, expected))
        assert_same(found.values, values[expected])
        assert_same(rolling(values, window, **options), values[expected])


@for_all(
    st.sampled_from(["i1", "u2", "f4", "f8", "M8[s]"]),
    st.sampled_from([16, 32, 75]),
    st.sampled_from([0, 1, 9, 150]),
    st.sampled_from([1, 4, 30, 1000]),
    seeds,
    examples=30,
)
def test_a_wide_table_rolls_as_its_columns_do(comm, dtype, width, n, window, seed):
    center, omit, keyed, grouped = np.random.default_rng(seed).random(4) < 0.5
    table = share(comm, awkward_values(dtype, n * width, seed).reshape(n, width), seed)
    keys, numbers = (share(comm, column, seed) for column in series_rows(n, "interleaved", 3, seed))
    options = {"center": center, "nan": "omit" if omit else "propagate", "comm": comm}
    options |= {"keys": keys if keyed else None, "groups": numbers if grouped else None}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sliding_rows, "CACHED_BYTES", 4000)
        patch.setattr(threads, "MIN_SHARE", 1)
        found = rolling_max(table, window, positions=True, threads=3, **options)
        assert rolling_max(table, window, **options).tobytes() == found.values.tobytes()
    for column in {0, width // 2, width - 1}:
        alone = rolling_max(table[:, column], window, positions=True, **options)
        assert_same(found.positions[:, column], alone.positions)
        assert found.values[:, column].tobytes() == alone.values.tobytes()


def test_a_result_is_recycled_only_when_no_view_of_it_is_left(monkeypatch):
    monkeypatch.setattr(recycling, "FEWEST_BYTES", 1)
    values = np.arange(2.0**18)
    monkeypatch.setattr(recycling, "_waiting", deque())
    view = rolling_min(values, 1)[5:9]
    address, other = view.ctypes.data - 5 * values.itemsize, rolling_min(-values, 1)
    assert view.tolist() == [5, 6, 7, 8]
    del view
    assert rolling_min(values + 1, 1).ctypes.data == address or not hasattr(mmap, "MADV_FREE")
    assert_same(other, -values)


def test_a_nan_keeps_its_bits():
    values = np.zeros(500)
    values.view(np.int64)[300] = 0x7FF80000000007A2  # R's NA
    assert_same(rolling_min(values, 3)[300:303], values[[300] * 3])


def test_the_leftmost_of_two_zeros_keeps_its_sign():
    assert np.signbit(rolling_min(np.tile([-0.0, 0.0], 200), 2)[1:]).tolist() == [True, False] * 199 + [True]


@pytest.mark.parametrize("window", ["1h", "90min", "1d"])
def test_against_pandas_and_polars_over_a_change_of_clocks(comm, window):
    import pandas as pd
    import polars as pl

    rng = np.random.default_rng(0)
    times = pd.Timestamp("2023-10-28", tz="Europe/Paris") + pd.to_timedelta(rng.integers(0, 30, 300).cumsum(), "min")
    frame = pd.DataFrame(
        {
            "t": times,
            "v": np.where(rng.random(300) < 0.1, np.nan, rng.normal(size=300)),
            "g": rng.choice(["a", "b"], 300),
        }
    )
    own = mine(comm, frame)
    for center in False, True:
        found = rolling_min(own.v, window, keys=own.t, groups=own.g, nan="omit", center=center, comm=comm)
        parts = (
            part.rolling(window.replace("d", "D"), on="t", center=center).v.min() for _, part in frame.groupby("g")
        )
        np.testing.assert_array_equal(joined(comm, found), pd.concat(parts).sort_index())
    table = pl.from_pandas(frame.drop_duplicates("t").dropna())  # polars also looks past a row, at its ties
    expected = table.select(pl.col("v").rolling_max_by("t", pd.Timedelta(window.replace("d", "D")).to_pytimedelta()))[
        "v"
    ]
    assert_same(
        joined(comm, rolling_max(mine(comm, table["v"]), window, keys=mine(comm, table["t"]), comm=comm)), expected
    )


def test_every_spelling_of_a_window():
    days, values = np.array(["2020-01-01", "2020-01-02", "2020-01-03"], "M8[D]"), [1, 2, 3]
    for window in "2d", "2 days", "1D1s", "1.5d", datetime.timedelta(2), np.timedelta64(48, "h"):
        assert rolling_min(values, window, keys=days).tolist() == [1, 1, 2]
    assert rolling_min(values, "9999999w", keys=days.astype("M8[ns]")).tolist() == [1, 1, 1]
    assert rolling_min(values, 2**64 - 1, keys=[-(2**63), 0, 2**63 - 1]).tolist() == [1, 1, 2]
    assert rolling_min(values, 1e-9, keys=[1e30, 2e30, 3e30]).tolist() == values
    for window, keys, message in [
        (0, None, "above 0"),
        ("1.5mo", days, "above 0"),
        ("1M", days, "above 0"),
        ("0rows", days, "above 0"),
        ("1mo", days - days[0], "no fixed length"),
        (2.5, None, "whole number of rows"),
        ("2d", None, "whole number of rows"),
        (2, days, "a time such as"),
        ("2d", values, "the window is a number"),
    ]:
        with pytest.raises(InputError, match=message):
            rolling_min(values, window, keys=keys)


def test_a_frame_of_several_columns_and_a_missing_value(comm):
    import polars as pl

    frame = mine(comm, pl.DataFrame({"a": [3, None, 5], "b": [0.5, 2, 1]}))
    assert joined(comm, rolling_min(frame, 2, nan="omit", comm=comm)).tolist() == [[3, 0.5], [3, 0.5], [5, 1]]
    with pytest.raises(InputError, match="row 1: the value is NaN"):
        rolling_min(frame, 2, nan="raise", comm=comm)


@pytest.mark.mpi
@pytest.mark.parametrize("spacing", ["none", "even", "sparse first", "sparse last"])
def test_traffic_stays_within_a_share_however_long_the_window(comm, spacing):
    each, row = 4000, np.arange(4000 * comm.size)
    sparse = {"sparse first": row < each, "sparse last": row >= len(row) - each}.get(spacing, False)
    keys = np.where(sparse, comm.size, 1 + 0 * row).cumsum()
    for window in 10, len(row) // 2, len(row), 10 * len(row):
        with measure(max_rounds=36) as cost:
            found = rolling_min(
                share(comm, row), window, keys=None if spacing == "none" else share(comm, keys), comm=(spy := Spy(comm))
            )
        assert_same(found, share(comm, keys.searchsorted(keys - window, "right")))
        assert max(everyone(comm, max(cost.bytes_sent, spy.bytes_received))) <= 80 * each


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("window", [5, 100, 1500])
def test_keys_give_way_to_more_general_ones_in_the_middle_of_a_column(dtype, window):
    values = np.random.default_rng(window).integers(0, 50, 9000).astype(dtype)
    values[[2500, 4000, 6000]] = np.finfo(dtype).smallest_subnormal, np.nan, -0.0
    for rolling, best in (rolling_min, np.argmin), (rolling_max, np.argmax):
        firsts = np.maximum(np.arange(len(values)) + 1 - window, 0)
        expected = [first + best(values[first : row + 1]) for row, first in enumerate(firsts)]
        assert rolling(values, window, positions=True).positions.tolist() == expected
        assert rolling(values, window).tobytes() == values[expected].tobytes()
