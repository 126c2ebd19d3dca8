"""Groups as numbers. A group's *code* is the position of its first row, so it does not depend on the split."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..columns import ids
from ..columns.column import Column
from ..columns.ids import as_names
from ..columns.inputs import integers_of, refuse
from ..columns.label_table import LabelTable, enter_labels
from ..columns.locations import Location
from ..errors import InputError
from ..local.digits import integers_as_text
from ..local.hashing import distinct
from ..local.rows import take
from ..local.text import Text
from ..machine.machine import Machine
from ..machine.partition import Partition


class Groups(NamedTuple):
    """Row i of this rank is in the group codes[numbers[i]]. The codes ascend."""

    numbers: np.ndarray
    codes: np.ndarray

    @classmethod
    def one(cls, count: int) -> "Groups":
        return cls(np.broadcast_to(np.int32(0), count), np.zeros(min(count, 1), np.int64))


def number_groups(
    machine: Machine,
    given: Partition,
    columns: Sequence[Column],
    location: Location,
    see: Callable[[list[Column]], None] | None,
) -> tuple[Groups, LabelTable]:
    """Each row's group as a number, and the table of their labels, which no rank holds whole. Three rounds."""
    for column in columns:
        refuse(column.is_missing(), lambda i: f"{location(given.start + i)}: the group is missing")
    kinds = machine.allgather([columns[0].is_text, beyond_int64(columns[0]).any()])
    names, any_beyond_int64 = bool(kinds[:, 0].any()), bool(kinds[:, 1].any())
    of_digits = len(columns) == 1 and any_beyond_int64 and not names
    if len(columns) == 1:
        every = as_digits(columns[0]) if of_digits else as_labels(columns[0], names)
        firsts, numbers = distinct(every.values, narrow=True)
        labels = every.take(firsts)
    else:
        firsts, numbers, labels = combinations(columns)
    if see:
        see([column.take(firsts) for column in columns])
    table, codes = enter_labels(machine, labels, given.start + firsts)
    if (codes[1:] < codes[:-1]).any():
        order = codes.argsort()
        codes, numbers = codes[order], take(order.argsort().astype(numbers.dtype), numbers)
    return Groups(numbers, codes), table._replace(of_digits=of_digits)


def beyond_int64(column: Column) -> np.ndarray:
    """Which integers are too large for int64, as hashes are. Such groups are known by their digits."""
    return column.array > np.iinfo(np.int64).max if column.dtype == np.uint64 else np.zeros(0, bool)


def as_digits(column: Column) -> Column:
    return as_names(Column(column.values) if column.dtype == np.uint64 else as_labels(column, names=False))


def as_groups(column: Column, location: Location) -> Column:
    """A table's column as text or as integers, of which a bool is 0 or 1."""
    if column.dtype.kind == "b":
        return Column(column.array.astype(np.int64), column.missing)
    return column if column.dtype == np.uint64 else ids.as_labels(column, location)


def find_codes(table: LabelTable, column: Column, has_names: bool) -> np.ndarray:
    """Two rounds: the code of each of one column's groups, or -1."""
    if has_names:
        return table.find(as_digits(column) if table.of_digits and not column.is_text else as_labels(column, True))
    if not (is_beyond := beyond_int64(column)).any():
        return table.find(as_labels(column, False))
    return np.where(is_beyond, -1, table.find(Column(column.array.astype(np.int64))))


def as_labels(column: Column, names: bool) -> Column:
    """A column of groups as text if `names`, and else as int64. The other kind is an error."""
    if len(column) == 0:
        return Column(Text.blank(0) if names else np.empty(0, np.int64))
    if column.is_text != names:
        kind = "strings" if names else "integers"
        raise InputError(f"groups must be {kind}, as the others are: not {column.show(0)}")
    if names:
        return Column(column.values)
    if column.dtype.kind == "b":
        return Column(column.array.astype(np.int64))
    return Column(integers_of(column, "groups"))


def combinations(columns: Sequence[Column]) -> tuple[np.ndarray, np.ndarray, Column]:
    """The first row of each different combination of some columns, each row's number among those, and their labels.

    A label is its parts as text, each after its length and a colon, so no two rows can spell the same one.
    """
    parts = [as_digits(one) if beyond_int64(one).any() else as_labels(one, one.is_text) for one in columns]
    firsts, numbers = distinct(parts[0].values)
    for part in parts[1:]:
        part_firsts, part_numbers = distinct(part.values)
        firsts, numbers = distinct(numbers.astype(np.int64) * len(part_firsts) + part_numbers)
    colons, pieces = Text.of_strings([":"]).take(np.zeros(len(firsts), np.int64)), list[Text]()
    for part in parts:
        text = as_names(part.take(firsts)).text
        pieces += integers_as_text(text.lengths), colons, text
    by_row = Text.concatenate(pieces).take(np.arange(len(pieces) * len(firsts)).reshape(len(pieces), -1).T.ravel())
    return firsts, numbers, Column(Text(by_row.offsets[:: len(pieces)], by_row.data))


def shown(groups: Sequence[Column], row: int) -> str:
    """One row's group, for a message."""
    return ", ".join(column.show(row) for column in groups)


class Parcels(NamedTuple):
    """A block's rows by group. A *parcel* is its rows of one group: for codes[k], from bounds[k] to bounds[k + 1]."""

    codes: np.ndarray
    bounds: np.ndarray

    @classmethod
    def one(cls, count: int) -> "Parcels":
        return cls(Groups.one(count).codes, np.array([0, count] if count else [0]))

    @classmethod
    def of_runs(cls, codes: np.ndarray, lengths: np.ndarray) -> "Parcels":
        """The parcels of consecutive runs of rows, whose codes do not descend."""
        new = np.flatnonzero(np.diff(codes, prepend=-1))
        return cls(codes[new], np.append((lengths.cumsum() - lengths)[new], lengths.sum()))

    def codes_at(self, rows: np.ndarray) -> np.ndarray:
        """The code of the group of each of these rows."""
        return self.codes[self.bounds.searchsorted(rows, "right") - 1]

    def of_rows(self, start: int, stop: int) -> np.ndarray:
        """The parcel of each of these rows."""
        if start >= stop:
            return np.empty(0, np.int64)
        first, last = self.bounds.searchsorted([start, stop - 1], "right") - 1
        return np.arange(first, last + 1).repeat(np.diff(np.clip(self.bounds[first : last + 2], start, stop)))
