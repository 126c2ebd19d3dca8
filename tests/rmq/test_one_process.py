"""What needs no second rank."""

import itertools

import numpy as np
import pytest
from support import DTYPES, PAPER, assert_same, awkward_values, brute_force, python, random_ranges

from cgm_rmq import InputError, RangeMax, RangeMin
from cgm_rmq.local.engines import ENGINES
from cgm_rmq.rmq.ps_arrays import INFINITY, MINIMUM, construct_p_prime, construct_s_prime

engines = pytest.mark.parametrize("engine", ENGINES)


def rows(keys):
    return np.array(list(zip(keys, range(len(keys)), keys, strict=True)), MINIMUM)


def test_figure_3_of_the_paper():
    B = rows(PAPER.reshape(4, 4).min(axis=1))
    assert B["key"].tolist() == [3, 2, 0, 5]
    P, S = ([f(B, i, B[i])["key"].tolist() for i in range(4)] for f in (construct_p_prime, construct_s_prime))
    assert P == [[3, 3, 3], [2, 2, 2], [0, 0, 0], [5, 0, 0]]
    assert S == [[3, 2, 0], [2, 2, 0], [0, 0, 0], [5, 5, 5]]


@pytest.mark.parametrize("p", range(2, 20))
def test_two_owners_cover_the_ranks_between_them(p):
    B = rows(np.random.default_rng(p).integers(0, 5, p))
    for a, b in itertools.combinations(range(p), 2):
        level = (a ^ b).bit_length() - 1
        flanks = construct_s_prime(B, a, INFINITY)[level], construct_p_prime(B, b, INFINITY)[level]
        assert min(flank.item() for flank in flanks) == min(B[a + 1 : b].tolist(), default=INFINITY.item())


@engines
def test_every_range_of_every_tiny_array(engine):
    for n in range(1, 6):
        starts, stops = np.triu_indices(n + 1, 1)
        for values in map(np.array, itertools.product(range(3), repeat=n)):
            found = RangeMin(values, engine=engine).query(starts, stops)
            assert_same(found.positions, brute_force(values, starts, stops))


@engines
@pytest.mark.parametrize("dtype", DTYPES)
def test_every_dtype_direction_and_nan_rule(engine, dtype):
    for seed, (largest, omit) in enumerate(itertools.product([False, True], repeat=2)):
        values = awkward_values(dtype, 20_000, seed)
        starts, stops = random_ranges(len(values), 700, seed)
        index = (RangeMax if largest else RangeMin)(values, nan="omit" if omit else "propagate", engine=engine)
        positions, found = index.query(starts, stops)
        assert_same(positions, brute_force(values, starts, stops, largest, omit))
        assert_same(found[positions >= 0], values[positions[positions >= 0]])


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("kind", [RangeMin, RangeMax])
@pytest.mark.parametrize("nan", ["propagate", "omit"])
def test_a_special_float_in_any_lane_of_an_ordinary_leaf(dtype, kind, nan):
    tiny, rng = np.finfo(dtype).smallest_subnormal, np.random.default_rng(0)
    specials = [np.nan, -np.nan, 0.0, -0.0, tiny, -tiny, np.inf, -np.inf, 1, -1]
    leaves = list(itertools.product([1, -1], specials, specials, range(32)))
    values = rng.integers(1, 20, (len(leaves), 32)).astype(dtype)
    for leaf, (sign, first, second, lane) in zip(values, leaves, strict=True):
        leaf *= sign
        leaf[lane], leaf[rng.integers(32)] = first, second
    values, starts = values.ravel(), np.arange(0, values.size - 32, 32)
    expected = brute_force(values, starts, starts + 64, kind is RangeMax, nan == "omit")
    found = kind(values, nan=nan).query(starts, starts + 64)
    assert_same(found.positions, expected)
    assert_same(found.values, values[expected])


def test_arrays_in_any_guise(tmp_path):
    np.save(tmp_path / "a.npy", PAPER)
    mapped = np.load(tmp_path / "a.npy", mmap_mode="r")
    for values in (PAPER.tolist(), np.repeat(PAPER, 2)[::2], PAPER[::-1].copy()[::-1], PAPER.astype(">i4"), mapped):
        found = RangeMin(values).query(np.array([0, 9], ">u2"), [8.0, 16.0])
        assert (found.positions.tolist(), found.values.tolist()) == ([4, 9], [2, 1])


