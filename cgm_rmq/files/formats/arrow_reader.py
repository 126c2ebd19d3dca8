"""What Parquet, Arrow IPC and tables in memory share: Arrow's types say what a column is, and how it is converted."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from ...columns import decimals, periods
from ...columns.arrow import is_text, numpy_dtype
from ...columns.collecting import collect
from ...columns.column import Column
from ...columns.on_demand import pa
from ...columns.passthrough import is_spelled
from ...columns.widening import ColumnType
from ...errors import InputError, brief, quoted
from ..reading import Field
from ..schema import Schema
from . import arrow_values as values
from .base import Cells, CountedReader, Input


class ArrowReader(CountedReader):
    def __init__(self, source: Input, arrow_schema: Any, rows: int) -> None:
        self.name, self.arrow_schema, self.rows = source.name, arrow_schema, rows
        self._types = list(map(values.type_of_values, arrow_schema))
        self._converters: dict[Field, Callable[[Any], Column] | None] = {}  # None for cells
        super().__init__(source, self._schema(arrow_schema.names))

    @abstractmethod
    def _may_have_nulls(self, column: int) -> bool: ...

    def _zone(self, column: int) -> str | None:
        return getattr(self._types[column], "tz", None)

    def _schema(self, names: list[str]) -> Schema:
        def where(is_kind: Callable[[Any], bool]) -> tuple[int, ...]:
            return tuple(column for column, kind in enumerate(self._types) if is_kind(kind))

        timed = {column: self._zone(column) for column in where(values.is_time)}
        timed |= {column: None for column, field in enumerate(self.arrow_schema) if periods.frequency_of(field)}
        return Schema(
            self.name,
            len(names),
            names,
            numeric=tuple(column for column in where(values.is_number) if column not in timed),
            textual=where(lambda kind: is_text(kind) or (is_spelled(kind) and not values.is_number(kind))),
            timed=timed,
            long_decimals=where(lambda kind: pa.types.is_decimal(kind) and decimals.may_merge(kind)),
            is_empty=not self.rows,
        )

    def _refusal(self, column: int, problem: str) -> InputError:
        return InputError(f"{self.name}: column {quoted(self.schema.title(column))} {problem}")

    def _prepare(self, field: Field) -> None:
        """Check that a column can be read as this field, and choose how."""
        column, kind = field.column, self._types[field.column]
        is_label = is_spelled(kind) and not field.is_measure
        is_plain = is_text(kind) or values.is_number(kind) or pa.types.is_null(kind) or numpy_dtype(kind) is not None
        if not (is_label or is_plain):
            raise self._refusal(column, f"holds {brief(kind)}, not numbers or times")
        if field.is_measure and is_text(kind) and getattr(self.arrow_schema[column].type, "ordered", False):
            raise self._refusal(column, "is an ordered categorical; store its codes")
        self._converters[field] = self._converter(field)

    def _converted(self, field: Field, arrays: Iterator[Any], count: int) -> Column | Cells:
        """A prepared field's `count` rows, from one or more arrays."""
        if (convert := self._converters[field]) is None:
            return pa.concat_arrays(list(map(values.as_strings, arrays)))
        first = convert(next(arrays))
        return collect([ColumnType.of(first)], chain([[first]], ([convert(array)] for array in arrays)), count)[0]

    def _column(self, field: Field, arrays: list[Any], count: int) -> Column | Cells:
        """A field's `count` rows, from any number of arrays."""
        if field not in self._converters:
            self._prepare(field)
        return self._converted(field, iter(arrays or [pa.nulls(0, self.arrow_schema[field.column].type)]), count)

    def _converter(self, field: Field) -> Callable[[Any], Column] | None:
        """The function from an array to a Column; None for strings, which are read by the rules of a text table."""
        column, kind = field.column, self._types[field.column]
        name = f"{self.name}: column {quoted(self.schema.title(column))}"
        if frequency := periods.frequency_of(self.arrow_schema[column]):
            return partial(periods.starts, frequency=frequency, name=name)
        if field.kind == "digits":
            return values.as_long_digits
        if numpy_dtype(kind) is not None:
            has_nulls = self._may_have_nulls(column)
            return partial(values.as_numbers, field=field, has_nulls=has_nulls, zone=self._zone(column))
        if pa.types.is_decimal(kind) and field.is_measure:
            stated = self.reading.dtype
            if stated is not None and stated.kind == "f":
                return partial(values.as_decimals, keeps_nulls=field.kind == "any", floats=stated.newbyteorder("="))
            if stated is not None or (kind.scale == 0 and not decimals.are_integers(kind)):
                return None  # their digits decide which integers hold them
            return partial(values.as_decimals, keeps_nulls=field.kind == "any")
        if field.is_measure or pa.types.is_null(kind):
            return None
        return partial(values.as_passthrough_text, name=name) if field.is_passthrough else values.Names(name)


class BlockReader(ArrowReader):
    """Reads a file whose rows lie in blocks that pyarrow decodes whole: row groups or record batches."""

    format_name: str
    is_decoded = True

    def __init__(self, source: Input, arrow_schema: Any, block_lengths: list[int]) -> None:
        if min(block_lengths, default=0) < 0 or sum(block_lengths) >= 2**63:
            raise InputError(f"{source.name} is damaged: a block has an impossible number of rows")
        self.block_starts = np.cumsum([0, *block_lengths])
        self.cuts = self.block_starts[:-1].tolist()
        super().__init__(source, arrow_schema, sum(block_lengths))

    @contextmanager
    def _valid(self) -> Iterator[None]:
        try:
            yield
        except MemoryError:  # pyarrow's is an ArrowException too
            raise
        except (pa.ArrowException, UnicodeError) as error:
            raise InputError(f"{self.name} cannot be read as {self.format_name}: {brief(error, 200)}") from None


class BatchCursor:
    """Reads that move forward within a block go on where the last one ended."""

    def __init__(self, batches_from: Callable[[int], Iterator[Any]], block_starts: np.ndarray) -> None:
        self.batches_from, self.block_starts = batches_from, block_starts
        self.first, self.batch, self.later = -1, (), iter(())

    def read(self, start: int, stop: int) -> Iterator[Any]:
        block = int(self.block_starts.searchsorted(start, "right")) - 1
        if not self.block_starts[block] <= self.first <= start:
            self.first, self.batch, self.later = int(self.block_starts[block]), (), self.batches_from(block)
        while start < stop:
            while self.first + len(self.batch) <= start:
                self.first += len(self.batch)
                if (batch := next(self.later, None)) is None:
                    raise pa.ArrowInvalid(f"it promises {self.block_starts[-1]} rows, but holds {self.first}")
                self.batch = batch
            part = self.batch[start - self.first : stop - self.first]
            start += len(part)
            yield part
