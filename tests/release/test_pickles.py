"""What users stored with a release loads and answers. The fixtures were written by c7852a8; see surface.py."""

import pickle
import zipfile

import numpy as np
import pytest
import surface
from support import assert_same, brute_force, random_ranges, rank_and_size, share
from surface import FLOATS, IDS, INTEGERS

import cgm_rmq


def stored(ranks, rank):
    with zipfile.ZipFile(surface.pickles_of(ranks)) as archive:
        return {name[2:]: archive.read(name) for name in archive.namelist() if name.startswith(f"{rank}/")}


def check(comm, loaded):
    starts, stops = random_ranges(150, 200, 0)
    for engine in surface.ENGINES:
        lows, highs = loaded[f"min, {engine}"], loaded[f"max, {engine}"]
        assert (type(lows), type(highs)) == (cgm_rmq.RangeMin, cgm_rmq.RangeMax)
        assert_same(lows.query(starts, stops).positions, brute_force(INTEGERS, starts, stops))
        assert_same(highs.query(starts, stops).positions, brute_force(FLOATS, starts, stops, largest=True, omit=True))
        assert lows.first_below(0, 1) == INTEGERS.argmin()
    searched = loaded["min, searched"]
    assert_same(searched.query(starts, stops).positions, brute_force(FLOATS, starts, stops))
    assert searched.last_below(150, -1.5) == np.flatnonzero(FLOATS < -1.5)[-1]
    assert searched.remark == "a user's own attribute"
    assert_same(loaded["min, times"].query(0, 150).values, INTEGERS.min().astype("M8[D]"))

    plain, named = loaded["tree, plain"], loaded["tree, ids and lengths"]
    assert plain.lca([3, 5, 9], [7, 7, 0]).tolist() == [0, 2, -1] and plain.distance(3, 7) == 5
    assert named.lca(IDS[[3, 5]], IDS[7]).tolist() == IDS[[0, 2]].tolist() and named.distance(IDS[5], IDS[7]) == 4.5
    assert_same(named.depth, share(comm, np.array([0, 1, 1, 2, 2, 2, 2, 3, 0, 1])))
    assert_same(named.parent, share(comm, np.where(surface.PARENTS < 0, -1, IDS[surface.PARENTS])))
    assert len(plain.euler_tour()[0]) == len(share(comm, np.arange(18)))
    assert_same(loaded["found"].positions, brute_force(INTEGERS, [0, 5], [150, 9]))


def test_version_0_of_one_process():
    check(None, {name: pickle.loads(data) for name, data in stored(0, 0).items()})


@pytest.mark.mpi
def test_version_0_of_each_rank(comm):
    rank, size = rank_and_size(comm)
    if size in (1, 3):
        check(comm, {name: pickle.loads(data) for name, data in stored(size, rank).items()})
