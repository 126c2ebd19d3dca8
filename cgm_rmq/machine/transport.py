"""The raw MPI calls. Each one is counted, and none is given a count or displacement past what a C int holds."""

import os
import pickle
from typing import Any, NoReturn

import numpy as np

from ..local.rows import as_bytes
from .meter import count_collective

MAX_BYTES = 2**31 - 1  # Open MPI 5 has no large-count calls, and mpi4py does not split transfers


class Transport:
    def __init__(self, comm: Any) -> None:
        self._comm = comm
        self.rank, self.size = int(comm.Get_rank()), int(comm.Get_size())

    def allgather(self, record: np.ndarray) -> np.ndarray:
        everyone = np.empty((self.size, *record.shape), record.dtype)
        count_collective(record.nbytes * (self.size - 1))
        self._comm.Allgather(as_bytes(record), as_bytes(everyone))
        return everyone

    def alltoall(self, rows: np.ndarray) -> np.ndarray:
        received = np.empty_like(rows)
        count_collective(rows[0].nbytes * (self.size - 1))
        self._comm.Alltoall(as_bytes(rows), as_bytes(received))
        return received

    def allgather_objects(self, item: Any) -> list[Any]:
        count_collective(len(pickle.dumps(item)) * (self.size - 1))
        return list(self._comm.allgather(item))

    def bcast_object(self, item: Any) -> Any:
        count_collective(len(pickle.dumps(item)) * (self.size - 1) if self.rank == 0 else 0)
        return self._comm.bcast(item)

    def alltoallv(self, send: np.ndarray, sent: np.ndarray, receive: np.ndarray, due: np.ndarray, total: int) -> None:
        """Exchange bytes: sent[r] to rank r and due[r] from it. `total` is the sum over all ranks, so all agree."""
        if total > MAX_BYTES:
            largest = self.allgather(np.array([max(len(send), len(receive)), sent.max()])).max(axis=0)
            if largest[0] > MAX_BYTES:
                return self._in_slices(send, sent, receive, due, int(largest[1]))
        self._alltoallv(send, sent, receive, due)

    def _alltoallv(self, send: np.ndarray, sent: np.ndarray, receive: np.ndarray, due: np.ndarray) -> None:
        """One MPI Alltoallv. A rank copies its own part itself, as MPICH would queue that in small pieces."""
        me, sources, targets = self.rank, sent.cumsum() - sent, due.cumsum() - due
        receive[targets[me] : targets[me] + due[me]] = send[sources[me] : sources[me] + sent[me]]
        others = np.arange(self.size) != me
        count_collective(len(send) - sent[me])
        self._comm.Alltoallv([send, (sent * others, sources)], [receive, (due * others, targets)])

    def _in_slices(self, send: np.ndarray, sent: np.ndarray, receive: np.ndarray, due: np.ndarray, most: int) -> None:
        step = max(1, MAX_BYTES // (4 * self.size))  # a quarter, to keep the two staging buffers small
        outgoing, incoming = np.split(send, sent.cumsum()[:-1]), np.split(receive, due.cumsum()[:-1])
        for at in range(0, most, step):
            sent_now, due_now = np.clip(sent - at, 0, step), np.clip(due - at, 0, step)
            staged = np.empty(due_now.sum(), np.uint8)
            self._alltoallv(np.concatenate([part[at : at + step] for part in outgoing]), sent_now, staged, due_now)
            for part, piece in zip(incoming, np.split(staged, due_now.cumsum()[:-1]), strict=True):
                part[at : at + step] = piece

    def abort(self, status: int) -> NoReturn:
        self._comm.Abort(status)
        os._exit(status)  # under srun the call returns, and perhaps not in the main thread
