"""Parquet, through pyarrow. A rank decodes only the row groups that overlap its rows."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, cached_property
from typing import Any, BinaryIO

import numpy as np

from ..columns.arrow import from_arrow, is_text, nulls, numpy_dtype, to_numpy, to_text
from ..columns.column import Column
from ..columns.ids import in_one_form
from ..columns.on_demand import pa, pq
from ..errors import InputError, brief, quoted
from ..machine.machine import Machine
from ..notes import advance
from .dealing import deal, in_turns
from .table import Field, Reading, Rows, StoredTable, collect

BATCH_ROWS = 1 << 18  # decoded at a time
FEWEST_PIECE_ROWS, MOST_PIECE_ROWS = 1 << 17, 1 << 20  # that a rank takes in its turn


class _Cursor:
    """Reads that move forward within a row group go on where the last one ended."""

    def __init__(self, batches_from: Callable[[int], Iterator[Any]], group_starts: np.ndarray) -> None:
        self.batches_from, self.group_starts = batches_from, group_starts
        self.first, self.batch, self.later = -1, (), iter(())

    def read(self, start: int, stop: int) -> Iterator[Any]:
        group = int(self.group_starts.searchsorted(start, "right")) - 1
        if not self.group_starts[group] <= self.first <= start:
            self.first, self.batch, self.later = int(self.group_starts[group]), (), self.batches_from(group)
        while start < stop:
            while self.first + len(self.batch) <= start:
                self.first += len(self.batch)
                if (batch := next(self.later, None)) is None:
                    raise pa.ArrowInvalid(f"it promises {self.group_starts[-1]} rows, but holds {self.first}")
                self.batch = batch
            part = self.batch[start - self.first : stop - self.first]
            start += len(part)
            yield part


class ParquetTable(StoredTable):
    def __init__(self, name: str, file: BinaryIO, reading: Reading) -> None:
        self.name, self._source = name, file
        with self._valid():
            self._file = self._open("ns")
            self.schema, self.metadata = self._file.schema_arrow, self._file.metadata
            super().__init__(name, reading, self.schema.names, len(self.schema))
        groups = [self.metadata.row_group(group).num_rows for group in range(self.metadata.num_row_groups)]
        self._group_starts = np.cumsum([0, *groups])
        self.rows = int(self._group_starts[-1])
        if self.rows != self.metadata.num_rows or min(groups, default=0) < 0:
            raise InputError(f"{name} is damaged: it promises {self.metadata.num_rows} rows, but holds {self.rows}")
        self._leaves = np.cumsum([0, *(_leaves(field.type) for field in self.schema)]).tolist()
        self._types = [
            getattr(f.type, "value_type", f.type) if pa.types.is_dictionary(f.type) else f.type for f in self.schema
        ]
        self.textual = tuple(column for column, kind in enumerate(self._types) if is_text(kind))
        number_types = pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal
        self.numeric = tuple(c for c, kind in enumerate(self._types) if any(is_a(kind) for is_a in number_types))
        self._reader = cache(self._reader_of)

    def _open(self, int96_unit: str) -> Any:
        return pq.ParquetFile(
            self._source, buffer_size=1 << 20, pre_buffer=False, coerce_int96_timestamp_unit=int96_unit
        )

    @cached_property
    def _in_microseconds(self) -> Any:
        return self._open("us")

    @contextmanager
    def _valid(self) -> Iterator[None]:
        try:
            yield
        except (pa.ArrowException, UnicodeError) as error:
            raise InputError(f"{self.name} cannot be read as Parquet: {brief(error, 200)}") from None

    def read(self, fields: list[Field], start: int, stop: int) -> list[Column]:
        results = []
        with self._valid():
            for field in fields:
                cursor, convert, kind = self._reader(field)
                results.append(
                    collect(convert(pa.nulls(0, kind)), map(convert, cursor.read(start, stop)), stop - start)
                )
                advance(len(results) / len(fields))
        return results

    def _batches(self, machine: Machine, fields: list[Field], size: int) -> Iterator[Rows]:
        """The ranks take row groups in turn, so that none decodes another's rows."""
        cuts = [0]
        for end in self._group_starts[1:].tolist():
            if end - cuts[-1] >= FEWEST_PIECE_ROWS or end == self.rows:
                cuts += [*range(cuts[-1] + MOST_PIECE_ROWS, end, MOST_PIECE_ROWS), end]
        counts = in_turns([k % machine.size for k in range(len(cuts) - 1)], np.diff(cuts).tolist(), machine.size)
        return deal(machine, self.name, counts, lambda first, count: self.read(fields, first, first + count), size)

    def longest(self, field: Field) -> int:
        cursor, convert, _ = self._reader(field)
        with self._valid():
            return max(
                (int(convert(part).text.lengths.max()) for part in cursor.batches_from(0) if len(part)), default=0
            )

    def _arrays(self, file: Any, column: int, first_group: int = 0) -> Iterator[Any]:
        """By number, since two columns may have one name."""
        for group in range(first_group, self.metadata.num_row_groups):
            for batch in file.reader.iter_batches(BATCH_ROWS, [group], [self._leaves[column]], use_threads=False):
                yield batch.column(0)

    def _reader_of(self, field: Field) -> tuple[_Cursor, Callable[[Any], Column], Any]:
        """Where a field's arrays come from, how they become columns, and their type."""
        column, kind = field.column, self._types[field.column]
        if not (is_text(kind) or pa.types.is_decimal(kind) or pa.types.is_null(kind) or numpy_dtype(kind) is not None):
            raise InputError(
                f"{self.name}: column {quoted(self.title(column))} holds {brief(kind)}, not numbers or times"
            )
        stored = self.schema[column].type
        if field.is_measure and pa.types.is_dictionary(stored) and stored.ordered and is_text(kind):
            raise InputError(
                f"{self.name}: column {quoted(self.title(column))} is an ordered categorical; store its codes"
            )
        file = self._file
        if self.metadata.schema.column(self._leaves[column]).physical_type == "INT96" and self._outruns_ns(column):
            file = self._in_microseconds
        cursor = _Cursor(lambda group: self._arrays(file, column, group), self._group_starts)
        return cursor, self._converter(field), file.schema_arrow[column].type

    def _converter(self, field: Field) -> Callable[[Any], Column]:
        kind = self._types[field.column]
        if numpy_dtype(kind) is None:
            if field.is_measure:
                return self._as_in_text(field)
            finish = (lambda text: text) if field.kind == "verbatim" else in_one_form
            return lambda array: Column(finish(to_text(_strings(array))), nulls(_strings(array)))
        nullable = self._may_have_nulls(field.column)

        def convert(array: Any) -> Column:
            column = from_arrow(array, self.name)
            if field.kind == "verbatim" and nullable and pa.types.is_floating(array.type):  # a null is no NaN
                return Column(column.values, nulls(array))
            return column if nullable or column.has_gaps else Column(column.values, None, column.meaning)

        return convert

    def _as_in_text(self, field: Field) -> Callable[[Any], Column]:
        """Strings and decimals follow the rules of a text table, so the whole column is surveyed first."""
        from .sniff import types
        from .text import cells

        facts: types.Facts = {}
        before, codes = 0, types.codes_for(field, self.reading)
        for array in self._arrays(self._file, field.column):
            types.merge(facts, types.observe(_strings(array), codes), before)
            before += len(array)
        form = types.decide(facts, field, self.reading, ",", self.place)
        where = f"{self.name}, column {quoted(self.title(field.column))}"
        return lambda array: cells.convert(_strings(array), form, lambda _: where)

    def _may_have_nulls(self, column: int) -> bool:
        """From the statistics alone, so that all ranks say the same."""
        groups = (self.metadata.row_group(group) for group in range(self.metadata.num_row_groups))
        statistics = (group.column(self._leaves[column]).statistics for group in groups)
        clean = all(known is not None and known.has_null_count and not known.null_count for known in statistics)
        return self.schema[column].nullable and not clean

    def _outruns_ns(self, column: int) -> bool:
        """Whether INT96 times, as Spark writes them, would wrap around as nanoseconds."""
        outside = finer = False
        for wrapped, coarse in zip(
            self._arrays(self._file, column), self._arrays(self._in_microseconds, column), strict=True
        ):
            nanoseconds, microseconds = to_numpy(wrapped).view(np.int64), to_numpy(coarse).view(np.int64)
            outside |= bool((np.abs(microseconds) >= 2**63 // 1000).any())
            finer |= bool((nanoseconds != microseconds * 1000).any())
        if outside and finer:
            raise InputError(
                f"{self.name}: column {quoted(self.title(column))} has nanoseconds, and times outside the years 1678 "
                "to 2262; 64 bits cannot hold both"
            )
        return outside


def _strings(array: Any) -> Any:
    return (array.dictionary_decode() if pa.types.is_dictionary(array.type) else array).cast(pa.string())


def _leaves(kind: Any) -> int:
    """The columns of the file that make up one of this type."""
    kind = getattr(kind, "storage_type", kind)
    return sum(_leaves(kind.field(child).type) for child in range(kind.num_fields)) or 1
