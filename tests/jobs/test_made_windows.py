"""Windows around events, bars, rolling aggregates, held values and trades, against a scan of each window."""

import math
from datetime import timedelta

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import strategies as st
from scanning import ALL, assert_row, first_exit, pieces_of_runs, scanned
from support import everyone, for_all, series_rows, share

import cgm_rmq
from cgm_rmq import InputError, measure

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

seeds, sizes = st.integers(0, 2**32), st.sampled_from([1, 9, 200])
arrangements = st.sampled_from(["sorted", "shuffled", "interleaved", "descending"])
CLOSED = {"left": (0, 0), "right": (1, 1), "both": (0, 1), "neither": (1, 0)}  # added to an integer start and stop
closings = st.sampled_from(list(CLOSED))
NAMES = np.array(["b", "a", "c10", "none"])


def run(comm, call, *tables, seed=None, **options):
    """All rows of a job's result. Each table is split among the ranks."""
    blocks = [pa.table(table).take(share(comm, np.arange(len(pa.table(table))), seed)) for table in tables]
    return pa.concat_tables(everyone(comm, call(*blocks, comm=comm, **options).collect())).to_pylist()


class Ticks:
    """A table, the options of a job on it, and each group's rows that count in the order of their keys."""

    def __init__(self, n, arrangement, seed):
        rng, (keys, groups) = np.random.default_rng(seed), series_rows(n, arrangement, 3, seed)
        self.omit, self.rng, self.split = rng.random() < 0.5, rng, seed if seed % 3 == 0 else None
        values = (100 * np.exp(rng.normal(0, 0.02, n).cumsum())).round(2)
        gaps = rng.random((2, n)) < rng.choice([0, 0.03, 0.4], (2, 1))
        gaps[:, 0] = False
        columns = {"v": pa.array(values, mask=gaps[0]), "w": pa.array(rng.integers(0, 4, n), mask=gaps[1])}
        self.table = pa.table({"k": keys, "g": NAMES[groups], "kind": rng.choice(["x", "y", "z"], n), **columns})
        self.options = {"key": "k", "by": "g", "sort": True, "nan": "omit" if self.omit else "propagate"}
        self.options |= {"batch_size": 7} if seed % 4 == 0 else {}
        self.rows = [row | {"position": at} for at, row in enumerate(self.table.to_pylist())]
        if rng.random() < 0.4:
            self.options["where"] = "kind != 'z'"
            self.rows = [row for row in self.rows if row["kind"] != "z"]
        in_order = sorted(self.rows, key=lambda row: row["k"])
        self.of = {name: [row for row in in_order if row["g"] == name] for name in NAMES}

    def events(self, count=12):
        return pa.table({"g": self.rng.choice(NAMES, count), "t": self.rng.integers(-3, len(self.table) + 5, count)})

    def expected(self, rows):
        found = scanned([(row["v"], row["w"], 1) for row in rows], self.omit) | {"count": len(rows)}
        lowest = (row for row in rows if row["v"] == found["min_v"] and (row["v"] or not self.omit))
        lowest = next(lowest, {"position": None, "k": None})
        found |= {"min_v_position": lowest["position"], "min_v_key": lowest["k"]}
        return found | {"last_kind": rows[-1]["kind"] if rows else None}

    def held(self, group):
        """The group's rows as runs."""
        rows = self.of[group]
        ends = [row["k"] for row in rows[1:]] + [10**9]
        return [(row["k"], end, row["v"], row["w"]) for row, end in zip(rows, ends, strict=False) if end > row["k"]]


FIND = [*ALL, "count", "last:kind"]


