"""median, pNN and distinct: against NumPy for points, and against exact fractions for runs; and what they cost."""

import math
from fractions import Fraction

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import strategies as st
from scanning import pieces_of_runs
from support import DTYPES, awkward_values, everyone, for_all, mine, rank_and_size, series_rows, share

import cgm_rmq
from cgm_rmq import InputError, KeyedSeries, measure
from cgm_rmq.machine.balancing import Balance
from cgm_rmq.series import selector

seeds = st.integers(0, 2**32)
PERCENTS = {"median": 50, "p0": 0, "p25": 25, "p33.3": 33.3, "p99.9": 99.9, "p100": 100}
FIND = [*(f"{name}:v" for name in PERCENTS), "distinct:v"]


def own_rng(comm, seed):
    return np.random.default_rng([seed, rank_and_size(comm)[0]])


def numpys(values, percent):
    """`np.percentile`. Where that would subtract an infinity or overflow, the limit of its interpolation."""
    if values.dtype.kind in "mM":
        return np.percentile(values, percent)
    lower, upper = (np.percentile(values.astype(object), percent, method=side) for side in ("lower", "higher"))
    if lower == upper:
        return float(lower)
    if math.isfinite(upper - lower) and (values.dtype.kind == "f" or upper - lower < 2**63):
        wide = values.astype({"f": "f8", "u": "u8"}.get(values.dtype.kind, "i8"))
        return np.percentile(wide, percent)
    fraction = (len(values) - 1) * (percent / 100) % 1
    return pytest.approx(lower * (1 - fraction) + upper * fraction, rel=1e-15, abs=2**11, nan_ok=True)


def assert_points(found, row, values, is_missing, omit):
    present = values[~is_missing]
    assert found["distinct_v"][row].as_py() == len(np.unique(present))
    for name, percent in PERCENTS.items():
        own = found[f"{name}_v"].to_numpy()[row]
        if len(present) and (omit or not is_missing.any()):
            assert own == numpys(present, percent), (name, values)
        else:
            assert np.isnan(own), (name, values)


def values_of(kind, n, seed):
    rng = np.random.default_rng(seed)
    if kind in DTYPES and kind[0] not in "mM":
        return awkward_values(kind, n, seed, missing=seed % 2)
    return {
        "noise": rng.normal(size=n),
        "ties": rng.integers(0, 9, n) / 10,
        "one value": np.full(n, 7.25),
        "rising": np.arange(n),
        "above 2^53": 2**53 + rng.integers(0, 9, n),
        "M8[s]": rng.integers(-99, 10**9, n).view("M8[s]"),
        "m8[ns]": rng.integers(-(2**61), 2**61, n).view("m8[ns]"),
    }[kind]


@pytest.mark.parametrize("kind", [*DTYPES, "noise", "ties", "one value", "rising", "above 2^53"])
@for_all(st.sampled_from([1, 2, 40, 600]), seeds, examples=5)
def test_every_kind_of_values(comm, kind, n, seed):
    values, omit, balance = values_of(kind, n, seed), seed % 3 == 0, seed % 5 == 0
    nulls = np.random.default_rng(seed).random(n) < (0.03 if seed % 4 == 1 else 0)
    column = pa.array(values, mask=nulls) if nulls.any() else values
    own = share(comm, np.arange(n), seed)
    series = KeyedSeries({"v": column.take(own)}, comm=comm, nan="omit" if omit else "propagate")
    starts, stops = np.sort(own_rng(comm, seed).integers(0, n + 1, (2, 7)), axis=0)
    found = series.aggregate(FIND, starts, stops, balance=balance)
    for row, rows in enumerate(map(slice, starts, stops)):
        assert_points(found, row, values[rows], nulls[rows] | (values[rows] != values[rows]), omit)


