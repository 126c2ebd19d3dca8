"""The two ways to write all ranks' bytes to one file: gathered on rank 0, or by each rank under byte-range locks."""

import os
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np

from ...jit.threads import Errands
from ...machine.machine import Machine
from ...machine.partition import Partition
from .backlog import Backlog
from .target import Target, close_with, start_writing_back

MOVED_AT_ONCE = 1 << 23  # bytes taken from a backlog at a time


class Sink(ABC):
    """Writes bytes to the output file in a background thread, so that no rank waits for the disk."""

    def __init__(self, machine: Machine) -> None:
        self.machine, self._writing = machine, Errands()

    def write(self, offset: int, data: np.ndarray) -> None:
        """Start writing `data` at this byte offset. Not collective."""
        self._writing.start(partial(self._write, offset, data))

    def finish(self) -> None:
        self._writing.finish()

    @abstractmethod
    def _write(self, offset: int, data: np.ndarray) -> None: ...

    @abstractmethod
    def write_backlogs(self, backlog: Backlog, parts: Partition) -> None:
        """Write every rank's backlog to its byte range in `parts`. Collective. Rank 0 has no backlog."""


class GatheringSink(Sink):
    """A sink in which rank 0 alone writes, sequentially from the first byte to the last."""

    def __init__(self, machine: Machine, target: Target | None) -> None:
        super().__init__(machine)
        self._target = target

    def _write(self, offset: int, data: np.ndarray) -> None:
        assert self._target
        self._target.append(data)

    def write_backlogs(self, backlog: Backlog, parts: Partition) -> None:
        """Gather the backlogs on rank 0 and write them, in a round per MOVED_AT_ONCE bytes to bound its memory."""
        for start in range(parts.offsets[1], parts.n, MOVED_AT_ONCE):
            own = min(parts.stop, start + MOVED_AT_ONCE) - max(parts.start, start)
            data = self.machine.gather(backlog.take(max(own, 0)), root=0)
            if self._target:
                self.write(start, data)


class LockingSink(Sink):
    """A sink in which each rank writes its own bytes into the draft, always under a lock on just those bytes.

    Without one, the Linux NFS client widens a write to whole pages, and neighbouring ranks zero each other's bytes.
    """

    def __init__(self, machine: Machine, draft: str) -> None:
        self._file = open(draft, "r+b", buffering=0)
        super().__init__(machine)
        close_with(self, self._file)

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

    def _write(self, offset: int, data: np.ndarray) -> None:
        if len(data):  # a lock of no length would be one to the end of the file
            with self._locked(offset, len(data)):
                done = 0
                while done < len(data):
                    done += os.pwrite(self._file.fileno(), data[done:].data, offset + done)
            start_writing_back(self._file.fileno(), offset, len(data))

    def write_backlogs(self, backlog: Backlog, parts: Partition) -> None:
        while backlog:
            self.write(parts.stop - len(backlog), backlog.take(MOVED_AT_ONCE))

    def finish(self) -> None:
        with self._file:
            super().finish()
            os.fsync(self._file.fileno())
