"""One query at a time gives what a batch gives: the same bits, types, errors and rounds."""

import pickle

import numpy as np
import pytest
from support import assert_same, awkward_values, brute_force, random_ranges, tree_shapes

from cgm_rmq import InputError, RangeMax, RangeMin, Tree, measure

DTYPES = "bool", "i1", "u2", "i4", "i8", "u8", "f2", "f4", "f8", "M8[s]"
THRESHOLDS = 0, 1, -1, 2.5, -1.5, 0.1, -0.0, 1e-320, 127, 128, 2**53 + 1, 2**63, -(2**63), 1e300, np.inf, np.nan


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("kind", [RangeMin, RangeMax])
@pytest.mark.parametrize("nan", ["propagate", "omit"])
def test_ranges(dtype, kind, nan):
    for n in (5, 5000):
        values, (starts, stops) = awkward_values(dtype, n, n), random_ranges(n, 60, 0)
        index = kind(values, nan=nan)
        singles = [index.query(start, int(stop)) for start, stop in zip(starts, stops, strict=True)]
        assert_same(
            [found.positions for found in singles], brute_force(values, starts, stops, kind is RangeMax, nan == "omit")
        )
        assert_same([found.values for found in singles], index.query(starts, stops).values)
        assert {(type(found.positions), type(found.values)) for found in singles} == {(np.int64, values.dtype.type)}


@pytest.mark.parametrize("dtype", DTYPES[:-1])
@pytest.mark.parametrize("kind, side", [(RangeMin, "below"), (RangeMax, "above")])
def test_thresholds(dtype, kind, side):
    values = awkward_values(dtype, 3000, 1).repeat(3)
    index, exact = kind(values), values.tolist()
    for threshold, start, stop in zip(THRESHOLDS * 2, *random_ranges(len(values), 32, 1), strict=True):
        for strict in (True, False):
            hits = [
                at
                for at in range(start, stop)
                if (exact[at] < threshold if side == "below" else exact[at] > threshold)
                or (not strict and exact[at] == threshold)
            ]
            first = getattr(index, f"first_{side}")(start, threshold, strict, stop)
            last = getattr(index, f"last_{side}")(stop, threshold, strict, start)
            assert_same([first, last], [hits[0], hits[-1]] if hits else [-1, -1])


@pytest.mark.parametrize("ids", [None, np.arange(300) * 3, np.arange(300) * 10**9, [f"né{i}" for i in range(300)]])
@pytest.mark.parametrize("lengths", [None, np.random.default_rng(0).random(300)])
def test_pairs(ids, lengths):
    parents = tree_shapes(300)["forest"]
    labels = np.arange(300) if ids is None else np.array(ids)
    tree = Tree(labels[np.where(parents < 0, np.arange(300), parents)], ids, lengths)
    u = np.random.default_rng(0).integers(0, 300, 200)
    u, v = labels[u], labels[np.where(parents[u] < 0, u, parents[parents[u]] % 300)]
    for method in (tree.lca, tree.distance):
        singles, batch = list(map(method, u, v)), method(u, v)
        np.testing.assert_array_equal(singles, batch)
        assert set(map(type, singles)) == {type(batch[0])}


def test_every_check_is_still_made():
    index, tree = RangeMin([3, 1, 2]), Tree([-1, 0])
    assert (index.query(0, 3).positions, index.first_below(0, 2), tree.lca(0, 1)) == (1, 1, 0)
    for call in (
        lambda: index.query(1, 1),
        lambda: index.query(-1, 2),
        lambda: index.query(0, 4),
        lambda: index.query(0, 2**70),
        lambda: index.query(0.5, 2),
        lambda: index.query(0, 2, empty="skip"),
        lambda: index.first_below(4, 2),
        lambda: index.first_below(2, 2, stops=1),
        lambda: index.first_below(0, 2, strict="yes"),
        lambda: tree.lca(0, 2),
        lambda: tree.lca(0, "a"),
        lambda: tree.distance(-1, 0),
    ):
        with pytest.raises(InputError):
            call()


def test_rounds_are_counted_and_pickles_stay_plain():
    index, tree = RangeMin([3, 1, 2]), Tree([-1, 0])
    for call, rounds in (
        (lambda: index.query(0, 3), 2),
        (lambda: index.first_below(0, 2), 4),
        (lambda: tree.lca(0, 1), 2),  # one process fetches rows without a round
    ):
        call()
        with measure() as cost:
            call()
        assert cost.rounds == rounds
    index, tree = pickle.loads(pickle.dumps((index, tree)))
    assert (index.query(0, 3).positions, tree.distance(0, 1)) == (1, 1)
