"""Rows in the order of time stay where they were read, and give the answers of brute force and of one process."""

import json
import pickle
from functools import partial

import numpy as np
import pytest
import surface
from hypothesis import strategies as st
from support import Spy, assert_same, everyone, for_all, joined, mine, rank_and_size

from cgm_rmq import InputError, KeyedSeries, measure, rolling_min
from cgm_rmq.columns.domain import Domain
from cgm_rmq.series import segments
from cgm_rmq.windows import extremes

GROUPS = 6  # and a seventh that has no rows
EVERYTHING = [f"{kind}:v" for kind in ("min", "max", "first", "last", "sum", "mean", "count")] + ["count"]
orders = st.sampled_from(["oldest first", "newest first", "overlapping", "blocks out of order"])
seeds = st.integers(0, 2**32)


@pytest.fixture(autouse=True)
def few_rows_a_parcel(monkeypatch):
    monkeypatch.setattr(segments, "ROWS_A_PARCEL", 1)


def ticks(comm, order, seed, each=60, runs=False):
    """Keys that tie, also across ranks. One group has most rows, and two are absent from most segments."""
    rng, size = np.random.default_rng(seed), rank_and_size(comm)[1]
    n = each * size
    keys, groups = rng.integers(runs, 3, n).cumsum(), rng.choice(4, n, p=[0.7, 0.15, 0.1, 0.05])
    groups[rng.integers(0, n, 3)], groups[[1, -2]] = 4, 5
    ends = keys + rng.integers(1, 9, n) ** 3  # some stick out over whole segments
    for group in range(GROUPS):
        rows = np.flatnonzero(groups == group)
        ends[rows[:-1]] = np.minimum(ends[rows[:-1]], keys[rows[1:]])
    rows = {
        "oldest first": np.arange(n),
        "newest first": np.arange(n)[::-1],
        "overlapping": (np.arange(n) + rng.integers(0, each // 8, n)).argsort(),
        "blocks out of order": rng.permutation(np.arange(n).reshape(size, each)).ravel(),
    }[order]
    values = np.where(rng.random(n) < 0.03, np.nan, rng.integers(0, 30, n))
    return values, keys[rows], ends[rows] if runs else None, groups[rows]


def series_of(comm, values, keys, ends, groups, **options):
    own = [None if column is None else mine(comm, column) for column in (values, keys, ends, groups)]
    series = KeyedSeries({"v": own[0]}, own[1], ends=own[2], groups=own[3], comm=comm, **options)
    assert bool(series._series.order.segments) == (rank_and_size(comm)[1] > 1)
    return series


def questions(comm, keys, seed, count=60):
    """Bounds on keys and between them, of every length. Some are missing, and some seeds crowd them."""
    rng = np.random.default_rng([seed, rank_and_size(comm)[0]])
    starts = rng.integers(-4, 2 * keys.max() + 4, count) if seed % 4 else keys.max() + rng.integers(0, 20, count)
    stops = starts + np.exp(rng.uniform(0, np.log(2 * keys.max() if seed % 8 else 9), count)).astype(int) - 1
    starts, stops = (np.where(rng.random(count) < 0.1 * (seed % 8 > 0), np.nan, side / 2) for side in (starts, stops))
    return starts, stops, rng.integers(0, GROUPS + 1, count)


def rows_in(keys, ends, groups, start, stop, group, inclusive=False, prevailing=False):
    start, stop = -np.inf if np.isnan(start) else start, np.inf if np.isnan(stop) else stop
    rows = np.flatnonzero(groups == group)
    rows = rows[keys[rows].argsort(kind="stable")]
    is_held = keys[rows] >= start if ends is None else (ends[rows] > start) & (inclusive or start < stop)
    is_held &= keys[rows] <= stop if inclusive else keys[rows] < stop
    if prevailing and start not in keys[rows]:
        is_held[np.flatnonzero(keys[rows] < start)[-1:]] = True
    return rows[is_held]


def assert_same_tables(found, expected):
    assert found.schema == expected.schema
    for name in expected.column_names:
        assert repr(found[name].to_pylist()) == repr(expected[name].to_pylist()), name


@for_all(orders, st.sampled_from(["points", "prevailing", "runs"]), st.booleans(), st.booleans(), seeds)
def test_aggregates(comm, order, kind, inclusive, balance, seed):
    values, keys, ends, groups = rows = ticks(comm, order, seed, runs=kind == "runs")
    nan = "omit" if seed % 3 else "propagate"
    series, alone = series_of(comm, *rows, nan=nan), series_of(None, *rows, nan=nan)
    series = pickle.loads(pickle.dumps(series)) if seed % 5 == 0 else series
    ranges = questions(comm, keys, seed, 60 + 900 * (balance and seed % 4 == 0))
    rules = {"inclusive": inclusive, "prevailing": kind == "prevailing"}
    found = series.aggregate(EVERYTHING, *ranges, open_ended=True, balance=balance, **rules)
    assert_same_tables(found, alone.aggregate(EVERYTHING, *ranges, open_ended=True, **rules))
    for answer, *bounds in zip(found[:60].to_pylist(), *ranges, strict=False):
        held = rows_in(keys, ends, groups, *bounds, **rules)
        assert answer["count"] == len(held)
        held = held[~np.isnan(values[held])] if nan == "omit" else held
        assert answer["min_v_position"] == (held[values[held].argmin()] if len(held) else None)
        assert repr(answer["last_v"]) == repr(float(values[held[-1]]) if len(held) else None)
        assert kind == "runs" or repr(answer["sum_v"]) == repr(float(values[held].sum()))
    if kind == "runs":
        closed = np.nan_to_num(ranges[0], nan=-9), np.nan_to_num(ranges[1], nan=1e4), ranges[2]
        assert_same_tables(*(one.aggregate(EVERYTHING, *closed, fill=7, **rules) for one in (series, alone)))


@for_all(orders, st.booleans(), st.booleans(), st.booleans(), seeds)
def test_crossings(comm, order, runs, has_stops, balance, seed):
    values, keys, ends, groups = rows = ticks(comm, order, seed, runs=runs)
    starts, stops, asked = questions(comm, keys, seed, 60 + 900 * (balance and seed % 4 == 0))
    stops = stops if has_stops else np.full(len(starts), np.nan)
    lows, highs = np.random.default_rng(seed).integers([[-1], [26]], [[4], [31]], (2, len(starts)))
    options = {"stops": stops if has_stops else None, "open_ended": True, "balance": balance}
    found = series_of(comm, *rows).first_outside(starts, lows, highs, asked, **options)
    for answer, low, high, *bounds in zip(found.to_pylist(), lows, highs, starts, stops, asked, strict=True):
        held = rows_in(keys, ends, groups, *bounds)
        exits = [(row, keys[row], "below" if values[row] < low else "above") for row in held]
        exits = [exit for exit in exits if values[exit[0]] < low or values[exit[0]] > high]
        assert tuple(answer.values()) == (exits[0] if exits else (None, None, None))


@for_all(
    orders,
    st.sampled_from(["none", "rows", "integers", "floats", "times", "months"]),
    st.sampled_from([{}, {"center": True}, {"forward": True}]),
    st.sampled_from(["right", "left", "both", "neither"]),
    st.sampled_from([None, 2]),
    seeds,
    examples=60,
)
def test_rolling_windows(comm, monkeypatch, order, kind, where, closed, min_periods, seed):
    values, keys, _, groups = ticks(comm, order, seed, each=200)
    start, halos = np.datetime64("2024-01-28T05", "s"), []
    keys, window = {
        "none": (None, 2 + seed % 90),
        "rows": (keys, f"{2 + seed % 90}rows"),
        "integers": (keys, 1 + seed % 500),
        "floats": (keys / 10, 1.3),
        "times": (start + keys, "20s"),
        "months": (start + keys * 3600 * 7, "1mo"),
    }[kind]
    if kind == "months":
        where = {"forward": bool(where)}
    options = {"closed": closed, "min_periods": min_periods, "nan": "omit", "positions": True, **where}
    table = np.column_stack((values, -values)) if seed % 2 else values
    with monkeypatch.context() as patch:
        patch.setattr(segments, "REACH", 9)
        patch.setattr(extremes, "with_halo", lambda *given, real=extremes.with_halo: halos.append(1) or real(*given))
        own = {"keys": None if keys is None else mine(comm, keys), "groups": mine(comm, groups)}
        found = rolling_min(mine(comm, table), window, comm=comm, **own, **options)
    assert len(halos) == (rank_and_size(comm)[1] > 1)
    for part, expected in zip(found, rolling_min(table, window, keys=keys, groups=groups, **options), strict=True):
        assert_same(joined(comm, part), expected)


def test_runs_that_overlap_across_segments_are_refused(comm):
    values, keys, ends, groups = ticks(comm, "oldest first", 0, runs=True)
    ends[1] = keys[-2] + 1  # the only two of their group
    with pytest.raises(InputError, match=f"the runs at row 1 and at row {len(keys) - 2} overlap"):
        series_of(comm, values, keys, ends, groups)


@pytest.mark.mpi
@pytest.mark.parametrize("order", ["oldest first", "newest first", "overlapping"])
def test_few_bytes_travel(comm, order):
    each = 40_000
    values, keys, _, groups = ticks(comm, order, 1, each)
    starts, asked = mine(comm, keys)[::4], mine(comm, groups)[::4]
    with measure() as cost:
        series = series_of(comm, values, keys, None, groups)
        series.aggregate(EVERYTHING, starts, starts + 50, asked)
        series.first_outside(starts, 3, 27, asked)
        rolling_min(mine(comm, values), 50, keys=mine(comm, keys), groups=mine(comm, groups), comm=comm)
    share_that_strays = 0.1 * (order == "overlapping")
    assert max(everyone(comm, cost.bytes_sent)) < 8 * each * (0.2 + 10 * share_that_strays) + 4000 * comm.size


@pytest.mark.mpi
@pytest.mark.parametrize("cause", ["shuffled", "one key", "a group a row", "one block"])
def test_other_rows_are_sorted_into_even_shares(comm, cause, monkeypatch):
    monkeypatch.setattr(segments, "ROWS_A_PARCEL", 16)
    monkeypatch.setattr(segments, "UNEVEN", 1.5)
    values, keys, _, groups = ticks(comm, "oldest first", 2, each=4000)
    keys = {"shuffled": np.random.default_rng(0).permutation(keys), "one key": 0 * keys}.get(cause, keys)
    groups = np.arange(len(keys)) % 3999 if cause == "a group a row" else groups
    own = [
        column[: len(column) * (comm.rank == 0)] if cause == "one block" else mine(comm, column)
        for column in (values, keys, groups)
    ]
    series = KeyedSeries(own[0], own[1], groups=own[2], comm=comm)._series
    assert series.order.segments is None and series.partition.lengths.max() < 1.5 * 4000


CROWDS = {  # starts and stops, as shares of all time
    "one hour": lambda spread: (0.9 + spread / 1000, 0.901 + spread / 1000),
    "up to now": lambda spread: (spread * 0.99, 0.999 + 0 * spread),
    "long ranges of one group": lambda spread: (spread / 2, 0.5 + spread[::-1] / 2),
}


@pytest.mark.mpi
@pytest.mark.parametrize("crowd", CROWDS)
@pytest.mark.parametrize("call", ["aggregate", "min", "search"])
def test_the_worst_rank_has_at_most_three_times_the_even_load(comm, call, crowd):
    each, rng, spy = 8192, np.random.default_rng(comm.rank), Spy(comm)
    spy.rank = comm.rank
    keys, groups = comm.rank * each + np.arange(each), rng.integers(0, 40, each) * (rng.random(each) < 0.3)
    series, n = KeyedSeries({"v": -keys}, keys, groups=groups, comm=spy), each * comm.size
    assert bool(series._series.order.segments) == (comm.size > 1)

    def load(starts, stops, asked, balance):
        starts, stops, spy.bytes_from_others = (n * starts).astype(int), (n * stops).astype(int), 0
        with measure() as cost:
            if call == "search":  # the values descend, so it ends at its stop
                series.first_below(starts, 9 - stops, asked, balance=balance)
            elif call == "min":
                series.min(starts, stops, asked, empty="missing", balance=balance)
            else:
                series.aggregate(EVERYTHING, starts, stops, asked, balance=balance)
        return np.max(everyone(comm, (cost.bytes_sent, spy.bytes_from_others)), axis=0)

    even = load(*np.sort(rng.random((2, each)), axis=0), rng.integers(0, 40, each), balance=False)
    asked = 0 * groups if "one group" in crowd else rng.integers(0, 40, each)
    assert (load(*CROWDS[crowd](rng.random(each)), asked, balance=True) <= 3 * even).all()


def test_the_segments_of_many_ranks():
    ranks = 70
    samples = np.arange(ranks * segments.SAMPLE).reshape(ranks, -1)[::-1]
    lengths, keys = np.full(ranks, 10**6), np.arange(samples.size)
    chosen = segments.choose_segments(lengths, lengths // 1000, samples, Domain(keys.dtype), segments.Reach())
    assert chosen.ranks[chosen.numbers(keys)].tolist() == (ranks - 1 - keys // segments.SAMPLE).tolist()


@pytest.mark.parametrize("runs", [False, True])
def test_segments_take_no_more_rounds_than_were_released(comm, runs):
    rows = ticks(comm, "overlapping", 0, each=200, runs=runs)
    released, kind = (
        json.loads(surface.record_of("4f74eed").read_text())["rounds"],
        "runs in groups" if runs else "keys and groups",
    )
    own = {"keys": mine(comm, rows[1]), "groups": mine(comm, rows[3]), "positions": True, "comm": comm}
    calls = {
        f"KeyedSeries, {kind}": partial(series_of, comm, *rows),
        f"KeyedSeries.min, {kind}": partial(series_of(comm, *rows).min, 0, 300, 0),
        f"KeyedSeries.first_below, stops, {kind}": partial(series_of(comm, *rows).first_below, 0, 3, 0, stops=300),
        "aggregate, many, keys and groups, []": partial(series_of(comm, *rows).aggregate, EVERYTHING, 0, 300, 0),
        "rolling, keys and groups, center=False": partial(rolling_min, mine(comm, rows[0]), 9, **own),
    }
    for name, call in calls.items():
        with measure() as cost:
            call()
        assert cost.rounds <= released[name]["2"], name


@pytest.mark.mpi
def test_whole_histories_are_answered_from_summaries(comm):
    values, keys, _, groups = rows = ticks(comm, "oldest first", 3)
    series, asked = series_of(comm, *rows, nan="omit"), np.arange(50_000) % GROUPS
    with measure() as cost:
        found = series.min(-1, keys.max() + 1, asked)
    assert found.values[:GROUPS].tolist() == [np.nanmin(values[groups == group]) for group in range(GROUPS)]
    assert cost.bytes_sent < 2000 * comm.size
