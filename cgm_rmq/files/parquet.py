"""Parquet, through pyarrow. A rank opens only the row groups that overlap its rows."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ..errors import InputError
from .arrow import EXACT, MAX_NAME, to_names, to_numpy, with_gaps
from .table import Column, Reading, StoredTable
from .text import cells

BATCH_ROWS = 1 << 18


class ParquetTable(StoredTable):
    def __init__(self, name: str, file: BinaryIO, reading: Reading) -> None:
        self.name = name
        with self._valid():
            self.file = pq.ParquetFile(file, buffer_size=1 << 20, pre_buffer=False)
        self.schema, self.metadata = self.file.schema_arrow, self.file.metadata
        super().__init__(name, reading, self.schema.names, len(self.schema))
        self.rows = self.metadata.num_rows
        groups = [self.metadata.row_group(group).num_rows for group in range(self.metadata.num_row_groups)]
        self.group_starts = np.cumsum([0, *groups])
        self._gaps: dict[int, tuple[bool, bool]] = {}
        self._formats: dict[int, cells.Format] = {}
        self._widths: dict[int, int] = {}
        self._cursor: tuple[list[int], int, Any, Iterator[Any]] | None = None  # columns, row, its batch, later batches

    @contextmanager
    def _valid(self) -> Iterator[None]:
        try:
            yield
        except pa.ArrowException as error:
            raise InputError(f"{self.name} cannot be read as Parquet: {error}") from None

    def read(self, columns: list[int], start: int, stop: int) -> list[Column]:
        with self._valid():
            empty = [self._convert(column, pa.nulls(0, self.schema[column].type)) for column in columns]
            results = [Column(np.empty(stop - start, values.dtype), style) for values, style in empty]
            at = start
            while at < stop:
                batch = self._batch_from(columns, at).slice(0, stop - at)
                for column, result in zip(columns, results, strict=True):
                    part = self._convert(column, batch.column(self.schema[column].name)).values
                    result.values[at - start : at - start + len(batch)] = part
                at += len(batch)
                self.reading.progress((at - start) / (stop - start))
        return results

    def _batches(self, columns: list[int], first_group: int) -> Iterator[Any]:
        names = list({self.schema[column].name for column in columns})
        for group in range(first_group, self.metadata.num_row_groups):
            yield from self.file.iter_batches(BATCH_ROWS, [group], names, use_threads=False)

    def _batch_from(self, columns: list[int], row: int) -> Any:
        """Some rows from `row` on. Reads that move forward within a row group go on where the last one ended."""
        group = int(self.group_starts.searchsorted(row, "right")) - 1
        if self._cursor and self._cursor[0] == columns and self.group_starts[group] <= self._cursor[1] <= row:
            _, first, batch, later = self._cursor
        else:
            first, batch, later = int(self.group_starts[group]), (), self._batches(columns, group)
        while first + len(batch) <= row:
            first, batch = first + len(batch), next(later, None)
            if batch is None:
                raise InputError(f"{self.name} is cut short: it promises {self.rows} rows, but holds {first}")
        self._cursor = columns, first, batch, later
        return batch.slice(row - first)

    def _convert(self, column: int, array: Any) -> Column:
        if pa.types.is_dictionary(array.type):
            array = array.dictionary_decode()
        kind = array.type
        textual = pa.types.is_string(kind) or pa.types.is_large_string(kind)
        if textual and column in self.roles:
            return Column(to_names(array, self._name_dtype(column)))
        if textual or pa.types.is_decimal(kind):
            return self._as_in_text(column, array.cast(pa.string()))
        if pa.types.is_integer(kind) or pa.types.is_boolean(kind):
            gaps, large = self._integer_gaps(column)
            return with_gaps(array, large) if gaps else Column(to_numpy(array))
        if pa.types.is_floating(kind):
            return Column(to_numpy(array, np.nan))
        if pa.types.is_temporal(kind) and not pa.types.is_interval(kind):
            return Column(
                to_numpy(array, "NaT"), "clock" if pa.types.is_time(kind) else "utc" * bool(getattr(kind, "tz", None))
            )
        raise InputError(f"{self.name}: column {self.schema[column].name!r} holds {kind}, not numbers or times")

    def _as_in_text(self, column: int, text: Any) -> Column:
        """Strings and decimals follow the rules of a text table, so the whole column is surveyed first."""
        if column not in self._formats:
            facts: cells.Facts = {}
            before = 0
            for batch in self._batches([column], 0):
                cells.merge(facts, cells.observe(batch.column(0).cast(pa.string())), before)
                before += len(batch)
            self._formats[column] = cells.decide(facts, None, self.reading, ",", self.place)
        try:
            return Column(cells.convert(text, self._formats[column]), self._formats[column].style)
        except cells.BadCell as error:
            raise InputError(f"{self.name}, column {self.schema[column].name!r}: {error.args[1]}") from None

    def _name_dtype(self, column: int) -> np.dtype:
        if column not in self._widths:
            sizes = (
                pc.max(pc.binary_length(batch.column(0).cast(pa.string()))) for batch in self._batches([column], 0)
            )
            self._widths[column] = max((size.as_py() or 1 for size in sizes), default=1)
        if self._widths[column] > MAX_NAME:
            raise InputError(f"{self.name} has a name that is longer than the limit of {MAX_NAME} bytes")
        return np.dtype(f"S{self._widths[column]}")

    def _integer_gaps(self, column: int) -> tuple[bool, bool]:
        """Whether the whole column has nulls, and integers too large for floats. Statistics spare reading it."""
        if column not in self._gaps:
            leaf = [self.metadata.schema.column(i).path for i in range(self.metadata.num_columns)]
            leaf_index = leaf.index(self.schema[column].name)
            groups = range(self.metadata.num_row_groups)
            statistics = [self.metadata.row_group(group).column(leaf_index).statistics for group in groups]
            gaps = large = False
            clean = all(known is not None and known.has_null_count and not known.null_count for known in statistics)
            for batch in self._batches([column], 0) if self.schema[column].nullable and not clean else ():
                values = to_numpy(batch.column(0).cast(pa.int64()))
                gaps |= batch.column(0).null_count > 0
                large |= bool(((values > EXACT) | (values < -EXACT)).any())
            self._gaps[column] = gaps, large
        return self._gaps[column]
