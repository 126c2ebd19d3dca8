"""Reading a source into this rank's rows, all at once or in batches.

First the ranks agree on the metadata: from the files' own counts, or else by schema inference. Then each converts its
own pieces to the agreed types, passes on what it has too many, and adds the columns that the folders' names give.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..columns.collecting import collect, collect_at_once
from ..columns.collisions import find_collision
from ..columns.column import Column, Meaning
from ..columns.locations import Location, counted_from
from ..columns.on_demand import pa
from ..columns.widening import ColumnType, widened, widest
from ..errors import quoted
from ..local.text import CodedText, Text
from ..machine.machine import Machine
from ..machine.partition import Partition
from ..notes import Doubt, note, option, phase
from .batching import CELL_BYTES, Shares
from .counting import CountedRows, count_rows
from .metadata import SourceMetadata
from .paths import readable
from .pruning import Predicate
from .reading import Field
from .repartition import is_even_enough, note_lopsided, repartition
from .sharing import Meeting
from .source import Source
from .spool import Spool, empty_on_disk

if TYPE_CHECKING:
    from .inference import ParsedRows


class Rows(NamedTuple):
    """This rank's consecutive rows. They start with row `first` of those that are read of the source."""

    columns: list[Column]
    first: int
    metadata: SourceMetadata
    location_of_any: Location  # by its number among all that are read
    decimal_types: dict[Field, bytes]  # the Arrow types of the numbers that are decimals in all files
    digits: dict[Field, Text]  # of the numbers that may be too long for floats; see `Field`

    @property
    def location(self) -> Location:
        """The location of a row, by its number among this rank's."""
        return counted_from(self.first, self.location_of_any)

    def split(self, parts: list[list[Field]]) -> list[list[Column]]:
        """The columns in the same parts as the fields that asked for them."""
        columns = iter(self.columns)
        return [[next(columns) for _ in part] for part in parts]


@contextmanager
def _reading(machine: Machine, source: Source) -> Iterator[None]:
    label = f"reading {source.name}"
    with phase("read", label), machine.together(label), readable(source.name, source.could_map):
        yield


def load(
    machine: Machine,
    source: Source,
    fields: list[Field],
    exactly_even: bool = False,
    predicate: Predicate | None = None,
) -> tuple[Rows, Partition]:
    """This rank's share of a source's rows, which is about even, and the split. Collective."""
    with _reading(machine, source):
        scan = _prepare(machine, source, fields, keep_in_ram=True, predicate=predicate)
        scan, held = _shared_out(machine, scan, exactly_even, keep_in_ram=True)
        rows = scan.rows(held.start, held.stop - held.start, are_all=True)
        for field, column in dict(zip(fields, rows.columns, strict=True)).items():
            if field in rows.digits:
                _doubt_merged(
                    machine, column, rows.digits[field], f"{source.name}: {source.schema.shown(field.column)}"
                )
        return rows, held


def _doubt_merged(machine: Machine, numbers: Column, long_digits: Text, name: str) -> None:
    """Warn if different decimals became one float. One round, and two more if any is long: short ones never collide."""
    if numbers.dtype != np.float64 or not machine.allgather([len(long_digits.bytes) > 0]).any():
        return
    rows = np.flatnonzero(~numbers.is_missing())
    if collision := find_collision(machine, Column(numbers.array[rows].view(np.int64)), long_digits.take(rows)):
        evidence = f"{name} has different decimals that are all {collision[0].array.view(np.float64)[0]} as floats"
        note(Doubt(evidence, "{} accepts the rounding", ("dtype",), "float64"))


class Batches(NamedTuple):
    """A rank holds one batch of its rows at a time."""

    scan: "_Scan"
    shares: Shares

    def read(self, first: int, count: int) -> Rows:
        """The rows of the next of `shares.spans()`. It takes no round, but may raise on any rank."""
        with phase("read"), readable(self.scan.source.name):
            return self.scan.rows(first, count)


