"""A source whose files all say how many rows they have, and of what types. Any rank can then read any rows."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..columns.column import Column
from ..machine.machine import Machine
from ..machine.partition import Partition
from ..notes import advance
from .batching import FEWEST_TURN_ROWS, in_turns
from .formats.base import PIECE_ROWS, CountedReader
from .inventory import Inventory
from .paths import readable
from .reading import Field
from .source import Source


class _Count(NamedTuple):
    rows: int
    cuts: Sequence[int]


class Counted(NamedTuple):
    source: Source
    fields: list[Field]
    inventory: Inventory
    cuts: list[int] | None  # among all rows; None if any will do

    def shares(self, ranks: int) -> np.ndarray:
        return Partition.even(self.inventory.total, 0, ranks).lengths

    def turns(self, ranks: int, batch_size: int) -> Iterator[np.ndarray]:
        """Each rank reads its share of each batch. If that would cut row groups, they take row groups in turn."""
        total = self.inventory.total
        if self.cuts is None:
            sizes = (min(batch_size, total - first) for first in range(0, total or 1, batch_size))
            return (Partition.even(size, 0, ranks).lengths for size in sizes)
        chosen = [0]
        for cut in self.cuts:
            if cut - chosen[-1] >= FEWEST_TURN_ROWS or cut == total > chosen[-1]:
                chosen.append(cut)
        return iter(in_turns([lot % ranks for lot in range(len(chosen) - 1)], np.diff(chosen).tolist(), ranks))

    def pieces(self, first: int, count: int) -> Iterator[list[Column]]:
        source, starts, row = self.source, self.inventory.file_starts, first
        while row < first + count:
            number = self.inventory.file_of(row)
            start, rows = row - int(starts[number]), min(int(starts[number + 1]), first + count) - row
            is_whole = rows == count and (len(source.files) == 1 or not source.reading.mmap)
            rows = rows if is_whole else min(rows, PIECE_ROWS)
            with readable(source.files[number].name):
                reader = source.open(number)
                fields = source.fields_in(reader, self.fields)
                assert isinstance(reader, CountedReader) and fields
                columns = (reader.map if source.reading.mmap and is_whole else reader.read)(fields, start, start + rows)
            yield columns
            row += rows
            if not is_whole:
                advance((row - first) / count)


def count_rows(machine: Machine, source: Source, fields: list[Field]) -> Counted | None:
    """At most one round, in which each rank tells of its share of the files. None if some must be parsed to tell."""
    if source.heading.layout:
        return None
    if len(source.files) == 1:  # every rank will read from it
        reports = [_count(source, fields, range(1))]
    else:
        mine = Partition.even(len(source.files), machine.rank, machine.size)
        reports = machine.allgather_objects(_count(source, fields, range(mine.start, mine.stop)))
    inventory, counts = Inventory.of(source, fields), list[_Count]()
    for report in reports:
        if report is None:
            return None
        counts += report[0]
        inventory.absorb(report[1])
    inventory.set_rows([count.rows for count in counts])
    cuts = [
        start + cut
        for start, count in zip(inventory.file_starts.tolist(), counts, strict=False)
        for cut in count.cuts or [*range(0, count.rows, PIECE_ROWS), count.rows]
    ]
    return Counted(source, fields, inventory, cuts if len(counts) > 1 or counts[0].cuts else None)


def _count(source: Source, fields: list[Field], numbers: range) -> tuple[list[_Count], Inventory] | None:
    counts, inventory = [], Inventory.of(source, fields)
    for number in numbers:
        with readable(source.files[number].name):
            reader = source.open(number)
            if not isinstance(reader, CountedReader):
                return None
            if (reader.rows or number == source.lead) and (own := source.fields_in(reader, fields)):
                columns = reader.read(own, 0, 0)
                if not all(isinstance(column, Column) for column in columns):
                    return None
                inventory.see_file(number, reader.heading)
                inventory.see_columns(number, columns)
        counts.append(_Count(reader.rows, reader.cuts))
    return counts, inventory
