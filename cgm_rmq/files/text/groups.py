"""A text file with a group of nodes in each row, of any length."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow.compute as pc

from ...errors import InputError
from ...machine.machine import Machine, records
from ..arrow import MAX_NAME, to_numpy
from ..table import Groups, Reading, plain_name, readable
from . import labels
from .layout import Layout, is_table_name, read_head, split
from .pieces import Parser
from .source import Source
from .spelling import looks_like_number

_NODE_WORD = re.compile(
    r"(u|v|a|b|x|y|left|right|first|second|from|to|(node|leaf|tip|taxon|taxa|tax|name|label|id)+s?)(\d+|[abuv])?"
)


class GroupFile:
    """Rank 0 reads it and deals the groups out. Methods that take a machine are collective."""

    def __init__(self, machine: Machine, name: str, source: Source | None, reading: Reading) -> None:
        self.name, self.source, self.reading = name, source, reading
        self.delimiter, self.begin, self.head = machine.confer(
            self._sniff(source) if source and not machine.rank else None
        )[0]

    def _sniff(self, source: Source) -> tuple[str, Any, list[tuple[Any, list[str]]]]:
        _, begin, rows, delimiter = read_head(source, self.reading)
        uses = {mark: sum(len(split(row.text, mark)) > 1 for row in rows) for mark in "\t;|,"}
        delimiter = delimiter or max(uses, key=uses.__getitem__)
        if not uses.get(delimiter, 1):
            numbers = all(looks_like_number(cell) for row in rows[1:] or rows for cell in row.text.split())
            delimiter = "," if is_table_name(self.name) and not numbers else " "
        return (
            delimiter,
            begin,
            [(row._replace(raw=b"", text=""), split(row.text[:10_000], delimiter)) for row in rows[:10]],
        )

    def _layout(self, names: bool, known: Callable[[np.ndarray], np.ndarray]) -> Layout:
        """Rows at the top are a title or header if no cell of them is a node, and one is a word such as `node`."""
        above = []
        for row, cells in self.head if self.reading.header is None else ():
            if (
                known(np.array([cell.encode() for cell in cells])).any()
                if names
                else any(map(looks_like_number, cells))
            ):
                break
            above.append((row, cells))
        worded = [entry for entry in above if any(_NODE_WORD.fullmatch(plain_name(cell)) for cell in entry[1])]
        headers = self.head[:1] if self.reading.header else worded or above[-1:] * (not names)
        row, cells = headers[-1] if headers else (self.begin, None)
        if headers and not worded and not self.reading.header:
            self.reading.note(f"{self.name}, line {row.number} was taken as the header; see {self.reading.header_flag}")
        return Layout(self.delimiter, 1, cells, row.end, row.number + 1, flat=True)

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
            total, width = machine.confer((sum(count for count, _ in facts), max((w for _, w in facts), default=1)))[0]
        dtype, done = np.dtype(f"S{width}" if names else np.int64), 0
        stream = self._batches(layout, names, size) if machine.rank == 0 else iter(())
        while True:
            with machine.together(f"reading {self.name}"), readable(self.name):
                members, lines = next(stream, (np.empty(0, dtype), np.empty(0, int)))
                lines, sizes = np.unique(lines, return_counts=True)
                rows, even = machine.rebalance(records(line=lines, size=sizes))
                counts = np.diff(np.append(0, sizes.cumsum())[even.offsets]) if not machine.rank else 0 * even.lengths
                members, _ = machine.exchange(members.astype(dtype), counts)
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
        header = [bool(_NODE_WORD.fullmatch(plain_name(name))) for name in layout.names or ()]
        wanted = np.array(header if any(header) else [bool(name) for name in layout.names or "?"])
        parser = Parser(self.source, replace(layout, whole_lines=True), [0], typed=False, keep_blank=False)
        for piece in parser.pieces(careful=True):
            assert piece.tidied
            cells, lines = labels.clean(piece.cells[0]), piece.line + piece.tidied.lines
            columns = np.arange(len(lines)) - np.maximum.accumulate(
                np.arange(len(lines)) * (np.diff(lines, prepend=0) > 0)
            )
            lengths = to_numpy(pc.binary_length(cells))
            kept = np.flatnonzero((lengths > 0) & np.append(wanted, True)[np.minimum(columns, len(wanted))])
            cells, lines = cells.take(kept), lines[kept]
            members = labels.convert(
                cells, np.dtype(f"S{min(lengths.max(initial=1), MAX_NAME + 1)}" if names else np.int64)
            )
            if not names and len(odd := np.flatnonzero((members == -1) & ~to_numpy(pc.equal(cells, "-1")))):
                raise InputError(f"{self._place(lines, odd[0])}: {cells[odd[0]].as_py()[:60]!r} is not an integer id")
            yield members, lines
