"""count, first, last, sum and mean beside min and max, against a scan of each range."""

import math
import pickle
from datetime import timedelta
from fractions import Fraction

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import strategies as st
from support import awkward_values, for_all, mine, rank_and_size, series_rows, share

from cgm_rmq import InputError, KeyedSeries, measure
from cgm_rmq.aggregates.exact_sum import ExactSum

seeds = st.integers(0, 2**32)
EVERYTHING = ["min:v", "max:v", "first:v", "last:v", "count", "count:v", "sum:v", "mean:v"]


def is_missing(value):
    return value is None or value != value


def exact_sum(pairs, is_float):
    """Of values with their weights."""
    special = [value for value, _ in pairs if math.isinf(value)]
    if special:
        return sum(special)
    exact = sum(Fraction(value) * Fraction(weight) for value, weight in pairs)
    return float(exact) if is_float else int(exact)


def scanned(pieces, omit, is_float, missing):
    """The aggregates of these values with their weights, in order. `missing` is how a missing result is written."""
    present = [(value, weight) for value, weight in pieces if not is_missing(value)]
    seen = [missing if is_missing(value) else value for value, _ in (present if omit else pieces)]
    found = {"first_v": next(iter(seen), None), "last_v": next(reversed(seen), None)}
    if len(present) < len(seen):
        return found | dict.fromkeys(["min_v", "max_v", "sum_v", "mean_v"], missing)
    weight = float(sum(Fraction(weight) for _, weight in present))
    return found | {
        "min_v": min(seen, default=None),
        "max_v": max(seen, default=None),
        "sum_v": exact_sum(present, is_float),
        "mean_v": exact_sum(present, True) / weight if weight else None,
    }


def assert_row(row, expected):
    for name, right in expected.items():
        assert row[name] == right or (right != right and row[name] != row[name]), (name, row, expected)


def values_of(kind, n, rng):
    """As a column; and how it writes a missing value."""
    gaps = rng.random(n) < rng.choice([0, 0.05, 0.7])
    if kind in ("int8", "uint32", "int64"):
        numbers = awkward_values(kind, n, rng.integers(99))
        return pa.array(numbers >> 9 if kind == "int64" else numbers, mask=gaps), None
    numbers = (rng.normal(size=n) * 10.0 ** rng.choice([0, 0, 0, -30, 30], n)).astype(kind)
    numbers[rng.random(n) < 0.02] = rng.choice([np.inf, -np.inf])
    if kind == "float32":
        return pa.array(numbers, mask=gaps), None
    return pa.array(np.where(gaps, np.nan, numbers)), math.nan


def own_part(comm, column, seed):
    return column.take(share(comm, np.arange(len(column)), seed))


kinds = st.sampled_from(["float64", "float32", "int8", "uint32", "int64"])


