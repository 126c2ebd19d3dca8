"""VALUES, and the positions or keys that queries give for it: what the commands on arrays have in common."""

import argparse

import numpy as np

from ..arrays.search import SortedKeys
from ..columns.exact import comparable
from ..errors import InputError
from ..files.table import Column, Rows, Table
from ..local.order import can_be_missing, missing_value
from ..machine.routing import fetch_some
from ..rmq.range_min import RangeMax, RangeMin
from . import flags
from .job import Job


def add_values(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "values", metavar="VALUES", help=".npy, raw binary, CSV, TSV, text, Parquet or file.h5:/dataset"
    )
    flags.add(parser, "--column", "--dtype", "--mmap", "--max", "--one-based")


def open_queries(job: Job, *wanted: tuple[str, ...]) -> tuple[Table, list[int]]:
    """QUERIES, and its columns. Each of `wanted` lists the names that one column may have."""
    table = job.open_queries(usual_names=tuple(name for names in wanted for name in names), min_columns=len(wanted))
    return table, table.pick(*wanted)


class Series:
    """This rank's block of the values, and of the key column if there is one."""

    def __init__(self, job: Job) -> None:
        options = job.options
        key = getattr(options, "key", None)
        names = tuple(name for name in (options.column, key) if name is not None)
        self.job = job
        self.table = job.open(options.values, names=names, flatten=True, dtype=options.dtype, mmap=options.mmap)
        keys = [] if key is None else [self.table.column(key, "--key")]
        self.rows = job.load(self.table, [self._value_column(keys), *keys])
        self.values, self.style = self.rows.columns[0]
        self.n, self.origin = self.rows.total, int(options.one_based)
        self.keys = self._sorted_keys() if keys else None

    def _value_column(self, keys: list[int]) -> int:
        table, wanted = self.table, self.job.options.column
        if wanted is not None:
            return table.column(wanted, "--column")
        others = [i for i in table.titled() or range(table.width) if i not in keys] or keys
        if len(others) > 1 and len(numeric := [i for i in others if i in table.numeric]) == 1:
            self.job.note(f"the values are column {numeric[0] + 1} of {table.name}, its only column of numbers")
            return numeric[0]
        if len(others) != 1:
            raise InputError(f"{table.name} has {table.describe()}: choose the values with --column")
        return others[0]

    def _sorted_keys(self) -> SortedKeys:
        keys = self.rows.columns[1].values
        with self.job.checking():
            if can_be_missing(keys.dtype):
                self.job.refuse(self.table, self.rows, np.isnan(keys), "the key is missing")
            return SortedKeys(self.job.machine, keys, lambda row: f"{self.table.place(row)}: the key")

    def index(self, nan: str) -> RangeMin | RangeMax:
        job = self.job
        with job.phase("build", "building the index"):
            kind = RangeMax if job.options.max else RangeMin
            index = kind(
                self.values, job.comm, "omit" if nan == "omit" else "propagate", job.options.engine, job.options.threads
            )
        if nan == "raise" and self.n and can_be_missing(self.values.dtype):
            position, value = index.query(0, self.n)
            if np.isnan(value):
                raise InputError(f"{self.table.place(position)}: the value is missing, and --nan is raise")
        return index

    def positions(self, table: Table, rows: Rows, number: int, after_equal: bool = False) -> np.ndarray:
        """One column of queries as positions from 0. For use while `checking`."""
        given, refuse = rows.columns[number].values, self.job.refuse
        if can_be_missing(given.dtype):
            refuse(table, rows, np.isnan(given), "a bound is missing")
        if self.keys:
            unlike = np.full(len(given), not comparable(self.keys.keys.dtype, given.dtype))
            refuse(table, rows, unlike, f"is not of the key's type, {self.keys.keys.dtype}", given)
            if (rows.columns[number].style == "utc") != (self.rows.columns[1].style == "utc") and rows.total:
                self.job.note("only one of the keys and the bounds has a UTC offset; times without one count as UTC")
            return self.keys.search(given, after_equal)
        if given.dtype.kind not in "iuf":
            refuse(table, rows, np.ones(len(given), bool), "is not a position; --key takes dates and times", given)
        elif given.dtype.kind == "f":
            refuse(table, rows, given != np.floor(given), "is not a whole number; --key takes other bounds", given)
        if given.dtype.kind == "f" or given.dtype == np.uint64:
            given = np.clip(given.astype(np.float64), -(2.0**62), 2.0**62)  # still out of bounds, and safe to convert
        positions = given.astype(np.int64, copy=False)
        return positions + (after_equal - self.origin) if after_equal != self.origin else positions

    def echo(self, given: Column) -> Column:
        """A column of bounds, to repeat in the result."""
        return given if self.keys else Column(given.values.astype(np.int64, copy=False))

    def written(self, positions: np.ndarray) -> Column:
        return Column(np.where(positions < 0, -1, positions + 1) if self.origin else positions)

    def key_column(self, positions: np.ndarray) -> dict[str, Column]:
        """The key at each position, if there are keys."""
        if self.keys is None:
            return {}
        keys, style = self.rows.columns[1]
        machine = self.job.machine
        with self.job.phase("keys"), machine.operation("fetching keys", rounds=2):
            found = fetch_some(machine, self.keys.partition, keys, positions, missing_value(keys.dtype))
        return {"key": Column(found, style)}
