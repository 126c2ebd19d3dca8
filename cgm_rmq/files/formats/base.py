"""What a format provides. CONTRIBUTING.md says how to add one."""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, BinaryIO, NamedTuple, TypeAlias

import numpy as np

from ...columns.column import Column
from ...errors import InputError
from ...machine.machine import Machine
from ...notes import Doubt
from ..heading import Heading
from ..reading import Field, Reading
from ..stream import TextStream

if TYPE_CHECKING:
    from ..sniff.layout import Layout

PIECE_ROWS = 1 << 20  # the most that are decoded at a time, unless a rank's whole share lies in one file

Cells: TypeAlias = Any  # an Arrow array whose type is decided only when all rows have been seen
Columns: TypeAlias = dict[str, Column]


@dataclass
class Input:
    """An open file."""

    name: str
    file: BinaryIO
    reading: Reading
    dataset: str | None = None
    like: Heading | None = None  # that of its source, unless this file is about to show it

    @property
    def known_layout(self) -> "Layout | None":
        """The ranks that read the first file of a source have its layout already."""
        return self.like.layout if self.like and self.like.lead == self.name else None

    @cached_property
    def size(self) -> int:
        return os.fstat(self.file.fileno()).st_size

    @cached_property
    def head(self) -> bytes:
        return os.pread(self.file.fileno(), 512, 0)

    @cached_property
    def text(self) -> TextStream:
        return TextStream(self.name, self.file, self.reading.encoding)


class Fragment(NamedTuple):
    """A stretch of a file's bytes. It stands for the rows that the format finds there, and goes to one rank."""

    start: int
    stop: int


class Piece(NamedTuple):
    """Consecutive rows of one fragment."""

    fragment: Fragment
    columns: list[Column | Cells]
    done: float  # the share of the file that lies before them
    skipped: dict[int, int]  # for each reason why lines were no rows, the number of rows before the first such line
    doubt: Doubt | None = None  # of their encoding


class PieceError(InputError):
    """With the byte of the file at which it was met, since the earliest is the one to report."""

    position = 0


class Reader:
    """One open file. The fields that it is given number its own columns."""

    def __init__(self, source: Input, heading: Heading) -> None:
        self.input, self.name, self.reading, self.heading = source, heading.name, source.reading, heading

    def pieces(self, fields: list[Field], fragments: list[Fragment], careful: bool) -> Iterator[Piece]:
        """The fragments ascend. After an error on any rank, all ranks try once more and are `careful`."""
        raise InputError(f"{self.name} is not a table")

    def place(self, row: int) -> str:
        """Where a person finds a row. It may read the file again, so it is for messages."""
        return f"{self.name}, row {row} (counted from 0)"

    def explain_skipped(self, reason: int, row: int, at_end: bool) -> None:
        """Note or refuse the lines that a piece has skipped."""


class CountedReader(Reader, ABC):
    """Of a format that says how many rows it has, and can read them by number."""

    rows: int
    cuts: Sequence[int] = ()  # the ascending rows at which a read should start or stop, from 0; none if any will do

    @abstractmethod
    def read(self, fields: list[Field], start: int, stop: int) -> list[Column | Cells]: ...

    def map(self, fields: list[Field], start: int, stop: int) -> list[Column]:
        """As `read`, with the values left on disk. Only a format that `maps` is asked to."""
        raise NotImplementedError

    def pieces(self, fields: list[Field], fragments: list[Fragment], careful: bool) -> Iterator[Piece]:
        for fragment in fragments:
            first, last = map(self._row_at, fragment)
            for start in range(first, last, PIECE_ROWS):
                yield Piece(fragment, self.read(fields, start, min(start + PIECE_ROWS, last)), start / self.rows, {})

    def _row_at(self, byte: int) -> int:
        row = self.rows * byte // self.input.size
        return min(self.cuts, key=lambda cut: abs(cut - row), default=row)


class Encoder(ABC):
    """A file is a header, each rank's encoded rows for each batch, and a footer."""

    text_widths: dict[str, int] | None = None  # if the header needs the longest cell of each column of text

    @abstractmethod
    def header(self, columns: Columns, total: int) -> bytes: ...

    @abstractmethod
    def encode(self, columns: Columns) -> np.ndarray: ...

    def placed(self, machine: Machine, offsets: np.ndarray) -> None:  # noqa: B027
        """Collective: where in the file each rank's latest bytes begin."""

    def loses(self, column: Column) -> str:
        """What the format cannot say of this column."""
        return ""

    def footer(self) -> bytes:
        return b""


class Encoding(NamedTuple):
    """What a caller may choose of text."""

    compression: str | None
    zone: str | None  # in which times that have one are shown; else in UTC


class Format(NamedTuple):
    name: str
    suffixes: tuple[str, ...]
    recognises: Callable[[Input], bool]  # by its contents
    open: Callable[[Input], Reader]
    encoder: Callable[[Encoding], Encoder] | None = None
    maps: bool = False  # its values can be left on disk
