"""The columns of a table in any format, as they are known before a row is read; and how a caller chooses one."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from typing import TYPE_CHECKING, NamedTuple

from ..columns.names import NameIndex, is_index, listing
from ..errors import InputError, quoted
from ..notes import Doubt, option
from ..text.decoding import encoding_doubt

if TYPE_CHECKING:
    from .sniff.layout import TextLayout


FILE_COLUMN = "file"  # each row's `File.stem`. A source of several files has this column if an option names it


class Coordinates(NamedTuple):
    """The columns in which a genome format has each row's chromosome and interval, and how it counts positions."""

    format: str
    chromosome: int
    start: int
    end: int
    origin: int  # a format that counts from 1 includes its end, and one that counts from 0 does not
    value: int | None = None


@dataclass(frozen=True)
class Schema:
    """A table's columns and metadata. Indices count from 0: the files' own columns, implied, partitions and derived."""

    name: str
    width: int  # the files' own columns
    names: list[str] | None = None
    other_names: Sequence[Sequence[str]] = ()  # for each column, from a header of several rows
    numeric: tuple[int, ...] = ()  # the columns that seem to hold numbers
    textual: tuple[int, ...] = ()  # the columns that seem to hold words
    timed: Mapping[int, str | None] = field(default_factory=dict)  # the columns of dates, each with its zone if stated
    long_decimals: tuple[int, ...] = ()  # the columns whose type has more digits than a float
    family: str = ""  # "ncbi" or "newick"
    genome: Coordinates | None = None
    is_empty: bool = False
    layout: "TextLayout | None" = None  # only for a text file
    implied: tuple[str, ...] = ()  # such as a netCDF variable's coordinates. They are used only if asked for
    partitions: tuple[str, ...] = ()
    derived: tuple[str, ...] = ()  # columns that a job computes from the others, and that no reader knows
    lead: str = ""  # for a source: the name of the file that this schema was read from
    format: str = ""  # of the lead file
    splits: bool = True  # a rank can start in the middle of the lead file
    has_blocks: bool = False  # the lead file has several blocks of rows, with statistics for each
    constant: tuple[int, ...] = ()  # the columns that are known to have one value throughout its first block

    @cached_property
    def all_names(self) -> list[str]:
        """The names of all columns, also those that are not the files' own, with "" for one that has none."""
        return [*(self.names or [""] * self.width), *self.implied, *self.partitions, *self.derived]

    @cached_property
    def by_name(self) -> NameIndex:
        return NameIndex([[name] if name or self.names else [] for name in self.all_names])

    @cached_property
    def _by_other_name(self) -> NameIndex:
        return NameIndex(self.other_names)

    @property
    def in_files(self) -> int:
        """The number of columns that do not come from folders."""
        return self.width + len(self.implied)

    @property
    def from_folders(self) -> range:
        return range(self.in_files, self.in_files + len(self.partitions))

    def is_derived(self, column: int) -> bool:
        return column >= self.from_folders.stop

    @property
    def doubts(self) -> list[Doubt]:
        """The warnings about what was guessed in detecting the layout of a text file."""
        return [doubt.about(self.lead or self.name) for doubt in (self.layout.doubts if self.layout else ())]

    def doubts_of_names(self, used: Collection[int]) -> list[Doubt]:
        guessed = [column for column in (self.layout.guessed_names if self.layout else ()) if column in used]
        return [encoding_doubt(f"the header of {self.lead}", self.title(column)) for column in guessed[:1]]

    def matches(self, wanted: str) -> list[int]:
        return self.by_name.called(wanted) or self._by_other_name.called(wanted)

    def lines_up_with(self, other: "Schema") -> bool:
        """Whether just one of two text tables has a header, and their columns are of the same kinds, in order."""
        are_plain_text = all(one.layout and not one.genome and not one.is_empty for one in (self, other))
        if not are_plain_text or bool(self.names) == bool(other.names) or self.width != other.width or self.width < 2:
            return False
        return (self.textual, list(self.timed)) == (other.textual, list(other.timed)) and len(self.textual) < self.width

    def column(self, wanted: str, chooser: str) -> int:
        """The index of the column with the name, or number from 1, `wanted`. Errors name the option `chooser`."""
        found = self.matches(wanted)
        if len(found) > 1:
            numbers = " and ".join(str(column + 1) for column in found[:5])
            advice = f"give {option(chooser)} a number"
            raise InputError(f"{self.name}: columns {numbers} are called {quoted(wanted)}; {advice}")
        if found:
            return found[0]
        if wanted.isdecimal() and len(wanted) < 10 and 1 <= int(wanted) <= len(self.all_names):
            return int(wanted) - 1
        raise InputError(f"{self.name} has no column {quoted(wanted)} for {option(chooser)}: it has {self.describe()}")

    def columns(self, wanted: str, chooser: str) -> list[int]:
        """The indices of the columns in a comma-separated list, or of the one column that has that very name."""
        parts = [wanted] if self.matches(wanted) else wanted.split(",")
        return [self.column(part.strip(), chooser) for part in parts]

    def titled(self) -> list[int]:
        """The files' own columns, without an index from pandas or R, or the nameless one after a trailing separator."""
        return [column for column in range(self.width) if self.names is None or not is_index(self.names[column])]

    def everything(self) -> list[int]:
        """The indices of what a caller means by all columns. An index column counts if first, as the row labels."""
        return sorted({0, *self.titled(), *range(self.in_files, len(self.all_names))})

    def title(self, column: int) -> str:
        return self.all_names[column] or f"column{column + 1}"

    def shown(self, column: int) -> str:
        """A column's quoted name, or else its number from 1, for a message."""
        name = self.all_names[column] or next(chain(*self.other_names[column : column + 1]), "")
        return quoted(name) if name else f"column {column + 1}"

    def describe(self) -> str:
        own = f"{self.width} column{'s' * (self.width != 1)} and no header"
        own = own if self.names is None else f"the columns {listing(self.names)}"
        own += f" (and {listing(self.implied)})" if self.implied else ""
        if (
            self.layout
            and self.layout.delimiter == "\t"
            and (self.genome.origin == 0 if self.genome else not self.names)
        ):
            own += " (which tabs separate, and spaces do not)" * any(" " in row.text for row in self.layout.first_rows)
        own += f" in {self.lead}" if self.lead and not self.name.startswith(self.lead) else ""
        own += f", and from its folders {listing(self.partitions)}" if self.partitions else ""
        return own + (f", and from {option('let')} {listing(self.derived)}" if self.derived else "")
