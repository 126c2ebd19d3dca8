"""Jobs on ticks in the order of time: they send little, and give the table and the doubts of one process."""

import json
import warnings
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from support import everyone, parquet, rank_and_size, tab_separated

import cgm_rmq
from cgm_rmq.files import counting, repartition
from cgm_rmq.machine import balancing

pytestmark = pytest.mark.mpi

EACH, START = 20_000, np.datetime64("2024-01-02", "ms")
NAMES = np.array([f"S{number}" for number in range(20)])
KEYED = {"key": "time", "by": "symbol"}
JOBS = {
    "extremes": (cgm_rmq.query, {"find": "min:price,max:price", "fetch": "venue", "empty": "missing"}),
    "prevailing": (cgm_rmq.query, {"find": "first:price,sum:price,count", "prevailing": True}),
    "replicated": (cgm_rmq.query, {"column": "price", "protocol": "replicated", "empty": "missing"}),
    "crossing": (cgm_rmq.crossing, {"column": "price", "below": "low", "above": "high", "fetch": "venue"}),
    "events": (cgm_rmq.query, {"at": "start", "before": "1s,2s", "find": "drawdown:price,std:price,last:venue"}),
    "held": (cgm_rmq.query, {"hold": True, "where": "venue != 'S0'", "let": "r=price-lag(price)", "find": "mean:r"}),
    "trade": (cgm_rmq.crossing, {"column": "price", "below": "low", "runup": 4e-4, "find": "fall:price,count"}),
    "rolling aggregates": (cgm_rmq.rolling, {"window": "1s", "find": "mean:price,max:price,first:venue"}),
    "rolling by time": (cgm_rmq.rolling, {"column": "price", "window": "1s", "fetch": "venue"}),
    "rolling by rows": (cgm_rmq.rolling, {"column": "price", "window": "9rows", "center": True}),
}


@pytest.fixture(autouse=True)
def limits_for_few_rows(monkeypatch):
    monkeypatch.setattr(repartition, "FEW_ROWS", 1)
    monkeypatch.setattr(counting, "READ_AHEAD", 1)
    monkeypatch.setattr(counting, "READ_TWICE", 1)


def lay_ticks(desk, order, trades_span=1.0):
    """Ticks in three files, with ties, and a trade for every tenth of the first so many."""
    rng, n = np.random.default_rng(0), EACH * desk.comm.size
    times, symbols = START + rng.integers(0, 9, n).cumsum(), NAMES[rng.zipf(1.5, n) % len(NAMES)]
    prices = (100 + rng.normal(0, 0.01, n).cumsum()).round(2)
    step, rows = -1 if order == "newest first" else 1, np.arange(n)
    rows = (rows + 150 * (symbols == "S1") * (order == "overlapping")).argsort(kind="stable")[::step]
    ticks = {"time": times, "symbol": symbols, "price": prices, "venue": NAMES[rng.integers(0, 3, n)]}
    for number, part in enumerate(np.array_split(rows, 3)):
        desk.lay({f"ticks/{number}.parquet": parquet(500, **{name: cells[part] for name, cells in ticks.items()})})
    at = np.arange(0, int(n * trades_span), 10)[::step]
    bounds = {"start": times[at] + 1, "stop": times[at] + rng.integers(1, 999, len(at))}
    limits = {"low": prices[at] - 0.05, "high": prices[at] + 0.05}
    desk.write("trades.parquet", parquet(900, symbol=symbols[at], **bounds, **limits))


def outcome(name, comm, **more):
    """The whole result, and the doubts."""
    call, options = JOBS[name]
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        inputs = ["ticks"] + ["trades.parquet"] * (call is not cgm_rmq.rolling)
        table = call(*inputs, comm=comm, **KEYED, **options, **more).collect()
    kinds = {"depends on the order of equal keys" in str(one.message) for one in heard}
    return repr(pa.concat_tables(everyone(comm, table)).to_pydict()), everyone(comm, kinds)[0]


@pytest.mark.parametrize("order", ["oldest first", "newest first", "overlapping"])
def test_the_result_is_that_of_one_process(desk, order):
    lay_ticks(desk, order)
    for name in JOBS:
        alone = desk.once(lambda name=name: outcome(name, None))
        with cgm_rmq.measure() as cost:
            assert outcome(name, desk.comm) == alone, name
        sorting_would_send = 20 * EACH / 2
        assert name == "replicated" or max(everyone(desk.comm, cost.bytes_sent)) < sorting_would_send, name


@pytest.mark.parametrize("order", ["oldest first", "newest first"])
def test_queries_are_cut_where_the_segments_are(desk, order, monkeypatch):
    monkeypatch.setattr("cgm_rmq.jobs.pushdown.PRESCAN_BYTES", 0)
    monkeypatch.setattr("cgm_rmq.jobs.pushdown.PRESCAN_RATIO", 10**9)
    lay_ticks(desk, order, trades_span=0.9)  # so even shares of them would miss their segments
    job = cgm_rmq.query("ticks", "trades.parquet", comm=desk.comm, find="count", **KEYED)
    job.write("out.parquet", stats="stats.json")
    sent = desk.once(lambda: json.loads(Path("stats.json").read_text()))["phases"]["keys"]["max_rank_bytes"]
    a_query, trades_a_rank = 43, EACH // 10
    assert sent < 0.04 * trades_a_rank * a_query + 600 * desk.comm.size


@pytest.mark.parametrize("order", ["oldest first", "newest first"])
def test_a_crowd_of_long_trades(desk, order, monkeypatch):
    monkeypatch.setattr(balancing, "FEWEST_IN_A_CROWD", 1)
    lay_ticks(desk, order)
    rng, count = np.random.default_rng(1), 30_000
    events = {"symbol": NAMES[rng.integers(0, 4, count)], "start": START + rng.integers(0, 4000, count)}
    desk.write("trades.parquet", parquet(**events, share=rng.uniform(0, 0.03, count)))
    options = {"column": "price", "drawdown": "share", "find": "rise:price,wmean:price:price,count"}
    monkeypatch.setitem(JOBS, "crowd", (cgm_rmq.crossing, options | {"at": "start", "after": "200s"}))
    assert outcome("crowd", desk.comm) == desk.once(lambda: outcome("crowd", None))
    job = cgm_rmq.crossing("ticks", "trades.parquet", comm=desk.comm, accept="tie-order", **KEYED, **options)
    job.write("out.parquet", stats="stats.json")
    assert desk.once(lambda: json.loads(Path("stats.json").read_text()))["balanced"]


def test_keys_that_turn_between_segments_are_refused(desk):
    n = 100 * rank_and_size(desk.comm)[1]
    keys, groups = np.arange(n)[::-1], np.arange(n) % 2
    groups[[3, 4, n - 5]], keys[[3, 4]] = 2, keys[[4, 3]]  # this group ascends, and then descends far later
    desk.write("v.parquet", parquet(k=keys, g=groups, v=keys))
    desk.refused("rolling v.parquet --key k --by g --column v --window 2", f"row {n - 5} .*: the key is smaller")


def test_a_window_over_runs_holds_one_that_began_segments_ago(desk):
    n = 100 * desk.comm.size
    rows = [("chr1", 10 * row, 10 * row + 10, row % 7 + 1) for row in range(n)]
    rows[1], rows[-1] = ("chr2", 10, 10 * n - 15, 0), ("chr2", 10 * n - 10, 10 * n, 9)
    desk.write("t.bedgraph", tab_separated(rows))
    line = "rolling t.bedgraph --key start --window {}"
    assert [desk.column(line.format(bases), "position")[-1] for bases in (3, 20)] == [str(n - 1), "1"]
