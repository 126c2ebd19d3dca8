"""What --key Date,Time, --epoch and --timezone make of a column. Any rank may raise."""

import argparse

import numpy as np

from ..columns.column import Column, Meaning
from ..columns.zones import localized
from ..errors import InputError
from ..files.table import Field, Table

_FINER = {"s": ("us", 10**6), "ms": ("us", 10**3), "us": ("ns", 10**3), "ns": ("ns", 1)}  # for numbers with fractions


def bound_fields(table: Table, wanted: str, flag: str) -> list[Field]:
    """One column, or that of the date and that of the time of day."""
    columns = table.columns(wanted, flag)
    if len(columns) > 2:
        raise InputError(f"{flag} takes one column, or two: a date and a time of day")
    return [Field(column, "bound") for column in columns]


def joined(table: Table, first: int, parts: list[Column]) -> Column:
    """The columns of `bound_fields` as one."""
    if len(parts) == 1 or not len(parts[0]) and parts[0].dtype.kind != "M":
        return parts[0]
    date, time = parts
    table.refuse(first, np.full(len(date), date.dtype.kind != "M"), "is not a date", date)
    table.refuse(first, np.full(len(time), time.dtype.kind != "m"), "is not a time of day", time)
    return Column(date.array + time.array, None, date.meaning) if time.dtype.kind == "m" else date


def as_key(table: Table, first: int, column: Column, options: argparse.Namespace) -> Column:
    if options.epoch and column.dtype.kind in "iuf":
        column = _since_1970(table, first, column, options.epoch)
    return in_zone(table, first, column, options)


def in_zone(table: Table, first: int, column: Column, options: argparse.Namespace) -> Column:
    if not options.timezone or column.dtype.kind != "M":
        return column
    if column.meaning.zone:
        return Column(column.values, None, Meaning(options.timezone))
    return localized(column, options.timezone, lambda row: table.place(first + row))


def _since_1970(table: Table, first: int, column: Column, unit: str) -> Column:
    missing = column.is_missing()
    numbers, scale = np.where(missing, 0, column.array) if missing.any() else column.array, 1
    if numbers.dtype.kind == "f":
        unit, scale = _FINER[unit]
    beyond = np.abs(numbers, dtype=np.float64) * scale >= 2.0**63
    table.refuse(first, beyond, "is too far from 1970 for a time; see --epoch", column)
    ticks = numbers.astype(np.int64) * scale
    if numbers.dtype.kind == "f":
        ticks += np.rint((numbers - np.trunc(numbers)).astype(np.float64) * scale).astype(np.int64)
    return Column(np.where(missing, np.datetime64("NaT"), ticks.view(f"M8[{unit}]")), None, Meaning("UTC"))