def open_batches(
    machine: Machine,
    source: Source,
    fields: list[Field],
    batch_size: int | None,
    answer_bytes: int = 0,
    meeting: Meeting | None = None,
) -> Batches:
    """Prepare to read a source batch by batch. Collective.

    A `batch_size` counts the rows of all ranks. Without one, it follows from the size of a row and of its answer.
    """
    with _reading(machine, source):
        scan = _prepare(machine, source, fields, keep_in_ram=False, meeting=meeting)
        scan, held = _shared_out(machine, scan, exactly_even=False, keep_in_ram=False)
    has_cells = any(field.is_passthrough for field in fields) or source.reading.ragged
    text_bytes = max(source.unpacked_size // max(held.n, 1) if has_cells else 0, scan.supplier.metadata.text_bytes)
    row_bytes = CELL_BYTES * len(fields) + text_bytes
    return Batches(scan, Shares.of(held, batch_size, row_bytes + answer_bytes))


def _shared_out(machine: Machine, scan: "_Scan", exactly_even: bool, keep_in_ram: bool) -> tuple["_Scan", Partition]:
    """Each rank keeps the rows that it decodes, unless they are too uneven."""
    held = Partition(scan.supplier.shares, machine.rank)
    if scan.source.in_memory:  # the caller has chosen the split, and gets the result in the same
        return scan, held
    if not scan.supplier.metadata.skips.rows:  # else the files are not to blame
        note_lopsided(scan.source.schema, scan.supplier.decoded)
    wanted = Partition.even(held.n, machine.rank, machine.size)
    wanted = Partition(scan.supplier.wanted, machine.rank) if isinstance(scan.supplier, CountedRows) else wanted
    if (held.lengths == wanted.lengths).all() or (is_even_enough(held) and not exactly_even):
        return scan, held
    return replace(scan, repartitioned=repartition(machine, held, wanted, scan.read, keep_in_ram)), wanted


@dataclass
class _Scan:
    """This rank's rows are read in order, each once. Nothing here is collective."""

    source: Source
    fields: list[Field]  # all that were asked for
    long: list[Field]  # those whose digits are read too, after the files' own columns
    supplier: "CountedRows | ParsedRows"  # of those that the files hold, in pieces that have their own file's types
    types: list[ColumnType]
    by_file: dict[Field, Column]  # the others: a value for each file
    repartitioned: Spool | None = None  # its rows, if they have been evened out

    def read(self, first: int, count: int) -> list[Column]:
        """The files' own columns."""
        is_copied = self.source.reading.mmap and len(self.source.files) > 1
        pieces = self._converted(first, count) if self.repartitioned is None else self.repartitioned.take(count)
        return collect(self.types, pieces, count, empty_on_disk if is_copied else None)

    def read_all(self, first: int, count: int) -> list[Column]:
        """As `read`, in threads if that pays. A later read would have to start its block anew."""
        supplier, were_moved = self.supplier, self.repartitioned is not None
        parts = supplier.for_threads(first, count) if isinstance(supplier, CountedRows) and not were_moved else []
        if len(parts) < 2:
            return self.read(first, count)
        scans = [(replace(self, supplier=own, source=own.source), rows) for own, rows in parts]
        runs = [(rows.start - first, scan._converted(rows.start, len(rows))) for scan, rows in scans]
        return collect_at_once(self.types, runs, count)

    def _converted(self, first: int, count: int) -> Iterator[list[Column]]:
        metadata, zone = self.supplier.metadata, self.source.reading.timezone
        for piece in self.supplier.pieces(first, count):
            location = counted_from(first, metadata.location_in(self.source))
            first += len(piece[0])
            typed = (metadata.typed(at, given, location) for at, given in enumerate(piece))
            yield [widened(column, kind, zone, location) for column, kind in zip(typed, self.types, strict=True)]

    def rows(self, first: int, count: int, are_all: bool = False) -> Rows:
        metadata, own = self.supplier.metadata, iter((self.read_all if are_all else self.read)(first, count))
        if self.by_file:
            rows_by_file = np.diff(np.clip(metadata.file_starts, first, first + count))
            files = np.arange(len(rows_by_file), dtype=np.int32).repeat(rows_by_file)
        columns = [_repeated(self.by_file[one], files) if one in self.by_file else next(own) for one in self.fields]
        digits = {field: column.text for field, column in zip(self.long, own, strict=False)}
        declared = {field: column.meaning.declared for field, column in zip(self.fields, columns, strict=True)}
        decimal_types = {field: kind for field, kind in declared.items() if kind and field.is_measure}
        for at in (at for at, field in enumerate(self.fields) if field in decimal_types):
            columns[at] = replace(columns[at], meaning=Meaning())
        return Rows(columns, first, metadata, metadata.location_in(self.source), decimal_types, digits)


def _repeated(values: Column, numbers: np.ndarray) -> Column:
    if not values.is_text:
        return values.take(numbers)
    return Column(CodedText(values.text, numbers), values.is_missing()[numbers], values.meaning)


def _prepare(
    machine: Machine,
    source: Source,
    fields: list[Field],
    keep_in_ram: bool,
    predicate: Predicate | None = None,
    meeting: Meeting | None = None,
) -> _Scan:
    """Agree on a source's rows and types. What only text and partitions need is imported late, for a quick start."""
    own = [field for field in fields if field.column < source.schema.in_files]
    may_merge = set(source.schema.long_decimals if source.reading.dtype is None else ())  # a stated dtype accepts that
    long = [field for field in own if field.is_measure and field.column in may_merge]
    counted = own + [Field(field.column, "digits") for field in long]
    counted = counted or [Field(0, "verbatim")]  # some column must tell the rows
    supplier: CountedRows | ParsedRows | None = count_rows(
        machine, source, counted, predicate, not keep_in_ram, meeting
    )
    if supplier is None:
        from .inference import parse_and_infer

        supplier = parse_and_infer(machine, source, counted, keep_in_ram, predicate)
    metadata = supplier.metadata
    note(*source.schema.doubts_of_names([field.column for field in fields]))
    note(*(remark for _, remarks in metadata.remarks.values() for remark in remarks))
    if source.reading.mmap and len(source.files) > 1:
        note(f"{source.name} has several files, so {option('mmap')} maps a copy of them in the temporary folder")
    by_file = {}
    for field in (field for field in fields if field.column >= source.schema.in_files):
        from .partitions import value_of_each_file

        by_file[field] = value_of_each_file(source, field, np.diff(metadata.whole_starts))
    types = [_type_of(source, metadata, at) for at in range(len(counted))]
    return _Scan(source, fields, long, supplier, types, by_file)


def _type_of(source: Source, metadata: SourceMetadata, at: int) -> ColumnType:
    field = metadata.fields[at]
    seen = {kind: source.files[number].name for kind, number in metadata.types[at].items()}
    if (cells := metadata.cell_types.get(at)) is not None:
        of_cells = ColumnType.of(metadata.typed(at, pa.nulls(0), str))
        if cells.first_row is not None:
            seen.setdefault(of_cells, source.files[metadata.file_of(cells.first_row)].name)
        else:  # all missing, which any type can be
            with_gaps = {kind._replace(masked=kind.dtype.kind not in "mM"): name for kind, name in seen.items()}
            seen = with_gaps or {of_cells: source.name}
    column_name = f"the column {quoted(source.schema.title(field.column))}"
    kind = widest(seen, column_name, are_labels=not field.is_measure, zone=source.reading.timezone)
    return kind._replace(masked=False) if kind.dtype.kind == "f" and field.kind in ("value", "bound") else kind
