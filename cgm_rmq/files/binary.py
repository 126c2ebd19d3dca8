"""Arrays stored as plain bytes: .npy and raw binary."""

import ast
import math
import os
import re
from typing import BinaryIO

import numpy as np

from ..columns.column import Column
from ..columns.ids import in_one_form
from ..errors import InputError, brief
from ..local.text import Text
from ..notes import advance
from .table import Field, Reading, StoredTable

MAX_HEADER = 1 << 20
CHUNK = 1 << 20  # bytes in one read


class ArrayTable(StoredTable):
    """The columns of an array are its fields, or its second axis."""

    def __init__(self, name: str, reading: Reading, dtype: np.dtype, shape: tuple[int, ...]) -> None:
        if dtype.itemsize == 0:
            raise InputError(f"{name} holds items of no size")
        if len(shape) not in ((1,) if dtype.names else (1, 2)):
            raise InputError(f"{name} has the shape {shape}; it must be a sequence of values or a table of rows")
        names = list(dtype.names) if dtype.names else None
        super().__init__(name, reading, names, len(names) if names else math.prod(shape[1:]))
        self.dtype, self.shape, self.rows = dtype, shape, shape[0]
        kinds = [dtype[name].kind for name in names or ()]
        self.numeric = tuple(column for column, kind in enumerate(kinds) if kind in "iuf")
        self.textual = tuple(column for column, kind in enumerate(kinds) if kind in "SUO")

    def column_dtype(self, field: Field) -> np.dtype:
        dtype = self.dtype[field.column] if self.names else self.dtype
        if dtype.kind in "SUO" and not field.is_measure:  # HDF5's strings of any length are objects
            return dtype
        if dtype.kind not in "biufmM" or dtype.itemsize > 8:
            raise InputError(
                f"{self.name} holds {brief(dtype)}, not integers, floats, bools or times of at most 64 bits"
            )
        stated = self.reading.dtype
        if stated is not None and field.kind == "value" and stated.newbyteorder("=") != dtype.newbyteorder("="):
            raise InputError(f"{self.name} holds {dtype}, but --dtype says {stated}")
        return dtype

    def read(self, fields: list[Field], start: int, stop: int) -> list[Column]:
        results = [np.empty(stop - start, self.column_dtype(field).newbyteorder("=")) for field in fields]
        columns = [field.column for field in fields]
        step = max(1, CHUNK // max(1, self.dtype.itemsize * math.prod(self.shape[1:])))
        for at in range(start, stop, step):
            self.fill(columns, at, [result[at - start : at - start + step] for result in results])
            advance((at - start) / (stop - start))
        return [Column(self._text(r, f) if r.dtype.kind in "SUO" else r) for r, f in zip(results, fields, strict=True)]

    def _text(self, strings: np.ndarray, field: Field) -> Text:
        try:
            if strings.dtype.kind != "O":
                text = Text.of_array(strings)
            else:
                text = Text.of_strings(list(map(bytes.decode, strings)))
        except (TypeError, ValueError, SystemError):
            raise InputError(f"{self.name}: column {field.column + 1} holds neither numbers nor valid text") from None
        return text if field.kind == "verbatim" else in_one_form(text)

    def longest(self, field: Field) -> int:
        step = 1 << 16
        parts = (self.read([field], start, min(start + step, self.rows))[0] for start in range(0, self.rows, step))
        return max((int(part.text.lengths.max()) for part in parts), default=0)

    def fill(self, columns: list[int], start: int, parts: list[np.ndarray]) -> None:
        rows = self.read_rows(start, start + len(parts[0]))
        for column, part in zip(columns, parts, strict=True):
            part[:] = rows[self.names[column]] if self.names else rows.reshape(len(rows), -1)[:, column]

    def read_rows(self, start: int, stop: int) -> np.ndarray:
        raise NotImplementedError


class BinaryTable(ArrayTable):
    def __init__(
        self, name: str, file: BinaryIO, reading: Reading, dtype: np.dtype, shape: tuple[int, ...], by_column: bool
    ) -> None:
        super().__init__(name, reading, dtype, shape)
        self.file, self.offset = file, file.tell()
        self.by_column = (by_column or self.width == 1) and not self.names
        promised, held = dtype.itemsize * math.prod(shape), os.fstat(file.fileno()).st_size - self.offset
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

    def map(self, field: Field, start: int, stop: int) -> Column:
        if not field.is_measure:
            return self.read([field], start, stop)[0]
        column, dtype = field.column, self.column_dtype(field)
        if not self.by_column or not dtype.isnative:
            fault = "has the other byte order" if self.by_column else "stores its columns interleaved"
            raise InputError(f"--mmap cannot use {self.name} in place, because it {fault}")
        if start == stop:
            return Column(np.empty(0, dtype))
        offset = self.offset + (column * self.rows + start) * dtype.itemsize
        return Column(np.asarray(np.memmap(self.file, dtype, "r", offset, (stop - start,))))


def open_npy(name: str, file: BinaryIO, reading: Reading) -> BinaryTable:
    """NumPy has no public reader for headers of version 3, and all versions are one Python literal."""
    try:
        version = np.lib.format.read_magic(file)
        length = int.from_bytes(file.read(2 if version[0] == 1 else 4), "little")
        if version[0] > 3 or length > MAX_HEADER:
            raise ValueError(f"version {version[0]}, header of {length} bytes")
        text = file.read(length).decode("utf-8" if version[0] == 3 else "latin-1")
        header = ast.literal_eval(re.sub(r"(?<=\d)L(?=[^'\"]*$)", "", text))  # Python 2 wrote the shape as (5L,)
        dtype, shape = np.lib.format.descr_to_dtype(header["descr"]), tuple(header["shape"])
        by_column = bool(header["fortran_order"])
        if not all(isinstance(extent, int) and extent >= 0 for extent in shape):
            raise ValueError(f"shape {shape}")
    except (ValueError, TypeError, KeyError, IndexError, OverflowError, SyntaxError, RecursionError) as error:
        raise InputError(f"{name} is not a valid .npy file: {brief(error, 200)}") from None
    if dtype.hasobject:
        raise InputError(f"{name} holds pickled Python objects, which are never loaded; save it as numbers")
    if reading.min_columns > 1 and not dtype.names and shape in ((0,), (reading.min_columns,)):
        shape = (shape[0] // reading.min_columns, reading.min_columns)
    return BinaryTable(name, file, reading, dtype, shape, by_column)


def open_raw(name: str, file: BinaryIO, reading: Reading) -> BinaryTable:
    """Values need --dtype. Rows of several columns are int64."""
    if reading.dtype is None and reading.min_columns == 1:
        raise InputError(f"{name} is raw binary: say what it holds with --dtype, for example --dtype int32")
    dtype = np.dtype(np.int64) if reading.dtype is None else reading.dtype
    size, width = os.fstat(file.fileno()).st_size, reading.min_columns
    if size % (dtype.itemsize * width):
        raise InputError(f"{name} has {size} bytes, which is no whole number of rows of {width} x {dtype}")
    return BinaryTable(name, file, reading, dtype, (size // (dtype.itemsize * width), width), by_column=False)
