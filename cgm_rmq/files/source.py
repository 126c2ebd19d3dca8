"""A source: the files of one table. The first that has rows, its lead, gives the schema."""

import io
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, BinaryIO, TypeVar

from ..columns.names import plain_name
from ..errors import InputError, quoted
from ..machine.machine import Machine
from ..notes import Doubt, note, option, phase
from .formats import BINARY, format_called, format_of, import_decoder, refuse_strays
from .formats.base import Input, Landmark, Reader
from .formats.memory import MemoryReader, MemoryTable
from .listing import Listing, list_files
from .paths import COMPRESSED_WEIGHT, STANDARD_INPUT, File, as_paths, readable, suffixes
from .reading import Field, Reading
from .schema import FILE_COLUMN, Schema

Result = TypeVar("Result")


class _OpenFile(io.FileIO):
    """It stays open for as long as a reader needs it."""

    def __del__(self) -> None:
        self.close()


@dataclass
class Source:
    files: list[File]
    reading: Reading
    schema: Schema
    lead: int
    pipe: BinaryIO | None = None  # the copy of one, which rank 0 alone has
    in_memory: MemoryReader | None = None  # of this rank's block, if the source is a table in memory
    _latest: tuple[int, Reader] | None = None

    @property
    def name(self) -> str:
        return self.schema.name

    @property
    def is_pipe(self) -> bool:
        return self.files[0].size is None

    @property
    def size(self) -> int:
        """The bytes of all files, or of the table in memory. Those of a pipe are not known."""
        return self.in_memory.table.nbytes if self.in_memory else sum(file.size or 0 for file in self.files)

    @property
    def unpacked_size(self) -> int:
        """Roughly the bytes of its rows, if its files were not compressed."""
        is_packed = not self.in_memory and (self.schema.format == "parquet" or suffixes(self.schema.lead)[1])
        return self.size * (COMPRESSED_WEIGHT if is_packed else 1)

    @property
    def could_map(self) -> bool:
        """Whether the option `mmap`, which is not set, would leave its values on disk."""
        is_offered = self.reading.may_map and not self.reading.mmap and not self.in_memory
        return is_offered and format_called(self.schema.format).maps

    def open(self, number: int) -> Reader:
        """The reader of a file. The latest stays open, so a read can go on where the last one ended."""
        if self.in_memory:
            return self.in_memory
        if self._latest is None or self._latest[0] != number:
            self._latest = number, _open(self.files[number], self.pipe, self.reading, self.schema)[1]
        return self._latest[1]

    def apart(self) -> "Source":
        """The same source with no file open, for another thread."""
        return replace(self, _latest=None)

    def location(self, number: int, row: int, landmark: Landmark | None = None) -> str:
        row += int(self.in_memory.table.partition.offsets[number]) if self.in_memory else 0
        if self.in_memory or (self.is_pipe and self.pipe is None):
            return f"{self.name}, row {row} (counted from 0)"
        with readable(self.files[number].name):
            return self.open(number).location(row, landmark)

    def fields_in(self, reader: Reader, fields: list[Field]) -> list[Field] | None:
        """The same columns in one of the files, by name. None for a file that lacks some, but has no rows either."""
        own, lead = reader.schema, self.schema
        if self.reading.ragged and lead.layout and not own.layout:
            raise InputError(f"{lead.lead} is text with rows of any length, so {own.name} must be text too")
        if _counting(own) != _counting(lead) and not own.is_empty:
            raise InputError(f"{own.name} is {_counting(own)}, but {lead.lead} is {_counting(lead)}")
        if (own.names, own.width, own.implied) == (lead.names, lead.width, lead.implied) or (
            own.lines_up_with(lead) and not self.reading.ragged
        ):
            return fields
        try:
            has_same_names = own.names == lead.names
            return [field._replace(column=_column_like(lead, field.column, own, has_same_names)) for field in fields]
        except InputError:
            if own.is_empty and not (own.layout and own.names):  # a lone line of text may be anything
                return None
            raise