@for_all(sizes, arrangements, closings, seeds, examples=30)
def test_windows_around_events(comm, n, arrangement, closed, seed):
    ticks, spans = Ticks(n, arrangement, seed), ["0", "3", "50", *["2rows"] * (seed % 5 == 0)]
    several, other = ("before", "after")[:: 1 if seed % 2 else -1]
    events, windows = ticks.events(), {several: spans, other: seed // 2 % 3, "closed": closed}
    found = run(
        comm, cgm_rmq.query, ticks.table, events, seed=ticks.split, at="t", find=FIND, **windows, **ticks.options
    )
    for row, event in zip(found, events.to_pylist(), strict=True):
        assert (row["g"], row["at"]) == (event["g"], event["t"]) and "start" not in row
        for span in spans:
            by_rows, rows = dict.fromkeys([several, other], 0), ticks.of[event["g"]]
            by_keys = {several: int(span) if span.isdecimal() else 0, other: windows[other]}
            by_rows[several] = 0 if span.isdecimal() else 2
            bounds = np.add((event["t"] - by_keys["before"], event["t"] + by_keys["after"]), CLOSED[closed])
            start, stop = np.searchsorted([one["k"] for one in rows], bounds)
            assert_row(
                row, ticks.expected(rows[max(start - by_rows["before"], 0) : stop + by_rows["after"]]), f"_{span}"
            )


@for_all(sizes, arrangements, closings, st.sampled_from([None, 50, math.nan]), seeds, examples=25)
def test_held_values(comm, n, arrangement, closed, fill, seed):
    ticks = Ticks(n, arrangement, seed)
    events, options = ticks.events(), {"at": "t", "before": 9, "after": 2, "closed": closed, "hold": True, "fill": fill}
    found = run(comm, cgm_rmq.query, ticks.table, events, seed=ticks.split, find=ALL, **options, **ticks.options)
    for row, event in zip(found, events.to_pylist(), strict=True):
        bounds = np.add((event["t"] - 9, event["t"] + 2), CLOSED[closed]).tolist()
        assert_row(row, scanned(pieces_of_runs(ticks.held(event["g"]), *bounds, fill), ticks.omit, are_runs=True))


@for_all(sizes, arrangements, closings, st.sampled_from([2, 5, 60]), st.booleans(), seeds, examples=30)
def test_bars(comm, n, arrangement, closed, span, holds, seed):
    ticks, expected = Ticks(n, arrangement, seed), []
    options = {"every": span, "closed": closed, "hold": holds, "find": ALL if holds else FIND}
    found = run(comm, cgm_rmq.query, ticks.table, seed=ticks.split, **options, **ticks.options)
    for group, start in ((group, start) for group in sorted(NAMES) for start in range(-span, 2 * n + 9, span)):
        rows, (low, high) = ticks.of[group], np.add((start, start + span), CLOSED[closed]).tolist()
        if holds and rows and low <= rows[-1]["k"] and (pieces := pieces_of_runs(ticks.held(group), low, high)):
            expected.append(((group, start, start + span), scanned(pieces, ticks.omit, are_runs=True)))
        elif not holds and (held := [row for row in rows if low <= row["k"] < high]):
            expected.append(((group, start, start + span), ticks.expected(held)))
    assert [(row["g"], row["start"], row["stop"]) for row in found] == [bar for bar, _ in expected]
    for row, (_, right) in zip(found, expected, strict=True):
        assert_row(row, right)


@for_all(sizes, arrangements, st.sampled_from(["3", "40", "4rows", "no key", "hold"]), seeds, examples=30)
def test_rolling(comm, n, arrangement, kind, seed):
    ticks = Ticks(n, arrangement, seed)
    window, options = {"no key": 4, "hold": 5}.get(kind, kind), ticks.options | {"hold": kind == "hold"}
    options |= {"key": None} if kind == "no key" else {}
    options |= {"min_periods": 2} if seed % 5 == 0 and kind != "hold" else {}
    find = ALL if kind == "hold" else FIND
    found = run(comm, cgm_rmq.rolling, ticks.table, seed=ticks.split, window=window, find=find, keep="k", **options)
    for row, own in zip(found, ticks.rows, strict=True):
        rows = sorted(ticks.of[own["g"]], key=lambda row: row["position"]) if kind == "no key" else ticks.of[own["g"]]
        rows = rows[: rows.index(own) + 1]
        rows = [row for row in rows if row["k"] > own["k"] - int(kind)] if kind.isdecimal() else rows[-4:]
        expected = ticks.expected(rows)
        if kind == "hold":
            expected = scanned(pieces_of_runs(ticks.held(own["g"]), own["k"] - 4, own["k"] + 1), ticks.omit, True)
        for name in expected if "min_periods" in options else ():
            used = "vw" if name == "wmean_v" else "v" if "_v" in name else "k"
            expected[name] = expected[name] if all(sum(row[c] is not None for row in rows) > 1 for c in used) else None
        assert_row(row, expected | {"k": own["k"]})


@for_all(sizes, arrangements, st.sampled_from([40, "9rows"]), seeds, examples=25)
def test_a_trade_to_its_exit_or_its_deadline(comm, n, arrangement, after, seed):
    ticks = Ticks(n, arrangement, seed)
    events = ticks.events().append_column("paid", [ticks.rng.normal(100, 2, 12)])
    limits = {"below": "paid * 0.9", "above": 112.0, "drawdown": 0.06, "runup": "0.1 if paid > 100 else None"}
    options = {"at": "t", "after": after, "column": "v", "find": FIND, "fetch": "w", **limits, **ticks.options}
    found = run(comm, cgm_rmq.crossing, ticks.table, events, seed=ticks.split, **options)
    for row, event in zip(found, events.to_pylist(), strict=True):
        rows = [row for row in ticks.of[event["g"]] if row["k"] >= event["t"]]
        rows = rows[:9] if after == "9rows" else [row for row in rows if row["k"] < event["t"] + after]
        runup = 0.1 if event["paid"] > 100 else None
        at, side = first_exit([row["v"] for row in rows], event["paid"] * 0.9, 112, 0.06, runup)
        exit_row = {} if at is None else rows[at]
        expected = {"side": side, "position": exit_row.get("position"), "w": exit_row.get("w"), "runup": runup}
        assert_row(row, ticks.expected(rows[: None if at is None else at + 1]) | expected)


@for_all(st.sampled_from([1, 9, 60]), st.sampled_from([1, 100]), st.booleans(), seeds, examples=15)
def test_a_trade_among_filled_gaps(comm, n, fill, inclusive, seed):
    rng = np.random.default_rng(seed)
    lengths, values = rng.integers(1, 5, n), rng.integers(2, 99, n)
    ends = (lengths + 2 * (rng.random(n) < 0.2)).cumsum()
    table = {"k": ends - lengths, "end": ends, "v": values, "w": values}
    runs = list(zip(*(column.tolist() for column in table.values()), strict=True))
    starts, stops = np.sort(rng.integers(-5, 4 * n + 5, (2, 12)), axis=0)
    options = {"key": "k", "key_end": "end", "column": "v", "below": 9.0, "fill": fill, "inclusive": inclusive}
    found = run(comm, cgm_rmq.crossing, table, {"start": starts, "stop": stops}, find=ALL, **options)
    for row in found:
        pieces = pieces_of_runs(runs, row["start"], row["stop"] + inclusive, fill)
        at, side = first_exit([value for value, *_ in pieces], below=9)
        assert_row(row, scanned(pieces[: None if at is None else at + 1], False, are_runs=True) | {"side": side})


@for_all(st.sampled_from([9, 200]), closings, st.booleans(), seeds, examples=20)
def test_positions_stay_those_of_the_source(comm, n, closed, grouped, seed):
    ticks = Ticks(n, "shuffled", seed)
    options = ticks.options | {"key": None, "by": "g" if grouped else None, "closed": closed, "find": FIND}
    events, whole = ticks.events(), ticks.table.to_pylist()
    bounds = {"g": events["g"], "start": (starts := ticks.rng.integers(0, n - 5, 12)), "stop": starts + seed % 5}
    around = run(comm, cgm_rmq.query, ticks.table, events, at="t", before=2, after="4rows", **options)
    stated = run(comm, cgm_rmq.query, ticks.table, bounds, empty="missing", **options | {"find": ["count", "sum:v"]})
    for number, row in enumerate(around + stated):
        group = events["g"][number % 12].as_py()
        sources = [at for at, one in enumerate(whole) if one["g"] == group or not grouped]
        rows = [one for one in ticks.rows if one["position"] in sources]
        bounds = (row["at"] - 2, row["at"]) if "at" in row else (row["start"], row["stop"])
        start, stop = np.searchsorted([sources.index(one["position"]) for one in rows], np.add(bounds, CLOSED[closed]))
        assert_row(row, ticks.expected(rows[start : stop + 4 * ("at" in row)]))


def test_rounds_do_not_grow_with_windows_or_aggregates(comm):
    ticks, spent = Ticks(200, "interleaved", 1), []
    events = ticks.events()
    for before, find in (
        ([999], ["max:v", "sum:v", "last:kind", "distinct:v"]),
        ([3, 9, 27, 999], [*FIND, "first:kind"]),
    ):
        with measure() as cost:
            options = {"at": "t", "before": before, "find": find, "fetch": "w", "key": "k", "by": "g", "nan": "omit"}
            run(comm, cgm_rmq.query, ticks.table, events, **options | {"find": [*find, "count:w"]})
        spent.append(cost.rounds)
    assert spent[1] == spent[0]


HOURS = {"t": np.array([0, 1, 3, 3], "M8[h]").astype("M8[s]"), "v": [2, 8, 1, 5]}


def test_sums_in_a_unit_of_time_and_a_run_without_end(comm):
    stops = pa.array([np.datetime64(5 * 3600, "s"), None], pa.timestamp("s"))
    ranges = {"start": np.array([1800, 0], "M8[s]"), "stop": stops}
    options = {"key": "t", "hold": True, "open_ended": True, "find": "sum:v,mean:v,var:v,max:v,count"}
    for unit, total in (None, 97_200), ("h", 27), ("d", 27 / 24):
        ended, endless = run(comm, cgm_rmq.query, HOURS, ranges, time_unit=unit, positions=False, **options)
        assert (ended["sum_v"], ended["mean_v"], ended["count"]) == (total, 6, 3)
        assert list(endless.values())[2:] == [None, None, None, 8, 3]
    days = {"t": np.array([0, 2], "M8[D]"), "v": [1, 3]}
    bars = run(comm, cgm_rmq.query, days, key="t", hold=True, every="1w", find="sum:v", time_unit="h")
    assert [row["sum_v"] for row in bars] == [24 * (2 + 3 * 2)]


def test_spans_as_python_values_and_beyond_all_keys(comm):
    events, spans = {"t": HOURS["t"][2:3].astype("M8[ns]")}, [timedelta(hours=2), np.timedelta64(1, "ms"), "9999y"]
    (row,) = run(comm, cgm_rmq.query, HOURS, events, key="t", at="t", before=spans, column="v", positions=False)
    assert list(row.items())[1:] == [("value_2h", 8), ("value_1ms", None), ("value_9999y", 2)]
    limits = {"k": [-(2**63), 0, 2**63 - 1], "v": [1, 2, 4]}
    options = {"key": "k", "at": "k", "before": 2**63, "after": 10**30, "inclusive": True, "find": "sum:v"}
    assert [row["sum_v"] for row in run(comm, cgm_rmq.query, limits, limits, **options)] == [7, 7, 6]


def test_bars_of_fractions_and_of_positions(comm):
    table = {"k": [-0.1, 0.3, 0.35, 0.7], "v": [1, 2, 3, 4]}
    found = run(comm, cgm_rmq.query, table, key="k", every="0.1", find="sum:v")
    assert [tuple(row.values()) for row in found] == [(-0.1, 0, 1), (0.3, 0.4, 5), (0.7, 0.8, 4)]
    found = run(comm, cgm_rmq.query, table | {"k": np.float32(table["k"])}, key="k", every="0.1", find="sum:v")
    assert [row["start"] for row in found] == np.float32([-0.1, 0.3, 0.7]).tolist()
    found = run(comm, cgm_rmq.query, table, every=3, column="v", max=True, one_based=True)
    assert [tuple(row.values()) for row in found] == [(1, 4, 3, 3), (4, 7, 4, 4)]


def test_a_window_may_begin_before_unsigned_keys(comm):
    table = {"k": np.uint64([0, 1, 5]), "v": [1, 2, 4]}
    found = run(comm, cgm_rmq.query, table, table, key="k", at="k", before=3, closed="right", find="sum:v")
    assert [row["sum_v"] for row in found] == [1, 3, 4]


def test_the_last_bar_of_a_day_stops_at_midnight(desk):
    desk.lay({"v.csv": "t,v\n23:58,1\n", "empty.csv": "t,v\n", "q.csv": "start,stop\n09:00,10:00\n"})
    assert desk.run("query v.csv --key t --every 5m --find sum:v") == ["start,stop,sum_v", "23:55:00,00:00:00,1"]
    bars = cgm_rmq.query("v.csv", key="t", every="5m", find="count", comm=desk.comm).collect()
    assert pa.concat_tables(everyone(desk.comm, bars))["stop"].cast(pa.time64("ns")).cast(pa.int64()).to_pylist() == [0]
    assert desk.column("query empty.csv q.csv --key t --hold --closed right --find count", "count") == ["0"]


def test_no_rows_count(comm):
    options = {"key": "t", "where": "v > 99", "find": "count,sum:v,drawdown:v,std:v"}
    assert run(comm, cgm_rmq.query, HOURS, every="1h", **options) == []
    assert run(comm, cgm_rmq.rolling, HOURS, window="1h", **options) == []
    for hold in False, True:
        found = run(comm, cgm_rmq.query, HOURS, HOURS, at="t", before="1h", hold=hold, **options)
        assert [list(row.values())[1:] for row in found] == [[0, 0, None, None]] * 4


@pytest.mark.parametrize(
    ("call", "options", "message"),
    [
        ("query", {"before": "1h"}, "before= needs at="),
        ("query", {"at": "t", "before": "1h", "start": "t"}, "takes no start="),
        ("query", {"at": "t", "before": "1h,2h", "after": "1h,2h"}, "only one of them may"),
        ("query", {"at": "t", "before": "1 fortnight"}, "a span is .* not '1 fortnight'"),
        ("query", {"at": "t", "before": 5}, r"row 0 .* datetime64\[s\], so before= must be a time such as 7d"),
        ("query", {"at": "t", "before": "1h", "key": None}, "a span of time needs key="),
        ("query", {"at": "t", "before": "2rows", "hold": True}, "among runs"),
        ("query", {"at": "t", "closed": "left", "inclusive": True}, "leaves the stop out"),
        ("query", {"at": "t", "before": "1s", "empty": "raise"}, "row 0 .* is empty"),
        ("query", {"at": "t", "before": "1h", "find": "sum:v", "time_unit": "h"}, "runs of time"),
        ("query", {"at": "t", "strict": True}, "each window is empty"),
        ("query", {"every": "1h"}, "takes no table of queries"),
        ("bars", {"every": 5}, "every= must be a time"),
        ("bars", {"every": "1mo2d"}, "whole months"),
        ("bars", {"every": "1h", "keep": "v"}, "takes no keep="),
        ("bars", {"every": "1h", "hold": True, "key_end": "t"}, "both say where a run ends"),
        ("crossing", {"at": "t", "after": "1h,2h", "below": "v"}, "one span each"),
        ("crossing", {"start": "t", "below": 100}, "no column '100' .* write the value as 100.0"),
        ("crossing", {"start": "t", "drawdown": -0.1}, "-0.1 is no share from 0 up"),
        ("crossing", {"start": "t", "drawdown": 5.0, "strict": True}, "takes 0.05 for 5%"),
        ("crossing", {"start": "t", "runup": 0.1, "hold": True, "fill": 1}, "takes no fill="),
        ("crossing", {"start": "t", "runup": 9.0, "let": {"u": "v - 1"}, "column": "u"}, "'u' is 0, but"),
        ("rolling", {"window": "2rows", "hold": True}, "not of rows"),
        ("rolling", {"window": "9h", "let": {"u": "v - 1"}, "find": "runup:u"}, "row 2 .* its window: 'u' is 0"),
    ],
)
def test_refusals(comm, call, options, message):
    tables = [HOURS] * (1 if call in ("bars", "rolling") else 2)
    with pytest.raises(InputError, match=message):
        run(comm, getattr(cgm_rmq, call.replace("bars", "query")), *tables, **{"key": "t"} | options)