@for_all(kinds, st.sampled_from(["sorted", "shuffled"]), st.sampled_from([0, 1, 9, 300]), seeds, examples=70)
def test_points_against_a_scan(comm, kind, arrangement, n, seed):
    rng = np.random.default_rng(seed)
    omit, inclusive, prevailing, open_ended, grouped, balance = (rng.random(6) < 0.5).tolist()
    (column, missing), (keys, groups) = values_of(kind, n, rng), series_rows(n, arrangement, 1 + 2 * grouped, seed)
    series = KeyedSeries(
        {"v": own_part(comm, column, seed)},
        share(comm, keys, seed).astype(rng.choice(["i8", "u2", "f4"])),
        groups=share(comm, groups, seed) if grouped else None,
        nan="omit" if omit else "propagate",
        comm=comm,
    )
    series = pickle.loads(pickle.dumps(series)) if seed % 2 else series

    rng, count = np.random.default_rng([seed, rank_and_size(comm)[0]]), 25
    starts, stops = np.sort(rng.integers(-2, n + 4, (2, count)), axis=0)
    asked, (no_starts, no_stops) = rng.integers(0, 4, count) * grouped, rng.random((2, count)) < 0.3 * open_ended
    found = series.aggregate(
        EVERYTHING,
        pa.array(starts, mask=no_starts),
        np.where(no_stops, np.nan, stops),
        asked if grouped else None,
        inclusive=inclusive,
        prevailing=prevailing,
        open_ended=open_ended,
        balance=balance,
    )
    values, in_order = column.to_pylist(), keys.argsort(kind="stable")
    for i, row in enumerate(found.to_pylist()):
        rows = in_order[groups[in_order] == asked[i]]
        is_early, is_late = (
            (keys[rows] < starts[i]) & ~no_starts[i],
            (keys[rows] >= stops[i] + inclusive) & ~no_stops[i],
        )
        held = rows[~is_early & ~is_late].tolist()
        held = rows[is_early][-1:].tolist() + held if prevailing and starts[i] not in keys[rows] else held
        expected = scanned([(values[at], 1) for at in held], omit, "float" in kind, missing)
        assert_row(row, expected | {"count": len(held), "count_v": sum(not is_missing(values[at]) for at in held)})
        if not is_missing(row["max_v"]):
            at = next(at for at in held if values[at] == row["max_v"])
            assert (row["max_v_position"], row["max_v_key"]) == (at, keys[at])


@for_all(kinds, st.sampled_from([None, None, 0, -7, math.nan]), st.sampled_from([0, 1, 9, 120]), seeds, examples=70)
def test_runs_against_a_scan(comm, kind, fill, n, seed):
    rng = np.random.default_rng(seed)
    omit, inclusive, open_ended, balance, in_tenths = (rng.random(5) < 0.5).tolist()
    kind, open_ended = {"int64": "int8", "uint32": "int8"}.get(kind, kind), open_ended and fill is None
    (column, missing), step = values_of(kind, n, rng), 0.1 if in_tenths else 1
    lengths, groups, order = rng.integers(1, 9, n), np.sort(rng.integers(0, 2, n)), rng.permutation(n)
    ends = (lengths + 3 * (rng.random(n) < rng.choice([0, 0.05, 0.5]))).cumsum()
    keys, ends = (ends - lengths) * step, ends * step
    own = share(comm, order, seed)
    options = {"ends": ends[own], "groups": groups[own], "nan": "omit" if omit else "propagate", "comm": comm}
    series = KeyedSeries({"v": column.take(own)}, keys[own], **options)

    rng, count = np.random.default_rng([seed, rank_and_size(comm)[0]]), 20
    starts, stops = np.sort(rng.integers(-2, 5 * n + 4, (2, count)), axis=0) * step
    asked, (no_starts, no_stops) = rng.integers(0, 3, count), rng.random((2, count)) < 0.3 * open_ended
    bounds = pa.array(starts, mask=no_starts), pa.array(stops, mask=no_stops)
    inclusive = inclusive and not in_tenths
    found = series.aggregate(
        EVERYTHING, *bounds, asked, inclusive=inclusive, open_ended=open_ended, fill=fill, balance=balance
    )
    values = column.to_pylist()
    for i, row in enumerate(found.to_pylist()):
        start = Fraction(-99 if no_starts[i] else starts[i].item())
        stop = Fraction(10**6 if no_stops[i] else stops[i].item() + inclusive)
        pieces, done, held = [], start, []
        for at in np.flatnonzero(groups == asked[i]):
            low, high = max(Fraction(keys[at].item()), start), min(Fraction(ends[at].item()), stop)
            if low < high:
                pieces += [(fill, low - done)] * (fill is not None and low > done) + [(values[at], high - low)]
                done, held = high, [*held, values[at]]
        pieces += [(fill, stop - done)] * (fill is not None and stop > done)
        expected = scanned(pieces, omit, "float" in kind or in_tenths, missing)
        if fill != fill:  # a gap that wins is then NaN or null, as the column's type has it
            row, expected = ({name: None if is_missing(x) else x for name, x in one.items()} for one in (row, expected))
        assert_row(row, expected | {"count": len(held), "count_v": sum(not is_missing(value) for value in held)})


