import numpy as np
import pyarrow as pa
import pytest
from hypothesis import strategies as st
from support import for_all, mine, rank_and_size, series_rows, share

from cgm_rmq import InputError, KeyedSeries

SIDES = {(True, False): "below", (False, True): "above", (True, True): "both"}


@for_all(st.sampled_from(["sorted", "shuffled"]), st.sampled_from([0, 1, 9, 400]), st.integers(0, 2**32))
def test_against_a_scan(comm, arrangement, n, seed):
    rng = np.random.default_rng(seed)
    strict, with_stops, open_ended, balance, omit = (rng.random(5) < 0.5).tolist()
    (keys, groups), highs = series_rows(n, arrangement, 2, seed), rng.geometric(0.2, n)
    lows = np.where(rng.random(n) < 0.1, np.nan, -rng.geometric(0.2, n))
    table = {"High": share(comm, highs, seed), "Low": share(comm, lows, seed)}
    options = {"groups": share(comm, groups, seed), "nan": "omit" if omit else "propagate", "comm": comm}
    series = KeyedSeries(table, share(comm, keys, seed), **options)

    rng, count = np.random.default_rng([seed, rank_and_size(comm)[0]]), 30
    starts, stops = np.sort(rng.integers(-2, n + 4, (2, count)), axis=0).astype(float)
    starts[rng.random(count) < 0.2 * open_ended] = stops[rng.random(count) < 0.2 * open_ended] = np.nan
    floors, ceilings = np.where(rng.random((2, count)) < 0.1, np.nan, rng.integers(0, 50, (2, count)) / 2)
    asked, options = rng.integers(0, 3, count), {"strict": strict, "open_ended": open_ended, "balance": balance}
    found = series.first_outside(starts, -floors, ceilings, asked, stops=stops if with_stops else None, **options)
    passes, in_order = np.greater if strict else np.greater_equal, keys.argsort(kind="stable")
    for i, row in enumerate(found.to_pylist()):
        is_held = (groups == asked[i]) & ~(keys < starts[i]) & ~((keys >= stops[i]) & with_stops)
        is_below, is_above = passes(-lows, floors[i]), passes(highs, ceilings[i])
        exits = in_order[(is_held & (is_below | is_above))[in_order]]
        expected = [(at, keys[at], SIDES[is_below[at], is_above[at]]) for at in exits[:1]] or [(None,) * 3]
        assert [(row["position"], row["key"], row["side"])] == expected


def test_which_columns_are_the_low_and_the_high(comm):
    def series(*names):
        return KeyedSeries({name: mine(comm, np.array([5, 1, 9]) + 10 * k) for k, name in enumerate(names)}, comm=comm)

    def sides(found):
        return found["side"].to_pylist()

    assert sides(series("p").first_outside([0, 2], 2, 8)) == ["below", "above"]
    assert sides(series("p").first_outside(0, None, 8)) == ["above"]
    assert sides(series("a", "b", "c").first_outside(0, 12, 8, columns=("b", "a"))) == ["below"]
    assert sides(series("a", "b", "c").first_outside(0, 12, 8, columns="b")) == ["above"]
    with pytest.warns(UserWarning, match="taking 'bid' as the low and 'ask' as the high"):
        assert sides(series("bid", "ask").first_outside(0, 6, 14)) == ["both"]
    for names, columns, message in [
        ("abc", None, "choose with columns="),
        (["high", "x"], None, "choose with columns="),
        ("ab", ["a"], "must be two names"),
        ("ab", ["a", "z"], "no column 'z'"),
    ]:
        with pytest.raises(InputError, match=message):
            series(*names).first_outside(0, 1, 2, columns=columns)


def test_the_key_keeps_its_zone(comm):
    keys = pa.array([0, 60], pa.timestamp("s", "Asia/Tokyo"))
    series = KeyedSeries(mine(comm, np.array([5, 1])), mine(comm, keys), comm=comm)
    assert series.first_outside("1970-01-01 09:00", [2, 0], 9)["key"].combine_chunks() == keys.take([1, None])