@for_all(st.sampled_from(["sorted", "shuffled", "interleaved", "descending"]), st.booleans(), seeds, examples=8)
def test_calls_in_turn_as_the_seams_grow(comm, arrangement, has_ties, seed):
    n, rng = 6000, own_rng(comm, seed)
    (keys, groups), values = series_rows(n, arrangement, 3, seed), values_of("ties" if has_ties else "noise", n, seed)
    own, table = share(comm, np.arange(n)), {"v": values, "w": -values}
    series = KeyedSeries(pa.table(table).take(own), keys[own], groups=groups[own], comm=comm)
    edges = np.concatenate(everyone(comm, np.append(keys[own][[0, -1]], np.quantile(keys, np.arange(7) / 7))))
    for longest, column in (2, "v"), (30, "w"), (30, "v"), (n, "v"), (99, "w"), (n, "w"), (9, "v"):
        starts, of_ranges = rng.choice(edges, 9) - rng.integers(0, longest, 9), rng.integers(0, 3, 9)
        stops = starts + rng.integers(0, 2 * longest, 9)
        found = series.aggregate([f"p25:{column}", f"distinct:{column}"], starts, stops, of_ranges).to_pylist()
        for row, start, stop, group in zip(found, starts, stops, of_ranges, strict=True):
            held = table[column][(groups == group) & (keys >= start) & (keys < stop)]
            assert list(row.values()) == [np.percentile(held, 25) if len(held) else None, len(set(held))]


def least_with_share(pieces, percent):
    total, reached = sum(length for _, _, length in pieces), 0
    for value, _, length in sorted(pieces):
        if (reached := reached + length) >= total * Fraction(str(percent)) / 100:
            return value
    return None


COORDINATES = {  # of whole numbers: as keys, as bounds, and a key or bound as an exact number
    "quarters": (lambda at: at / 4, lambda at: at / 4, Fraction),
    "tenths": (lambda at: at / 10 + 99, lambda at: at / 10 + 99, Fraction),
    "seconds": (lambda at: at.view("M8[s]"), lambda at: at.view("M8[s]"), lambda at: int(at.view("i8"))),
    "days": (lambda at: at.view("M8[D]"), lambda at: at.view("M8[D]"), lambda at: int(at.view("i8"))),
    "finer": (
        lambda at: at.view("M8[s]"),
        lambda at: (at * 999).view("M8[ms]"),
        lambda at: int(at.astype("M8[ms]").view("i8")),
    ),
}


@pytest.mark.parametrize("kind", COORDINATES)
@for_all(st.sampled_from([None, 3, 2.5, math.nan]), st.sampled_from([0, 1, 9, 300]), seeds, examples=12)
def test_runs_without_positions_go_by_their_share_of_the_length(comm, kind, fill, n, seed):
    (as_key, as_bound, exact), rng = COORDINATES[kind], np.random.default_rng(seed)
    lengths, values, nulls = rng.integers(1, 4, n), rng.integers(0, rng.choice([6, 999]), n), rng.random(n) < 0.1
    ends = (lengths + 2 * (rng.random(n) < rng.choice([0, 0.3]))).cumsum()
    keys, ends, column, own = (
        as_key(ends - lengths),
        as_key(ends),
        pa.array(values, mask=nulls),
        share(comm, np.arange(n)),
    )
    series = KeyedSeries({"v": column.take(own)}, keys[own], ends=ends[own], nan="omit", comm=comm)
    starts, stops = as_bound(np.sort(own_rng(comm, seed).integers(-9, rng.choice([3, 40]) * n + 9, (2, 9)), axis=0))
    runs = [(exact(key), exact(end), value, 0) for key, end, value in zip(keys, ends, column.to_pylist(), strict=True)]
    found = series.aggregate(FIND, starts, stops, fill=fill, balance=seed % 2 == 0).to_pylist()
    for row, start, stop in zip(found, starts, stops, strict=True):
        pieces = pieces_of_runs(runs, exact(start), exact(stop), fill)
        pieces = [piece for piece in pieces if piece[0] is not None and not math.isnan(piece[0])]
        expected = [least_with_share(pieces, percent) for percent in PERCENTS.values()]
        assert list(row.values()) == [*expected, len({value for value, *_ in pieces})]


