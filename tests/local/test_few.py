"""Few items take plain loops, and get the same answers."""

import numpy as np
import pytest
from support import assert_same, brute_force, random_ranges, shapes

from cgm_rmq import RangeMin, searchsorted
from cgm_rmq.local import few


@pytest.fixture(autouse=True)
def plain_loops(monkeypatch):
    monkeypatch.setattr(few, "MOST", 4096)


def test_ranges_are_scanned_until_an_index_pays():
    for values in shapes(3000).values():
        index, has_tiers = RangeMin(values), []
        for seed in range(40):
            starts, stops = random_ranges(len(values), 50, seed)
            assert_same(index.query(starts, stops).positions, brute_force(values, starts, stops))
            has_tiers.append(index._index.own.engine._tiers is not None)
        assert not has_tiers[0] and has_tiers[-1]


@pytest.mark.parametrize("side", ["left", "right"])
@pytest.mark.parametrize("dtype", ["i1", "u8", "f4", "M8[s]"])
def test_bisection(side, dtype):
    rng = np.random.default_rng(0)
    keys, probes = np.sort(rng.integers(0, 99, 500)).astype(dtype), rng.integers(0, 120, 500).astype(dtype)
    assert_same(searchsorted(keys, probes, side=side), np.searchsorted(keys, probes, side))
