"""VALUES: which of its columns a command uses, and this rank's block of them."""

import argparse

import numpy as np

from ..columns.column import Column
from ..columns.ids import as_labels
from ..errors import InputError
from ..files.output.output import Output
from ..files.sniff import roles
from ..files.table import Field, Table
from ..series.rows import Layout
from . import flags, times
from .job import Job
from .keeping import Keeping, kept_names, named_columns


def add_values(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "values", metavar="VALUES", help=".npy, raw binary, CSV, TSV, text, bedGraph, Parquet or file.h5:/dataset"
    )
    flags.add(parser, "--column", "--dtype", "--mmap", "--max", "--one-based")


def open_values(job: Job, keeping: bool = False) -> Table:
    """`keeping` says that --keep is about this file."""
    options = job.options
    finds = [column for _, column in options.find or ()]
    names = *named_columns(options.column, options.key, options.key_end, *finds), *(options.by or "").split(":")[:1]
    names = (*filter(None, names), *(kept_names(options) if keeping else ()))
    return job.open(options.values, names=names, flatten=True, dtype=options.dtype, mmap=options.mmap)


def group_names(table: Table, by: str) -> tuple[str, str]:
    """--by C or C:D, as the column of VALUES and that of QUERIES."""
    own, colon, theirs = by.partition(":")
    return (by, by) if not colon or table.matches(by) else (own, theirs)


class Values:
    """Collective."""

    def __init__(self, job: Job, table: Table, keep_for: Output | None = None, as_runs: bool = False) -> None:
        """`as_runs` reads a bedGraph's columns as such, whatever flags are absent."""
        options, self.table, self.origin = job.options, table, int(job.options.one_based)
        by, key, end = ("1", "2", "3") if as_runs else (None, None, None)
        by, key, end = options.by or by, options.key or key, options.key_end or (None if options.key else end)
        if not key and (end or options.epoch):
            raise InputError(f"{'--key-end' if end else '--epoch'} needs --key")
        parts = {
            "keys": times.bound_fields(table, key, "--key") if key else [],
            "ends": times.bound_fields(table, end, "--key-end") if end else [],
            "groups": [Field(table.column(group_names(table, by)[0], "--by"), "name")] if by else [],
        }
        taken = [field.column for fields in parts.values() for field in fields]
        wanted = [table.column(name, "--find") for _, name in options.find or ()]
        wanted = wanted or [roles.value_column(table, options.column, taken)]
        self.keeping = Keeping(table, options, keep_for) if keep_for else None
        parts |= {
            "values": list(map(Field, dict.fromkeys(wanted))),
            "kept": self.keeping.fields if self.keeping else [],
        }
        self.used = {*taken, *wanted}

        rows = job.load(table, [field for fields in parts.values() for field in fields])
        loaded = iter(rows.columns)
        columns = {part: [next(loaded) for _ in fields] for part, fields in parts.items()}
        self.first, self.n, self.kept = rows.first, rows.total, columns["kept"]
        with job.checking():
            self.partition = job.machine.partition(len(rows.columns[0]))
            keys, ends = (
                times.as_key(table, self.first, times.joined(table, self.first, columns[part]), options)
                if columns[part]
                else None
                for part in ("keys", "ends")
            )
            groups = as_labels(columns["groups"][0], lambda row: table.place(self.first + row)) if by else None
            self.layout = Layout(keys, ends, [groups] if groups is not None else [], monotone=not options.sort)
            by_number = {
                field.column: times.in_zone(table, self.first, column, options)
                for field, column in zip(parts["values"], columns["values"], strict=True)
            }
            self.numbers, self.columns = wanted, [by_number[number] for number in wanted]
            for column in self.columns if options.nan == "raise" else ():
                table.refuse(self.first, column.is_missing(), "the value is missing, and --nan is raise")

    def written(self, positions: np.ndarray) -> Column:
        return Column(np.where(positions < 0, -1, positions + 1) if self.origin else positions)

    def with_kept(self, result: dict[str, Column]) -> dict[str, Column]:
        return self.keeping.before(result, self.kept) if self.keeping else result