def test_a_huge_value_spoils_no_other_range(comm):
    values = np.array([1e300, 0.1, 0.2, 0.3, -1e300, np.inf, 1, -np.inf, np.nan, 5e-324])
    series = KeyedSeries(mine(comm, values), comm=comm)
    found = series.aggregate(["sum:value"], [1, 0, 5, 6, 5, 8, 9, 3], [4, 5, 7, 8, 8, 10, 10, 3])["sum_value"]
    assert str(found.to_pylist()) == "[0.6, 0.6, inf, -inf, nan, nan, 5e-324, 0.0]"


def test_integers_are_exact_or_overflow(comm):
    table = pa.table(
        {"i": [2**63 - 1, 2**63 - 1, -(2**63), None], "u": pa.array([2**63, 2**63 - 1, 1, None], pa.uint64())}
    )
    series = KeyedSeries(mine(comm, table), comm=comm, nan="omit")
    assert series.aggregate("sum:i", [0, 2], 4)["sum_i"].to_pylist() == [2**63 - 2, -(2**63)]
    assert series.aggregate("sum:u", 0, 2)["sum_u"].to_pylist() == [2**64 - 1]
    assert series.aggregate("mean:i", 0, 2)["mean_i"].to_pylist() == [2.0**63]
    is_last = rank_and_size(comm)[0] == rank_and_size(comm)[1] - 1
    for name, stop in ("i", 2), ("u", 3):
        with pytest.raises(InputError, match=f"query 1, the range from 0 to {stop}: the sum of '{name}' overflows"):
            series.aggregate(f"sum:{name}", 0, [1, stop] if is_last else [])


def test_bools_and_times(comm):
    table = {"up": np.array([True, False, True]), "wait": np.array([1, 2, "NaT"], "m8[D]"), "at": np.zeros(3, "M8[s]")}
    series = KeyedSeries({name: mine(comm, column) for name, column in table.items()}, comm=comm)
    assert series.aggregate(["sum:up", "sum:wait", "mean:wait", "count:wait"], 0, [2, 3]).to_pydict() == {
        "sum_up": [1, 2],
        "sum_wait": [timedelta(3), None],
        "mean_wait": [timedelta(1.5), None],
        "count_wait": [2, 2],
    }
    with pytest.raises(InputError, match="'at' holds points in time"):
        series.aggregate("mean:at", 0, 1)


def test_runs_of_time(comm):
    days = np.array(["2024-01-01", "2024-01-03", "2024-01-04"], "M8[D]")
    values = {"f": mine(comm, np.array([2.0, 8])), "i": mine(comm, np.array([3, 8]))}
    series = KeyedSeries(values, mine(comm, days[:-1]), ends=mine(comm, days[1:]), comm=comm)
    found = series.aggregate(["sum:f", "mean:f"], "2024-01-02 12:00", "2024-01-03 06:00").to_pylist()
    assert found == [{"sum_f": 3.0, "mean_f": 4.0}]
    assert series.aggregate("sum:i", "2024-01-02", "2024-01-03", inclusive=True)["sum_i"].to_pylist() == [11]
    assert series.aggregate(["sum:i", "mean:f", "last:f"], [], [], fill=0).num_rows == 0
    nothing = KeyedSeries([], [], ends=[], comm=comm)
    assert nothing.aggregate("mean:value", "2024-01-02", "2024-01-03", fill=2)["mean_value"].to_pylist() == [2]
    with pytest.raises(InputError, match="the sum of 'i' is no integer"):
        series.aggregate("sum:i", "2024-01-02 12:00", "2024-01-03")


