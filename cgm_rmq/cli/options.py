"""The flags of a command as frozen values. Each field has the name of its flag, and a default for commands without."""

import argparse
from collections.abc import Container
from dataclasses import dataclass, fields, replace
from typing import Any, Self, TypeVar, dataclass_transform

import numpy as np

from ..aggregates.specs import AggregateSpec
from ..files.reading import Reading
from ..rmq.block_index import Settings

Class = TypeVar("Class")


@dataclass_transform(kw_only_default=True, frozen_default=True)
def frozen(options: type[Class]) -> type[Class]:
    """Options are never compared or printed, and to generate those methods would take milliseconds of every run."""
    return dataclass(frozen=True, kw_only=True, eq=False, repr=False)(options)


@frozen
class Options:
    @classmethod
    def of(cls, parsed: argparse.Namespace) -> Self:
        given = {field.name: vars(parsed).get(field.name) for field in fields(cls)}
        return cls(**{name: tuple(v) if isinstance(v, list) else v for name, v in given.items() if v is not None})


@frozen
class TableOptions(Options):
    """Of a command that reads a table and writes one."""

    header: int | None = None
    query_header: int | None = None
    delimiter: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    encoding: str | None = None
    query_encoding: str | None = None
    blank_lines: str | None = None
    comment: str | None = None
    missing: tuple[str, ...] = ()
    timezone: str | None = None
    keep: tuple[str, ...] = ()
    threads: int = 1

    output: str | None = None
    format: str | None = None
    gather: bool = False
    no_gather: bool = False
    batch_size: int | None = None
    stats: str | None = None
    dry_run: bool = False
    given: Container[str] = ()  # the names of the flags that were given a value, even if it is their default

    @property
    def gathering(self) -> bool | None:
        """None leaves it to the writer."""
        return self.gather if self.gather or self.no_gather else None

    def reading(self, **expected: Any) -> Reading:
        """Of any input."""
        shared = "decimal", "date_order", "encoding", "blank_lines", "comment", "missing", "timezone", "threads"
        return Reading(**{name: getattr(self, name) for name in shared}, **expected)

    def first_reading(self, **expected: Any) -> Reading:
        return self.reading(header=self.header, delimiter=self.delimiter, **expected)

    def query_reading(self, **expected: Any) -> Reading:
        reading = self.reading(header=self.query_header, header_option="query_header", **expected)
        return replace(reading, encoding=self.query_encoding or self.encoding)


@frozen
class ValuesOptions(TableOptions):
    values: str = ""
    column: str | None = None
    find: tuple[AggregateSpec, ...] = ()
    fetch: tuple[str, ...] = ()
    dtype: np.dtype | None = None
    mmap: bool = False
    one_based: bool = False
    inclusive: bool = False

    key: str | None = None
    key_end: str | None = None
    by: str | None = None
    sort: bool = False
    epoch: str | None = None

    max: bool = False
    below: str | None = None
    above: str | None = None
    or_equal: bool = False
    nan: str | None = None
    engine: str = "blocked"

    @property
    def settings(self) -> Settings:
        return Settings(self.max, "omit" if self.nan == "omit" else "propagate", self.engine, self.threads)


@frozen
class QueriesOptions(ValuesOptions):
    queries: str
    start: str | None = None
    stop: str | None = None
    length: str | None = None
    threshold: str | None = None
    fill: float | None = None
    prevailing: bool = False
    open_ended: bool = False


@frozen
class TreeOptions(TableOptions):
    tree: str
    tree_number: int | None = None
    child: str | None = None
    parent: str | None = None
    length: str | None = None
