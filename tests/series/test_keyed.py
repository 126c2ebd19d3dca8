import datetime
import operator
import pickle
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import strategies as st
from support import Spy, assert_same, awkward_values, everyone, for_all, mine, rank_and_size, series_rows, share

from cgm_rmq import Found, InputError, KeyedSeries, measure

seeds = st.integers(0, 2**32)


def rows_in_range(keys, ends, groups, start, stop, group, inclusive):
    """In the order in which ties go."""
    reaches = keys >= start if ends is None else (ends > start) & (inclusive or start < stop)
    rows = np.flatnonzero(reaches & (keys <= stop if inclusive else keys < stop) & (groups == group))
    return rows[keys[rows].argsort(kind="stable")]


@for_all(
    st.sampled_from(["i4", "u8", "f8", "M8[s]"]),
    st.sampled_from(["sorted", "shuffled", "interleaved", "descending"]),
    st.sampled_from(["keys", "runs", "none"]),
    st.sampled_from([None, int, str]),
    st.sampled_from([0, 1, 7, 300]),
    seeds,
    examples=60,
)
def test_against_brute_force(comm, dtype, arrangement, kind, group_type, n, seed):
    rng, values = np.random.default_rng(seed), awkward_values(dtype, n, seed)
    keys, numbers = series_rows(n, arrangement, 3 if group_type else 1, seed, distinct=kind == "runs")
    ends = keys + rng.integers(1, 4, n) if kind == "runs" else None
    if kind == "none":
        keys = np.array([(numbers[:row] == numbers[row]).sum() for row in range(n)], int)
    label = (lambda numbers: np.strings.add("g", numbers.astype(str))) if group_type is str else lambda x: 50 - 7 * x
    given = [keys if kind != "none" else None, ends, label(numbers) if group_type else None]
    own_keys, own_ends, own_groups = (None if part is None else share(comm, part, seed) for part in given)
    omit, inclusive = seed % 2, seed % 3 == 0
    nan = "omit" if omit else "propagate"
    series = KeyedSeries(share(comm, values, seed), own_keys, ends=own_ends, groups=own_groups, comm=comm, nan=nan)
    series = pickle.loads(pickle.dumps(series)) if seed % 5 == 0 else series

    rng = np.random.default_rng([seed, rank_and_size(comm)[0]])
    starts, stops = np.sort(rng.integers(-2, 2 * keys.max(initial=0) + 6, (2, 25)) / 2, axis=0)
    asked = rng.integers(0, 4 if group_type else 1, 25)  # the fourth group has no rows
    groups, thresholds = label(asked) if group_type else None, awkward_values(dtype, 25, seed + 1)
    ranges = list(zip(starts, stops, asked, strict=True))
    for method, best in (series.min, np.argmin), (series.max, np.argmax):
        found, expected = method(starts, stops, groups, inclusive=inclusive, empty="missing"), []
        for start, stop, group in ranges:
            rows = rows_in_range(keys, ends, numbers, start, stop, group, inclusive)
            rows = rows[values[rows] == values[rows]] if omit else rows
            expected.append(rows[best(values[rows])] if len(rows) else -1)
        assert found.positions.tolist() == expected
        assert_same(found.values[found.positions >= 0], values[found.positions[found.positions >= 0]])
        assert found.keys[found.positions >= 0].tolist() == keys[found.positions[found.positions >= 0]].tolist()
    for method, crosses, deadlines in (series.first_below, operator.lt, stops), (series.first_above, operator.gt, None):
        expected = []
        for (start, stop, group), threshold in zip(ranges, thresholds, strict=True):
            rows = rows_in_range(keys, ends, numbers, start, np.inf if deadlines is None else stop, group, False)
            expected.append(next(iter(rows[crosses(values[rows], threshold)]), -1))
        assert n == 0 or method(starts, thresholds, groups, stops=deadlines).tolist() == expected


