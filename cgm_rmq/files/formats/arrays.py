"""Base readers for the array formats: .npy, raw binary and HDF5."""

import math
import os
from abc import abstractmethod

import numpy as np

from ...columns.column import Column
from ...columns.ids import in_one_form
from ...errors import InputError, brief
from ...local.text import Text
from ...notes import advance, option
from ..reading import Field
from ..schema import Schema
from .base import CountedReader, Input

CHUNK = 1 << 20  # bytes in one read


class ArrayReader(CountedReader):
    """Reads an array as a table, whose columns are the array's record fields or else its second axis."""

    block_rows = 1  # rows that are decompressed together

    def __init__(self, source: Input, name: str, dtype: np.dtype, shape: tuple[int, ...]) -> None:
        if dtype.itemsize == 0:
            raise InputError(f"{name} holds items of no size")
        if len(shape) not in ((1,) if dtype.names else (1, 2)):
            raise InputError(f"{name} has the shape {shape}; it must be a sequence of values or a table of rows")
        self.dtype, self.shape, self.rows, self.names = dtype, shape, shape[0], list(dtype.names or ())
        kinds = [dtype[name].kind for name in self.names]
        numeric, textual = (tuple(at for at, kind in enumerate(kinds) if kind in some) for some in ("iuf", "SUO"))
        width = len(self.names) or math.prod(shape[1:])
        timed = dict.fromkeys(at for at, kind in enumerate(kinds or [dtype.kind] * min(width, 2)) if kind == "M")
        schema = Schema(name, width, self.names or None, (), numeric, textual, timed, is_empty=not self.rows)
        super().__init__(source, schema)

    def column_dtype(self, field: Field) -> np.dtype:
        dtype = self.dtype[field.column] if self.names else self.dtype
        if dtype.kind in "SUO" and field.kind not in ("value", "bound"):  # HDF5's strings of any length are objects
            return dtype
        if dtype.kind not in "biufmM" or dtype.itemsize > 8:
            readable = "integers, floats, bools or times of at most 64 bits"
            raise InputError(f"{self.name} holds {brief(dtype)}, not {readable}")
        stated = self.reading.dtype if field.kind in ("value", "any") else None
        if stated is not None and stated.newbyteorder("=") != dtype.newbyteorder("="):
            raise InputError(f"{self.name} holds {dtype}, but {option('dtype')} says {stated}")
        return dtype

    def read(self, fields: list[Field], start: int, stop: int) -> list[Column]:
        results = [np.empty(stop - start, self.column_dtype(field).newbyteorder("=")) for field in fields]
        columns = [field.column for field in fields]
        step = max(1, CHUNK // max(1, self.dtype.itemsize * math.prod(self.shape[1:])))
        step += -step % self.block_rows
        for at in range(start, stop if fields else start, step):
            self.fill(columns, at, [result[at - start : at - start + step] for result in results])
            advance((at - start) / (stop - start))
        return list(map(self._column, results, fields))

    def _column(self, array: np.ndarray, field: Field) -> Column:
        if field.kind == "digits":  # an array has no decimal columns, but other files of its source do
            return Column(Text.blank(len(array)))
        return Column(self._text(array, field) if array.dtype.kind in "SUO" else array)

    def _text(self, strings: np.ndarray, field: Field) -> Text:
        try:
            if strings.dtype.kind != "O":
                text = Text.of_array(strings)
            else:
                text = Text.of_strings(list(map(bytes.decode, strings)))
        except (TypeError, ValueError, SystemError):
            raise InputError(f"{self.name}: column {field.column + 1} holds neither numbers nor valid text") from None
        return text if field.is_passthrough else in_one_form(text)

    def fill(self, columns: list[int], start: int, parts: list[np.ndarray]) -> None:
        rows = self.read_rows(start, start + len(parts[0]))
        for column, part in zip(columns, parts, strict=True):
            part[:] = rows[self.names[column]] if self.names else rows.reshape(len(rows), -1)[:, column]

    @abstractmethod
    def read_rows(self, start: int, stop: int) -> np.ndarray: ...


class BytesReader(ArrayReader):
    """Reads an array that is stored in its in-memory layout, starting at the file's current byte offset."""

    def __init__(self, source: Input, dtype: np.dtype, shape: tuple[int, ...], by_column: bool) -> None:
        super().__init__(source, name := source.name, dtype, shape)
        self.file, self.offset = source.file, source.file.tell()
        self.by_column = (by_column or self.schema.width == 1) and not self.names
        promised, held = dtype.itemsize * math.prod(shape), source.size - self.offset
        if held < promised:
            raise InputError(f"{name} is cut short: its header promises {promised} bytes of data, but it holds {held}")

    def fill(self, columns: list[int], start: int, parts: list[np.ndarray]) -> None:
        if not self.by_column:
            return super().fill(columns, start, parts)
        for column, part in zip(columns, parts, strict=True):
            self._read_into(part, column * self.rows + start)
            if not self.dtype.isnative:
                part.byteswap(inplace=True)

    def read_rows(self, start: int, stop: int) -> np.ndarray:
        rows = np.empty((stop - start, *self.shape[1:]), self.dtype)
        self._read_into(rows, start * math.prod(self.shape[1:]))
        return rows

    def _read_into(self, array: np.ndarray, item: int) -> None:
        buffer, at = array.reshape(-1).view(np.uint8), self.offset + item * self.dtype.itemsize
        while len(buffer):
            count = os.preadv(self.file.fileno(), [buffer.data], at)
            if count == 0:
                raise InputError(f"{self.name} was cut short at byte {at} while it was being read")
            buffer, at = buffer[count:], at + count

    def map(self, fields: list[Field], start: int, stop: int) -> list[Column]:
        return [self._mapped(field, start, stop) for field in fields]

    def _mapped(self, field: Field, start: int, stop: int) -> Column:
        if not field.is_measure:
            return self.read([field], start, stop)[0]
        column, dtype = field.column, self.column_dtype(field)
        if not self.by_column or not dtype.isnative:
            fault = "has the other byte order" if self.by_column else "stores its columns interleaved"
            raise InputError(f"{option('mmap')} cannot use {self.name} in place, because it {fault}")
        if start == stop:
            return Column(np.empty(0, dtype))
        offset = self.offset + (column * self.rows + start) * dtype.itemsize
        return Column(np.asarray(np.memmap(self.file, dtype, "r", offset, (stop - start,))))
