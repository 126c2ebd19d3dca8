"""The generic block index, on a monoid that notices any row that is lost, repeated or out of order."""

from typing import NamedTuple

import numpy as np
import pytest
from support import random_ranges

from cgm_rmq.jit import threads
from cgm_rmq.jit.decorators import inline
from cgm_rmq.local import monoid_index

PRIME = 1_000_003


class Digest(NamedTuple):
    """The rows as digits of a number modulo a prime, the weight of the next digit, and their sum."""

    empty: tuple = (0, 1, 0)

    @inline
    def of_row(self, value):
        return value, 31, value

    @inline
    def combine(self, earlier, later):
        return (earlier[0] + earlier[1] * later[0]) % PRIME, earlier[1] * later[1] % PRIME, earlier[2] + later[2]

    @inline
    def passes(self, state, limit):
        return state[2] > limit


def by_hand(values, powers):
    return [(values * powers[: len(values)] % PRIME).sum() % PRIME, powers[len(values)], values.sum()]


@pytest.mark.parametrize("form", ["values", "some skipped", "states"])
@pytest.mark.parametrize("n", [1, 31, 32, 33, 1023, 1024, 1056, 32768, 70_001])
def test_states_and_searches(n, form, monkeypatch):
    monkeypatch.setattr(threads, "MIN_SHARE", 9)
    rng, powers = np.random.default_rng(n), np.array([pow(31, power, PRIME) for power in range(n + 1)])
    values, skipped = rng.integers(0, 9, n), (rng.random(n) < 0.3) & (form == "some skipped")
    rows = np.column_stack((values, np.full(n, 31), values)) if form == "states" else values
    index = monoid_index.build(Digest(), rows, skipped, threads=2)
    starts, stops = (np.append(*pair) for pair in zip(random_ranges(n, 300, n), ([0, 0, n], [0, n, n]), strict=True))

    def expected(stops):
        return [by_hand(values[a:b][~skipped[a:b]], powers) for a, b in zip(starts, stops, strict=True)]

    assert index.states(starts, stops).tolist() == expected(stops)
    sums, limits = (values * ~skipped).cumsum(), rng.integers(0, 5 * (stops - starts) + 1)
    found = index.search(starts, stops, limits + 7, np.tile([0, 1, 7], (len(starts), 1)))
    assert found.tolist() == np.minimum(sums.searchsorted(np.append(0, sums)[starts] + limits, "right"), stops).tolist()
    states, rest = index.states(starts, found), index.states(found, stops)
    assert monoid_index.combined(Digest(), states, rest).tolist() == expected(stops)