def test_bounds_of_every_kind_across_a_change_of_clocks(comm):
    import pandas as pd

    keys = pd.date_range("2023-10-28 22:00", periods=8, freq="h", tz="Europe/Paris")  # 02:00 comes twice
    series = KeyedSeries(share(comm, np.arange(8)), mine(comm, keys), comm=comm)
    midnight = datetime.datetime(2023, 10, 29)
    for start in (
        "2023-10-29",
        "2023-10-28T22:00Z",
        midnight,
        midnight.date(),
        midnight.replace(tzinfo=ZoneInfo("Europe/Paris")),
        pd.Timestamp("2023-10-28 18:00", tz="America/New_York"),
        np.datetime64("2023-10-28T22:00"),
    ):
        found = series.min(start, "2024-01-01")
        assert (found.positions, found.keys) == (2, np.datetime64("2023-10-28T22:00")), start
    assert series.min([midnight.date(), "2023-10-29T02:00+01:00"], pd.Timestamp("2024")).positions.tolist() == [2, 5]
    assert series.max(pd.Series([midnight]), pd.Series([midnight.replace(hour=3)])).positions.tolist() == [5]
    with pytest.raises(InputError, match=r"starts\[0\]: the time 2023-10-29T02:30:00 occurs twice in Europe/Paris"):
        series.min("2023-10-29 02:30", "2024-01-01")
    with pytest.raises(InputError, match=r"stops\[1\], 'soon', is not a date"):
        series.min("2023-10-29", ["2024-01-01", "soon"])


def test_the_result_is_a_found_with_keys():
    found = pickle.loads(pickle.dumps(KeyedSeries([5, 3], [1.5, 2.5]).min(0, 9)))
    assert isinstance(found, Found) and (*found, found.keys) == (1, 3, 2.5)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"keys": [1, np.nan, 3, 4]}, "row 1: the key is missing"),
        ({"keys": [9, 0, 20, 5], "ends": [12, 2, 21, 10]}, "runs at row 0 and at row 3 overlap"),
        ({"keys": [1, 2, 3, 4], "ends": [2, 3, 3, 5]}, "row 2: the end, 3, is not after the key, 3"),
        ({"groups": ["a", "b", None, "a"]}, "row 2: the group is missing"),
        ({"ends": [1, 2, 3, 4]}, "ends need keys"),
    ],
)
def test_rows_that_are_refused(comm, columns, message):
    with pytest.raises(InputError, match=message):
        own = {name: share(comm, np.array(column)) for name, column in columns.items()}
        KeyedSeries(share(comm, np.arange(4)), comm=comm, **own)


def test_ranges_that_are_refused(comm):
    series = KeyedSeries(
        share(comm, np.arange(3)), share(comm, np.arange(3) * 10), groups=share(comm, np.array(list("aab"))), comm=comm
    )
    for arguments, message in {
        (2, 1, "a"): "query 0, the range from 2 to 1 in the group 'a', is reversed",
        (0, 9, "c"): "in the group 'c', is empty",
        (np.nan, 9, "a"): r"starts\[0\] is missing",
        (0, 9): "each range needs one",
        (0, 9, 1): "groups must be strings",
        (np.datetime64("2020"), 9, "a"): "cannot be compared",
    }.items():
        with pytest.raises(InputError, match=message):
            series.min(*arguments)


@pytest.mark.mpi
@pytest.mark.parametrize("skew", ["one group", "one key", "many groups", "in order"])
def test_no_rank_receives_much_more_than_its_share(comm, skew):
    each, rng = 4000, np.random.default_rng(0)
    n = each * comm.size
    keys = {"one key": np.where(rng.random(n) < 0.9, 5, rng.integers(0, 9, n)), "in order": np.arange(n)}.get(
        skew, rng.permutation(n)
    )
    groups = {"many groups": rng.integers(0, n // 2, n), "in order": np.arange(n) // 5000}.get(
        skew, rng.random(n) < 0.05
    )
    with measure(max_rounds=20):
        series = KeyedSeries(share(comm, keys), share(comm, keys), groups=share(comm, groups), comm=(spy := Spy(comm)))
    assert max(everyone(comm, len(series._rows.keys.values))) <= 1.5 * each
    assert max(everyone(comm, spy.bytes_received)) <= (1 if skew == "in order" else 80) * each
