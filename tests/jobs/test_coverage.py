"""A coverage touches every block that some range does, and while it has room no other."""

import numpy as np
import pytest

from cgm_rmq.columns.column import Column
from cgm_rmq.jobs import coverage
from cgm_rmq.jobs.coverage import Coverage


@pytest.mark.parametrize("most", [2, 20, 2**16])
@pytest.mark.parametrize("seed", range(5))
def test_against_brute_force(most, seed, monkeypatch):
    monkeypatch.setattr(coverage, "MOST_SPANS", most)
    monkeypatch.setattr(coverage, "FEWEST_SPANS", 1)
    rng = np.random.default_rng(seed)
    starts, lows = rng.integers(0, 2000, 90), rng.integers(-50, 2100, 400)
    stops, highs = starts + rng.integers(0, 20, 90), lows + rng.integers(0, 20, 400)
    groups, held, has_several = rng.integers(0, 4, 90), rng.integers(0, 6, 400), rng.random(400) < 0.3
    parts = [Coverage.of(*(Column(one[at::3]) for one in (starts, stops, groups)), ranks=1) for at in range(3)]
    whole, may_be_in = Coverage.union(parts, ranks=1), has_several[:, None] | (held[:, None] == groups)
    for ends, given in (stops, Column(lows)), (np.inf, None):
        touched = (may_be_in & (starts <= highs[:, None]) & (lows[:, None] <= ends)).any(axis=1)
        found = whole.touches(len(highs), given, Column(highs), Column(held, has_several))
        assert (found == touched).all() if most == 2**16 else (found >= touched).all()
    assert len(whole.starts) <= 2 * most
