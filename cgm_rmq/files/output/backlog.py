"""A buffer for a rank's output bytes, held until the sizes of the earlier ranks give their byte offset in the file."""

import io
import tempfile
from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np

from .target import TEMPORARY, close_with, writable

IN_MEMORY = 1 << 24  # bytes


@dataclass
class _Store:
    file: Any
    written: int = 0
    taken: int = 0

    def __post_init__(self) -> None:
        close_with(self, self.file)

    def append(self, data: np.ndarray) -> None:
        """Append all of `data`. If writing fails, none of it counts as written."""
        rest = data.data
        while rest:
            rest = rest[self.file.write(rest) :]
        self.written += len(data)


class Backlog:
    """A byte queue that spills from memory to the temporary folder, then the result's. All appends precede any take."""

    def __init__(self, folder_of_result: str | None) -> None:
        self._stores = deque([_Store(io.BytesIO())])
        self._folders = deque([None, *filter(None, [folder_of_result])])  # not yet used; None is the temporary one
        self._size = 0

    def __len__(self) -> int:
        return self._size

    def append(self, data: np.ndarray) -> None:
        self._size += len(data)
        needs_a_file = self._size > IN_MEMORY and isinstance(self._stores[-1].file, io.BytesIO)
        with writable(TEMPORARY):
            while True:
                try:
                    if needs_a_file:
                        self._stores.append(_Store(tempfile.TemporaryFile(buffering=0, dir=self._folders.popleft())))
                    return self._stores[-1].append(data)
                except OSError:
                    if not (needs_a_file := bool(self._folders)):
                        raise

    def take(self, most: int) -> np.ndarray:
        """Remove and return up to `most` bytes from the front of the queue."""
        data, filled = np.empty(min(most, self._size), np.uint8), 0
        while filled < len(data):
            store = self._stores[0]
            if not (left := store.written - store.taken):
                self._stores.popleft()
                continue
            store.file.seek(store.taken)
            if not (count := store.file.readinto(data[filled : filled + left].data)):
                raise OSError("a temporary file was cut short")
            store.taken, filled = store.taken + count, filled + count
        self._size -= filled
        return data
