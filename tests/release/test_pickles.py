"""What users stored with a release loads and answers. Each release wrote its own fixtures; see surface.py."""

import pickle
import pickletools
import zipfile

import numpy as np
import pytest
import surface
from support import assert_same, brute_force, random_ranges, rank_and_size, share
from surface import FLOATS, GAPPED, GROUPS, IDS, INTEGERS, KEYS, NAMES

import cgm_rmq
from cgm_rmq.machine.stored import MARK

versions = pytest.mark.parametrize("version", surface.PICKLE_VERSIONS.values())


def stored(version, ranks, rank):
    with zipfile.ZipFile(surface.pickles_of(version, ranks)) as archive:
        return {name[2:]: archive.read(name) for name in archive.namelist() if name.startswith(f"{rank}/")}


def check(comm, version, pickles):
    loaded = {name: pickle.loads(data) for name, data in pickles.items()}
    if version >= 1:
        check_version_1(loaded)
    if version >= 2:
        check_version_2(loaded)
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


def check_version_1(loaded):
    lowest = min(filter(None, GAPPED))
    assert loaded["min, gaps"].query(0, 150) == (GAPPED.index(lowest), lowest)
    assert loaded["tree, names"].lca(NAMES[5], NAMES[7]) == NAMES[2]
    rows = np.flatnonzero((GROUPS == NAMES[1]) & (KEYS >= 15))  # 15:00 in UTC is midnight in Tokyo
    found = loaded["series, times"].min("1970-01-02", "1971-01-01", NAMES[1])
    assert (found.positions, found.values) == (rows[np.nanargmin(FLOATS[rows])], np.nanmin(FLOATS[rows]))
    assert found.keys == np.datetime64(int(KEYS[found.positions]), "h")
    runs, by_key = loaded["series, runs"], KEYS.argsort()
    assert runs.max(4, 90).positions == by_key[1 + INTEGERS[by_key[1:30]].argmax()]
    assert runs.first_below(0, 3) == by_key[(INTEGERS[by_key] < 3).argmax()] and runs.remark == "a user's own attribute"
    assert loaded["series, no keys"].min(2, 20, 1).values == INTEGERS[KEYS % 2 == 1][2:20].min()
    assert loaded["series, gaps"].max(0, 150).positions == GAPPED.index(None)
    assert loaded["keyed found"].keys == KEYS[INTEGERS == INTEGERS.max()].min()
    assert loaded["cost"] == cgm_rmq.Cost(1, 2, 3)


def check_version_2(loaded):
    rows = np.flatnonzero((GROUPS == NAMES[1]) & (KEYS % 2 == 1))
    found = loaded["series, table"].aggregate(["sum:low", "max:high"], 0, 450, {"odd": [1], "name": [NAMES[1]]})
    assert found["sum_low"].to_pylist() == [INTEGERS[rows].sum()]
    assert found["max_high_position"].to_pylist() == [rows[np.nanargmax(FLOATS[rows])]]


@versions
def test_those_of_one_process(version):
    check(None, version, stored(version, 0, 0))


@versions
@pytest.mark.mpi
def test_those_of_each_rank(comm, version):
    rank, size = rank_and_size(comm)
    if size in (1, 3):
        check(comm, version, stored(version, size, rank))


@versions
@pytest.mark.mpi
def test_those_of_another_rank(comm, version):
    rank, size = rank_and_size(comm)
    for name in ("min, blocked", "tree, plain"):
        with pytest.raises(cgm_rmq.InputError, match=f"cannot be loaded on rank {rank} of {size}"):
            pickle.loads(stored(version, 3, (rank + 1) % 3)[name])


def new_objects(comm):
    names = np.array([f"n{number}" for number in IDS])
    return (
        cgm_rmq.RangeMax(share(comm, FLOATS), comm, nan="omit"),
        cgm_rmq.Tree(
            share(comm, np.where(surface.PARENTS < 0, "", names[surface.PARENTS])), share(comm, names), comm=comm
        ),
        cgm_rmq.KeyedSeries(
            share(comm, INTEGERS), share(comm, -np.arange(150)), groups=share(comm, names.repeat(15)), comm=comm
        ),
    )


def test_new_pickles_answer_and_name_nothing_internal(comm):
    index, tree, series = new_objects(comm)
    data = pickle.dumps((index, tree, series, index.query(0, 9), series.min(-9, 1, f"n{IDS[0]}")))
    words = {argument for _, argument, _ in pickletools.genops(data) if isinstance(argument, str)}
    assert {word for word in words if word.startswith("cgm_rmq")} == {"cgm_rmq", MARK}
    with cgm_rmq.measure(max_rounds=0):
        index, tree, series, found, keyed = pickle.loads(data)
    assert index.query(0, 9) == found == (np.nanargmax(FLOATS[:9]), np.nanmax(FLOATS[:9]))
    assert tree.lca(f"n{IDS[5]}", f"n{IDS[7]}") == f"n{IDS[2]}"
    assert series.min(-9, 1, f"n{IDS[0]}").keys == keyed.keys == -9 + INTEGERS[9::-1].argmin()


def test_new_pickles_in_the_wrong_place_or_from_the_future(comm):
    for thing in new_objects(comm):
        state, blank = thing.__getstate__(), type(thing).__new__(type(thing))
        for change, message in [
            ({"rank": state["rank"] + 1}, "holds only that rank's part"),
            ({"size": state["size"] + 1}, "holds only that rank's part"),
            ({MARK: state[MARK] + 1}, "by a later release"),
        ]:
            with pytest.raises(cgm_rmq.InputError, match=message):
                blank.__setstate__(state | change)
