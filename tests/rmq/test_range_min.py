import itertools

import numpy as np
import pytest
from hypothesis import strategies as st
from support import (
    DTYPES,
    PAPER,
    Spy,
    assert_same,
    awkward_values,
    brute_force,
    everyone,
    for_all,
    joined,
    random_ranges,
    rank_and_size,
    shapes,
    share,
)

import cgm_rmq
from cgm_rmq import InputError, RangeMax, RangeMin
from cgm_rmq.jit import threads
from cgm_rmq.local.engines import ENGINES
from cgm_rmq.local.papers.ps_tree import PsTree
from cgm_rmq.rmq import routed
from cgm_rmq.rmq.ps_arrays import construct_p_prime, construct_s_prime

engines = pytest.mark.parametrize("engine", ENGINES)


def check_both_protocols(comm, index, values, starts, stops, expected, **options):
    rank, size = rank_and_size(comm)
    routed = index.query(share(comm, starts, 5), share(comm, stops, 5), **options)
    replicated = index.query_replicated(starts, stops, root=size - 1, **options)
    assert (replicated is None) == (rank != size - 1)
    for found, positions in [(routed, share(comm, expected, 5)), (replicated, expected)]:
        if found is not None:
            assert_same(found.positions, positions)
            assert_same(found.values[positions >= 0], values[positions[positions >= 0]])
            absent = found.values[positions < 0]
            assert np.isnan(absent).all() if values.dtype.kind in "fmM" else not absent.any()


@engines
@pytest.mark.parametrize("n", [0, 1, 2, 3, 5, 16, 33, 70])
def test_every_range_of_a_small_array(comm, engine, n):
    values = PAPER if n == 16 else np.random.default_rng(n).integers(0, 6, n)
    starts, stops = np.triu_indices(n + 1)
    for split in (None, n):
        index = RangeMin(share(comm, values, split), comm, engine=engine)
        check_both_protocols(comm, index, values, starts, stops, brute_force(values, starts, stops), empty="missing")


@engines
@for_all(
    st.sampled_from(DTYPES),
    st.sampled_from([1, 7, 31, 100, 1025, 9000]),
    st.integers(0, 2**32),
    st.booleans(),
    st.sampled_from(["propagate", "omit"]),
)
def test_any_dtype_ties_nans_and_split(comm, engine, dtype, n, seed, largest, nan):
    values = awkward_values(dtype, n, seed)
    starts, stops = random_ranges(n, 60, seed)
    index = (RangeMax if largest else RangeMin)(share(comm, values, seed), comm, nan=nan, engine=engine)
    check_both_protocols(comm, index, values, starts, stops, brute_force(values, starts, stops, largest, nan == "omit"))


@pytest.mark.parametrize("shape", shapes(20))
def test_large_arrays_of_every_shape(comm, shape):
    values = shapes(150_001)[shape].astype(np.int32)
    starts, stops = random_ranges(len(values), 1500, 1)
    expected = np.array([start + values[start:stop].argmin() for start, stop in zip(starts, stops, strict=True)])
    check_both_protocols(comm, RangeMin(share(comm, values, 2), comm), values, starts, stops, expected)


@pytest.mark.parametrize("shape", ["random", "sorted", "equal"])
def test_threads_share_a_ranks_queries(comm, monkeypatch, shape):
    monkeypatch.setattr(threads, "MIN_SHARE", 8)
    values = shapes(20_001)[shape].astype(np.int32)
    starts, stops = random_ranges(len(values), 1500, 1)
    stops[::97] = starts[::97]
    index = RangeMin(share(comm, values, 2), comm, threads=3)
    check_both_protocols(comm, index, values, starts, stops, brute_force(values, starts, stops), empty="missing")
    with pytest.raises(InputError, match="query 49, "):
        index.query([0] * 50, [1] * 49 + [len(values) + 1])


