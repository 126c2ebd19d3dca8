"""Splitting text rows into cells, where rows may differ in their number of cells."""

import numpy as np

from ..jit.decorators import kernel
from ..jit.intrinsics import pointer
from ..local.text import Spans, Text
from .decoding import decode
from .tidy import QUOTE


def cells_of(rows: Text, delimiter: str) -> tuple[Text, np.ndarray]:
    """The cells of rows that `tidy` has cleaned, in one flat Text, and how many each row has."""
    if rows.bytes.max(initial=0) >= 128:
        raw = map(rows.data.data.__getitem__, map(slice, rows.offsets[:-1].tolist(), rows.offsets[1:].tolist()))
        rows = Text.of_strings(list(map(decode, map(bytes, raw))))
    return split_cells(rows, "\t" if delimiter == " " else delimiter, tidied=True)


def split_cells(text: Text, separators: str, tidied: bool = False) -> tuple[Text, np.ndarray]:
    """Split strings at `separators`: all parts, and counts. `tidied` rows have quoting and a final newline."""
    separates = np.zeros(256, bool)
    separates[list(separators.encode())] = True
    most = np.count_nonzero(separates[text.bytes]) + len(text)
    cells = Text(np.zeros(most + 1, np.int64), np.empty(len(text.bytes), np.uint8))
    counts = np.empty(len(text), np.int64)
    _split(text.spans, separates, tidied, cells.spans, counts)
    return cells[: counts.sum()], counts


@kernel
def _split(text: Spans, separates: np.ndarray, tidied: bool, cells: Spans, counts: np.ndarray) -> None:
    data, target, size, count = pointer(text.data), pointer(cells.data), 0, 0
    for row in range(len(counts)):
        at, stop, before = text.offsets[row], text.offsets[row + 1] - tidied, count
        while at <= stop:
            quoted = tidied and at < stop and data[at] == QUOTE
            at += quoted
            while at < stop and (quoted or not separates[data[at]]):
                if quoted and data[at] == QUOTE:
                    at += 1
                    quoted = at < stop and data[at] == QUOTE  # two quotes stand for one
                    if not quoted:
                        continue
                target[size], size, at = data[at], size + 1, at + 1
            count, at = count + 1, at + 1
            cells.offsets[count] = size
        counts[row] = count - before
