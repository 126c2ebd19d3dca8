"""A text file as a Table. Ranks survey their shares, agree on each column's format, and only then convert."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ...columns import exchange
from ...columns.column import Column
from ...columns.missing_codes import as_number
from ...columns.on_demand import pa
from ...errors import InputError
from ...machine.machine import Machine
from ...machine.partition import Partition
from ...notes import advance, note, option
from ..dealing import deal, in_turns
from ..sniff import types
from ..sniff.layout import Layout, sniff
from ..table import Field, Reading, Rows, Table, collect, readable
from . import cells, labels
from .pieces import Parser, Piece, Share
from .stream import TextStream
from .survey import Keeper, Spool, Survey, Surveyed, survey
from .tidy import BLANK, COMMENTED_ROW, EMPTY_ROW, NO_COMMENTS, Dialect

UNEVEN = 1.2  # times the mean: a larger share is worth an exchange
FEW_ROWS = 1 << 16  # which are always split evenly


class TextTable(Table):
    def __init__(self, name: str, source: TextStream | None, shared: bool, layout: Layout, reading: Reading) -> None:
        """`shared` says that every rank has the source."""
        super().__init__(name, reading, layout.names, layout.width)
        self.source, self.shared, self.layout = source, shared, layout
        self.other_names, self.dialect = layout.other_names, layout.family
        self.numeric, self.textual = layout.numeric, layout.textual
        self._longest: dict[Field, int] = {}

    def _load(self, machine: Machine, fields: list[Field]) -> Rows:
        if self.reading.mmap:
            raise InputError(f"--mmap needs a .npy or raw file, and {self.name} is text")
        kept: list[list[Any]] = []
        with machine.together(f"reading {self.name}"), readable(self.name):
            surveyed, formats = self._survey(machine, fields, kept, in_turns=False)
            share = Partition(np.bincount(surveyed.owners, surveyed.counts, machine.size), machine.rank)

            def parts(number: int) -> Iterator[Column]:
                first = share.start
                for piece in kept:
                    given, piece[number] = piece[number], None
                    yield self._convert(given, formats[number], first)
                    first += len(given)

            models = [self._convert(pa.nulls(0), form, 0) for form in formats]
            loaded = [collect(model, parts(number), share.stop - share.start) for number, model in enumerate(models)]
            if share.n < FEW_ROWS or share.lengths.max() > UNEVEN * share.lengths.mean():
                loaded, share = exchange.rebalance(machine, loaded)
        return Rows(loaded, share.start, share.n)

    def _batches(self, machine: Machine, fields: list[Field], size: int) -> Iterator[Rows]:
        spool = Spool()
        with machine.together(f"reading {self.name}"), readable(self.name):
            surveyed, formats = self._survey(machine, fields, spool, in_turns=True)

        def read(first: int, count: int) -> list[Column]:
            piece = spool.pop() if count else [pa.nulls(0)] * len(fields)
            return [self._convert(given, form, first) for given, form in zip(piece, formats, strict=True)]

        return deal(machine, self.name, in_turns(surveyed.owners, surveyed.counts, machine.size), read, size)

    def with_first_row_as_header(self, machine: Machine) -> Table:
        layout = None
        if self.source and machine.rank == 0:
            line = self.layout.first_rows[0].number
            layout = sniff(self.source, replace(self.reading, header=line))
            note(f"{self.name}, line {line} was taken as the header; see {option(self.reading.header_option)}")
        return TextTable(self.name, self.source, self.shared, machine.bcast_object(layout), self.reading)

    def longest(self, field: Field) -> int:
        return self._longest[field]

    def place(self, row: int) -> str:
        before = 0
        for piece in self._parser(self.source, []).pieces(Share(0, 1), careful=True) if self.source else ():
            assert piece.tidied
            if row - before < len(piece.tidied.lines):
                return f"{self.name}, line {piece.line + piece.tidied.lines[row - before]}"
            before += len(piece.tidied.lines)
        return super().place(row)

    def _parser(self, source: TextStream, fields: list[Field]) -> Parser:
        reading, layout = self.reading, self.layout
        keep = reading.blank_lines == "missing"
        comment = NO_COMMENTS if layout.comment == "none" else ord(layout.comment)
        dialect = Dialect(ord(layout.delimiter), comment, layout.flat, keep and self.width == 1, keep)
        # Where the comma may be the decimal mark, 1.234 needs a closer look than pyarrow gives it.
        typed = reading.decimal == "." or (
            reading.decimal is None and (layout.delimiter in ", " or layout.family.startswith("bed"))
        )
        words = tuple(code for code in reading.missing if as_number(code) is None)
        return Parser(source, layout, dialect, [(field.column, typed and field.is_measure) for field in fields], words)

    def _survey(
        self, machine: Machine, fields: list[Field], kept: Keeper, in_turns: bool
    ) -> tuple[Surveyed, list[types.CellType]]:
        def observe(piece: Piece) -> dict[int, types.Facts]:
            advance(piece.done)
            return {
                number: types.observe(given, types.codes_for(field, self.reading))
                if field.is_measure
                else labels.observe(given, field, self.reading.missing)
                for number, (field, given) in enumerate(zip(fields, piece.cells, strict=True))
            }

        share = Share(machine.rank, machine.size, in_turns) if self.shared else Share(0, 1, in_turns)
        surveyed = survey(machine, self._parser(self.source, fields) if self.source else None, share, observe, kept)
        self._longest |= {
            field: labels.longest(surveyed.whole.facts.get(number, {})) for number, field in enumerate(fields)
        }
        formats = self._formats(surveyed.whole, fields, pooled=in_turns) if machine.rank == 0 else None
        return surveyed, machine.bcast_object(formats)

    def _formats(self, whole: Survey, fields: list[Field], pooled: bool) -> list[types.CellType]:
        """With `pooled`, what one column shows of date order and decimal mark holds for all."""
        self._check_skipped_lines(whole)
        facts = [whole.facts.get(number, {}) for number in range(len(fields))]
        # "name" is always shared: labels are integers all together or not at all.
        shared = ("name", "dmy", "mdy", "only,") if pooled else ("name",)
        clues = {fact: seen[fact] for seen in facts for fact in shared if fact in seen}
        formats = []
        for field, seen in zip(fields, facts, strict=True):
            written = next(
                (row[field.column] for row in self.layout.first_cells if any(row[field.column : field.column + 1])), ""
            )
            if "zone" in seen and written:  # pyarrow does not keep the offset
                seen["zone"] = seen["zone"][0], written
            formats.append(types.decide(clues | seen, field, self.reading, self.layout.delimiter, self.place))
        return formats

    def _check_skipped_lines(self, whole: Survey) -> None:
        def where(row: int) -> str:
            return f"above {self.place(row)}" if row < whole.rows else f"at the end of {self.name}"

        blank = whole.skipped.get(BLANK, whole.rows)
        if blank < whole.rows and self._blank_is_unclear and self.reading.blank_lines is None:
            raise InputError(
                f"{self.place(blank)}: in a table of one column, the blank line above may be an empty row or a missing "
                "value: settle it with --blank-lines skip or --blank-lines missing"
            )
        if BLANK in whole.skipped and self._blank_is_unclear and self.names and self.reading.blank_lines is None:
            note(f"the blank line at the end of {self.name} takes no position; --blank-lines missing keeps it")
        if EMPTY_ROW in whole.skipped and self.reading.blank_lines is None:
            first = where(whole.skipped[EMPTY_ROW])
            note(f"empty rows take no position; the first is {first}; --blank-lines missing keeps them")
        if COMMENTED_ROW in whole.skipped and self.reading.comment is None:
            first = where(whole.skipped[COMMENTED_ROW])
            note(f"lines that start with # take no position; the first is {first}; --comment none reads them")
        for doubt in self.layout.doubts:
            note(f"{self.name}: {doubt}")

    @property
    def _blank_is_unclear(self) -> bool:
        return self.width == 1 and not self.layout.flat

    def _convert(self, given: Any, form: types.CellType, first_row: int) -> Column:
        return cells.convert(given, form, lambda row: self.place(first_row + row))
