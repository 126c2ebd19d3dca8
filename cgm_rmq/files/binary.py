"""Arrays stored as plain bytes: .npy and raw binary."""

import ast
import math
import os
from typing import BinaryIO

import numpy as np

from ..errors import InputError
from .table import Column, Reading, StoredTable

MAX_HEADER = 1 << 20
CHUNK = 1 << 25  # bytes in one read


class ArrayTable(StoredTable):
    """The columns of an array are its fields, or its second axis."""

    def __init__(self, name: str, reading: Reading, dtype: np.dtype, shape: tuple[int, ...]) -> None:
        if len(shape) not in ((1,) if dtype.names else (1, 2)):
            raise InputError(f"{name} has the shape {shape}; it must be a sequence of values or a table of rows")
        names = list(dtype.names) if dtype.names else None
        super().__init__(name, reading, names, len(names) if names else math.prod(shape[1:]))
        self.dtype, self.shape, self.rows = dtype, shape, shape[0]

    def column_dtype(self, column: int) -> np.dtype:
        dtype = self.dtype[column] if self.names else self.dtype
        if dtype.kind == "S" and column in self.roles:
            return dtype
        if dtype.kind not in "biufmM" or dtype.itemsize > 8:
            raise InputError(f"{self.name} holds {dtype}, not integers, floats, bools or times of at most 64 bits")
        if self.reading.dtype is not None and self.reading.dtype.newbyteorder("=") != dtype.newbyteorder("="):
            raise InputError(f"{self.name} holds {dtype}, but --dtype says {self.reading.dtype}")
        return dtype

    def read(self, columns: list[int], start: int, stop: int) -> list[Column]:
        results = [np.empty(stop - start, self.column_dtype(column).newbyteorder("=")) for column in columns]
        step = max(1, CHUNK // max(1, self.dtype.itemsize * math.prod(self.shape[1:])))
        for at in range(start, stop, step):
            self.fill(columns, at, [result[at - start : at - start + step] for result in results])
            self.reading.progress((at - start) / (stop - start))
        return [Column(result) for result in results]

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

    def map(self, column: int, start: int, stop: int) -> Column:
        dtype = self.column_dtype(column)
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
        header = ast.literal_eval(text.replace("L,", ",").replace("L)", ")"))  # Python 2 wrote 5L
        dtype, shape = np.lib.format.descr_to_dtype(header["descr"]), tuple(header["shape"])
        by_column = bool(header["fortran_order"])
        if not all(isinstance(extent, int) and extent >= 0 for extent in shape):
            raise ValueError(f"shape {shape}")
    except (ValueError, TypeError, KeyError, SyntaxError, RecursionError) as error:
        raise InputError(f"{name} is not a valid .npy file: {error}") from None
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
