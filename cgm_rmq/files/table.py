"""What every input format looks like to the commands: named or numbered columns, read in shares or in batches."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from ..columns.column import Column
from ..columns.inputs import refuse
from ..columns.missing_codes import mark_missing
from ..columns.names import bare_name, is_index, plain_name
from ..errors import InputError, quoted
from ..machine.machine import Machine
from ..machine.partition import Partition, even_share
from .reading import Field, Reading


class Rows(NamedTuple):
    """This rank's consecutive rows. `first` is the number of the first of them in the file, from 0."""

    columns: list[Column]
    first: int
    total: int


class Table(ABC):
    """All methods that take a machine are collective, and either succeed or raise on every rank."""

    def __init__(self, name: str, reading: Reading, names: list[str] | None, width: int) -> None:
        self.name, self.reading, self.names, self.width = name, reading, names, width
        self.other_names: Sequence[Sequence[str]] = ()  # for each column, from a header of several rows
        self.numeric: tuple[int, ...] = ()  # the columns that seem to hold numbers
        self.textual: tuple[int, ...] = ()  # and those that seem to hold words
        self.dialect = ""  # "ncbi", "bed" or "bedgraph"

    @abstractmethod
    def _load(self, machine: Machine, fields: list[Field]) -> Rows: ...

    @abstractmethod
    def _batches(self, machine: Machine, fields: list[Field], size: int) -> Iterator[Rows]: ...

    @abstractmethod
    def longest(self, field: Field) -> int:
        """The most bytes in a cell of a text field, once it has been read."""

    def load(self, machine: Machine, fields: list[Field]) -> Rows:
        """This rank's share of the file, which is about even."""
        return self._with_codes(self._load(machine, fields), fields)

    def batches(self, machine: Machine, fields: list[Field], size: int) -> Iterator[Rows]:
        """This rank's even share of each batch of at most `size` rows. There is always one, even if it is empty."""
        return (self._with_codes(rows, fields) for rows in self._batches(machine, fields, size))

    def _with_codes(self, rows: Rows, fields: list[Field]) -> Rows:
        columns = [
            column if field.kind in ("bound", "verbatim") else mark_missing(column, self.reading.missing)
            for column, field in zip(rows.columns, fields, strict=True)
        ]
        return rows._replace(columns=columns)

    def with_first_row_as_header(self, machine: Machine) -> "Table":
        """Where the format leaves that open."""
        return self

    def place(self, row: int) -> str:
        """Where a person finds a row. It may read the file again, so it is for error messages."""
        return f"{self.name}, row {row} (counted from 0)"

    def refuse(self, first: int, bad: np.ndarray, problem: str, shown: Column | None = None) -> None:
        """Name the first bad one among this rank's rows, which start at `first`."""
        refuse(bad, lambda i: f"{self.place(first + i)}: {'' if shown is None else f'{shown.show(i)} '}{problem}")

    def matches(self, wanted: str) -> list[int]:
        """The columns of this name: exactly, or else in any letter case, or else apart from a unit."""
        for names in [[name] for name in self.names or ()], self.other_names:
            for same, model in (str, wanted), (plain_name, plain_name(wanted)), (bare_name, plain_name(wanted)):
                if found := [column for column, options in enumerate(names) if model in map(same, options)]:
                    return found
        return []

    def column(self, wanted: str, flag: str) -> int:
        """A column by its name, or by its number from 1."""
        found = self.matches(wanted)
        if len(found) > 1:
            numbers = " and ".join(str(column + 1) for column in found[:5])
            raise InputError(f"{self.name}: columns {numbers} are called {quoted(wanted)}; give {flag} a number")
        if found:
            return found[0]
        if wanted.isdecimal() and len(wanted) < 10 and 1 <= int(wanted) <= self.width:
            return int(wanted) - 1
        raise InputError(f"{self.name} has no column {quoted(wanted)} for {flag}: it has {self.describe()}")

    def columns(self, wanted: str, flag: str) -> list[int]:
        """Those of a list with commas, unless one column has that very name."""
        return [self.column(part.strip(), flag) for part in ([wanted] if self.matches(wanted) else wanted.split(","))]

    def titled(self) -> list[int]:
        """The columns, without an index from pandas or R, or the nameless one after a trailing separator."""
        return [column for column in range(self.width) if self.names is None or not is_index(self.names[column])]

    def title(self, column: int) -> str:
        return (self.names[column] if self.names and column < len(self.names) else "") or f"column{column + 1}"

    def describe(self) -> str:
        if self.names is None:
            return f"{self.width} column{'s' * (self.width != 1)} and no header"
        return "the columns " + ", ".join(map(quoted, self.names[:20])) + ", ..." * (self.width > 20)


class StoredTable(Table):
    """A format whose rows can be read by number."""

    rows: int

    @abstractmethod
    def read(self, fields: list[Field], start: int, stop: int) -> list[Column]: ...

    def map(self, field: Field, start: int, stop: int) -> Column:
        raise InputError(f"--mmap needs a .npy or raw file, and {self.name} is neither")

    def _load(self, machine: Machine, fields: list[Field]) -> Rows:
        share = Partition.even(self.rows, machine.rank, machine.size)
        with machine.together(f"reading {self.name}"), readable(self.name):
            if self.reading.mmap:
                loaded = [self.map(field, share.start, share.stop) for field in fields]
            else:
                loaded = self.read(fields, share.start, share.stop)
        return Rows(loaded, share.start, self.rows)

    def _batches(self, machine: Machine, fields: list[Field], size: int) -> Iterator[Rows]:
        for base in range(0, max(self.rows, 1), size):
            start, stop = even_share(min(size, self.rows - base), machine.rank, machine.size)
            with machine.together(f"reading {self.name}"), readable(self.name):
                loaded = self.read(fields, base + start, base + stop)
            yield Rows(loaded, base + start, self.rows)


def collect(model: Column, parts: Iterable[Column], count: int) -> Column:
    """`Column.concatenate` for `count` rows like those of `model`, which holds only one part of numbers at a time."""
    if model.is_text:
        return Column.concatenate([model, *parts])
    values, missing, at = np.empty(count, model.dtype), None if model.missing is None else np.zeros(count, bool), 0
    for part in parts:
        if len(part) == count:
            return part
        values[at : at + len(part)] = part.array
        if missing is not None and part.has_gaps:
            missing[at : at + len(part)] = part.missing
        at += len(part)
    return Column(values, missing, model.meaning)


@contextmanager
def readable(name: str) -> Iterator[None]:
    """Turn what the system says of a file into one message."""
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror or error}") from None
    except MemoryError:
        raise InputError(f"a rank's share of {name} does not fit in memory: use more nodes, or --mmap") from None
