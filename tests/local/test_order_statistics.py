"""Each way to select and to count in one block, against a sort of each range."""

import tracemalloc

import numpy as np
import pytest
from support import DTYPES, awkward_values

from cgm_rmq.local import dense_ranks, order_statistics
from cgm_rmq.local.order import BY_VALUE, bits_of, order_of, values_with_keys, wide_keys_of
from cgm_rmq.local.order_statistics import OrderStatistics
from cgm_rmq.local.sorting import sorted_with_order

COSTS = {
    "scan": {"SLIDING_A_ROW": 10**9, "BUILDING_A_ROW": 10**18},
    "slide": {"SLIDING_A_ROW": -(10**9), "FEWEST_IN_A_STRETCH": 300, "RANGES_A_STRETCH": 0},
    "matrix": {"ASKING_THE_MATRIX": -1, "BUILDING_A_ROW": 0},
}


@pytest.fixture(params=list(COSTS))
def way(request, monkeypatch):
    for name, cost in COSTS[request.param].items():
        monkeypatch.setattr(order_statistics, name, cost)
    return request.param


def ranges(n, rng, sliding, count=150):
    """Some are empty, and those lie anywhere."""
    starts = rng.integers(0, n + 1, count)
    stops = np.minimum(starts + rng.integers(0, rng.choice([4, 70, n + 1]), count), n)
    starts, stops = (np.sort(starts), np.sort(stops)) if sliding else (starts, stops)
    starts[::9] = stops[::9] = rng.integers(-(10**9), 10**9, len(starts[::9]))
    return starts, stops


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("different", [1, 4, 17, 10**12])
@pytest.mark.parametrize("n", [1, 63, 64, 128, 700, 20_000])
def test_against_a_sort(way, n, different, weighted, monkeypatch):
    rng = np.random.default_rng([n, different])
    if n == 700:
        monkeypatch.setattr(dense_ranks, "LONGEST_NARROW", 0)
    keys, weights = rng.integers(-different, 0, n), rng.integers(1, rng.choice([3, 2**40]), n) if weighted else None
    statistics, (starts, stops) = OrderStatistics(keys, BY_VALUE, weights), ranges(n, rng, way == "slide")
    weights = weights if weighted else np.ones(n, np.int64)
    totals = np.array([weights[start:stop].sum() for start, stop in zip(starts, stops, strict=True)])
    ranks = np.array([totals * 0, totals - 1, totals // 2, rng.integers(-1, totals + 9)])
    found, limits = statistics.select(starts, stops, ranks), rng.choice(keys, len(starts)) + rng.integers(0, 2)
    distinct, below = statistics.count_distinct(starts, stops), statistics.count_below(starts, stops, limits)
    for i, (start, stop) in enumerate(zip(starts, stops, strict=True)):
        own = keys[start:stop]
        assert (distinct[i], below[i]) == (len(set(own.tolist())), (own < limits[i]).sum())
        order, asked = own.argsort(), ranks[:, i] + [[0], [1]]
        exist = (ranks[:, i] >= 0) & (asked < totals[i])
        expected = own[order][weights[start:stop][order].cumsum().searchsorted(asked[exist], "right")]
        np.testing.assert_array_equal(found[..., i][exist], expected)


def test_a_median_that_leaps_between_two_clusters(way):
    keys = np.arange(30_000) % 2 * 10**6 + np.random.default_rng(0).permutation(30_000)
    starts = np.arange(len(keys) - 2)
    found = OrderStatistics(keys, BY_VALUE, threads=2).select(starts, starts + 3, np.ones((1, len(starts)), int))
    np.testing.assert_array_equal(found[:, 0].T, np.sort(np.lib.stride_tricks.sliding_window_view(keys, 3))[:, 1:])


@pytest.mark.parametrize("dtype", DTYPES)
def test_keys_give_back_their_values(dtype):
    values = awkward_values(dtype, 99, 0, missing=False)
    order = order_of(values.dtype)
    np.testing.assert_array_equal(values_with_keys(wide_keys_of(values, order), order, values.dtype), values)
    found = OrderStatistics(bits_of(values), order).select(np.array([0]), np.array([99]), np.arange(99)[:, None])
    np.testing.assert_array_equal(values_with_keys(found[0, :, 0], order, values.dtype), np.sort(values))


def test_the_matrix_is_built_only_when_it_pays_and_is_small():
    rng, n = np.random.default_rng(0), 100_000
    statistics, starts = OrderStatistics(rng.permutation(n), BY_VALUE), rng.integers(0, n // 2, 5000)

    def bytes_kept(starts, length):
        tracemalloc.start()
        statistics.select(starts, starts + length, np.full((1, len(starts)), length // 2))
        arrays = tracemalloc.take_snapshot().filter_traces([tracemalloc.DomainFilter(True, np.lib.tracemalloc_domain)])
        tracemalloc.stop()
        return sum(trace.size for trace in arrays.traces)

    assert max(bytes_kept(starts, 9), bytes_kept(starts[:2], n // 2), bytes_kept(np.arange(n - 999), 1000)) < n // 10
    assert n < bytes_kept(starts, 1000) <= 16 * n


@pytest.mark.parametrize("spread", [1, 2**20, 2**40, 2**62])
def test_keys_that_share_their_highest_bits_are_sorted_too(spread):
    keys = np.append(np.random.default_rng(0).integers(0, spread, 9000), [-(2**63), 2**63 - 1])
    in_order, order = sorted_with_order(keys)
    np.testing.assert_array_equal(order, keys.argsort(kind="stable"))
    np.testing.assert_array_equal(in_order, keys[order])