def _counting(schema: Schema) -> str:
    return f"in a genome format that counts from {schema.genome.origin}" if schema.genome else "a plain table"


def _column_like(lead: Schema, column: int, own: Schema, has_same_names: bool) -> int:
    if column < lead.width == own.width and (has_same_names or (own.width == 1 and not (own.names and lead.names))):
        return column
    if lead.names is None and column < lead.width:
        raise InputError(f"{own.name} has {own.describe()}, but {lead.name} has {lead.describe()}")
    wanted = lead.all_names[column]
    found = own.by_name.spelled(wanted, str) or own.by_name.spelled(wanted, plain_name)
    found = found or (own.matches(wanted) if own.genome else [])
    if len(found) != 1 or len(lead.by_name.spelled(wanted, str)) > 1:
        problem = "no single column" if found else "no column"
        raise InputError(f"{own.name} has {problem} {quoted(wanted)}, as {lead.lead} has: it has {own.describe()}")
    return found[0]


def by_rank_0(machine: Machine, work: Callable[[], Result]) -> Result:
    """One round: rank 0 does the work, and all ranks get its result or raise its InputError."""
    try:
        outcome: object = work() if machine.rank == 0 else None
    except InputError as error:
        outcome = error
    if isinstance(result := machine.bcast_object(outcome), InputError):
        raise result
    return result


def find_files(machine: Machine, names: Sequence[str]) -> Listing:
    """The files that some paths, folders or globs stand for. One round."""
    with phase("read", f"listing {names[0]}"), machine.operation("listing files", rounds=1):
        return by_rank_0(machine, lambda: list_files(names))


def find_input(machine: Machine, given: Any, name: str) -> Listing:
    """The files of a caller's input, or its table in memory, which messages call `name`. Inside an operation."""
    first = given[0] if isinstance(given, list | tuple) and given else given
    if isinstance(first, str | os.PathLike):
        machine.require_same(**{name: (paths := as_paths(given))})
        return find_files(machine, paths)
    machine.require_same(**{name: "a table in memory"})
    table = MemoryTable.of(machine, given, name)
    if isinstance(given, list | tuple) and not table.partition.n:  # most likely a search for files that found none
        raise InputError(f"{name} is an empty list, with neither files nor rows")
    return Listing(name, [File(name, size=1)] * machine.size, table)


def open_source(machine: Machine, listing: Listing, reading: Reading) -> Source:
    """A source with its schema, in two rounds. Rank 0 alone opens a file; the others check that they see the same."""
    name, files, pipe = listing.name, listing.files, None
    if table := listing.in_memory:
        if reading.mmap:
            raise InputError(f"{option('mmap')} needs a .npy or raw file, and {name} is a table in memory")
        reader = MemoryReader(table, name, reading)
        return Source(files, reading, reader.schema, int((table.partition.lengths > 0).argmax()), in_memory=reader)
    with phase("read", f"opening {name}"), machine.together(f"opening {name}"), readable(name):
        if files[0].size is None and machine.rank == 0:
            pipe = _copy_of_pipe(files[0].path)
        if machine.rank:  # while rank 0 opens the file, and not after it
            import_decoder(files[0].name)
        lead, schema = by_rank_0(machine, lambda: _find_lead(listing, pipe, reading))
        if files[lead].size is not None:
            machine.require_same(**{f"the size of {files[lead].name}": os.stat(files[lead].path).st_size})
    return Source(files, reading, schema, lead, pipe)


def with_first_row_as_header(machine: Machine, source: Source) -> Source:
    """One round: the same text, for a caller who has a reason of its own to doubt the sniffer."""
    assert source.schema.layout
    line = source.schema.layout.first_rows[0].number
    evidence = f"{source.schema.lead}, line {line} was taken as the header"
    note(Doubt(evidence, "see {}", (source.reading.header_option,)))
    return reopened(machine, source, replace(source.reading, header=line))


