"""The first round of every operation on a distributed column: ranks exchange their blocks' lengths and types."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from ..errors import InputError
from ..local.order import can_be_missing, missing_value
from ..local.text import Text
from ..machine.machine import Machine
from ..machine.partition import Partition
from .column import Column, Meaning, is_untyped, untyped
from .domain import Domain, codes_of, holds_unused, is_large
from .exact import comparable

DESCRIPTION = np.dtype(
    [
        ("length", np.int64),
        ("dtype", "S24"),  # empty if the block is untyped
        ("zone", "S43"),
        ("clock", bool),
        ("gaps", bool),
        ("uninspected", bool),  # 64-bit integers without a mask, for which the next two fields are not computed
        ("large", bool),
        ("holds_unused", bool),
    ]
)


def opening(note: DTypeLike) -> np.dtype:
    """The record dtype that `share_blocks` gathers with such a `note`. An operation that starts so must declare it."""
    return np.dtype([("block", DESCRIPTION), ("note", note)])


class Block(NamedTuple):
    """A rank's part of a column, with the array that kernels compare."""

    column: Column
    domain: Domain
    values: np.ndarray

    @classmethod
    def of(cls, column: Column) -> "Block":
        """The block for a column, encoded in the domain that this rank's values alone imply."""
        domain = Domain.of(column)
        return cls(column, domain, domain.encode(column))


class Blocks(NamedTuple):
    """The result of `share_blocks`: this rank's values, and what all ranks know of the distributed column."""

    values: np.ndarray  # this rank's `Block.values`, encoded again if the other ranks have changed the domain
    domain: Domain
    partition: Partition
    notes: np.ndarray  # the `note` that each rank passed to `share_blocks`
    descriptions: np.ndarray

    def values_of(self, bits: np.ndarray) -> np.ndarray:
        """Convert each rank's row of int64 bit patterns from that rank's own domain to the whole column's."""
        domain, by_rank = self.domain, (slice(None), *[None] * (bits.ndim - 1))
        values = bits.astype(f"i{domain.dtype.itemsize}").view(domain.dtype)
        if domain.gaps:
            values = np.where(self.descriptions["gaps"][by_rank], bits, codes_of(values))
        values[self.descriptions["dtype"] == b""] = domain.absent
        return values


def share_blocks(machine: Machine, block: Block, note: Any = 0) -> Blocks:
    """Agree on a column's domain and partition, and gather a `note` from each rank, in one round. See `opening`."""
    note = np.asarray(note)
    record = np.zeros((), opening((note.dtype, note.shape)))
    record["block"], record["note"] = _describe(block.column, inspected=machine.size > 1), note
    records = machine.allgather(record)
    descriptions = records["block"]
    domain = _agreed_domain(descriptions)
    if domain.gaps and descriptions["holds_unused"].any():
        raise domain.refusal()
    if domain.gaps and descriptions["uninspected"].any():
        raise InputError(
            f"ranks disagree on the dtype: rank {descriptions['gaps'].argmax()} has {domain.dtype} with missing "
            f"values, rank {descriptions['uninspected'].argmax()} has NumPy's, which cannot have any"
        )
    same = domain.gaps == block.domain.gaps and not is_untyped(block.column)
    values = block.values if same else domain.encode(_in_dtype(block.column, domain.dtype))
    return Blocks(values, domain, Partition(descriptions["length"], machine.rank), records["note"], descriptions)


def _describe(column: Column, inspected: bool) -> np.ndarray:
    description, meaning = np.zeros((), DESCRIPTION), column.meaning
    description["length"], description["zone"], description["clock"] = len(column), meaning.zone or "", meaning.clock
    if is_untyped(column):  # its values are all missing
        description["gaps"] = len(column) > 0
        return description
    description["dtype"], description["gaps"] = "T" if column.is_text else column.dtype.str, column.has_gaps
    if column.dtype.kind in "iu" and column.dtype.itemsize == 8 and len(column):
        description["uninspected"] = column.missing is None
        if column.missing is not None and (inspected or column.has_gaps):
            description["large"] = large = is_large(column.array)
            description["holds_unused"] = large and holds_unused(column.array)
    return description


def _agreed_domain(descriptions: np.ndarray) -> Domain:
    typed = np.flatnonzero(descriptions["dtype"] != b"")
    if not len(typed):
        return Domain(np.dtype(np.float64))
    first = descriptions[typed[0]]
    for field in ("dtype", "zone", "clock"):
        if len(others := typed[descriptions[field][typed] != first[field]]):
            mine, theirs = (_spelled(descriptions[rank], field) for rank in (typed[0], others[0]))
            sides = f"rank {typed[0]} has {mine}, rank {others[0]} has {theirs}"
            raise InputError(f"ranks disagree on the {field}: {sides}")
    dtype = np.dtype(first["dtype"].decode())
    gaps = dtype.kind in "biu" and bool(descriptions["gaps"].any())
    meaning = Meaning(first["zone"].decode() or None, bool(first["clock"]))
    return Domain(dtype, meaning, gaps, gaps and bool(descriptions["large"].any()))


def _spelled(description: np.void, field: str) -> object:
    if field == "dtype":
        return np.dtype(description[field].decode())
    return description[field].decode() or "none" if field == "zone" else description[field]


def _in_dtype(column: Column, dtype: np.dtype) -> Column:
    """An untyped column as missing values of `dtype`. Any other column is returned unchanged."""
    if not is_untyped(column):
        return column
    if dtype.kind == "T":
        return Column(Text.blank(len(column)), np.ones(len(column), bool))
    return Column(np.full(len(column), missing_value(dtype)), None if can_be_missing(dtype) else column.is_missing())


def typed_if_absent(column: Column, dtype: np.dtype) -> Column:
    """The column, retyped as `dtype` if all its values are missing and its own type is not comparable with that."""
    if (not column.is_text and comparable(dtype, column.dtype)) or not column.is_missing().all():
        return column
    return _in_dtype(untyped(len(column)), dtype)
