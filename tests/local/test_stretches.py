"""Monotone stretches, which the engine `blocked` answers from one look-up."""

import numpy as np
import pytest
from support import assert_same, brute_force, random_ranges

from cgm_rmq import RangeMax, RangeMin

N = 20 * 1024 + 7


def trends(dtype):
    up = np.arange(N) - (N // 2 if dtype[0] != "u" else 0)
    yield from (up, up[::-1], up // 100, up[::-1] // 100, up % 5000, abs(up - 3072), 0 * up)
    for place in (1023, 1024, 1025, 2048 + 31, 4096 + 32, N - 7, N - 3, N - 1):
        for line in (up, up[::-1]):
            yield np.where(np.arange(N) == place, line[place - 1], line)  # one tie
            yield np.where(np.arange(N) == place, line[place - 2], line)  # one step back
            if dtype[0] == "f":
                yield np.where(np.arange(N) == place, np.nan, line)


@pytest.mark.parametrize("dtype", ["i4", "u8", "f4", "f8"])
@pytest.mark.parametrize("kind, nan", [(RangeMin, "propagate"), (RangeMax, "omit")])
def test_trends_with_one_flaw(dtype, kind, nan):
    edges = np.array([0, 1022, 1023, 1024, 1025, 1026, 2079, 2081, 4128, 4130, N - 3, N - 2, N])
    starts, stops = np.append(random_ranges(N, 60, 0), [edges[side] for side in np.triu_indices(len(edges), 1)], axis=1)
    for values in trends(dtype):
        values = values.astype(dtype)
        found = kind(values, nan=nan).query(starts, stops)
        assert_same(found.positions, brute_force(values, starts, stops, kind is RangeMax, nan == "omit"))
        assert_same(found.values[found.positions >= 0], values[found.positions[found.positions >= 0]])