def of_runs(comm, keys, ends, values, find, start, stop, **options):
    keys, ends, values = (mine(comm, np.array(array)) for array in (keys, ends, values))
    found = KeyedSeries({"v": values}, keys, ends=ends, comm=comm).aggregate(find, [start], [stop], **options)
    return list(found.to_pylist()[0].values())


def test_the_edges_of_runs(comm):
    extremes, steps = ["p0:v", "median:v", "p100:v"], ([0, 2, 4, 6], [2, 4, 6, 8], [5, 1, 9, 3])
    assert of_runs(comm, *steps, extremes, 3.5, 4.25) == [1, 5, 9]  # an integer that is cut counts
    assert of_runs(comm, *steps, extremes, -(2**61), 2**61, fill=4) == [1, 4, 9]
    assert of_runs(comm, *steps, extremes, 3, None, open_ended=True) == [1, 3, 9]
    assert of_runs(comm, *np.array(steps, np.uint64), extremes, 0, 8) == [1, 4, 9]
    high = np.array(steps[:2], np.uint64) + 2**63
    assert of_runs(comm, *high, steps[2], extremes, high[0, 1], high[0, 2], inclusive=True) == [1, 1, 9]
    seconds = np.array(steps[:2], "M8[s]")  # an included stop is a point, and so no gap
    assert of_runs(comm, *seconds, steps[2], extremes, *seconds[1, [0, -1]], inclusive=True, fill=0) == [1, 3, 9]
    days = np.array(steps[:2], "M8[D]")
    assert of_runs(comm, *days, steps[2], extremes, days[0, 1], days[0, 2], inclusive=True) == [1, 1, 9]
    assert of_runs(comm, *np.array(steps, float), extremes, -1e30, 1e30, fill=4) == [1, 4, 9]
    assert of_runs(comm, *np.array(steps, float), extremes, 3, 3, inclusive=True) == [None] * 3
    assert of_runs(comm, [0, 4], [4, 2**63 - 1], [1, 2], ["median:v"], 0, None, open_ended=True) == [None]
    assert of_runs(comm, [-(2**63), 4], [4, 2**63 - 1], [1, 2], ["median:v"], 3, 5) == [1.5]
    tenths = [0, 0.1, 0.2, 0.4, 1e6], [0.1, 0.2, 0.4, 0.8, 2e6]  # the ticks round them, and yet a tie stays one
    assert of_runs(comm, *tenths, [1, 2, 3, 9, 0], ["median:v"], 0, 0.8) == [3]
    assert of_runs(comm, *tenths, [9, 8, 7, 1, 0], ["median:v"], 0, 0.8) == [1]


def test_lengths_that_cannot_be_added_up_are_refused(comm):
    with pytest.raises(InputError, match="query 0, .* more steps than 63 bits"):
        of_runs(comm, [0], [1], [1], ["median:v"], -(2**63), 2**62, fill=0)
    with pytest.raises(InputError, match="more steps than 63 bits"):
        of_runs(comm, [0.0], [1.0], [1], ["median:v"], 0, math.inf, fill=0)
    with pytest.raises(InputError, match="too short beside the largest key"):
        of_runs(comm, [0, 1e-9, 2e-9, 1e12], [1e-9, 2e-9, 3e-9, 2e12], [1, 2, 3, 4], ["median:v"], 0, 1)


def test_times_keep_their_zone_and_unit(comm):
    table = pa.table({"v": pa.array([0, 10, 40, None], pa.timestamp("ms", "Asia/Tokyo"))})
    found = KeyedSeries(mine(comm, table), comm=comm, nan="omit").aggregate(["p75:v", "distinct:v"], 0, 4)
    assert found.schema.types == [table["v"].type, pa.int64()] and found["p75_v"][0].value == 25


