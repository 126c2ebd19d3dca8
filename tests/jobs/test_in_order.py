"""Events in the order of time are swept by group, and slide. That must give what an index gives, and a scan."""

import math
import tracemalloc
from functools import partial

import numpy as np
import pyarrow as pa
import pytest
from support import everyone, share

import cgm_rmq
from cgm_rmq.local import sliding
from cgm_rmq.local.order import order_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")  # doubts about NaN and repeated rows

ROWS, EVENTS = 60_000, 30_000
FIND = "min:bid,max:bid,mean:bid,std:bid,first:bid,count"


def quotes(seed):
    """Uneven groups, with equal keys, equal values, both zeros, and a few NaN."""
    rng = np.random.default_rng(seed)
    bids = rng.integers(-1, 2, ROWS).cumsum() % 7 * rng.choice([-0.25, 0.25], ROWS)
    bids[rng.integers(0, ROWS, 5)] = np.nan
    return {"ts": rng.integers(0, 3, ROWS).cumsum(), "symbol": rng.zipf(2, ROWS) % 40, "bid": bids}


def collected(comm, call, *tables, **options):
    blocks = [{name: share(comm, column) for name, column in table.items()} for table in tables]
    job = call(*blocks, key="ts", by="symbol", find=FIND, comm=comm, threads=2, **options)
    return pa.concat_tables(everyone(comm, job.collect()))


def assert_same_bits(table, other):
    assert table.schema == other.schema
    for found, expected in zip(table, other, strict=True):
        assert found.is_null().equals(expected.is_null())
        assert found.fill_null(0).to_numpy().tobytes() == expected.fill_null(0).to_numpy().tobytes()


@pytest.mark.parametrize("nan", ["propagate", "omit"])
@pytest.mark.parametrize("positions", [True, False])
def test_events_in_order_and_shuffled(comm, nan, positions, monkeypatch):
    table, rng, slid = quotes(0), np.random.default_rng(1), []
    events = {"ts": np.sort(rng.integers(-99, ROWS + 99, EVENTS)), "symbol": rng.zipf(2, EVENTS) % 44}
    monkeypatch.setattr(sliding, "slide", lambda *given, slide=sliding.slide: slid.append(slide(*given)))
    options = {"at": "ts", "before": 300, "after": 20, "nan": nan, "positions": positions}
    found = collected(comm, cgm_rmq.query, table, events, **options)
    assert slid or comm

    order = rng.permutation(EVENTS)
    shuffled = collected(comm, cgm_rmq.query, table, {name: one[order] for name, one in events.items()}, **options)
    assert_same_bits(found.take(order), shuffled)
    for row in found.take(order[:200]).to_pylist():
        is_held = (table["symbol"] == row["symbol"]) & (abs(table["ts"] - row["at"] + 140.5) < 160)
        rows = np.flatnonzero(is_held & ~(np.isnan(table["bid"]) & (nan == "omit")))
        assert row["count"] == is_held.sum()
        if len(rows) and not np.isnan(bids := table["bid"][rows]).any():
            assert (row["min_bid"], row["max_bid"]) == (bids.min(), bids.max())
            assert row["mean_bid"] == math.fsum(bids) / len(bids)
            assert not positions or row["max_bid_position"] == rows[bids.argmax()]


@pytest.mark.parametrize("window", [500, "70rows"])
def test_rolling_in_interleaved_groups_equals_rolling_in_grouped_rows(comm, window):
    table = quotes(2)
    order = table["symbol"].argsort(kind="stable")
    grouped = {name: column[order] for name, column in table.items()}
    found, expected = (
        collected(comm, cgm_rmq.rolling, one, window=window, nan="omit", positions=False) for one in (table, grouped)
    )
    assert_same_bits(found.take(order), expected)


def test_sliding_takes_memory_for_its_ranges_and_not_for_all_rows():
    bits, starts = np.zeros(10**7, np.int8), np.arange(5000)
    slide = partial(sliding.slide_ranges, bits, order_of(bits.dtype), starts, starts + 19_000, True, 1)
    slide()  # compiles
    tracemalloc.start()
    positions, _ = slide()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert positions.tolist() == starts.tolist() and peak < len(bits)
