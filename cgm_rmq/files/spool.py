"""Rows that wait for their turn: in memory while they are few, and then in a temporary file."""

import os
import pickle
import tempfile
from dataclasses import replace
from typing import Any

import numpy as np

from ..columns.column import Column
from ..columns.column_states import column_from, state_of_column
from .output.target import writable

IN_MEMORY = 1 << 24  # bytes
_ROOM = "a temporary file (set TMPDIR to a folder with room)"


class Spool:
    """Lists of columns, or of Arrow arrays. All are appended before the first is taken."""

    def __init__(self) -> None:
        self._file, self._read_at, self._count = tempfile.SpooledTemporaryFile(max_size=IN_MEMORY), 0, 0

    def __len__(self) -> int:
        return self._count

    def __del__(self) -> None:
        self._file.close()

    def append(self, columns: list[Any]) -> None:
        with writable(_ROOM):
            pickle.dump(list(map(_stored, columns)), self._file, protocol=5)
        self._count += 1

    def popleft(self) -> list[Any]:
        self._file.seek(self._read_at)
        stored = pickle.load(self._file)
        self._read_at, self._count = self._file.tell(), self._count - 1
        return list(map(_loaded, stored))


def _stored(column: Any) -> Any:
    """A slice of text is stored without the bytes around it."""
    return (state_of_column(column), column.meaning) if isinstance(column, Column) else column


def _loaded(stored: Any) -> Any:
    return replace(column_from(stored[0]), meaning=stored[1]) if isinstance(stored, tuple) else stored


def empty_on_disk(count: int, dtype: np.dtype) -> np.ndarray:
    """As `np.empty`, mapped from a temporary file."""
    if count == 0:
        return np.empty(0, dtype)
    with writable(_ROOM), tempfile.TemporaryFile() as file:
        if hasattr(os, "posix_fallocate"):  # or a full disk would end the process with SIGBUS
            os.posix_fallocate(file.fileno(), 0, count * dtype.itemsize)
        return np.asarray(np.memmap(file, dtype, "w+", shape=(count,)))
