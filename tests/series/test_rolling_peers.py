"""Rolling windows against pandas and polars themselves."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import strategies as st
from support import for_all, joined, mine, series_rows, share

from cgm_rmq import InputError, measure, rolling_max, rolling_min

seeds, ends = st.integers(0, 2**32), st.sampled_from(["right", "left", "both", "neither"])
placements = st.sampled_from(["back", "center", "forward"])


def by_pandas(values, keys, groups, window, placement, **options):
    """To look forward, pandas turns the rows round."""
    frame, step = pd.DataFrame(values, pd.Index(keys)), -1 if placement == "forward" else 1
    expected, in_order = np.empty(values.shape), keys.argsort(kind="stable")
    for group in set(groups):
        rows = in_order[groups[in_order] == group][::step]
        part = frame.iloc[rows].set_axis(pd.to_datetime(step * keys[rows], unit="s").as_unit("ns"))
        expected[rows] = part.rolling(window, center=placement == "center", **options).min()
    return expected


@for_all(
    st.sampled_from(["sorted", "shuffled", "interleaved"]),
    st.sampled_from(["rows", "rows by key", "time", "floats"]),
    st.sampled_from([0, 1, 8, 400]),
    st.sampled_from([1, 2, 3, 10, 250]),
    placements,
    ends,
    seeds,
    examples=200,
)
def test_against_pandas(comm, arrangement, measured_in, n, size, placement, closed, seed):
    rng = np.random.default_rng(seed)
    width, fewest = rng.choice([1, 2, 17]), min(int(rng.choice([0, 1, 2, size // 2, size])), size)
    values = np.where(rng.random((n, width)) < rng.choice([0, 0.3]), np.nan, rng.integers(0, 30, (n, width)))
    keys, groups = series_rows(n, arrangement, rng.choice([1, 3]), seed)
    keys = np.arange(n) if measured_in == "rows" else keys // rng.choice([1, 1, 70]) * 2  # long ties span ranks
    window, given = {
        "rows": (size, None),
        "rows by key": (f"{size}rows", keys),
        "time": (f"{size}s", keys.view("M8[s]")),
        "floats": (size, keys / 1),
    }[measured_in]
    options = {"closed": closed, "min_periods": fewest}
    expected = by_pandas(values, keys, groups, size if "rows" in measured_in else f"{size}s", placement, **options)
    options |= {"center": placement == "center", "forward": placement == "forward", "nan": "omit", "comm": comm}
    options |= {"keys": None if given is None else share(comm, given, seed), "groups": share(comm, groups, seed)}
    with measure(max_rounds=48):
        found = rolling_min(share(comm, values, seed), window, positions=True, **options)
    np.testing.assert_array_equal(found.values, share(comm, expected, seed))
    positions = joined(comm, found.positions)
    at_positions = np.take_along_axis(np.vstack([values, np.full(width, np.nan)]), positions, 0)
    np.testing.assert_array_equal(at_positions, expected)
    assert (np.isnan(expected) == (positions < 0)).all()
    np.testing.assert_array_equal(rolling_min(share(comm, values, seed), window, **options), found.values)


@for_all(
    st.sampled_from([None, "Europe/Paris", "America/New_York", "Australia/Lord_Howe"]),
    st.sampled_from(["1mo", "3mo", "1q", "1y", "1y1mo", "1mo2d", "1mo1w12h"]),
    st.sampled_from(["days", "hours", "near changes"]),
    ends,
    seeds,
    examples=60,
)
def test_calendar_spans_against_polars(comm, zone, window, spacing, closed, seed):
    rng, first = np.random.default_rng(seed), np.datetime64("2023-01-01", "ms")
    days = rng.integers(0, 900, 1500).astype("m8[D]")
    if spacing == "near changes":  # the ends of months, and the first days, in which clocks change too
        days = (first.astype("M8[M]") + rng.integers(1, 17, 6000)).astype("M8[D]") + rng.integers(-7, 13, 6000) - first
    minutes = (30 * rng.integers(0, 48, len(days)) * (spacing != "days")).astype("m8[m]")
    times = pl.Series(np.unique(first + days + minutes))
    times = times.dt.replace_time_zone("UTC").dt.convert_time_zone(zone) if zone else times
    times = times.dt.date() if spacing == "days" and "h" not in window and not zone else times
    values = pl.Series(rng.integers(0, 9, len(times)) - np.arange(len(times)) * 10.0)  # so each start shows
    expected = values.rolling_max_by(times, window, closed=closed.replace("neither", "none"), min_samples=2)
    found = rolling_max(mine(comm, values), window, keys=mine(comm, times), closed=closed, min_periods=2, comm=comm)
    np.testing.assert_array_equal(joined(comm, found), expected)

    frame = pl.DataFrame({"t": times, "v": values})
    ahead = frame.rolling("t", period=window, offset="0d", closed="left").agg(pl.col("v").min())["v"]
    found = rolling_min(mine(comm, values), window, keys=mine(comm, times), forward=True, comm=comm)
    np.testing.assert_array_equal(joined(comm, found), ahead)


def test_months_in_groups_and_in_any_unit(comm):
    days = np.array(["2023-01-31", "2023-02-01", "2023-02-28", "2023-03-01"], "M8[D]").repeat(2)[::-1]
    values, groups = np.array([6, 9, 5, 8, 2, 7, 1, 0]), np.tile([0, 1], 4)
    for keys, window in (days, "1 month"), (days.astype("M8[ns]"), np.timedelta64(1, "M")):
        found = rolling_min(mine(comm, values), window, keys=mine(comm, keys), groups=mine(comm, groups), comm=comm)
        assert joined(comm, found).tolist() == [5, 8, 1, 0, 1, 0, 1, 0]
    months = np.arange("2023-11", "2024-03", dtype="M8[M]")
    assert rolling_min([1, 2, 3, 4], "2mo", keys=months).tolist() == [1, 1, 2, 3]
    for forward, expected in (False, [4, 4, 4, 4]), (True, [4, 3, 2, 1]):
        assert rolling_max([4, 3, 2, 1], "999y", keys=months.astype("M8[ns]"), forward=forward).tolist() == expected


def test_what_a_short_window_gives(comm):
    def before(values, **options):
        found = rolling_min(mine(comm, np.array(values)), 2, closed="left", comm=comm, **options)
        return sum((np.ma.array(part).tolist() for part in (comm.allgather(found) if comm else [found])), [])

    assert str(before([3, 1, 2, 4])) == "[nan, 3.0, 1.0, 1.0]"
    assert before([2**60 + 1, 1, 2]) == [None, 2**60 + 1, 1]
    assert before(np.array([3, 1], "m8[ns]")) == [None, 3]
    assert str(before([1.0, np.nan, 2, 3, 4], min_periods=2)) == "[nan, nan, nan, nan, 2.0]"


def test_ties_of_a_forward_window_go_to_the_earliest(comm):
    found = rolling_min(mine(comm, np.zeros(5)), 9, forward=True, closed="left", positions=True, comm=comm)
    assert joined(comm, found.positions).tolist() == [1, 2, 3, 4, -1]


def test_what_is_refused():
    days = np.arange(3).astype("M8[D]")
    for window, options, message in [
        (2, {"closed": "none"}, "closed must be 'right' or"),
        (2, {"min_periods": -1}, "whole number from 0 up"),
        (2, {"min_periods": 3}, "min_periods=3 is more than the window's 2 rows"),
        (2, {"center": True, "forward": True}, "give one of them"),
        ("1y", {"center": True, "keys": days}, "no middle"),
    ]:
        with pytest.raises(InputError, match=message):
            rolling_min([1, 2, 3], window, **options)
