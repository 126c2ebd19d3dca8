"""The one way in: a source becomes this rank's rows, all at once or batch by batch.

First the ranks agree on an inventory, by counting if the files allow it and else by a survey. Then each converts its
own pieces to the agreed types, and adds the columns that the folders' names give.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..columns import exchange
from ..columns.arrow import to_arrow
from ..columns.collecting import collect
from ..columns.column import Column
from ..columns.names import plain_name
from ..columns.on_demand import pa
from ..columns.places import Place, counted_from
from ..columns.widening import ColumnType, widened, widest
from ..errors import InputError, quoted
from ..local.text import Text
from ..machine.machine import Machine
from ..machine.partition import Partition
from ..notes import note, option, phase
from ..text.cells import convert
from .counting import Counted, count_rows
from .dealing import deal
from .inventory import Inventory
from .paths import readable
from .reading import Field, with_codes
from .sniff import types
from .source import Source
from .spool import empty_on_disk
from .survey import Surveyed, survey

UNEVEN = 1.2  # times the mean: a larger share is worth an exchange
FEW_ROWS = 1 << 16  # which are always split evenly


class Rows(NamedTuple):
    """This rank's consecutive rows. They start with row `first` of the source, which has `total`."""

    columns: list[Column]
    first: int
    total: int
    place_of_any: Place  # by its number in the source

    @property
    def place(self) -> Place:
        """By its number among this rank's."""
        return counted_from(self.first, self.place_of_any)

    def split(self, parts: list[list[Field]]) -> list[list[Column]]:
        """The columns in the same parts as the fields that asked for them."""
        columns = iter(self.columns)
        return [[next(columns) for _ in part] for part in parts]


def load(machine: Machine, source: Source, fields: list[Field], exactly_even: bool = False) -> tuple[Rows, Partition]:
    """This rank's share, which is about even. Collective."""
    with phase("read", f"reading {source.name}"), machine.together(f"reading {source.name}"), readable(source.name):
        scan = _prepare(machine, source, fields, in_turns=False)
        held = Partition(scan.supply.shares(machine.size), machine.rank)
        columns, even = (
            scan.read(held.start, held.stop - held.start),
            Partition.even(held.n, machine.rank, machine.size),
        )
        is_even_enough = held.n >= FEW_ROWS and held.lengths.max() <= UNEVEN * held.lengths.mean() and not exactly_even
        if not is_even_enough and (held.lengths != even.lengths).any():
            columns, held = exchange.alltoallv(machine, columns, held.overlaps(even))[0], even
        return scan.rows(columns, held.start), held


def batches(machine: Machine, source: Source, fields: list[Field], size: int) -> Iterator[Rows]:
    """This rank's even share of each batch of at most `size` rows. There is always one. Collective.

    A rank holds one turn's rows and one batch at a time.
    """
    reading = f"reading {source.name}"
    with phase("read", reading), machine.together(reading), readable(source.name):
        scan = _prepare(machine, source, fields, in_turns=True)
    done = 0
    for turn in scan.supply.turns(machine.size, size):
        held = Partition(turn, machine.rank)
        with machine.together(reading), readable(source.name):
            columns = scan.read(done + held.start, held.stop - held.start)
        for mine, first in deal(machine, columns, held, size):
            yield scan.rows(mine, done + first)
        done += held.n


@dataclass
class _Scan:
    source: Source
    fields: list[Field]  # all that were asked for
    supply: Counted | Surveyed  # of those that the files hold
    types: list[ColumnType]
    by_file: dict[Field, Column]  # the others: a value for each file

    def read(self, first: int, count: int) -> list[Column]:
        """The files' own columns. Not collective."""
        is_copied = self.source.reading.mmap and len(self.source.files) > 1
        return collect(self.types, self._converted(first, count), count, empty_on_disk if is_copied else None)

    def _converted(self, first: int, count: int) -> Iterator[list[Column]]:
        inventory, zone = self.supply.inventory, self.source.reading.timezone
        for piece in self.supply.pieces(first, count):
            place = counted_from(first, inventory.place_in(self.source))
            first += len(piece[0])
            yield [
                widened(inventory.typed(at, given, place), self.types[at], zone, place)
                for at, given in enumerate(piece)
            ]

    def rows(self, columns: list[Column], first: int) -> Rows:
        inventory, own = self.supply.inventory, iter(columns)
        if self.by_file:
            rows_by_file = np.diff(np.clip(inventory.file_starts, first, first + len(columns[0])))
            files = np.arange(len(rows_by_file)).repeat(rows_by_file)
        asked = [self.by_file[field].take(files) if field in self.by_file else next(own) for field in self.fields]
        return Rows(asked, first, inventory.total, inventory.place_in(self.source))


def _prepare(machine: Machine, source: Source, fields: list[Field], in_turns: bool) -> _Scan:
    heading = source.heading
    own = [field for field in fields if field.column < heading.width] or [Field(0, "verbatim")]  # to count the rows
    supply = count_rows(machine, source, own) or survey(machine, source, own, in_turns)
    worded = [at for at, kind in supply.inventory.cell_types.items() if (own[at].kind, kind.kind) == ("any", "name")]
    if worded:  # their cells may have been kept as numbers
        own = [field._replace(kind="name") if at in worded else field for at, field in enumerate(own)]
        del supply
        supply = survey(machine, source, own, in_turns)
    inventory = supply.inventory
    note(*(remark for _, remarks in inventory.remarks.values() for remark in remarks))
    if source.reading.mmap and len(source.files) > 1:
        note(f"{source.name} has several files, so {option('mmap')} maps a copy of them in the temporary folder")
    widest_types = [_type_of(source, inventory, at) for at in range(len(own))]
    by_file = {field: _partition(source, inventory, field) for field in fields if field.column >= heading.width}
    return _Scan(source, fields, supply, widest_types, by_file)


def _type_of(source: Source, inventory: Inventory, at: int) -> ColumnType:
    field, seen = (
        inventory.fields[at],
        {kind: source.files[number].name for kind, number in inventory.types[at].items()},
    )
    if (cells := inventory.cell_types.get(at)) is not None:
        of_cells = ColumnType.of(inventory.typed(at, pa.nulls(0), str))
        if cells.first_row is not None:
            seen.setdefault(of_cells, source.files[inventory.file_of(cells.first_row)].name)
        else:  # all missing, which any type can be
            seen = {kind.with_gaps(): name for kind, name in seen.items()} or {of_cells: source.name}
    subject = f"the column {quoted(source.heading.title(field.column))}"
    kind = widest(seen, subject, are_labels=not field.is_measure, zone=source.reading.timezone)
    return kind._replace(masked=False) if kind.dtype.kind == "f" and field.kind in ("value", "bound") else kind


def _partition(source: Source, inventory: Inventory, field: Field) -> Column:
    """Each file's value is a cell like any other."""
    name, values = source.heading.title(field.column), list[str | None]()
    for file, rows in zip(source.files, np.diff(inventory.file_starts), strict=True):
        folders = {plain_name(folder): value for folder, value in file.partitions}
        if rows and plain_name(name) not in folders:
            raise InputError(f"{file.name} has no column {quoted(name)}: it is in no folder {name}=...")
        values.append(folders[plain_name(name)] if rows else None)
    text = Column(Text.of_strings([value or "" for value in values]), np.array([value is None for value in values]))
    cells, place = to_arrow(text).cast(pa.string()), lambda number: source.files[number].name
    kind = types.decide(types.observe(cells, field, source.reading), field, source.reading, ",", place)
    return with_codes(convert(cells, kind, place), field, source.reading)
