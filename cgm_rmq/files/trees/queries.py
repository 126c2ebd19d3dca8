"""Queries on a tree: a group of nodes in each row of a table, as the tree's own kind of id."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...columns.column import Column
from ...columns.ids import as_labels, as_names, cleaned_names, or_none, spelled_integers, trimmed
from ...columns.missing_codes import mark_missing
from ...errors import InputError
from ...local.text import Text
from ...machine.machine import Machine
from ...trees.labels import Ids, unique_ids
from ..sniff.roles import node_columns
from ..sniff.spelling import MISSING
from ..table import Field, Rows, Table
from .nodes import Nodes

SEPARATORS = ",; \t"  # between the nodes of one cell, unless the tree's own names hold them


class Groups(NamedTuple):
    """This rank's consecutive rows."""

    members: Column
    sizes: np.ndarray
    given: np.ndarray  # the cells of each row, with those that were empty
    kept: list[Column]
    first: int
    total: int


class NodeRows:
    """Collective."""

    def __init__(self, machine: Machine, table: Table, nodes: Nodes, wanted: str | None) -> None:
        self.machine, self.table, self.ids = machine, table, nodes.ids
        self.names = nodes.ids is not None and nodes.ids.own.is_text
        self.ragged = hasattr(table, "cells_of")
        with machine.together(f"reading {table.name}"):
            if self.ragged:
                table.find_header(self._holds_name if self.names else None, nodes.generated_names)  # type: ignore[attr-defined]
            self.columns, self.open_ended = node_columns(table, wanted), wanted is None
            own = nodes.ids.own.text.bytes if nodes.ids and self.names else np.empty(0, np.uint8)
            in_names = machine.allgather([ord(mark) in own for mark in SEPARATORS]).sum(axis=0).tolist()
        self.separators = "".join(mark for mark, taken in zip(SEPARATORS, in_names, strict=True) if not taken)

    def _holds_name(self, cells: list[str]) -> bool:
        assert self.ids

        words = [
            *cells,
            *(word for cell in cells for word in cell.replace(",", " ").split() if len(cells) < 2 or "," in cell),
        ]
        return bool((self.ids.find(cleaned_names(Text.of_strings(words))) >= 0).any())

    def longest(self, column: int) -> int:
        """Of a kept column."""
        return self.table.longest(Field(0 if self.ragged else column, "verbatim"))

    def batches(self, keep: list[int], size: int) -> Iterator[Groups]:
        table = self.table
        fields = [*(Field(column, "label") for column in self.columns), *(Field(column, "verbatim") for column in keep)]
        for rows in table.batches(self.machine, [Field(0, "verbatim")] if self.ragged else fields, size):
            with self.machine.together(f"reading {table.name}"):
                groups = self._from_text(rows, keep) if self.ragged else self._from_columns(rows)
            yield groups

    def _from_text(self, rows: Rows, keep: list[int]) -> Groups:
        cells, counts = self.table.cells_of(rows.columns[0].text)  # type: ignore[attr-defined]
        starts, row_of = counts.cumsum() - counts, np.arange(len(counts)).repeat(counts)
        kept = [Column(cells.take(np.where(column < counts, starts + column, -1))) for column in keep]
        # The last entry is for cells beyond the header.
        wanted = np.append(np.isin(np.arange(self.table.width), self.columns), self.open_ended)
        if not wanted.all():
            chosen = np.flatnonzero(wanted[np.minimum(np.arange(len(cells)) - starts[row_of], self.table.width)])
            cells, row_of = cells.take(chosen), row_of[chosen]
        return self._groups(rows, *self._as_ids(rows, cells, row_of), kept)

    def _from_columns(self, rows: Rows) -> Groups:
        count, width = len(rows.columns[0]), len(self.columns)
        labels = [as_labels(column, lambda row: self.table.place(rows.first + row)) for column in rows.columns[:width]]
        if self.names or any(column.is_text for column in labels):
            labels = list(map(as_names, labels))
        members = Column.concatenate(labels).take(np.arange(count * width).reshape(width, count).T.ravel())
        row_of = np.arange(count).repeat(width)
        if members.is_text:
            members, row_of = self._as_ids(rows, members.text, row_of)
        elif width > 2:  # longer groups may be padded with -1
            members = mark_missing(members, ["-1"])
        return self._groups(rows, members, row_of, rows.columns[width:])

    def _as_ids(self, rows: Rows, cells: Text, row_of: np.ndarray) -> tuple[Column, np.ndarray]:
        from ..text import ragged

        if len(self.columns) == 1:
            cells, counts = ragged.split_cells(cells, self.separators)
            row_of = row_of.repeat(counts)
        if self.names:
            return mark_missing(cleaned_names(cells), self.table.reading.missing), row_of
        cells = trimmed(cells)
        members, words = spelled_integers(cells, (*MISSING, *self.table.reading.missing))
        if words.any():
            place = self.table.place(rows.first + row_of[words.argmax()])
            shown = Column(cells).show(int(words.argmax()))
            raise InputError(f"{place}: {shown} is not an integer id")
        return mark_missing(members, self.table.reading.missing), row_of

    def _groups(self, rows: Rows, members: Column, row_of: np.ndarray, kept: list[Column]) -> Groups:
        count, present = len(rows.columns[0]), np.flatnonzero(~members.is_missing())
        sizes, given = (np.bincount(numbers, minlength=count) for numbers in (row_of[present], row_of))
        return Groups(Column(members.values).take(present), sizes, given, kept, rows.first, rows.total)


class Replacements:
    """Retired ids and those that replace them, as in NCBI's merged.dmp. Collective."""

    def __init__(self, machine: Machine, table: Table, names: bool) -> None:
        if table.width < 2:
            raise InputError(f"{table.name} needs two columns: a retired id and its replacement")
        rows = table.load(machine, [Field(column, "name" if names else "label") for column in (0, 1)])
        with machine.together(f"reading {table.name}"):
            old, new = (
                or_none(as_labels(column, lambda row: table.place(rows.first + row))) for column in rows.columns
            )
            if not old.is_text == new.is_text == names:
                raise InputError(f"{table.name} and the tree must both have names, or both integers")
            self._retired = unique_ids(machine, machine.partition(len(old)), old)
        self._new: Ids = self._retired._replace(own=new)

    def __call__(self, ids: Column) -> Column:
        found = self._retired.find(ids)
        both, places = Column.concatenate([ids, self._new.at(found)]), np.arange(len(ids))
        return both.take(np.where(found < 0, places, len(ids) + places))
