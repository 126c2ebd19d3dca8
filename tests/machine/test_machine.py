import os

import numpy as np
import pytest
from support import Spy, everyone, joined, rank_and_size

import cgm_rmq
from cgm_rmq import InputError
from cgm_rmq.machine import transport
from cgm_rmq.machine.machine import Machine
from cgm_rmq.machine.routing import route


@pytest.mark.mpi
def test_the_ranks_are_one_world(comm):
    assert comm.size == int(os.environ.get("EXPECT_RANKS", comm.size))
    assert everyone(comm, comm.rank) == list(range(comm.size))


@pytest.mark.parametrize("n", [0, 1, 5, 16, 2**40 + 3])
def test_block_ranges_tile_the_array_evenly(comm, n):
    starts, stops = np.array(everyone(comm, cgm_rmq.block_range(n, comm))).T
    assert [0, *stops] == [*starts, n]
    assert np.ptp(stops - starts) <= 1


@pytest.mark.parametrize("limit", [transport.MAX_BYTES, 5000, 700])
def test_route_returns_replies_in_request_order(comm, limit, monkeypatch):
    monkeypatch.setattr(transport, "MAX_BYTES", limit)
    rank, size = rank_and_size(comm)
    rng = np.random.default_rng(rank)
    owners, requests = rng.integers(0, size, 150 * (rank % 3)), rng.integers(0, 99, (150 * (rank % 3), 2))
    replies = route(Machine(comm), owners, requests, lambda received: received.sum(axis=1) * 100 + rank)
    np.testing.assert_array_equal(replies, requests.sum(axis=1) * 100 + owners)


@pytest.mark.mpi
def test_no_call_passes_the_count_limit(comm, monkeypatch):
    """Each rank's count is within the limit here; only the root's displacements are not."""

    class Limited(Spy):
        def Alltoallv(self, *buffers):
            assert all(max(counts + offsets) <= 1000 for _, (counts, offsets) in buffers)
            self.comm.Alltoallv(*buffers)

    monkeypatch.setattr(transport, "MAX_BYTES", 1000)
    mine = np.arange(100) + 100 * comm.rank
    gathered = Machine(Limited(comm)).gather(mine, root=comm.size - 1)
    np.testing.assert_array_equal(joined(comm, gathered), np.arange(100 * comm.size))


def test_an_operation_cannot_pass_its_own_budget(comm):
    machine = Machine(comm)
    with pytest.raises(cgm_rmq.RoundBudgetError, match="greedy needs round 2"), machine.operation("greedy", rounds=1):
        machine.barrier()
        machine.barrier()


@pytest.mark.parametrize("record", [np.int64(1), np.ones(3, np.int32), np.ones((), "i8, f4"), np.ones((2, 2), int)])
def test_a_small_record_rides_in_the_handshake(comm, record):
    rank, size = rank_and_size(comm)
    record = np.array(record)
    record[...] = rank + 7
    with cgm_rmq.measure() as cost:
        records = Machine(comm).allgather(record)
    np.testing.assert_array_equal(records, np.stack(everyone(comm, record)), strict=True)
    assert cost.collectives == (size > 1) * (1 if record.nbytes <= 16 else 2)


def test_a_budget_that_ends_before_the_replies_on_one_rank_alone(comm):
    rank, size = rank_and_size(comm)
    machine = Machine(comm)
    with (
        pytest.raises(cgm_rmq.RoundBudgetError, match="needs round 2"),
        machine.operation("test", 1 if rank == 0 else 2),
    ):
        machine.ask(np.arange(size), np.ones(size, int), np.negative)


def test_meters_nest(comm):
    rank, size = rank_and_size(comm)
    machine = Machine(comm)
    with cgm_rmq.measure() as outer:
        machine.barrier()
        with cgm_rmq.measure(max_rounds=1) as inner:
            machine.alltoallv(np.zeros(size * 10, np.int32), np.full(size, 10))
    assert (outer.rounds, inner.rounds) == (2, 1)
    assert inner.bytes_sent == (size - 1) * (40 + 32)  # the items and the handshake


@pytest.mark.parametrize("rounds_before", [0, 1, 2])
def test_an_error_on_one_rank_is_raised_on_all(comm, rounds_before):
    rank, size = rank_and_size(comm)
    machine = Machine(comm)
    with (
        pytest.raises(cgm_rmq.InputError, match="only here"),
        machine.operation("test", rounds=3, opening=(np.int64, 2)),
    ):
        for done in range(3):
            if rank == size - 1 and done == rounds_before:
                raise cgm_rmq.InputError("only here")
            machine.allgather([1, 2])
    assert machine.allgather([rank])[:, 0].tolist() == list(range(size))


@pytest.mark.mpi
def test_communicators_that_cannot_serve(comm):
    from mpi4py import MPI

    with pytest.raises(InputError, match="COMM_NULL"):
        Machine(MPI.COMM_NULL)
    if comm.size > 1:
        side = comm.rank % 2
        with pytest.raises(InputError, match="intercommunicator"):
            Machine(comm.Split(side).Create_intercomm(0, comm, 1 - side))
