"""What every input format looks like to the commands: named or numbered columns."""

import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..machine.machine import Machine
from ..machine.partition import Partition, even_share

_INDEX = re.compile(r"|__index_level_\d+__|Unnamed: 0")


@dataclass(frozen=True)
class Reading:
    """What the command and its flags say about one input file."""

    names: tuple[str, ...] = ()  # of the columns that were asked for
    usual_names: tuple[str, ...] = ()  # words that mark a row as the header
    min_columns: int = 1
    flatten: bool = False  # a text file without a header is one sequence of numbers
    ragged: bool = False  # text has rows of any length, and opens as a GroupFile
    newick: bool = False  # text may be Newick, which opens as a NewickFile
    dtype: np.dtype | None = None
    mmap: bool = False
    header: int | None = None  # its line number, or 0 for none
    header_flag: str = "--header"
    delimiter: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    encoding: str | None = None
    blank_lines: str | None = None
    note: Callable[[str], None] = lambda text: None
    progress: Callable[[float], None] = lambda fraction: None


class Column(NamedTuple):
    """`style` is "utc" for times that had an offset. A timedelta64 may be an "integer" with gaps, or a "clock" time."""

    values: np.ndarray
    style: str = ""


class Rows(NamedTuple):
    """This rank's consecutive rows. `first` is the number of the first of them in the file, from 0."""

    columns: list[Column]
    first: int
    total: int


class Groups(NamedTuple):
    """As Rows, for rows of any length. `place` says where a person finds one of these groups."""

    members: np.ndarray
    sizes: np.ndarray
    first: int
    total: int
    place: Callable[[int], str]


class Table(ABC):
    """All methods that take a machine are collective, and either succeed or raise on every rank."""

    def __init__(self, name: str, reading: Reading, names: list[str] | None, width: int) -> None:
        self.name, self.reading, self.names, self.width = name, reading, names, width
        self.numeric: tuple[int, ...] = ()  # the columns known to hold numbers, where others may not
        self.ncbi = False  # whether cells are separated as in NCBI's dump files
        # Set before reading. A "name" is bytes; the "label" columns are bytes too, unless they all hold integers.
        self.roles: dict[int, str] = {}

    @abstractmethod
    def load(self, machine: Machine, columns: list[int]) -> Rows:
        """This rank's even share of the file."""

    @abstractmethod
    def batches(self, machine: Machine, columns: list[int], size: int) -> Iterator[Rows]:
        """This rank's even share of each `size` rows. There is always a first batch, even if it is empty."""

    def place(self, row: int) -> str:
        """Where a person finds a row. It may read the file again, so it is for error messages."""
        return f"{self.name}, row {row} (counted from 0)"

    def column(self, wanted: str, flag: str) -> int:
        """A column by its name, in any letter case, or by its number from 1."""
        for same in (str, plain_name):
            matches = [i for i, name in enumerate(self.names or ()) if same(name) == same(wanted)]
            if len(matches) > 1:
                numbers = " and ".join(str(i + 1) for i in matches)
                raise InputError(f"{self.name}: columns {numbers} are called {wanted!r}; give {flag} a number")
            if matches:
                return matches[0]
        if wanted.isdecimal() and 1 <= int(wanted) <= self.width:
            return int(wanted) - 1
        raise InputError(f"{self.name} has no column {wanted!r} for {flag}: it has {self.describe()}")

    def find(self, *aliases: str) -> int | None:
        """The first column that has one of these names."""
        names = [plain_name(name) for name in self.names or ()]
        return next((names.index(alias) for alias in map(plain_name, aliases) if alias in names), None)

    def titled(self) -> list[int]:
        """The columns, without an index from pandas or R, or the nameless one after a trailing separator."""
        return [
            column for column in range(self.width) if self.names is None or not _INDEX.fullmatch(self.names[column])
        ]

    def pick(self, *wanted: tuple[str, ...]) -> list[int]:
        """One column for each list of names: by those names, or else in order, if the table has no others."""
        named = [self.find(*aliases) for aliases in wanted]
        if None not in named:
            return [column for column in named if column is not None]
        titled = self.titled()
        if len(titled) != len(wanted) and self.width != len(wanted):
            needed = " and ".join(repr(aliases[0]) for aliases in wanted)
            raise InputError(f"{self.name} has {self.describe()}; it needs just {len(wanted)}, or ones called {needed}")
        others = iter(
            column for column in (titled if len(titled) == len(wanted) else range(self.width)) if column not in named
        )
        return [next(others) if column is None else column for column in named]

    def describe(self) -> str:
        if self.names is None:
            return f"{self.width} column{'s' * (self.width != 1)} and no header"
        return "the columns " + ", ".join(map(repr, self.names[:20])) + ", ..." * (self.width > 20)


class StoredTable(Table):
    """A format whose rows can be read by number."""

    rows: int

    @abstractmethod
    def read(self, columns: list[int], start: int, stop: int) -> list[Column]: ...

    def map(self, column: int, start: int, stop: int) -> Column:
        raise InputError(f"--mmap needs a .npy or raw file, and {self.name} is neither")

    def load(self, machine: Machine, columns: list[int]) -> Rows:
        share = Partition.even(self.rows, machine.rank, machine.size)
        with machine.together(f"reading {self.name}"), readable(self.name):
            if self.reading.mmap:
                loaded = [self.map(column, share.start, share.stop) for column in columns]
            else:
                loaded = self.read(columns, share.start, share.stop)
        return Rows(loaded, share.start, self.rows)

    def batches(self, machine: Machine, columns: list[int], size: int) -> Iterator[Rows]:
        for base in range(0, max(self.rows, 1), size):
            start, stop = even_share(min(size, self.rows - base), machine.rank, machine.size)
            with machine.together(f"reading {self.name}"), readable(self.name):
                loaded = self.read(columns, base + start, base + stop)
            yield Rows(loaded, base + start, self.rows)


def plain_name(name: str) -> str:
    """A column name without what people vary: case, spaces, underscores, Unicode forms."""
    return "".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").replace("-", " ").split())


@contextmanager
def readable(name: str) -> Iterator[None]:
    """Turn what the system says of a file into one message."""
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror or error}") from None
    except MemoryError:
        raise InputError(f"a rank's share of {name} does not fit in memory: use more nodes, or --mmap") from None
