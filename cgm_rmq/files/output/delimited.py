"""Rows of results as CSV or TSV. A row's bytes depend on that row alone, and so not on the number of ranks."""

import zlib

import numpy as np

from ...columns.column import Column
from ...jit.decorators import kernel
from ...jit.intrinsics import pointer
from ...jit.vectors import LANES, load, store
from ...local.text import Spans, Text
from ...machine.machine import Machine
from .cells import NEWLINE, QUOTE, as_cells

CHUNK = 1 << 14  # rows whose cells stay in the cache until they are joined
GZIP_LEVEL, GZIP_WRAPPING = 1, 31  # the quickest; zlib's name for a gzip header around the largest window


class TextEncoder:
    """Compressed, each piece is a member of its own; both formats read such members as one stream."""

    def __init__(self, delimiter: str, compression: str | None, zone: str | None) -> None:
        self.delimiter, self.compression, self.zone = delimiter, compression, zone

    def header(self, columns: dict[str, Column], total: int) -> bytes:
        return self.encode({name: Column(Text.of_strings([name])) for name in columns}).tobytes()

    def encode(self, columns: dict[str, Column]) -> np.ndarray:
        count, lines, size = len(next(iter(columns.values()))), np.empty(0, np.uint8), 0
        for start in range(0, count, CHUNK):
            rows = [as_cells(column[start : start + CHUNK], self.delimiter, self.zone) for column in columns.values()]
            cells = Text.concatenate([*rows, Text.of_strings([" " * LANES])])  # `_join` reads past a cell's end
            most = len(cells.data) + 3 * len(cells)
            if size + most > len(lines):  # room for the remaining chunks, if they are about like this one
                lines, earlier = np.empty(size + most * -(-(count - start) // CHUNK) * 9 // 8, np.uint8), lines[:size]
                lines[:size] = earlier
            size += _join(cells.spans, len(columns), ord(self.delimiter), lines[size:])
        return self._compressed(lines[:size]) if self.compression and size else lines[:size]

    def _compressed(self, data: np.ndarray) -> np.ndarray:
        if self.compression == "gzip":
            return np.frombuffer(zlib.compress(data.data, GZIP_LEVEL, GZIP_WRAPPING), np.uint8)
        from ...columns.on_demand import pa

        return np.frombuffer(pa.compress(pa.py_buffer(data), "zstd"), np.uint8)

    def placed(self, machine: Machine, offsets: np.ndarray) -> None:
        """Text has no index of its rows."""

    def footer(self) -> bytes:
        return b""


@kernel
def _join(cells: Spans, width: int, delimiter: int, lines: np.ndarray) -> int:
    """Cells that come column by column, as lines. Returns their size. Whole vectors are copied, then overwritten."""
    offsets, source, target, size = pointer(cells.offsets), pointer(cells.data), pointer(lines), 0
    rows = (len(cells.offsets) - 2) // width
    for row in range(rows):
        for column in range(width):
            start, stop = offsets[column * rows + row], offsets[column * rows + row + 1]
            at = start
            while at < stop:
                store(target, size + at - start, load(source, at))
                at += LANES
            size += stop - start + 1
            target[size - 1] = delimiter
        if width == 1 and offsets[row] == offsets[row + 1]:  # readers skip a blank line
            target[size - 1], target[size], size = QUOTE, QUOTE, size + 2
        target[size - 1] = NEWLINE
    return size
