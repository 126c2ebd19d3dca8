"""A text file with a group of nodes in each row, of any length."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...columns.names import plain_name
from ...jit.decorators import kernel
from ...jit.intrinsics import pointer
from ...local.text import Spans, Text
from ..roles import is_node_word
from ..table import Field, Reading
from .head import DELIMITERS, Head, Line, is_table_name, split, without_quoted
from .header import is_numbered, lacks_index, mentions
from .layout import Layout, starting_after, with_hash_rows
from .pieces import Parser
from .reader import TextTable
from .source import Source, decode
from .spelling import MISSING, looks_like_number
from .tidy import QUOTE

TOP_ROWS = 50  # among which the header is sought
_HEADINGS = re.compile(r"u,v|from,to|left,right|first,second|(node[01])(,node\d+)+")
_PLAIN_HEADINGS = {"", "u", "v", "node1", "node2"}


class Top(NamedTuple):
    """A layout without a header, and the rows that may be one."""

    layout: Layout
    rows: list[Line]


def sniff(source: Source, reading: Reading) -> Top:
    tops = []

    def layout_of(name: str, head: Head, reading: Reading) -> Layout:
        texts = [without_quoted(row.text) for row in head.rows]
        uses = {mark: sum(mark in text for text in texts) for mark in DELIMITERS}
        delimiter = head.delimiter or max(uses, key=uses.__getitem__)
        if not uses.get(delimiter, 1):
            numbers = all(looks_like_number(cell) for text in texts[1:] or texts for cell in text.split())
            delimiter = "," if is_table_name(name) and not numbers else " "
        tops.append([row._replace(raw=b"", text=row.text[:10_000]) for row in head.rows[:TOP_ROWS]])
        width = max((len(split(row.text, delimiter)) for row in head.rows), default=2)
        return starting_after(head.begin, delimiter, width, reading)

    return Top(with_hash_rows(source, reading, layout_of), tops[-1])


class RaggedTable(TextTable):
    """Its one field is each whole row, which `cells_of` splits."""

    def __init__(self, name: str, source: Source | None, shared: bool, top: Top, reading: Reading) -> None:
        super().__init__(name, source, shared, top.layout, reading)
        self._rows, self.top = top.rows, [split(row.text, top.layout.delimiter) for row in top.rows]

    def find_header(self, holds_node: Callable[[list[str]], bool] | None, generated_names: bool) -> None:
        """`holds_node` tells whether some cells name a node; it is None if nodes are numbers."""
        header = self._header(holds_node or self._holds_number, holds_node is not None, generated_names)
        flag = self.reading.header_flag
        if header is None:
            if self.reading.header is None and len(self.top) > 1 and (self._is_heading(0) or self.top[0] == ["0", "1"]):
                self.reading.note(f"{self.name}: the first row was taken as nodes; if it is a header, say {flag} 1")
            return
        row, titles = self._rows[header], self.top[header]
        if self.reading.header is None and (not set(titles) <= _PLAIN_HEADINGS or (holds_node and holds_node(titles))):
            self.reading.note(f"{self.name}, line {row.number} was taken as the header; see {flag}")
        if row.text.startswith('"') and lacks_index(titles, self._rows[header + 1 :], self.top[header + 1 :]):
            titles = ["", *titles]
        self.names, self.width = titles, len(titles)
        self.layout = replace(self.layout, offset=row.end, line=row.last_number + 1)

    def _is_heading(self, row: int) -> bool:
        return bool(_HEADINGS.fullmatch(",".join(map(plain_name, self.top[row]))))

    def _holds_number(self, cells: list[str]) -> bool:
        return any(all(map(looks_like_number, re.split(r"[\s,;]+", cell))) for cell in cells)

    def _header(self, holds_node: Callable[[list[str]], bool], names: bool, generated_names: bool) -> int | None:
        """Among the rows at the top that hold no node."""
        if self.reading.header is not None or not self.top or is_numbered(self.top[0]):
            return None if self.reading.header == 0 or not self.top else 0
        if generated_names and len(self.top) > 1 and self._is_heading(0) and self.top[0][0].startswith("node"):
            return 0
        if mentions(self.top[0], tuple(name for name in self.reading.names if not name.isdecimal())):
            return 0
        absent = {*MISSING, *map(str.lower, self.reading.missing)}
        above = []
        for number, cells in enumerate(self.top):
            if holds_node(cells) or all(cell.lower() in absent for cell in cells):
                break
            above.append(number)
        width = len(self.top[min(len(above), len(self.top) - 1)])
        full = [number for number in above if len(self.top[number]) == width] or above
        if worded := [number for number in full if any(map(is_node_word, self.top[number]))]:
            return next(
                (number for number in worded if self._is_heading(number) or set(self.top[number]) <= _PLAIN_HEADINGS),
                worded[0],
            )
        if names and (len(above) == len(self.top) or len(full) > 1):  # more likely rows of unknown names
            return full[0] if len(above) < len(self.top) else None
        return full[0] if full else None

    def _parser(self, source: Source, fields: list[Field]) -> Parser:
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