def test_gathering_keeps_the_order_of_ranks(comm):
    rank, size = rank_and_size(comm)
    starts, stops = random_ranges(16, 50, 0)
    index = RangeMin(share(comm, PAPER), comm)
    found = index.query(share(comm, starts, 3), share(comm, stops, 3), root=size // 2)
    assert (found is None) == (rank != size // 2)
    if found:
        assert_same(found.positions, brute_force(PAPER, starts, stops))
        assert_same(found.values, PAPER[found.positions])


@pytest.mark.mpi
def test_p_prime_and_s_prime_answer_for_the_ranks_between_the_owners(comm):
    """The range's ends sit next to lower values, so the summary cannot settle it."""
    n = 1000 * comm.size
    for middle, damaged in itertools.product(range(1, comm.size - 1), [False, True]):
        values = np.full(n, 9)
        values[[0, -1]], values[1000 * middle + 500] = 0, 5
        index = RangeMin(share(comm, values), comm)
        if damaged:
            index._index.p_prime["key"] = index._index.s_prime["key"] = 99
        assert (index.query(1, n - 1).positions == 1000 * middle + 500) != damaged


def test_p_prime_and_s_prime_are_a_column_of_the_ps_tree_over_b(comm):
    rank, _ = rank_and_size(comm)
    index = RangeMin(np.random.default_rng(rank).integers(0, 9, 2), comm)._index
    B = index.overview.B
    tree = PsTree(B["key"].copy(), index.own.order)
    for construct, levels in ((construct_p_prime, tree.P), (construct_s_prime, tree.S)):
        assert_same(construct(B, rank, B[rank]), B[levels[:, rank]])


def test_an_empty_list_takes_the_dtype_of_the_other_ranks(comm):
    rank, size = rank_and_size(comm)
    index = RangeMax(PAPER.astype(np.uint8) if rank == size - 1 else [], comm)
    assert_same(index.query([0], [16]).values, np.array([15], np.uint8))
    assert_same(index.query([], []).positions, np.array([], np.int64))


@pytest.mark.parametrize(("n", "q"), [(3, 0), (100, 10), (200_000, 20_000)])
def test_rounds_and_mpi_calls_depend_on_nothing(comm, n, q):
    spy, parallel = comm and Spy(comm), rank_and_size(comm)[1] > 1
    starts, stops = random_ranges(n, q, 0)

    def spent(call):
        before = spy.calls.total() if spy else 0
        with cgm_rmq.measure() as cost:
            result = call()
        assert cost.collectives == (spy.calls.total() - before if spy else 0)
        return result, (cost.rounds, cost.collectives)

    index, cost = spent(lambda: RangeMin(share(comm, np.arange(n)), spy))
    assert cost == (1, 1 * parallel)
    assert not parallel or +spy.calls == {"Allgather": 1}
    assert spent(lambda: index.query(starts, stops))[1] == (2, 3 * parallel)
    assert spent(lambda: index.query(starts, stops, root=0))[1] == (3, 5 * parallel)
    assert spent(lambda: index.query_replicated(starts, stops))[1] == (1, 2 * parallel)


def test_a_budget_stops_a_query_and_leaves_the_index_usable(comm):
    index = RangeMin(share(comm, PAPER), comm)
    with pytest.raises(cgm_rmq.RoundBudgetError), cgm_rmq.measure(max_rounds=1):
        index.query(0, 5)
    assert index.query(0, 5) == (4, 2)


def test_a_spent_budget_and_a_bad_query_at_once(comm):
    rank, size = rank_and_size(comm)
    index = RangeMin(share(comm, PAPER), comm)
    with pytest.raises(InputError if size == 1 else cgm_rmq.RoundBudgetError), cgm_rmq.measure(max_rounds=0):
        index.query(0, 99 if rank == size - 1 else 5)


def test_wide_ranges_on_random_data_send_under_a_byte_each(comm):
    values = shapes(2**20)["random"]
    ends = np.sort(np.random.default_rng(0).integers(0, len(values), (2, 50_000)), axis=0)
    index = RangeMin(share(comm, values), comm)
    with cgm_rmq.measure() as cost:
        index.query(ends[0], ends[1] + 1)
    assert sum(everyone(comm, cost.bytes_sent)) < 50_000 * rank_and_size(comm)[1]


@pytest.mark.parametrize(
    ("start", "stop", "message"),
    [
        (-1, 3, r"query 1, the range \[-1, 3\), reaches before"),
        (3, 17, "past the end of the 16 values"),
        (5, 4, "is reversed"),
        (4, 4, "is empty"),
        (1.5, 4, r"starts\[1\] is 1.5, which is not a whole number"),
        (1, np.nan, "not a whole number"),
        (1, 2**63, "too large"),
        (1, "x", "stops must hold"),
    ],
)
def test_a_bad_query_on_one_rank_raises_on_all(comm, start, stop, message):
    rank, size = rank_and_size(comm)
    index = RangeMin(share(comm, PAPER), comm)
    queries = ([0, start], [9, stop]) if rank == size - 1 else ([0], [9])
    for query in (index.query, index.query_replicated):
        with pytest.raises(InputError, match=message) as caught:
            query(*queries)
        assert len(set(everyone(comm, str(caught.value)))) == 1
    assert index.query(0, 9) == (8, 0)


def test_nan_raise_names_the_first_nan(comm):
    values = np.where(np.isin(np.arange(40), [17, 33]), np.nan, 1)
    for index in (RangeMin, RangeMax):
        with pytest.raises(InputError, match="position 17 is NaN"):
            index(share(comm, values), comm, nan="raise")


def test_a_bad_block_on_one_rank_raises_on_all(comm):
    with pytest.raises(InputError, match="one-dimensional"):
        RangeMin(np.ones((2, 2)) if rank_and_size(comm)[0] == 0 else np.ones(3), comm)


@pytest.mark.mpi
def test_ranks_that_disagree(comm):
    odd = comm.rank == comm.size - 1
    index = RangeMin(share(comm, PAPER), comm)
    calls = {
        "the dtype": lambda: RangeMin(np.ones(3, np.int32 if odd else np.float32), comm),
        "nan": lambda: RangeMin(np.ones(3), comm, nan="omit" if odd else "raise"),
        "the operation": lambda: (RangeMax if odd else RangeMin)(np.ones(3), comm),
        "root": lambda: index.query(0, 3, root=0 if odd else None),
        "the queries": lambda: index.query_replicated(0, 3 + odd),
    }
    for subject, call in calls.items() if comm.size > 1 else ():
        with pytest.raises(InputError, match=f"ranks disagree on {subject}: rank 0 has .*, rank {comm.size - 1} has"):
            call()
    assert joined(comm, index.query([0], [16]).positions).tolist() == [8] * comm.size


def test_requests_that_outgrow_their_room_are_packed_again(comm, monkeypatch):
    monkeypatch.setattr(threads, "MIN_SHARE", 8)
    monkeypatch.setattr(routed, "SPARE_SHARE", 0)
    values = np.arange(5000) // 7
    starts, stops = random_ranges(len(values), 3000, rank_and_size(comm)[0])
    found = RangeMin(share(comm, values, 1), comm, threads=2).query(starts, stops)
    assert_same(found.positions, brute_force(values, starts, stops))


@pytest.mark.parametrize("largest", [False, True])
@pytest.mark.parametrize("shape", ["rising", "ties", "falling", "a tie at an edge", "a step at an edge", "NaN last"])
def test_monotone_arrays(comm, shape, largest, monkeypatch):
    monkeypatch.setattr(threads, "MIN_SHARE", 50)
    each, (rank, size) = 5000, rank_and_size(comm)
    up = np.arange(each * size, dtype=float)
    values = {
        "rising": up,
        "ties": up // 700,
        "falling": -up,
        "a tie at an edge": (up >= each) - up,
        "a step at an edge": up - 2 * (up >= each),
        "NaN last": np.append(-up[1:], np.nan),
    }[shape] * (-1 if largest else 1)
    index = (RangeMax if largest else RangeMin)(share(comm, values), comm, threads=2)
    assert bool(index._index.overview.trend) == (size > 1 and "edge" not in shape)
    starts, stops = random_ranges(len(values), 300, rank)
    starts[:3], stops[:3] = (each - 1, 7, 0), (min(each + 1, len(values)), 7, len(values))
    expected, found = brute_force(values, starts, stops, largest), index.query(starts, stops, "missing")
    assert_same(found.positions, expected)
    assert_same(found.values[expected >= 0], values[expected[expected >= 0]])
    with pytest.raises(InputError, match="past the end"):
        index.query([0], [len(values) + (rank == 0)])
