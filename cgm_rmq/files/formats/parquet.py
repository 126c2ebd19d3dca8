"""Parquet, through pyarrow."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from itertools import tee
from typing import Any, NamedTuple

import numpy as np

from ...columns.arrow import is_text, numpy_dtype, to_arrow, to_numpy
from ...columns.column import Column
from ...columns.on_demand import pa, pq
from ...errors import InputError
from ...local.text import Text
from ...notes import advance
from ...text.decoding import is_utf8
from ..pruning import MinMax
from ..reading import Field
from . import arrow_values as values
from .arrow_reader import BatchCursor, BlockReader
from .base import Cells, Format, Input
from .parquet_encoder import ParquetEncoder
from .parquet_footer import MAGIC, footer_alone

SPARK = b"org.apache.spark.version"  # among the keys of a file's metadata
DECODED_AT_ONCE = 1 << 16  # rows
LENGTH_BYTES = 4  # that each string takes beside its own, unless it is a code in a dictionary
_PHYSICAL = {"INT32": np.int32, "INT64": np.int64, "FLOAT": np.float32, "DOUBLE": np.float64}
_UNITS = {"ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}


class _Decoder(NamedTuple):
    """Decodes one column."""

    cursor: BatchCursor
    stored: Any  # the type of the column
    keeps_codes: bool  # its arrays are dictionaries, although that type is none

    def arrays(self, start: int, stop: int) -> Iterator[Any]:
        """The arrays that hold these rows, of which there is always at least one."""
        return self.cursor.read(start, stop) if start < stop else iter([pa.nulls(0, self.stored)])


class ParquetReader(BlockReader):
    format_name = "Parquet"

    def __init__(self, source: Input) -> None:
        self.name, self.input = source.name, source
        with self._valid():
            self.metadata = pq.read_metadata(pa.BufferReader(footer_alone(source.file, source.size)))
            self._file = self._open("ns")
            self.arrow_schema = self._file.schema_arrow
        groups = [self.metadata.row_group(group).num_rows for group in range(self.metadata.num_row_groups)]
        if sum(groups) != (promised := self.metadata.num_rows):
            raise InputError(f"{self.name} is damaged: it promises {promised} rows, but holds {sum(groups)}")
        self.has_blocks = len(groups) > 1
        self._leaves = np.cumsum([0, *(_leaves(field.type) for field in self.arrow_schema)]).tolist()
        self._decoders: dict[int, _Decoder] = {}
        self._is_from_spark = SPARK in (self.metadata.metadata or ())
        super().__init__(source, self.arrow_schema, groups)

    def _is_int96(self, column: int) -> bool:
        return self.metadata.schema.column(self._leaves[column]).physical_type == "INT96"

    def _zone(self, column: int) -> str | None:
        """A column's time zone. The old type INT96 states none, and Spark writes it in UTC."""
        is_utc = self._is_from_spark and self._is_int96(column)
        return super()._zone(column) or ("UTC" if is_utc else None)

    def _open(self, int96_unit: str, **options: Any) -> Any:
        options |= {"buffer_size": 1 << 20, "pre_buffer": False, "coerce_int96_timestamp_unit": int96_unit}
        return pq.ParquetFile(self.input.file, metadata=self.metadata, **options)

    @cached_property
    def _in_microseconds(self) -> Any:
        return self._open("us")

    def read(self, fields: list[Field], start: int, stop: int) -> list[Column | Cells]:
        """A column that several fields ask for is decoded once."""
        results = []
        with self._valid():
            for field in (field for field in fields if field not in self._converters):
                self._prepare(field)
            uses = Counter(field.column for field in fields)
            copies = {at: _copies(self._decoders[at].arrays(start, stop), count) for at, count in uses.items()}
            for field in fields:
                arrays = copies[field.column].pop()
                if (decoder := self._decoders[field.column]).keeps_codes and not field.is_label:
                    arrays = (values.decoded(array).cast(decoder.stored) for array in arrays)
                results.append(self._converted(field, arrays, stop - start))
                advance(len(results) / len(fields))
        return results

    def constant_columns(self) -> tuple[int, ...]:
        with self._valid():
            first = [next(self._chunks(column)).statistics for column in range(self.schema.width if self.cuts else 0)]
            stated = {column: known for column, known in enumerate(first) if known and known.has_min_max}
            return tuple(column for column, known in stated.items() if known.min_raw == known.max_raw)

    def min_max(self, field: Field) -> MinMax | None:
        with self._valid():
            convert = self._converter(field)
            sides = convert and _least_and_greatest(list(self._chunks(field.column)), self._types[field.column])
            return MinMax(*map(convert, sides)) if convert and sides else None

    def _prepare(self, field: Field) -> None:
        super()._prepare(field)
        column = field.column
        if column not in self._decoders:
            if self._is_int96(column) and column not in self.needs_microseconds:
                self.needs_microseconds = {**self.needs_microseconds, column: self._outruns_ns(column)}
            file = self._in_microseconds if self.needs_microseconds.get(column) else self._file
            stored = self.arrow_schema if file is self._file else file.schema_arrow
            keeps_codes = field.is_label and is_text(stored[column].type) and self._is_coded(column)
            leaf = self._leaves[column]
            arrays = partial(self._coded_arrays, leaf) if keeps_codes else partial(_arrays, file, leaf)
            cursor = BatchCursor(arrays, self.block_starts)
            self._decoders[column] = _Decoder(cursor, stored[column].type, keeps_codes)

    def _chunks(self, column: int) -> Iterator[Any]:
        """What the footer says of this column in each row group."""
        return (self.metadata.row_group(group).column(self._leaves[column]) for group in range(len(self.cuts)))

    def _is_coded(self, column: int) -> bool:
        """Whether its strings repeat. Else pyarrow would make a dictionary of them, and copy it for each batch."""
        chunks = list(self._chunks(column))
        if any(encoding.startswith("DELTA") for chunk in chunks for encoding in chunk.encodings):  # it cannot at all
            return False
        return sum(chunk.total_uncompressed_size for chunk in chunks) < LENGTH_BYTES * self.rows

    def _coded_arrays(self, leaf: int, first_group: int) -> Iterator[Any]:
        return _arrays(self._open("ns", read_dictionary=[leaf]), leaf, first_group)

    def _may_have_nulls(self, column: int) -> bool:
        """Whether a column may have nulls, by the statistics alone, so that all ranks say the same."""
        statistics = (chunk.statistics for chunk in self._chunks(column))
        clean = all(known is not None and known.has_null_count and not known.null_count for known in statistics)
        return self.arrow_schema[column].nullable and not clean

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


