"""Parquet, through pyarrow. A rank decodes only the row groups that overlap its rows."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property, partial
from itertools import chain, pairwise
from typing import Any, NamedTuple

import numpy as np

from ...columns.arrow import from_arrow, is_text, nulls, numpy_dtype, to_arrow_table, to_numpy, to_text, with_its_nulls
from ...columns.collecting import collect
from ...columns.column import Column
from ...columns.ids import in_one_form
from ...columns.on_demand import pa, pq
from ...columns.widening import ColumnType
from ...errors import InputError, brief, quoted
from ...machine.machine import Machine
from ...notes import advance
from ..heading import Heading
from ..reading import Field
from .base import PIECE_ROWS, Cells, Columns, CountedReader, Encoder, Format, Input
from .parquet_footer import MAGIC, JoinedFooter, pages_and_footer

DECODED_AT_ONCE, ENCODED_AT_ONCE = 1 << 18, 1 << 14  # rows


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


class _Chosen(NamedTuple):
    """How one field is read."""

    cursor: _Cursor
    stored: Any  # the type of its arrays
    convert: Callable[[Any], Column] | None  # None if they are cells


class ParquetReader(CountedReader):
    def __init__(self, source: Input) -> None:
        self.name, self.input = source.name, source
        with self._valid():
            self._file = self._open("ns")
            self.schema, self.metadata = self._file.schema_arrow, self._file.metadata
            names = self.schema.names
        groups = [self.metadata.row_group(group).num_rows for group in range(self.metadata.num_row_groups)]
        self._group_starts, self.rows = np.cumsum([0, *groups]), sum(groups)
        if self.rows != self.metadata.num_rows or min(groups, default=0) < 0:
            raise InputError(
                f"{self.name} is damaged: it promises {self.metadata.num_rows} rows, but holds {self.rows}"
            )
        spans = pairwise(self._group_starts.tolist())
        self.cuts = [*(cut for start, stop in spans for cut in range(start, stop, PIECE_ROWS)), self.rows]
        self._leaves = np.cumsum([0, *(_leaves(field.type) for field in self.schema)]).tolist()
        self._types = [f.type.value_type if pa.types.is_dictionary(f.type) else f.type for f in self.schema]
        self._chosen: dict[Field, _Chosen] = {}
        numeric = tuple(column for column, kind in enumerate(self._types) if _is_number(kind))
        textual = tuple(column for column, kind in enumerate(self._types) if is_text(kind))
        super().__init__(source, Heading(self.name, len(names), names, (), numeric, textual, is_empty=not self.rows))

    def _open(self, int96_unit: str) -> Any:
        return pq.ParquetFile(
            self.input.file, buffer_size=1 << 20, pre_buffer=False, coerce_int96_timestamp_unit=int96_unit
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

    def _refusal(self, column: int, problem: str) -> InputError:
        return InputError(f"{self.name}: column {quoted(self.heading.title(column))} {problem}")

    def read(self, fields: list[Field], start: int, stop: int) -> list[Column | Cells]:
        results = []
        with self._valid():
            for field in fields:
                cursor, stored, convert = self._chosen.get(field) or self._chosen.setdefault(field, self._choose(field))
                arrays = cursor.read(start, stop) if start < stop else iter([pa.nulls(0, stored)])
                if convert is None:
                    results.append(pa.concat_arrays(list(map(_strings, arrays))))
                else:
                    first = convert(next(arrays))
                    parts = chain([[first]], ([convert(array)] for array in arrays))
                    results += collect([ColumnType.of(first)], parts, stop - start)
                advance(len(results) / len(fields))
        return results

    def _choose(self, field: Field) -> _Chosen:
        column, kind, file = field.column, self._types[field.column], self._file
        if not (is_text(kind) or pa.types.is_decimal(kind) or pa.types.is_null(kind) or numpy_dtype(kind) is not None):
            raise self._refusal(column, f"holds {brief(kind)}, not numbers or times")
        if field.is_measure and is_text(kind) and getattr(self.schema[column].type, "ordered", False):
            raise self._refusal(column, "is an ordered categorical; store its codes")
        if self.metadata.schema.column(self._leaves[column]).physical_type == "INT96" and self._outruns_ns(column):
            file = self._in_microseconds
        cursor = _Cursor(partial(_arrays, file, self._leaves[column]), self._group_starts)
        return _Chosen(
            cursor, (self.schema if file is self._file else file.schema_arrow)[column].type, self._converter(field)
        )

    def _converter(self, field: Field) -> Callable[[Any], Column] | None:
        """Strings and decimals that should be numbers or times follow the rules of a text table."""
        kind = self._types[field.column]
        if numpy_dtype(kind) is not None:
            return partial(
                _numbers, keeps_nulls=field.kind in ("verbatim", "any"), has_nulls=self._may_have_nulls(field.column)
            )
        if field.is_measure or pa.types.is_null(kind):
            return None
        return partial(_words, verbatim=field.kind == "verbatim")

    def _may_have_nulls(self, column: int) -> bool:
        """From the statistics alone, so that all ranks say the same."""
        groups = (self.metadata.row_group(group) for group in range(self.metadata.num_row_groups))
        statistics = (group.column(self._leaves[column]).statistics for group in groups)
        clean = all(known is not None and known.has_null_count and not known.null_count for known in statistics)
        return self.schema[column].nullable and not clean

    def _outruns_ns(self, column: int) -> bool:
        """Whether INT96 times, as Spark writes them, would wrap around as nanoseconds."""
        outside = finer = False
        both = (_arrays(file, self._leaves[column], 0) for file in (self._file, self._in_microseconds))
        for wrapped, coarse in zip(*both, strict=True):
            nanoseconds, microseconds = to_numpy(wrapped).view(np.int64), to_numpy(coarse).view(np.int64)
            outside |= bool((np.abs(microseconds) >= 2**63 // 1000).any())
            finer |= bool((nanoseconds != microseconds * 1000).any())
        if outside and finer:
            problem = "has nanoseconds, and times outside the years 1678 to 2262; 64 bits cannot hold both"
            raise self._refusal(column, problem)
        return outside


def _arrays(file: Any, leaf: int, first_group: int) -> Iterator[Any]:
    """By number, since two columns may have one name."""
    for group in range(first_group, file.num_row_groups):
        for batch in file.reader.iter_batches(DECODED_AT_ONCE, [group], [leaf], use_threads=False):
            yield batch.column(0)


def _numbers(array: Any, keeps_nulls: bool, has_nulls: bool) -> Column:
    """Or times. Among floats, `keeps_nulls` tells a null from NaN."""
    column = (with_its_nulls if keeps_nulls and has_nulls else from_arrow)(array, "a column")
    if not has_nulls and column.has_gaps:
        raise pa.ArrowInvalid("it has nulls that its statistics deny")
    return column if has_nulls else Column(column.values, None, column.meaning)


def _words(array: Any, verbatim: bool) -> Column:
    text = to_text(strings := _strings(array))
    return Column(text if verbatim else in_one_form(text), nulls(strings))


def _is_number(kind: Any) -> bool:
    return pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)


def _strings(array: Any) -> Any:
    return (array.dictionary_decode() if pa.types.is_dictionary(array.type) else array).cast(pa.string())


def _leaves(kind: Any) -> int:
    """The columns of the file that make up one of this type."""
    kind = getattr(kind, "storage_type", kind)
    return sum(_leaves(kind.field(child).type) for child in range(kind.num_fields)) or 1


def write_file(columns: Columns, sink: Any) -> None:
    """Dictionaries pay only for text."""
    words = [name for name, column in columns.items() if column.is_text]
    table = to_arrow_table(columns)
    pq.write_table(table, sink, use_dictionary=words, write_page_index=False, write_batch_size=ENCODED_AT_ONCE)


def _in_memory(columns: Columns) -> tuple[np.ndarray, np.ndarray]:
    write_file(columns, sink := pa.BufferOutputStream())
    return pages_and_footer(np.frombuffer(sink.getvalue(), np.uint8))


class ParquetEncoder(Encoder):
    """Each rank has pyarrow write its rows of a batch as a small file in memory. Rank 0 joins their footers."""

    _joined: JoinedFooter
    _latest_footer: np.ndarray

    def header(self, columns: Columns, total: int) -> bytes:
        self._joined = JoinedFooter(_in_memory({name: column[:0] for name, column in columns.items()})[1])
        return MAGIC

    def encode(self, columns: Columns) -> np.ndarray:
        has_rows = len(next(iter(columns.values()))) > 0
        pages, self._latest_footer = _in_memory(columns) if has_rows else np.empty((2, 0), np.uint8)
        return pages

    def placed(self, machine: Machine, offsets: np.ndarray) -> None:
        counts = np.where(np.arange(machine.size) == 0, len(self._latest_footer), 0)
        footers, sizes = machine.alltoallv(self._latest_footer, counts)
        for footer, offset in zip(np.split(footers, sizes.cumsum()[:-1]), offsets.tolist(), strict=False):
            if len(footer):
                self._joined.add(footer, offset)

    def footer(self) -> bytes:
        return self._joined.encoded()


PARQUET = Format(
    "parquet",
    (".parquet", ".pq", ".parq", ".pqt"),
    lambda source: source.head.startswith(MAGIC),
    ParquetReader,
    lambda _: ParquetEncoder(),
)
