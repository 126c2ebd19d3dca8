"""What a format provides. CONTRIBUTING.md says how to add one."""

import os
from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, BinaryIO, NamedTuple, TypeAlias

import numpy as np

from ...columns.column import Column
from ...errors import InputError
from ...machine.machine import Machine
from ...notes import Doubt
from ..pruning import MinMax, Predicate, Skip
from ..reading import Field, Reading
from ..schema import Schema
from ..stream import TextStream

if TYPE_CHECKING:
    from ..sniff.layout import TextLayout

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
    like: Schema | None = None  # that of its source, unless this file is about to show it

    @property
    def known_layout(self) -> "TextLayout | None":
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

    columns: list[Column | Cells]
    start: int  # about where in the file they begin
    lines: int = 0  # of text, with those that are no rows
    skipped: Mapping[int, int] = {}  # for each reason why lines were no rows, the rows before the first such line
    doubt: Doubt | None = None  # of their encoding
    pruned: Sequence[Skip] = ()  # what the predicate has left out, after so many rows of the fragment


class Landmark(NamedTuple):
    """A fragment, and what its file has before it. From there a row is found without reading from the top."""

    fragment: Fragment
    rows: int
    lines: int


class LineError(Exception):
    """A fault in text. A rank can only count its line as if its own fragment were the first."""

    def __init__(self, before: str, line: int, after: str) -> None:
        super().__init__(before, line, after)

    def below(self, lines: int) -> InputError:
        """Once the lines of the fragments before are known."""
        before, line, after = self.args
        return InputError(f"{before}line {lines + line}: {after}")


class Reader:
    """One open file. The fields that it is given number its own columns."""

    has_blocks = False  # several, and it says what each holds
    predicate: Predicate | None = None  # by which `pieces` may leave blocks out

    def __init__(self, source: Input, schema: Schema) -> None:
        self.input, self.name, self.reading, self.schema = source, schema.name, source.reading, schema

    @property
    def splits(self) -> bool:
        """If not, the fragment that begins the file stands for all its rows."""
        return True

    def constant_columns(self) -> tuple[int, ...]:
        """Those that are known to have one value throughout the first block."""
        return ()

    def pieces(self, fields: list[Field], fragment: Fragment) -> Iterator[Piece]:
        raise InputError(f"{self.name} is not a table")

    def location(self, row: int, landmark: Landmark | None = None) -> str:
        """Where a person finds a row. It may read its fragment again, so it is for messages."""
        return f"{self.name}, row {row} (counted from 0)"

    def explain_skipped(self, reason: int, location: Callable[[], str], at_end: bool) -> None:
        """Note or refuse the lines that a piece has skipped. `location` names the row below them."""


def nearest_cut(cuts: Sequence[int], rows: int, row: int) -> int:
    """Among a file's cuts and its end."""
    after = bisect_right(cuts, row)
    return min([*cuts[max(after - 1, 0) : after + 1], rows], key=lambda cut: abs(cut - row)) if cuts else row


class CountedReader(Reader, ABC):
    """Of a format that says how many rows it has, and can read them by number."""

    rows: int
    cuts: Sequence[int] = ()  # the ascending rows that begin the blocks which are decoded whole; none if any will do
    is_decoded = False  # and not just copied, so that threads pay
    findings: Mapping[int, bool] = {}  # by column, what took a pass over the file. One rank's serve the others

    @abstractmethod
    def read(self, fields: list[Field], start: int, stop: int) -> list[Column | Cells]: ...

    def min_max(self, field: Field) -> MinMax | None:
        """In the block that begins at each cut, if that is known without reading them."""
        return None

    def map(self, fields: list[Field], start: int, stop: int) -> list[Column]:
        """As `read`, with the values left on disk. Only a format that `maps` is asked to."""
        raise NotImplementedError

    def pieces(self, fields: list[Field], fragment: Fragment) -> Iterator[Piece]:
        size = self.input.size
        first, last = (nearest_cut(self.cuts, self.rows, self.rows * byte // size) for byte in fragment)
        for start in range(first, last, PIECE_ROWS):
            yield Piece(self.read(fields, start, min(start + PIECE_ROWS, last)), start * size // self.rows)


class Encoder(ABC):
    """A file is a header, each rank's encoded rows, and a footer."""

    text_widths: dict[str, int] | None = None  # if the header needs the longest cell of each column of text
    fewest_rows = 0  # that are worth encoding apart from the others
    most_rows: int | None = None  # that should be encoded at a time
    states_types = True  # in its header or footer, once for all rows

    @abstractmethod
    def header(self, columns: Columns, total: int) -> bytes: ...

    @abstractmethod
    def encode(self, columns: Columns) -> np.ndarray:
        """This rank's next rows."""

    def row_bytes(self, columns: Columns) -> int | None:
        """If all rows take the same."""
        return None

    def loses(self, column: Column) -> str:
        """What the format cannot say of this column."""
        return ""

    def footer(self, machine: Machine, start: int) -> bytes:
        """Collective. This rank's rows begin at the byte `start`. Only rank 0's result counts."""
        return b""


class TextOptions(NamedTuple):
    """What a caller may choose of text."""

    compression: str | None
    zone: str | None  # in which times that have one are shown; else in UTC


class Format(NamedTuple):
    name: str
    suffixes: tuple[str, ...]
    recognises: Callable[[Input], bool]  # by its contents
    open: Callable[[Input], Reader]
    encoder: Callable[[TextOptions], Encoder] | None = None
    maps: bool = False  # its values can be left on disk
