"""Reading tree queries from a table: each row is a group of nodes, converted to the tree's type of id."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...columns.column import Column
from ...columns.ids import as_labels, as_names, cleaned_names, spelled_integers, trimmed
from ...columns.locations import Location, refuse_rows
from ...columns.missing_codes import mark_missing
from ...local.text import Text
from ...machine.machine import Machine
from ...notes import note
from ...text.decoding import encoding_doubt, is_utf8
from ...text.ragged import cells_of, split_cells
from ...text.spelling import MISSING
from ...trees.building import Nodes
from ...trees.node_ids import Ids
from ..reading import Field
from ..scan import Rows
from ..sniff.dialect import split
from ..sniff.layout import TextLayout
from ..sniff.node_header import KnownNodes, with_node_header
from ..sniff.roles import Roles
from ..source import Source, reopened

SEPARATORS = ",; \t"  # between the nodes of one cell, unless the tree's own names hold them
MARKS = ",; \t|"  # between cells, or between nodes
WHOLE_ROW = Field(0, "verbatim")  # the field that reads each row of a text table as one string


class NodeGroups(NamedTuple):
    """The groups of nodes in this rank's consecutive rows: `members` concatenated, with each row's count in `sizes`."""

    members: Column
    sizes: np.ndarray
    given: np.ndarray  # the number of cells in each row, including empty ones
    kept: list[Column]
    location: Location


def find_nodes(machine: Machine, source: Source, nodes: Nodes, wanted: str | None) -> "NodeRows":
    """Find the columns that hold nodes, and a text table's header, which is the row that names no node. Collective."""
    named = nodes.ids if nodes.ids and nodes.ids.own.is_text else None
    with machine.together(f"reading {source.name}"):
        own = named.own.text.bytes if named else np.empty(0, np.uint8)
        uses = machine.allgather([ord(mark) in own for mark in MARKS]).sum(axis=0).tolist()
        in_names = {mark for mark, is_used in zip(MARKS, uses, strict=True) if is_used}
        if named and (layout := source.schema.layout) and layout.delimiter in in_names:
            source = _parted_between_names(machine, source, layout, named)
        if layout := source.schema.layout:
            known = KnownNodes(partial(_has_name, named) if named else None, nodes.generated_names)
            layout = with_node_header(layout, known, source.reading)
            schema = replace(source.schema, layout=layout, names=layout.names, width=layout.width)
            source = Source(source.files, source.reading, schema, source.lead, source.pipe)
        roles = Roles(source.schema)
        columns = roles.nodes(wanted)
        note(*roles.doubts)
    separators = "".join(mark for mark in SEPARATORS if mark not in in_names)
    return NodeRows(source, columns, open_ended=wanted is None, names=named is not None, separators=separators)


def _parted_between_names(machine: Machine, source: Source, layout: TextLayout, ids: Ids) -> Source:
    """The source with the delimiter that leaves the most node names whole, for when the sniffed one occurs in names."""

    def names_found(mark: str) -> int:
        cells = [cell for row in layout.first_rows for cell in split(row.text, mark)]
        return int((ids.find(cleaned_names(Text.of_strings(cells))) >= 0).sum())

    best = max(dict.fromkeys(layout.delimiter + MARKS), key=names_found)
    return source if best == layout.delimiter else reopened(machine, source, replace(source.reading, delimiter=best))


def _has_name(ids: Ids, cells: list[str]) -> bool:
    parts = (word for cell in cells for word in cell.replace(",", " ").split() if len(cells) < 2 or "," in cell)
    return bool((ids.find(cleaned_names(Text.of_strings([*cells, *parts]))) >= 0).any())


@dataclass(frozen=True)
class NodeRows:
    source: Source
    columns: list[int]
    open_ended: bool  # cells beyond the header are nodes too
    names: bool
    separators: str

    def fields(self, keep: list[int]) -> list[Field]:
        schema, kept = self.source.schema, [Field(column, "verbatim") for column in keep]
        if schema.layout:
            return [WHOLE_ROW, *(field for field in kept if field.column >= schema.in_files)]
        return [*(Field(column, "label") for column in self.columns), *kept]

    def groups_in(self, rows: Rows, keep: list[int]) -> NodeGroups:
        """The node groups in `rows`, which were read with `fields(keep)`. Any rank may raise."""
        layout = self.source.schema.layout
        return self._from_text(rows, layout.delimiter, keep) if layout else self._from_columns(rows)

    def _from_text(self, rows: Rows, delimiter: str, keep: list[int]) -> NodeGroups:
        (cells, counts), width = cells_of(rows.columns[0].text, delimiter), self.source.schema.width
        starts, row_of = counts.cumsum() - counts, np.arange(len(counts)).repeat(counts)
        of_folders = iter(rows.columns[1:])
        kept = [
            Column(cells.take(np.where(at < counts, starts + at, -1))) if at < width else next(of_folders)
            for at in keep
        ]
        wanted = np.append(np.isin(np.arange(width), self.columns), self.open_ended)
        if not wanted.all():
            chosen = np.flatnonzero(wanted[np.minimum(np.arange(len(cells)) - starts[row_of], width)])
            cells, row_of = cells.take(chosen), row_of[chosen]
        if not is_utf8(rows.columns[0].text.bytes.tobytes()):
            examples = (text.first_beyond_ascii() for text in (cells, *(one.text for one in kept)))
            note(*(encoding_doubt(self.source.name, one)._replace(kind="encoding") for one in filter(None, examples)))
        return _groups(rows, *self._as_ids(rows, cells, row_of), kept)

    def _from_columns(self, rows: Rows) -> NodeGroups:
        count, width = len(rows.columns[0]), len(self.columns)
        labels = [as_labels(column, rows.location) for column in rows.columns[:width]]
        if self.names or any(column.is_text for column in labels):
            labels = list(map(as_names, labels))
        members = Column.concatenate(labels).take(np.arange(count * width).reshape(width, count).T.ravel())
        row_of = np.arange(count).repeat(width)
        if members.is_text:
            members, row_of = self._as_ids(rows, members.text, row_of)
        elif width > 2:  # longer groups may be padded with -1
            members = mark_missing(members, ["-1"])
        return _groups(rows, members, row_of, rows.columns[width:])

    def _as_ids(self, rows: Rows, cells: Text, row_of: np.ndarray) -> tuple[Column, np.ndarray]:
        codes = self.source.reading.missing
        if len(self.columns) == 1:
            cells, counts = split_cells(cells, self.separators)
            row_of = row_of.repeat(counts)
        if self.names:
            return mark_missing(cleaned_names(cells), codes), row_of
        members, words = spelled_integers(cells := trimmed(cells), (*MISSING, *codes))
        refuse_rows(lambda cell: rows.location(int(row_of[cell])), words, "is not an integer id", Column(cells))
        return mark_missing(members, codes), row_of


def _groups(rows: Rows, members: Column, row_of: np.ndarray, kept: list[Column]) -> NodeGroups:
    count, present = len(rows.columns[0]), np.flatnonzero(~members.is_missing())
    sizes, given = (np.bincount(numbers, minlength=count) for numbers in (row_of[present], row_of))
    return NodeGroups(Column(members.values).take(present), sizes, given, kept, rows.location)
