"""Cuts a text table into pieces of whole rows, and has pyarrow parse them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import pyarrow as pa
from pyarrow import csv

from ...errors import InputError
from ..arrow import EXACT, to_numpy, whole
from .layout import Layout
from .source import MAX_LINE, Source, decode
from .tidy import Tidied, tidy

_NULLS = ["", "NA", "N/A", "NaN", "nan", "NaT", "null", "NULL", "None", ".", "#N/A"]  # common spellings of MISSING


class Piece(NamedTuple):
    cells: list[Any]  # an Arrow array for each column asked for
    tidied: Tidied | None  # None if pyarrow took the bytes as they were
    line: int  # the number of its first line; right only in a careful pass
    done: float


@dataclass(frozen=True)
class Parser:
    source: Source
    layout: Layout
    columns: list[int]
    typed: bool  # whether pyarrow may infer types; if not, all cells come as text
    keep_blank: bool
    as_text: tuple[int, ...] = ()  # columns that are never inferred

    def pieces(self, part: int = 0, parts: int = 1, careful: bool = False) -> Iterator[Piece]:
        """The pieces of one of `parts` shares of the file.

        A careful pass starts at the top and tidies every line, so it knows line numbers and sees every quote. A quick
        one starts at its share where it can; if that is inside a quoted cell, the share before it raises.
        """
        source, start, stop = self.source, self.layout.offset, None
        if source.seekable and not careful:
            cuts = (start + (source.size - start) * k // parts for k in (part, part + 1))
            start, stop = (source.next_line(cut - 1) if cut > self.layout.offset else cut for cut in cuts)
        line, rest = self.layout.line, b""
        for block, done, last in _marked_last(source.blocks(start, stop)):
            owner = part if stop is not None else int(done * parts)
            if owner > part:
                return
            data = rest + block
            if last and (not data.endswith(b"\n") or data.endswith(b"\x1a\n")):
                data = data.rstrip(b"\x1a") + b"\n"
            used = data.rfind(b"\n") + 1
            cells = None if careful or owner < part else self._as_it_is(data, used)
            tidied = None
            if cells is None:
                tidied = tidy(data, self.layout.delimiter, self.layout.flat, self.layout.whole_lines, self.keep_blank)
                used = tidied.used
                cells = self._parse_tidied(tidied, line) if owner == part else None
            if cells is not None:
                yield Piece(cells, tidied, line, done * parts - part)
            line, rest = line + (tidied.line_ends if tidied else 0), data[used:]
            if len(rest) > MAX_LINE or (last and rest):
                fault = (
                    "opens a quote that is never closed" if last else f"is longer than the limit of {MAX_LINE} bytes"
                )
                raise InputError(f"{source.name}, line {line}: the row {fault}")

    def _as_it_is(self, data: bytes, used: int) -> list[Any] | None:
        """The cells, if the bytes need no tidying."""
        delimiter, width = self.layout.delimiter, self.layout.width
        if not used or b'"' in data or b"#" in data or (delimiter == " " and _has_odd_spaces(data)):
            return None
        try:
            cells = self._parse(data, used, delimiter, skip_blank=self.layout.flat or width > 1)
        except pa.ArrowInvalid:
            return None
        unsure = [bool(column.null_count) or pa.types.is_string(column.type) for column in cells]
        if delimiter == " ":
            return None if any(unsure) else cells
        empty_row = rf"[ \t{re.escape(delimiter)}]{'*' if width == 1 else '+'}[\r\n]".encode()
        if all(unsure) and (re.match(empty_row, data) or re.search(rb"\n" + empty_row, data) or _has_lone_return(data)):
            return None
        return cells

    def _parse_tidied(self, tidied: Tidied, line: int) -> list[Any]:
        if not tidied.text:
            return [pa.nulls(0) for _ in self.columns]
        text = tidied.text if tidied.text.isascii() else decode(tidied.text).encode()
        delimiter = "\t" if self.layout.delimiter == " " else self.layout.delimiter

        odd: list[Any] = []

        def stop_at(row: Any) -> str:
            odd.append(row)
            return "error"

        try:
            return self._parse(text, len(text), delimiter, skip_blank=False, on_odd_row=stop_at)
        except pa.ArrowInvalid as error:
            if not odd:
                raise InputError(f"{self.source.name}, after line {line}: {error}") from None
            row = odd[0]
            raise InputError(
                f"{self.source.name}, line {line + tidied.lines[row.number - 1]}: {row.text[:60]!r} has "
                f"{row.actual_columns} cell{'s' * (row.actual_columns > 1)}, but the table has {row.expected_columns}"
            ) from None

    def _parse(self, data: bytes, size: int, delimiter: str, skip_blank: bool, on_odd_row: Any = None) -> list[Any]:
        everything = [str(column) for column in range(self.layout.width)]
        reading = csv.ReadOptions(use_threads=False, block_size=size + 1, column_names=everything)
        parsing = csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=skip_blank, invalid_row_handler=on_odd_row)

        def read(names: list[str], typed: bool) -> dict[str, Any]:
            types = dict.fromkeys(map(str, self.as_text) if typed else names, pa.string())
            converting = csv.ConvertOptions(include_columns=names, column_types=types, null_values=_NULLS)
            table = csv.read_csv(pa.py_buffer(data)[:size], reading, parsing, converting)
            return {name: whole(table[name]) for name in names}

        found = read(sorted({str(column) for column in self.columns}), self.typed)
        if again := [name for name, cells in found.items() if not _is_faithful(cells, data)]:
            found |= read(again, typed=False)
        return [found[str(column)] for column in self.columns]


def _has_odd_spaces(data: bytes) -> bool:
    """Whether any white space is not one space between two cells."""
    if b" " not in data:
        return b"\t" in data
    return data.startswith(b" ") or any(odd in data for odd in (b"\t", b"  ", b" \n", b"\n ", b" \r", b"\r "))


def _has_lone_return(data: bytes) -> bool:
    return b"\r" in data and data.count(b"\r") != data.count(b"\r\n")


def _is_faithful(cells: Any, data: bytes) -> bool:
    """Whether pyarrow's type says what `cells.observe` would say of the text."""
    if pa.types.is_floating(cells.type):
        values = to_numpy(cells)
        exact = -EXACT < values.min() and values.max() < EXACT  # else it may be a long integer, or an odd NaN
        return exact and not (b"+" in data and re.search(rb"\+(?<![eE]\+)", data) and not (values % 1).any())
    if pa.types.is_integer(cells.type):
        return not any(letter in data and b"0" + letter in data for letter in (b"x", b"X"))
    kinds = pa.types.is_string, pa.types.is_null, pa.types.is_date, pa.types.is_timestamp
    return any(is_kind(cells.type) for is_kind in kinds)


def _marked_last(blocks: Iterator[tuple[bytes, float]]) -> Iterator[tuple[bytes, float, bool]]:
    current = next(blocks, None)
    while current:
        following = next(blocks, None)
        yield *current, following is None
        current = following