def _copies(arrays: Iterator[Any], count: int) -> list[Iterator[Any]]:
    """An iterator for each of `count` readers. One needs no `tee`, which would hold on to dozens of arrays."""
    return list(tee(arrays, count)) if count > 1 else [arrays]


def _arrays(file: Any, leaf: int, first_group: int) -> Iterator[Any]:
    """A column's arrays from a row group on. It is chosen by number, since two columns may have one name."""
    for group in range(first_group, file.num_row_groups):
        for batch in file.reader.iter_batches(DECODED_AT_ONCE, [group], [leaf], use_threads=False):
            yield batch.column(0)


def _leaves(kind: Any) -> int:
    """The columns of the file that make up one of this type."""
    kind = getattr(kind, "storage_type", kind)
    return sum(_leaves(kind.field(child).type) for child in range(kind.num_fields)) or 1


def _least_and_greatest(chunks: Sequence[Any], kind: Any) -> tuple[Any, Any] | None:
    """The chunks' minima and maxima as Arrow arrays; None unless all state both, as plain numbers, times or strings."""
    statistics = [chunk.statistics for chunk in chunks]
    if not statistics or not all(known is not None and known.has_min_max for known in statistics):
        return None
    sides = [known.min_raw for known in statistics], [known.max_raw for known in statistics]
    if statistics[0].physical_type == "BYTE_ARRAY":  # Unicode normalisation must not make a differing min and max equal
        sides = [low if low == high else b"" for low, high in zip(*sides, strict=True)], sides[1]
    least, greatest = (_as_array(side, statistics[0], kind) for side in sides)
    return None if least is None or greatest is None else (least, greatest)


def _as_array(raw: list[Any], model: Any, kind: Any) -> Any:
    if pa.types.is_string(kind) or pa.types.is_large_string(kind):  # a long one may be cut inside a character
        are_whole = all(map(is_utf8, raw))
        return to_arrow(Column(Text.of_strings([word.decode() for word in raw]))) if are_whole else None
    if model.physical_type not in _PHYSICAL or (dtype := numpy_dtype(kind)) is None:
        return None
    stored = np.array(raw, _PHYSICAL[model.physical_type])
    if dtype.kind in "iu":
        stored = stored.astype(dtype)  # unsigned integers are stored as signed ones with the same bits
    has_a_unit = pa.types.is_timestamp(kind) or pa.types.is_time(kind)
    has_another_unit = has_a_unit and _UNITS.get(kind.unit, "?") not in str(model.logical_type)
    if 8 * stored.itemsize != kind.bit_width or has_another_unit:
        return None
    return pa.Array.from_buffers(kind, len(stored), [None, pa.py_buffer(stored)])


_SUFFIXES = ".parquet", ".pq", ".parq", ".pqt"
PARQUET = Format("parquet", _SUFFIXES, lambda it: it.head.startswith(MAGIC), ParquetReader, lambda _: ParquetEncoder())