def reopened(machine: Machine, source: Source, reading: Reading) -> Source:
    """The same files, read with other options. One round."""
    listing = Listing(source.name, source.files, is_one_file=FILE_COLUMN not in source.schema.partitions)
    lead, schema = by_rank_0(machine, lambda: _find_lead(listing, source.pipe, reading))
    return Source(source.files, reading, schema, lead, source.pipe)


def _copy_of_pipe(path: str) -> BinaryIO:
    is_standard = path == STANDARD_INPUT
    if path in (STANDARD_INPUT, "/dev/stdin") and sys.stdin is None:
        raise InputError("cannot read standard input: it is closed")
    with open(0 if is_standard else path, "rb", closefd=not is_standard) as pipe, tempfile.TemporaryFile() as copy:
        shutil.copyfileobj(pipe, copy)
        return _OpenFile(os.dup(copy.fileno()))


def _find_lead(listing: Listing, pipe: BinaryIO | None, reading: Reading) -> tuple[int, Schema]:
    """The number and the schema of the first file that has rows; or if none has, of the first that has names."""
    if reading.dtype is not None and len(listing.files) > 1:
        refuse_strays([file.name for file in listing.files])
    schemas: list[Schema] = []
    for file in listing.files:
        with readable(file.name):
            schemas.append(_schema_of(file, pipe, reading))
        if not schemas[-1].is_empty:
            break
    lead = max(range(len(schemas)), key=lambda at: (not schemas[at].is_empty, bool(schemas[at].names)))
    schema = schemas[lead]
    may_lack_header = schema.layout and not (schema.names or reading.ragged or reading.tree) and reading.header is None
    if may_lack_header and schema.width > 1 and lead < len(listing.files) - 1:
        with suppress(InputError, OSError):  # a header may have been added to later files
            if (last := _schema_of(listing.files[-1], pipe, reading)).names and last.lines_up_with(schema):
                lead, schema = len(listing.files) - 1, last
    file = listing.files[lead]
    held = set(map(plain_name, schema.all_names))
    partitions = tuple(name for name in dict(file.partitions) if plain_name(name) not in held)
    unknown_names = set(map(plain_name, reading.names)) - held - set(map(plain_name, partitions))
    if FILE_COLUMN in unknown_names and not listing.is_one_file:
        partitions += (FILE_COLUMN,)
    return lead, replace(schema, name=listing.name, partitions=partitions, lead=file.name)


def _schema_of(file: File, pipe: BinaryIO | None, reading: Reading) -> Schema:
    kind, reader = _open(file, pipe, reading, like=None)
    schema = replace(reader.schema, has_blocks=reader.has_blocks, constant=reader.constant_columns())
    return replace(schema, format=kind, splits=reader.splits)


def _open(file: File, pipe: BinaryIO | None, reading: Reading, like: Schema | None) -> tuple[str, Reader]:
    """A file's format and its reader. The lead's format is not detected again, as rank 0 did that for all."""
    source = Input(file.name, pipe or _OpenFile(file.path), reading, file.dataset, like)
    if file.size not in (None, source.size):
        raise InputError(f"{file.name} had {file.size} bytes when it was listed, and now has {source.size}")
    kind = format_called(like.format) if like and like.lead == file.name else format_of(source)
    if file.dataset is not None and kind.name != "hdf5":
        raise InputError(f"{file.name} is not an HDF5 file, so it has no dataset {quoted(file.dataset)}")
    if pipe and kind.name in BINARY:
        raise InputError(f"{file.name} is a pipe that holds {kind.name} data; only text can be read from a pipe")
    if reading.mmap and not kind.maps:
        raise InputError(f"{option('mmap')} needs a .npy or raw file, and {file.name} is neither")
    return kind.name, kind.open(source)
