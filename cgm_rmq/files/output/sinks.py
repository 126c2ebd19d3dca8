"""The two ways for the ranks' bytes to reach one file."""

import os
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np

from ...errors import InputError
from ...machine.machine import Machine
from ...notes import option
from .target import Target, watch_draft, writable


class GatheringSink:
    """Rank 0 receives all bytes. A thread writes them, so that no rank waits for the disk."""

    def __init__(self, machine: Machine, target: Target | None) -> None:
        self.machine, self.target = machine, target
        self._writer, self._writing = ThreadPoolExecutor(1), Future[None]()
        self._writing.set_result(None)

    def write_alone(self, offset: int, data: bytes) -> None:
        """Rank 0's bytes. Not collective."""
        self._append(np.frombuffer(data, np.uint8))

    def write(self, offset: int, data: np.ndarray) -> None:
        """One round."""
        self._append(data, self.machine.gather(data if self.machine.rank else data[:0], root=0))

    def _append(self, *parts: np.ndarray) -> None:
        if self.target:
            self._writing.result()  # one batch at most waits in memory, and its failure is raised here
            self._writing = self._writer.submit(self.target.append, *parts)

    def finish(self) -> None:
        self._writing.result()
        self._writer.shutdown()


class LockingSink:
    """Each rank writes its own bytes into the draft, always under a lock on just those bytes.

    Without one, the Linux NFS client widens a write to whole pages, and neighbouring ranks zero each other's bytes.
    """

    def __init__(self, machine: Machine, target: Target | None, draft: str) -> None:
        self.machine, self.target, self._file = machine, target, open(draft, "r+b", buffering=0)

    @contextmanager
    def _locked(self, offset: int, length: int) -> Iterator[None]:
        import fcntl

        fcntl.lockf(self._file, fcntl.LOCK_EX, length, offset)
        try:
            yield
        finally:
            fcntl.lockf(self._file, fcntl.LOCK_UN, length, offset)

    def locks_work(self) -> bool:
        try:
            with self._locked(self.machine.rank, 1):
                return True
        except (ImportError, OSError):
            return False

    def write_alone(self, offset: int, data: bytes) -> None:
        if self.machine.rank == 0:
            self.write(offset, np.frombuffer(data, np.uint8))

    def write(self, offset: int, data: np.ndarray) -> None:
        if len(data):  # a lock of no length would be one to the end of the file
            with self._locked(offset, len(data)):
                while len(data):
                    written = os.pwrite(self._file.fileno(), data.data, offset)
                    data, offset = data[written:], offset + written

    def finish(self) -> None:
        with self._file:
            os.fsync(self._file.fileno())


def open_sink(machine: Machine, path: str | None, gather: bool) -> tuple[GatheringSink | LockingSink, str | None]:
    """Collective. It gathers also where some rank's locks do not work. Also returns the draft, if there is one."""
    target = Target(path) if machine.rank == 0 else None
    if draft := machine.bcast_object(target and target.draft):
        watch_draft(draft)
    if not gather:
        if draft is None:
            raise InputError(f"{option('no_gather')} needs {option('output')} with a file")
        with writable(f"{path} ({option('no_gather')} needs a folder that all ranks share)"):
            sink = LockingSink(machine, target, draft)
            if machine.allgather([sink.locks_work()]).all():
                return sink, draft
            sink.finish()
    return GatheringSink(machine, target), draft
