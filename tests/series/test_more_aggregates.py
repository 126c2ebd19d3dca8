"""var, std, wmean, drawdown, runup, fall, rise, percentiles, text and trailing stops, against a scan of each range."""

import math
import pickle
import statistics
from datetime import timedelta
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import strategies as st
from scanning import ALL, NEW, assert_row, first_exit, pieces_of_runs, scanned
from support import for_all, mine, rank_and_size, series_rows, share

from cgm_rmq import InputError, KeyedSeries, measure

seeds = st.integers(0, 2**32)
kinds = st.sampled_from(["prices", "far from zero", "wild", "float32", "int8", "uint32", "int64"])
arrangements = st.sampled_from(["sorted", "shuffled", "interleaved", "descending"])
CLOSED = {"left": (0, 0), "right": (1, 1), "both": (0, 1), "neither": (1, 0)}  # added to an integer start and stop


def table_of(kind, n, rng):
    """Positive values, weights of any sign, and words."""
    values = {
        "prices": (100 * np.exp(rng.normal(0, 0.01, n).cumsum())).round(2),
        "far from zero": 1e9 + rng.integers(0, 3, n) / 2**20,
        "wild": rng.random(n) * 10.0 ** rng.integers(-100, 100, n),
        "float32": rng.random(n).astype(np.float32) + 1,
        "int64": 2**40 + rng.integers(0, 9, n),
    }.get(kind)
    values = rng.integers(1, np.iinfo(kind).max, n, kind) if values is None else values
    weights, words = rng.integers(-1, 4, n) * rng.choice([1, 0.1]), rng.choice(["", "é", "b", "a long word"], n)
    gaps = rng.random((3, n)) < rng.choice([0, 0.02, 0.6], (3, 1))
    columns = zip("vwt", (values, weights, words), gaps, strict=True)
    return pa.table({name: pa.array(cells, mask=mask) for name, cells, mask in columns})


def points(comm, kind, arrangement, n, seed, omit):
    """The series, its rows, their keys, and the rows of each group in order."""
    table, (keys, groups) = table_of(kind, n, np.random.default_rng(seed)), series_rows(n, arrangement, 3, seed)
    own = share(comm, np.arange(n), seed if seed % 3 == 0 else None)
    options = {"groups": groups[own], "nan": "omit" if omit else "propagate", "comm": comm}
    series, order = KeyedSeries(table.take(own), keys[own], **options), keys.argsort(kind="stable")
    series = pickle.loads(pickle.dumps(series)) if seed % 2 else series
    return series, table.to_pylist(), keys, [order[groups[order] == group] for group in range(4)]


def of_points(rows, omit):
    words = [row["t"] for row in rows if row["t"] is not None or not omit] or [None]
    found = {"first_t": words[0], "last_t": words[-1], "count_t": sum(row["t"] is not None for row in rows)}
    found["distinct_t"] = len({row["t"] for row in rows} - {None})
    return found | scanned([(row["v"], row["w"], 1) for row in rows], omit) | {"count": len(rows)}


@for_all(kinds, arrangements, st.sampled_from([0, 1, 9, 400]), st.sampled_from(list(CLOSED)), seeds)
def test_points(comm, kind, arrangement, n, closed, seed):
    omit, prevailing, balance = (np.random.default_rng(seed).random(3) < 0.5).tolist()
    series, rows, keys, by_group = points(comm, kind, arrangement, n, seed, omit)
    rng = np.random.default_rng([seed, rank_and_size(comm)[0]])
    (starts, stops), groups = np.sort(rng.integers(-2, n + 4, (2, 12)), axis=0), rng.integers(0, 4, 12)
    find, stops[0] = [*ALL, "count", *["first:t", "last:t", "count:t", "distinct:t"] * (n > 0)], starts[0]
    found = series.aggregate(find, starts, stops, groups, closed=closed, prevailing=prevailing, balance=balance)
    for row, start, stop, group in zip(found.to_pylist(), starts, stops, groups, strict=True):
        own, (low, high) = by_group[group], np.add((start, stop), CLOSED[closed])
        held = own[(keys[own] >= low) & (keys[own] < high)].tolist()
        if prevailing and (low > start or start not in keys[own]):
            held = own[keys[own] < low][-1:].tolist() + held
        assert_row(row, of_points([rows[at] for at in held], omit))


def runs(comm, kind, n, seed, omit):
    """The series, and the (key, end, value, weight) of each group's runs."""
    rng = np.random.default_rng(seed)
    table, lengths, groups = table_of(kind, n, rng), rng.integers(1, 9, n), np.arange(n) // rng.choice([1, 30]) % 2
    ends = (lengths + 3 * (rng.random(n) < rng.choice([0, 0.05, 0.5]))).cumsum()
    own = share(comm, rng.permutation(n) if seed % 2 else np.arange(n))
    options = {"ends": ends[own], "groups": groups[own], "nan": "omit" if omit else "propagate", "comm": comm}
    rows = list(zip((ends - lengths).tolist(), ends.tolist(), *table.select("vw").to_pydict().values(), strict=True))
    by_group = [[row for row, of_row in zip(rows, groups, strict=True) if of_row == group] for group in range(3)]
    return KeyedSeries(table.take(own), (ends - lengths)[own], **options), by_group


