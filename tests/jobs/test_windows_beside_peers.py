"""Bars, rolling aggregates and months around events against polars and pandas, across changes of the clocks."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from support import everyone, mine

import cgm_rmq

ZONES = "Europe/Berlin", "America/Sao_Paulo", "Asia/Kathmandu", None  # in São Paulo the clocks skipped midnights
FIND = "first:v,max:v,min:v,last:v,sum:n,count,mean:v,std:v,wmean:v:n"


def ticks(zone, n=900, days=420):
    rng = np.random.default_rng(n)
    minutes = np.sort(rng.choice(days * 48, n, replace=False)) * 30
    times = pa.array(np.datetime64("2017-09-20", "us") + minutes.astype("m8[m]"), pa.timestamp("us", zone))
    values = pa.array(rng.normal(50, 5, n), mask=rng.random(n) < 0.1)
    return pa.table({"t": times, "g": rng.choice([10, 9], n), "v": values, "n": rng.integers(1, 9, n)})


def ours(comm, call, *tables, **options):
    job = call(
        *(mine(comm, table) for table in tables), key="t", by="g", nan="omit", positions=False, comm=comm, **options
    )
    return pl.from_arrow(pa.concat_tables(everyone(comm, job.collect())))


def in_polars():
    v, n = pl.col("v").drop_nulls(), pl.col("n").filter(pl.col("v").is_not_null())
    found = {f"{name}_v": getattr(v, name)() for name in ("first", "max", "min", "last", "mean", "std")}
    return found | {"sum_n": pl.col("n").sum(), "count": pl.len(), "wmean_v": (v * n).sum() / n.sum()}


def assert_close(found, expected):
    for name in in_polars():
        np.testing.assert_allclose(found[name].to_numpy(), expected[name].to_numpy(), rtol=1e-9, err_msg=name)


@pytest.mark.parametrize("zone", ZONES)
@pytest.mark.parametrize("span", ["1d", "1w", "1mo", "1q", "1y"])
def test_bars_of_the_calendar(comm, zone, span):
    table = ticks(zone, n=4000)
    walls = pl.from_arrow(table).with_columns(pl.col("t").dt.replace_time_zone(None))
    expected = walls.group_by("g", start=pl.col("t").dt.truncate(span)).agg(**in_polars()).sort("g", "start")
    found = ours(comm, cgm_rmq.query, table, every=span, find=FIND)
    assert_close(found, expected)
    assert found["start"].dt.date().to_list() == expected["start"].dt.date().to_list()
    assert found["start"].dtype.time_zone == zone and (found["start"].dt.hour() <= 1).all()


@pytest.mark.parametrize("closed", ["left", "right"])
@pytest.mark.parametrize("span", ["90m", "24h"])
def test_fixed_bars_go_by_utc(comm, span, closed):
    table = ticks("Europe/Berlin", days=60)
    in_utc = pl.from_arrow(table).with_columns(pl.col("t").dt.convert_time_zone("UTC"))
    expected = in_utc.group_by_dynamic("t", every=span, closed=closed, group_by="g").agg(**in_polars()).sort("g", "t")
    found = ours(comm, cgm_rmq.query, table, every=span, closed=closed, find=FIND)
    assert_close(found, expected)
    assert found["start"].dt.epoch().to_list() == expected["t"].dt.epoch().to_list()


@pytest.mark.parametrize("zone", ZONES[::3])
@pytest.mark.parametrize(("span", "closed"), [("36h", "right"), ("36h", "left"), ("1mo", "both"), ("2mo", "neither")])
def test_rolling_by_time(comm, zone, span, closed):
    frame = pl.from_arrow(table := ticks(zone))
    expected = frame.rolling("t", period=span, closed=closed.replace("neither", "none"), group_by="g").agg(
        **in_polars()
    )
    assert_close(ours(comm, cgm_rmq.rolling, table, window=span, closed=closed, find=FIND), expected.sort("t"))


@pytest.mark.parametrize("options", [{}, {"center": True}, {"closed": "left"}, {"closed": "both"}])
def test_rolling_by_count(comm, options):
    table = ticks(None)
    windows = table.to_pandas().groupby("g").v.rolling(20, min_periods=18, **options)
    found = ours(comm, cgm_rmq.rolling, table, window="20rows", min_periods=18, find="sum:v,var:v,max:v", **options)
    for name in "sum", "var", "max":
        expected = getattr(windows, name)().droplevel(0).sort_index()
        np.testing.assert_allclose(found[f"{name}_v"].to_numpy(), expected, rtol=1e-9)


def test_a_month_before_an_event_is_one_of_the_keys_calendar(comm):
    frame = (table := ticks("Europe/Berlin", n=4000)).to_pandas()
    events = frame[frame.t.dt.hour.isin([0, 23])].head(150)
    in_utc = pa.table({"g": events.g, "t": events.t.dt.tz_convert("UTC")})
    found = ours(comm, cgm_rmq.query, table, in_utc, at="t", before="1mo", find="count")
    assert found["count"].to_list() == [
        ((frame.g == g) & frame.t.between(t - pd.DateOffset(months=1), t, "left")).sum()
        for g, t in zip(events.g, events.t, strict=True)
    ]
