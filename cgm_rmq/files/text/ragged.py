"""A text file with a group of nodes in each row, of any length."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...jit.decorators import kernel
from ...jit.intrinsics import pointer
from ...local.text import Spans, Text
from ..sniff.node_header import KnownNodes, with_node_header
from ..table import Field
from .pieces import Parser
from .reader import TextTable
from .stream import TextStream, decode
from .tidy import QUOTE


class RaggedTable(TextTable):
    """Its one field is each whole row, which `cells_of` splits."""

    def find_header(self, holds_node: Callable[[list[str]], bool] | None, generated_names: bool) -> None:
        self.layout = with_node_header(self.layout, KnownNodes(holds_node, generated_names), self.reading)
        self.names, self.width = self.layout.names, self.layout.width

    def _parser(self, source: TextStream, fields: list[Field]) -> Parser:
        parser = super()._parser(source, fields)
        dialect = parser.dialect._replace(keep_blank=False, keep_empty=self.reading.blank_lines != "skip")
        return replace(parser, dialect=dialect, columns=None)

    @property
    def _blank_is_unclear(self) -> bool:
        return False

    def cells_of(self, rows: Text) -> tuple[Text, np.ndarray]:
        """The cells of whole rows, and how many each row has."""
        if rows.bytes.max(initial=0) >= 128:
            raw = map(rows.data.data.__getitem__, map(slice, rows.offsets[:-1].tolist(), rows.offsets[1:].tolist()))
            rows = Text.of_strings(list(map(decode, map(bytes, raw))))
        return split_cells(rows, "\t" if self.layout.delimiter == " " else self.layout.delimiter, tidied=True)


def split_cells(text: Text, separators: str, tidied: bool = False) -> tuple[Text, np.ndarray]:
    """Each string's parts, and how many it has. Tidied rows have quoted cells, and a line break at their end."""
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
                    quoted = at < stop and data[at] == QUOTE  # two stand for one
                    if not quoted:
                        continue
                target[size], size, at = data[at], size + 1, at + 1
            count, at = count + 1, at + 1
            cells.offsets[count] = size
        counts[row] = count - before