@for_all(kinds, st.sampled_from([None, 1, 100, 2.5, math.nan]), st.sampled_from([1, 9, 150]), seeds, examples=60)
def test_runs_and_fill(comm, kind, fill, n, seed):
    omit, balance, closed = seed % 3 == 0, seed % 5 == 0, list(CLOSED)[seed // 7 % 4]
    series, by_group = runs(comm, kind, n, seed, omit)
    rng = np.random.default_rng([seed, rank_and_size(comm)[0]])
    (starts, stops), groups = np.sort(rng.integers(-9, 6 * n + 9, (2, 12)), axis=0), rng.integers(0, 3, 12)
    stops[:2] = starts[:2] + [0, 1]
    found = series.aggregate([*NEW, "mean:v"], starts, stops, groups, fill=fill, closed=closed, balance=balance)
    for row, start, stop, group in zip(found.to_pylist(), starts, stops, groups, strict=True):
        pieces = pieces_of_runs(by_group[group], *np.add((start, stop), CLOSED[closed]).tolist(), fill)
        assert_row(row, scanned(pieces, omit, are_runs=True))


@for_all(st.sampled_from(["prices", "int8"]), arrangements, st.sampled_from([0, 1, 9, 400, 3000]), seeds)
def test_a_trade_in_one_step(comm, kind, arrangement, n, seed):
    omit, or_equal, has_stops, balance = (np.random.default_rng(seed).random(4) < 0.5).tolist()
    series, rows, keys, by_group = points(comm, kind, arrangement, n, seed, omit)
    rng = np.random.default_rng([seed, rank_and_size(comm)[0]])
    (starts, stops), groups = np.sort(rng.integers(-2, n + 4, (2, 9)), axis=0), rng.integers(0, 4, 9)
    lows, highs = rng.choice([np.nan, np.nan, 3, 70], 9), rng.choice([np.nan, np.nan, 125], 9)
    falls, rises = rng.choice([np.nan, np.nan, 0, 0.05, 0.2, 0.99], (2, 9))
    find = ["min:v", "last:v", "sum:v", "drawdown:v", "count", *["last:t"] * (n > 0)]
    options = {"stops": stops if has_stops else None, "strict": not or_equal, "columns": "v", "balance": balance}
    found = series.first_outside(starts, lows, highs, groups, drawdown=falls, runup=rises, find=find, **options)
    for i, row in enumerate(found.to_pylist()):
        own = by_group[groups[i]]
        held = own[(keys[own] >= starts[i]) & ((keys[own] < stops[i]) | (not has_stops))].tolist()
        at, side = first_exit([rows[at]["v"] for at in held], lows[i], highs[i], falls[i], rises[i], or_equal)
        assert (row["position"], row["side"]) == (None if at is None else held[at], side)
        assert_row(row, of_points([rows[at] for at in held[: None if at is None else at + 1]], omit))


@for_all(st.sampled_from([1, 9, 150]), st.booleans(), seeds, examples=15)
def test_a_trade_among_runs(comm, n, has_stops, seed):
    series, by_group = runs(comm, "prices", n, seed, omit=True)
    rng = np.random.default_rng([seed, rank_and_size(comm)[0]])
    (starts, stops), groups = np.sort(rng.integers(-9, 6 * n + 9, (2, 12)), axis=0), rng.integers(0, 3, 12)
    options = {"stops": stops if has_stops else None, "columns": "v", "drawdown": 0.03, "find": ALL}
    for i, row in enumerate(series.first_outside(starts, None, None, groups, **options).to_pylist()):
        pieces = pieces_of_runs(by_group[groups[i]], int(starts[i]), int(stops[i]) if has_stops else 10**9)
        at, side = first_exit([value for value, *_ in pieces], drawdown=0.03)
        assert_row(row, scanned(pieces[: None if at is None else at + 1], True, are_runs=True) | {"side": side})


def whole(comm, find, **columns):
    table = pa.table(columns)
    return KeyedSeries(mine(comm, table), comm=comm).aggregate(find, [0], [len(table)]).to_pylist()[0]


def test_equal_values_have_no_variance_and_huge_ones_a_std(comm):
    assert whole(comm, ["var:v", "std:v"], v=[0.1] * 77) == {"var_v": 0, "std_v": 0}
    assert whole(comm, ["var:v", "std:v"], v=[-1e200, 0, 1e200]) == {"var_v": math.inf, "std_v": 1e200}
    assert whole(comm, ["var:v"], v=[2**62, 2**62 + 1, 2**62 + 2]) == {"var_v": 1}


def test_infinities(comm):
    found = whole(comm, [*NEW], v=[1, math.inf, math.inf, 2], w=[1, 1, 1, -9])
    assert math.isnan(found.pop("var_v")) and math.isnan(found.pop("std_v"))
    assert list(found.values()) == [-math.inf, -1, math.inf, -math.inf, math.inf, math.inf, math.inf, 3]
    assert math.isnan(whole(comm, ["wmean:v:w"], v=[1, 2], w=[1, math.inf])["wmean_v"])
    assert whole(comm, ["wmean:v:w"], v=[1, 2], w=[1, -1]) == {"wmean_v": None}


@pytest.mark.parametrize("first", ["1000000.01", "123456789012345.123456789012"])
@pytest.mark.filterwarnings("ignore:.*floats may merge")
def test_decimals_count_exactly(comm, first):
    values, weights = (
        [Decimal(first) + Decimal(step) / 100 for step in (0, 1, 3)],
        list(map(Decimal, ["0.1", "2", "3"])),
    )
    v, w = list(map(Fraction, values)), list(map(Fraction, weights))
    expected = {"var_v": float(statistics.variance(v)), "wmean_v": float(np.dot(v, w) / sum(w))}
    assert_row(whole(comm, ["var:v", "wmean:v:w"], v=values, w=weights), expected)


def test_times_and_the_ends_of_integers(comm):
    hours = [timedelta(hours=count) for count in (3, 1, 2)]
    found = whole(comm, ["std:v", "wmean:v:w", "fall:v"], v=hours, w=[0, 1, 1])
    assert list(found.values()) == [timedelta(hours=count) for count in (1, 1.5, -2)]
    assert whole(comm, ["rise:v"], v=np.array([5, 1, 3], "M8[D]")) == {"rise_v": timedelta(days=2)}
    assert whole(comm, ["fall:v"], v=np.array([2**64 - 1, 2**64 - 3], np.uint64)) == {"fall_v": -2}
    assert whole(comm, ["rise:v"], v=[-(2**63), -(2**63) + 1]) == {"rise_v": 1}


@pytest.mark.parametrize(
    ("find", "values", "message"),
    [
        ("drawdown:v", [3, 0, 2], "query 0, the range from 0 to 3: 'v' is 0, but .* see fall and rise"),
        ("runup:v", [3.0, 2, -1.5], "'v' is -1.5"),
        ("runup:v", [timedelta(1)], "holds times"),
        ("var:v", [timedelta(1)], "a std but no var"),
        ("std:v", np.array([5], "M8[D]"), "points in time"),
        ("rise:v", [-(2**63), 2**62], "the rise of 'v' overflows"),
        ("sum:v", ["a"], "'v' holds text, which has no sum; first, last, count and distinct take text"),
        ("wmean:v", [1], "wmean:COLUMN:WEIGHTS"),
    ],
)
def test_refusals(comm, find, values, message):
    with pytest.raises(InputError, match=message):
        whole(comm, [find], v=values)


@pytest.mark.parametrize("find", ALL)
def test_points_refuse_a_fill(comm, find):
    series = KeyedSeries(mine(comm, pa.table({"v": [1.0, 2, 3], "w": [1, 1, 2]})), comm=comm)
    with pytest.raises(InputError, match="fill= is the value between runs, but these rows are points"):
        series.aggregate([find], 0, 3, fill=1)


def test_what_a_trailing_stop_refuses(comm):
    series = KeyedSeries(mine(comm, pa.table({"low": [9, 5, 0, 1], "high": [9] * 4, "t": ["a"] * 4})), comm=comm)
    assert series.first_outside(0, None, None, drawdown=0.4, columns="low")["position"].to_pylist() == [1]
    for options, message in (
        ({"drawdown": 0.5, "columns": "low"}, "from 0 to the last row: 'low' is 0, but"),
        ({"runup": -0.1, "columns": "low"}, r"runup\[0\]: -0.1 is no share"),
        ({"drawdown": 0.5}, "takes one column"),
        ({"columns": "t"}, "'t' holds text"),
    ):
        with pytest.raises(InputError, match=message):
            series.first_outside(0, None, None, **options)


def test_rounds_do_not_grow_with_what_is_found(comm):
    table, spent = table_of("prices", 99, np.random.default_rng(0)), []
    table = mine(comm, table.append_column("u", table["t"]))
    for find in ["sum:v", "first:t", "distinct:v"], [*ALL, "first:t", "last:t", "last:u", "distinct:u", "p5:w"]:
        series = KeyedSeries(table, comm=comm)
        with measure() as cost:
            series.aggregate(find, [0], [99])
            series.first_outside([0], None, None, columns="v", drawdown=0.1, find=find)
        spent.append(cost.rounds)
    assert spent[1] <= spent[0]
