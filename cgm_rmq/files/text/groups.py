"""A text file with a group of nodes in each row, of any length."""

import re
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...errors import InputError
from ...local.rows import records
from ...machine.machine import Machine
from ...machine.routing import rebalance
from ..arrow import MAX_NAME, to_numpy
from ..table import Groups, Reading, plain_name, readable
from . import labels
from .head import DELIMITERS, Line, is_table_name, read_head, split
from .header import is_numbered, lacks_index
from .layout import Layout
from .pieces import Parser
from .source import Source
from .spelling import MISSING, looks_like_number

_NODE_WORD = re.compile(
    r"[a-z]|left|right|first|second|third|from|to|(node|leaf|tip|taxon|taxa|taxid)s?[a-z]?|[a-z]+\d+"
)


class GroupFile:
    """Rank 0 reads it and deals the groups out. Methods that take a machine are collective."""

    def __init__(self, machine: Machine, name: str, source: Source | None, reading: Reading) -> None:
        self.name, self.source, self.reading = name, source, reading
        self.delimiter, self.begin, self.rows = machine.bcast_object(source and self._sniff(source))
        self.cells = [split(row.text, self.delimiter) for row in self.rows]

    def _sniff(self, source: Source) -> tuple[str, Line, list[Line]]:
        _, begin, rows, delimiter = read_head(source, self.reading)
        uses = {mark: sum(len(split(row.text, mark)) > 1 for row in rows) for mark in DELIMITERS}
        delimiter = delimiter or max(uses, key=uses.__getitem__)
        if not uses.get(delimiter, 1):
            numbers = all(looks_like_number(cell) for row in rows[1:] or rows for cell in row.text.split())
            delimiter = "," if is_table_name(self.name) and not numbers else " "
        return delimiter, begin, [row._replace(raw=b"", text=row.text[:10_000]) for row in rows[:10]]

    def _header(self, names: bool, known: Callable[[np.ndarray], np.ndarray]) -> int | None:
        """Of the rows at the top that hold no node, the last. Among names, it must have a word such as `node`."""
        if self.reading.header is not None or (self.cells and is_numbered(self.cells[0])):
            return None if self.reading.header == 0 else 0
        header = None
        for number, cells in enumerate(self.cells):
            if (
                known(np.array([cell.encode() for cell in cells])).any()
                if names
                else any(map(looks_like_number, cells))
            ):
                break
            worded = any(_NODE_WORD.fullmatch(plain_name(cell)) for cell in cells)
            if worded or not (names or (header is not None and len(cells) == len(self.cells[header]))):
                header = number
        if header is not None and not set(self.cells[header]) <= {"", "u", "v", "node1", "node2"}:
            line = self.rows[header].number
            self.reading.note(f"{self.name}, line {line} was taken as the header; see {self.reading.header_flag}")
        return header

    def _layout(self, names: bool, known: Callable[[np.ndarray], np.ndarray]) -> Layout:
        """Its `names` are empty for the columns that hold no nodes."""
        header = self._header(names, known)
        if header is None:
            return Layout(self.delimiter, 1, None, self.begin.end, self.begin.number + 1, flat=True, whole_lines=True)
        row, titles = self.rows[header], self.cells[header]
        if row.text.startswith('"') and lacks_index(titles, self.rows[header + 1 :], self.cells[header + 1 :]):
            titles = ["", *titles]
        nodes = [title if _NODE_WORD.fullmatch(plain_name(title)) else "" for title in titles]
        if nodes != titles and sum(map(bool, nodes)) > 1:
            self.reading.note(f"the nodes of {self.name} are its columns {', '.join(filter(None, nodes))}")
            titles = nodes
        return Layout(self.delimiter, 1, titles, row.end, row.number + 1, flat=True, whole_lines=True)

    def groups(
        self, machine: Machine, size: int, names: bool, known: Callable[[np.ndarray], np.ndarray]
    ) -> Iterator[Groups]:
        """Batches of about `size` nodes. `known` tells, collectively, which of some names are nodes."""
        with machine.together(f"reading {self.name}"), readable(self.name):
            layout = self._layout(names, known)
            facts = (
                [(len(np.unique(lines)), cells.itemsize) for cells, lines in self._pieces(layout, names)]
                if not machine.rank
                else []
            )
            total, width = machine.bcast_object(
                (sum(count for count, _ in facts), max((w for _, w in facts), default=1))
            )
        dtype, done = np.dtype(f"S{width}" if names else np.int64), 0
        stream = self._batches(layout, names, size) if machine.rank == 0 else iter(())
        while True:
            with machine.together(f"reading {self.name}"), readable(self.name):
                members, lines = next(stream, (np.empty(0, dtype), np.empty(0, int)))
                lines, sizes = np.unique(lines, return_counts=True)
                rows, even = rebalance(machine, records(line=lines, size=sizes))
                counts = np.diff(np.append(0, sizes.cumsum())[even.offsets]) if not machine.rank else 0 * even.lengths
                members, _ = machine.alltoallv(members.astype(dtype), counts)
                if even.n == 0 and done < total:
                    raise InputError(f"{self.name} was cut short while it was being read")
            yield Groups(members, rows["size"], done + even.start, total, partial(self._place, rows["line"]))
            if (done := done + even.n) >= total:
                return

    def _place(self, lines: np.ndarray, group: int) -> str:
        return f"{self.name}, line {lines[group]}"

    def _batches(self, layout: Layout, names: bool, size: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for members, lines in self._pieces(layout, names):
            while len(lines):
                stop = lines.searchsorted(lines[min(size, len(lines)) - 1], "right")
                yield members[:stop], lines[:stop]
                members, lines = members[stop:], lines[stop:]

    def _pieces(self, layout: Layout, names: bool) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Nodes with the number of each one's line, in whole lines."""
        assert self.source
        wanted = np.array([*map(bool, layout.names or ()), True])  # cells beyond the header count
        parser = Parser(self.source, layout, [0], typed=False, keep_blank=False)
        for piece in parser.pieces(careful=True):
            assert piece.tidied
            cells, lines = labels.clean(piece.cells[0]), piece.line + piece.tidied.lines
            columns, lengths = np.arange(len(lines)) - lines.searchsorted(lines), to_numpy(pc.binary_length(cells))
            padding = lengths == 0 if names else to_numpy(pc.is_in(pc.ascii_lower(cells), pa.array(MISSING)))
            kept = np.flatnonzero(~padding & wanted[np.minimum(columns, len(wanted) - 1)])
            cells, lines = cells.take(kept), lines[kept]
            members = labels.convert(
                cells, np.dtype(f"S{min(lengths.max(initial=1), MAX_NAME + 1)}" if names else np.int64)
            )
            if not names and len(odd := np.flatnonzero((members == -1) & ~to_numpy(pc.equal(cells, "-1")))):
                raise InputError(f"{self._place(lines, odd[0])}: {cells[odd[0]].as_py()[:60]!r} is not an integer id")
            yield members, lines
