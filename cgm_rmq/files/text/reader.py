"""A text file as a Table. Ranks survey their shares, agree on each column's format, and only then convert."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...errors import InputError
from ...machine.machine import Machine
from ...machine.partition import Partition
from ...machine.routing import rebalance
from ..table import Column, Reading, Rows, Table, readable
from . import cells, labels
from .layout import Layout
from .pieces import Parser, Piece
from .source import Source


@dataclass
class Survey:
    """What some consecutive rows are like."""

    rows: int = 0
    facts: dict[int, cells.Facts] = field(default_factory=dict)  # for each column
    lines: cells.Facts = field(default_factory=dict)  # about the lines that were skipped

    def extend(self, later: "Survey") -> None:
        for column, facts in later.facts.items():
            cells.merge(self.facts.setdefault(column, {}), facts, self.rows)
        cells.merge(self.lines, later.lines, self.rows)
        self.rows += later.rows


def _survey_piece(piece: Piece, columns: list[int], roles: dict[int, str]) -> Survey:
    pairs = zip(columns, piece.cells, strict=True)
    survey = Survey(len(piece.cells[0]), {i: (labels if i in roles else cells).observe(given) for i, given in pairs})
    if piece.tidied:
        firsts = {"blank": piece.tidied.first_blank, "lookalike": piece.tidied.first_lookalike}
        survey.lines = {fact: (row, "") for fact, row in firsts.items() if row >= 0}
    return survey


class TextTable(Table):
    def __init__(self, name: str, source: Source | None, shared: bool, layout: Layout, reading: Reading) -> None:
        super().__init__(name, reading, layout.names, layout.width)
        self.source, self.shared, self.layout, self.numeric = source, shared, layout, layout.numeric
        self.ncbi = layout.delimiter == "|" and layout.width > 3

    def load(self, machine: Machine, columns: list[int]) -> Rows:
        if self.reading.mmap:
            raise InputError(f"--mmap needs a .npy or raw file, and {self.name} is text")
        kept: list[list[Any]] = []
        with machine.together(f"reading {self.name}"), readable(self.name):
            share, whole = self._survey(machine, columns, kept)
            formats, loaded = self._formats(machine, whole, columns, pooled=False), []
            for number, form in enumerate(formats):
                values, at = np.empty(share.stop - share.start, form.dtype), 0
                for piece in kept:
                    part, piece[number] = self._convert(piece[number], form, share.start + at), None
                    values[at : at + len(part)], at = part, at + len(part)
                values, even = rebalance(machine, values)
                loaded.append(Column(values, form.style))
        return Rows(loaded, even.start, even.n)

    def batches(self, machine: Machine, columns: list[int], size: int) -> Iterator[Rows]:
        """After the survey, rank 0 reads the file again and deals the rows out."""
        with machine.together(f"reading {self.name}"), readable(self.name):
            _, whole = self._survey(machine, columns, None)
            formats = self._formats(machine, whole, columns, pooled=True)
        record = np.dtype([(str(number), form.dtype) for number, form in enumerate(formats)])
        stream, waiting = self._records(columns, formats, record), np.empty(0, record)
        for base in range(0, max(whole.rows, 1), size):
            with machine.together(f"reading {self.name}"), readable(self.name):
                count = min(size, whole.rows - base) if machine.rank == 0 else 0
                parts = [waiting]
                while sum(map(len, parts)) < count:
                    if (part := next(stream, None)) is None:
                        raise InputError(f"{self.name} was cut short while it was being read")
                    parts.append(part)
                batch, waiting = np.split(np.concatenate(parts) if len(parts) > 1 else waiting, [count])
                batch, even = rebalance(machine, batch)
            loaded = [Column(batch[str(number)], form.style) for number, form in enumerate(formats)]
            yield Rows(loaded, base + even.start, whole.rows)

    def place(self, row: int) -> str:
        before = 0
        for piece in self._parser([0]).pieces(careful=True) if self.source else ():
            assert piece.tidied
            if row - before < len(piece.tidied.lines):
                return f"{self.name}, line {piece.line + piece.tidied.lines[row - before]}"
            before += len(piece.tidied.lines)
        return super().place(row)

    def _parser(self, columns: list[int]) -> Parser:
        assert self.source
        typed = self.reading.decimal == "." or (self.reading.decimal is None and self.layout.delimiter in ", ")
        keep_blank = self.reading.blank_lines == "missing" and self.width == 1
        return Parser(self.source, self.layout, columns, typed, keep_blank, tuple(self.roles))

    def _survey(self, machine: Machine, columns: list[int], kept: list[list[Any]] | None) -> tuple[Partition, Survey]:
        """The rows that each rank read, and the survey of them all. `kept` receives this rank's cells."""
        share = (machine.rank, machine.size) if self.shared else (0, 1)
        for careful in (False, True):  # a careful pass finds the line of an error, or that there was none
            mine: Survey | None = Survey()
            del (kept or [])[:]
            try:
                for piece in self._parser(columns).pieces(*share, careful) if self.source else ():
                    assert mine
                    mine.extend(_survey_piece(piece, columns, self.roles))
                    self.reading.progress(piece.done)
                    if kept is not None:
                        kept.append(piece.cells)
            except InputError:
                if careful:
                    raise
                mine = None
            if None not in (surveys := machine.allgather_objects(mine)):
                break
        whole = Survey()
        for survey in surveys:
            whole.extend(survey)
        return Partition([survey.rows for survey in surveys], machine.rank), whole

    def _formats(self, machine: Machine, whole: Survey, columns: list[int], pooled: bool) -> list[cells.Format]:
        """Rank 0 decides for all. With `pooled`, what one column shows of date order and decimal mark holds for all."""
        formats = []
        if machine.rank == 0:
            self._check_skipped_lines(whole)
            facts = [whole.facts.get(column, {}) for column in columns]
            clues = {fact: seen[fact] for seen in facts for fact in ("dmy", "mdy", "only,") if pooled and fact in seen}
            names = {
                fact: first
                for column in self.roles
                if self.roles[column] == "label"
                for fact, first in whole.facts.get(column, {}).items()
            }
            for column, seen in zip(columns, facts, strict=True):
                role = self.roles.get(column)
                known = (names if role == "label" else clues) | seen
                formats.append(cells.decide(known, role, self.reading, self.layout.delimiter, self.place))
        return machine.bcast_object(formats)

    def _check_skipped_lines(self, whole: Survey) -> None:
        blank, lookalike = (whole.lines.get(fact, (whole.rows, ""))[0] for fact in ("blank", "lookalike"))
        if blank < whole.rows and self.width == 1 and not self.layout.flat and self.reading.blank_lines is None:
            raise InputError(
                f"{self.place(blank)}: in a table of one column, the blank line above may be an empty row or a missing "
                "value: settle it with --blank-lines skip or --blank-lines missing"
            )
        if lookalike < whole.rows:
            self.reading.note(
                f"empty or commented-out rows take no position; the first is above {self.place(lookalike)}"
            )
        if self.layout.doubt:
            self.reading.note(f"{self.name}: {self.layout.doubt}")

    def _convert(self, given: Any, form: cells.Format, first_row: int) -> np.ndarray:
        try:
            return cells.convert(given, form)
        except cells.BadCell as error:
            raise InputError(f"{self.place(first_row + error.args[0])}: {error.args[1]}") from None

    def _records(self, columns: list[int], formats: list[cells.Format], record: np.dtype) -> Iterator[np.ndarray]:
        row = 0
        for piece in self._parser(columns).pieces():
            records = np.empty(len(piece.cells[0]), record)
            for number, form in enumerate(formats):
                records[str(number)] = self._convert(piece.cells[number], form, row)
            row += len(records)
            yield records