@pytest.mark.parametrize("dtype", DTYPES)
def test_the_array_is_neither_copied_nor_written(dtype):
    values = awkward_values(dtype, 5000, 0)
    before, index = values.copy(), RangeMax(values)
    index.query(*random_ranges(5000, 100, 0))
    assert np.shares_memory(index._index.own.engine.tiers.bits, values)
    assert_same(values, before)


def test_shapes_of_queries():
    index = RangeMin(PAPER)
    position, value = index.query(0, 8)
    assert (type(position), type(value), position, value) == (np.int64, np.int64, 4, 2)
    assert index.query(0, [[1, 2], [5, 16]]).values.tolist() == [[10, 3], [2, 0]]
    with pytest.raises(InputError, match="same shape"):
        index.query([0, 1], [2, 3, 4])


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (["a"], "must hold integers, floats"),
        ([1j], "complex"),
        ([2**70], "at most 64 bits"),
        ([[1], [2, 3]], "not an array"),
        (7, "one-dimensional"),
        ([2**53 + 1, 0.5], "9007199254740993 would be rounded"),
        ([np.int64(2**53 + 1), 1e300], "9007199254740993 would be rounded"),
        ([np.datetime64("9999-01-01"), np.datetime64(1, "ns")], "9999-01-01 is out of range"),
        (np.ma.array([1, 2], mask=[0, 1]), "masked"),
    ],
)
def test_arrays_that_are_refused(values, message):
    with pytest.raises(InputError, match=message):
        RangeMin(values)


def test_a_list_of_times_in_several_units():
    times = [np.datetime64("2020-01-02"), np.datetime64("NaT"), np.datetime64("2020-01-01T05", "ns")]
    assert RangeMin(times, nan="omit").query(0, 3).positions == 2


@pytest.mark.parametrize("engine", ["blocked", "gabow"])
def test_threads_give_the_same_answers(engine):
    values = awkward_values("f4", 2**22 + 77, 0, missing=False) if engine == "blocked" else np.arange(999) % 7
    starts, stops = random_ranges(len(values), 70_001, 0)
    one, three = (RangeMin(values, engine=engine, threads=threads) for threads in (1, 3))
    assert_same(three.query(starts, stops).positions, one.query(starts, stops).positions)
    assert_same(three.first_below(starts, 1), one.first_below(starts, 1))
    with pytest.raises(InputError, match="query 70000"):
        three.query(starts, np.append(stops[:-1], -1))


def test_a_list_of_large_integers_keeps_its_digits():
    assert RangeMax([1, 2**63, 2**63 + 1]).query(0, 3) == (2, 2**63 + 1)


@pytest.mark.parametrize(("dtype", "bits"), [(np.int32, 6), (np.float64, 8)])
def test_index_size(dtype, bits):
    assert 1 < RangeMin(np.zeros(2**22, dtype)).nbytes * 8 / 2**22 <= bits


@pytest.mark.parametrize(("ranks", "cut"), [(None, 0), (2, 2**31 + 5), (2, 2**32 + 2000)])
def test_positions_past_2_to_the_32(ranks, cut):
    """Pages of zeros that are never written take no memory."""
    program = f"""
import numpy as np, cgm_rmq
from cgm_rmq.machine.launch import world
comm, n, low = world(), 2**32 + 5000, 2**32 + 1000
start, stop = (0, n) if comm is None else [(0, {cut}), ({cut}, n)][comm.rank]
block = np.zeros(stop - start, np.int8)
if start <= low < stop:
    block[low - start] = -1
found = cgm_rmq.RangeMin(block, comm).query([7, low - 3, low + 1, 2**32], [n, low + 3, n, low])
assert found.positions.tolist() == [low, low, low + 1, 2**32], found
"""
    done = python("-c", program, ranks=ranks)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("dtype", ["i1", "i4", "f8"])
@pytest.mark.parametrize("share_of_zeros", [0.03, 0.4])
def test_a_common_lowest_value_with_stretches_that_lack_it(dtype, share_of_zeros):
    rng = np.random.default_rng(0)
    values = (rng.integers(1, 5, 20_000) * (rng.random(20_000) > share_of_zeros)).astype(dtype)
    values[5000:7000] += 1
    starts = rng.integers(0, 19_700, 6000)
    stops = starts + rng.integers(1, 300, 6000)
    index = RangeMin(values)
    assert index._index.own.tiers.floor.rows
    expected = [start + values[start:stop].argmin() for start, stop in zip(starts, stops, strict=True)]
    assert index.query(starts, stops).positions.tolist() == expected