def test_trades_that_are_all_still_open(comm):
    keys = pa.array([0, 1, 2], pa.timestamp("s", "Asia/Tokyo"))
    series = KeyedSeries(mine(comm, np.array([1, 2, 4])), mine(comm, keys), comm=comm)
    for stops in None, [None], np.array(["NaT"], "M8[ns]"), pa.nulls(1):
        assert series.aggregate("sum:value", keys[1:2], stops, open_ended=True)["sum_value"].to_pylist() == [6]
    found = series.aggregate("count", [None, None], ["1970-01-01 09:00:01", None], open_ended=True)
    assert found["count"].to_pylist() == [1, 3]
    with pytest.raises(InputError, match=r"stops\[0\] is missing; with open_ended=True"):
        series.aggregate("count", keys[:1], [None])


def test_a_run_without_end(comm):
    runs = {"keys": mine(comm, np.array([-np.inf, 5])), "ends": mine(comm, np.array([3, np.inf])), "comm": comm}
    found = KeyedSeries(mine(comm, np.array([1, 2])), **runs).aggregate(["sum:value", "mean:value"], 0, [6, np.inf])
    assert str(found.to_pydict()) == "{'sum_value': [5.0, inf], 'mean_value': [1.25, nan]}"


def test_no_column_of_the_result_hides_another():
    with pytest.raises(InputError, match="more than one column called 'min_a_position'"):
        KeyedSeries({"a": [1], "a_position": [2]}).aggregate(["min:a", "min:a_position"], 0, 1)


def test_what_runs_refuse(comm):
    keys = mine(comm, np.arange(3))
    series = KeyedSeries(keys, keys, ends=keys + 1, comm=comm)
    with pytest.raises(InputError, match="prevailing= is for points"):
        series.aggregate("count", 0, 1, prevailing=True)
    with pytest.raises(InputError, match="a gap without end"):
        series.aggregate("count", 0, 1, open_ended=True, fill=0)


def test_the_rounds_do_not_depend_on_what_is_asked_and_nothing_else_is_built(comm):
    keys = mine(comm, np.arange(500))
    series = KeyedSeries({"v": keys / 3, "w": keys}, keys, comm=comm)
    for find, stop, sums in ("count", 1, 0), ("min:v", 9, 0), (EVERYTHING, 2, 1), (EVERYTHING, 500, 1), ("sum:w", 9, 2):
        with measure() as cost:
            series.aggregate(find, 0, stop)
        assert cost.rounds <= 7 and sum(isinstance(one, ExactSum) for one in series._series.cache.steps) == sums


@pytest.mark.mpi
def test_a_crowd_is_answered_from_copies(comm):
    rng, each = np.random.default_rng(0), 3000
    values = np.where(rng.random(each * comm.size) < 0.1, np.nan, rng.integers(0, 99, each * comm.size))
    keys, starts = 2 * np.arange(len(values)), 2 * (len(values) - rng.integers(20, 90, each))
    series = KeyedSeries({"v": mine(comm, values)}, mine(comm, keys), ends=mine(comm, keys + 1), nan="omit", comm=comm)
    found = [series.aggregate(EVERYTHING, starts, starts + 30, balance=balance, fill=1) for balance in (False, True)]
    assert found[0] == found[1] and (series._machine.copies > 0) == (comm.size > 1)
    assert found[1]["sum_v"].to_pylist() == [np.nansum(values[at // 2 :][:15]) + 15 for at in starts]


def test_a_series_works_on_after_one_rank_has_refused_a_call(comm):
    keys = mine(comm, np.arange(50))
    series = KeyedSeries({"v": keys}, keys, comm=comm)
    with pytest.raises(InputError, match="is missing"):  # the other ranks have built their index by then
        series.aggregate("min:v", np.nan if rank_and_size(comm)[0] == 0 else 0, 9)
    found = series.aggregate("min:v,sum:v", 3, 50)
    assert (found["min_v"][0].as_py(), found["sum_v"][0].as_py()) == (3, sum(range(3, 50)))