@pytest.mark.parametrize(
    ("find", "message"),
    [
        ("p101:v", "'p101:v': a percentile must be from 0 to 100"),
        ("p100.01:v", "from 0 to 100"),
        ("p-5:v", "from 0 to 100"),
        ("p:v", "is not .* pNN:COLUMN"),
        ("p95", "is not .* pNN:COLUMN"),
        ("median:t", "'t' holds text, which has no median; first, last, count and distinct take text"),
        ("p95:t", "'t' holds text, which has no p95"),
    ],
)
def test_refusals(comm, desk, find, message):
    with pytest.raises(InputError, match=message):
        KeyedSeries(mine(comm, pa.table({"v": [1, 2], "t": ["a", "b"]})), comm=comm).aggregate([find], 0, 2)
    desk.lay({"v.csv": "v,t\n1,a\n2,b\n", "q.csv": "start,stop\n0,2\n"})
    desk.refused(f"query v.csv q.csv --find {find}", "line 2: 'a' is not a number" if ":t" in find else message)


def test_a_missing_value_may_be_refused(comm):
    table, ranges = pa.table({"v": [1.0, None, 2.0]}), pa.table({"start": [0], "stop": [3]})
    with pytest.raises(InputError, match="is (missing|NaN)"):
        cgm_rmq.query(mine(comm, table), mine(comm, ranges), find="median:v", nan="raise", comm=comm).collect()


ROWS = 40_000  # on each rank


def spent(comm, series, starts, stops, find=("median:value", "distinct:value")):
    """The rounds, and the most bytes that any rank sent."""
    with measure(max_rounds=5 + selector.rounds(Balance.NEVER)) as cost:
        series.aggregate(find, starts, stops)
    return cost.rounds, max(everyone(comm, cost.bytes_sent))


@pytest.mark.mpi
def test_only_ranges_that_cross_ranks_pay_and_only_for_the_rows_that_they_reach(comm):
    series, first, n = KeyedSeries(own_rng(comm, 0).random(ROWS), comm=comm), comm.rank * ROWS, comm.size * ROWS
    rounds, sent = spent(comm, series, [first], [first + ROWS])
    assert rounds <= 8 and sent < ROWS // 4
    assert spent(comm, series, [max(first - 50, 0)], [first + 50])[1] < 2 * ROWS
    assert spent(comm, series, [0], [n])[1] < 90 * ROWS
    assert spent(comm, series, np.arange(20), n - np.arange(20))[1] < ROWS // 2  # the index is kept


@pytest.mark.mpi
def test_medians_that_crowd_one_bucket_are_spread(comm):
    rng, n = own_rng(comm, 0), comm.size * 3000
    values, count = np.concatenate(everyone(comm, own := rng.random(3000))), 20_000
    series, starts, stops = KeyedSeries(own, comm=comm), rng.integers(0, 99, count), n - rng.integers(0, 99, count)
    found = series.aggregate(["p40:value"], starts, stops)["p40_value"].to_numpy()
    assert found[:30].tolist() == [np.percentile(values[a:b], 40) for a, b in zip(starts[:30], stops, strict=False)]
    assert (series._machine.copies > 0) == (comm.size > 1)


@pytest.mark.filterwarnings("ignore:.*read as text")
def test_labels_that_look_like_numbers_stay_apart(comm, desk):
    cells = {"zip": ["007", "7", "07", "7"], "id": [f"{10**20 + i}" for i in (1, 2, 3, 1)], "x": ["1", "1.0", "2", ""]}
    desk.lay({"v.csv": "\n".join(map(",".join, [cells, *zip(*cells.values(), strict=True)])), "q.csv": "a,b\n0,4\n"})
    assert desk.run("query v.csv q.csv --find distinct:zip,distinct:id,distinct:x")[1] == "0,4,3,3,2"

    def counted(column):
        tables = (mine(comm, pa.table(table)) for table in ({"v": column}, {"start": [0], "stop": [4]}))
        return sum(everyone(comm, cgm_rmq.query(*tables, find="distinct:v", comm=comm).collect()[2].to_pylist()), [])

    assert counted(["1", "1.0", "2", None]) == [3]
    with pytest.raises(InputError, match="column 'v' holds bytes that are not text"):
        counted([b"a", b"b", b"c", b"\xff"])
