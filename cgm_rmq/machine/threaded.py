"""Ranks as threads of one process. They run the code of several ranks without MPI, so that it can be compiled."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from copy import deepcopy
from typing import Any

import numpy as np

PATIENCE = 600  # seconds that a rank waits for the others


class ThreadComm:
    """The part of an mpi4py communicator that `Transport` uses."""

    def __init__(self, rank: int, board: list[Any], barrier: threading.Barrier) -> None:
        self._rank, self._board, self._barrier = rank, board, barrier

    def Get_rank(self) -> int:
        return self._rank

    def Get_size(self) -> int:
        return len(self._board)

    def allgather(self, item: Any) -> list[Any]:
        self._board[self._rank] = item
        self._barrier.wait()
        everyone = deepcopy(self._board)
        self._barrier.wait()
        return everyone

    def bcast(self, item: Any) -> Any:
        return self.allgather(item)[0]

    def Allgather(self, send: np.ndarray, receive: np.ndarray) -> None:
        receive[:] = np.concatenate(self.allgather(send))

    def Alltoall(self, send: np.ndarray, receive: np.ndarray) -> None:
        receive[:] = np.concatenate([np.split(sent, self.Get_size())[self._rank] for sent in self.allgather(send)])

    def Alltoallv(self, send: list[Any], receive: list[Any]) -> None:
        """Each side is its bytes, and their counts and offsets for each rank."""
        target, (_, offsets) = receive
        for (source, (counts, starts)), offset in zip(self.allgather(send), offsets, strict=True):
            target[offset:][: counts[self._rank]] = source[starts[self._rank] :][: counts[self._rank]]


def on_threads(ranks: int, work: Callable[[ThreadComm], object]) -> None:
    """Call `work` as each of so many ranks. If one fails or is lost, the others stop waiting for it."""
    board, barrier = [None] * ranks, threading.Barrier(ranks, timeout=PATIENCE)

    def run(rank: int) -> None:
        try:
            work(ThreadComm(rank, board, barrier))
        except BaseException:
            barrier.abort()
            raise

    with ThreadPoolExecutor(ranks) as pool:
        errors = [error for done in [pool.submit(run, rank) for rank in range(ranks)] if (error := done.exception())]
    if errors:
        raise min(errors, key=lambda error: isinstance(error, threading.BrokenBarrierError))  # the cause comes first
