"""Buffering rows until they are needed: in memory while they are few, and then in a temporary file."""

import os
import pickle
import tempfile
from collections import defaultdict, deque
from collections.abc import Iterator
from dataclasses import replace
from typing import IO, Any

import numpy as np

from ..columns.column import Column
from ..columns.column_states import column_from, state_of_column
from .output.target import TEMPORARY, close_with, writable

IN_MEMORY = 1 << 24  # bytes


class Spool:
    """Queues of pieces, each a list of columns or of Arrow arrays. All are appended before the first is taken."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(max_size=IN_MEMORY)
        close_with(self, self._file)
        self._queues: dict[int, deque[list[Any] | int]] = defaultdict(deque)  # a piece, or its offset in the file

    def __bool__(self) -> bool:
        return bool(self._queues)

    def append(self, columns: list[Any], queue: int = 0, stays: bool = False) -> None:
        """Add a piece to a queue; lower queues are emptied first. A piece that `stays` is kept in memory as it is."""
        self._queues[queue].append(columns if stays else self._file.tell())
        if not stays:
            with writable(TEMPORARY):
                dump(columns, self._file)
                self._file.flush()

    def popleft(self) -> list[Any]:
        piece = self._queues[queue := min(self._queues)].popleft()
        if not self._queues[queue]:
            del self._queues[queue]
        if isinstance(piece, list):
            return piece
        self._file.seek(piece)
        return load(self._file)

    def take(self, count: int) -> Iterator[list[Any]]:
        """Remove the next `count` rows, and yield them in pieces."""
        while count:
            queue, piece = min(self._queues), self.popleft()
            if len(piece[0]) > count:
                self._queues[queue].appendleft([column[count:] for column in piece])
                piece = [column[:count] for column in piece]
            count -= len(piece[0])
            yield piece


def dump(piece: list[Any], file: IO[bytes]) -> None:
    pickle.dump(list(map(_stored, piece)), file, protocol=5)


def load(file: IO[bytes]) -> list[Any]:
    return list(map(_loaded, pickle.load(file)))


def _stored(column: Any) -> Any:
    """A column in the form that is pickled. A slice of text is stored without the bytes around it."""
    return (state_of_column(column), column.meaning) if isinstance(column, Column) else column


def _loaded(stored: Any) -> Any:
    return replace(column_from(stored[0]), meaning=stored[1]) if isinstance(stored, tuple) else stored


def empty_on_disk(count: int, dtype: np.dtype) -> np.ndarray:
    """An uninitialized array like that of `np.empty`, memory-mapped from a temporary file."""
    if count == 0:
        return np.empty(0, dtype)
    with writable(TEMPORARY), tempfile.TemporaryFile() as file:
        if hasattr(os, "posix_fallocate"):  # or a full disk would end the process with SIGBUS
            os.posix_fallocate(file.fileno(), 0, count * dtype.itemsize)
        return np.asarray(np.memmap(file, dtype, "w+", shape=(count,)))
