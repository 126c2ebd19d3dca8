"""NumPy's .npy. A result is written as an array of records."""

import ast
import re

import numpy as np

from ...columns.column import Column
from ...errors import InputError, brief
from .arrays import BytesReader
from .base import Encoder, Format, Input

MAGIC = b"\x93NUMPY"
MAX_HEADER = 1 << 20
ALIGNMENT = 64  # of the data, after the header
CHUNK = 1 << 13  # rows that stay in the cache while their fields are filled in


def open_npy(source: Input) -> BytesReader:
    """Open a .npy file. Its header, a Python literal, is parsed here since NumPy has no public reader of version 3."""
    name, file, width = source.name, source.file, source.reading.min_columns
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
    if width > 1 and not dtype.names and shape in ((0,), (width,)):
        shape = (shape[0] // width, width)
    return BytesReader(source, dtype, shape, by_column)


class NpyEncoder(Encoder):
    """Encodes rows as .npy records. A missing integer becomes its type's minimum, or the maximum if unsigned."""

    text_widths: dict[str, int]

    def __init__(self) -> None:
        self.text_widths = {}

    def loses(self, column: Column) -> str:
        return "its zone" if column.meaning.zone else "its nulls" if column.has_gaps else ""

    def _record(self, columns: dict[str, Column]) -> np.dtype:
        widths = self.text_widths
        return np.dtype([(name, f"S{widths[name]}" if one.is_text else one.dtype.str) for name, one in columns.items()])

    def header(self, columns: dict[str, Column], total: int) -> bytes:
        text = repr({"descr": self._record(columns).descr, "fortran_order": False, "shape": (total,)})
        version, count_bytes = (1, 2) if text.isascii() and len(text) < 2**16 - ALIGNMENT else (3, 4)
        magic, body = np.lib.format.magic(version, 0), text.encode()
        body += b" " * (-(len(magic) + count_bytes + len(body) + 1) % ALIGNMENT) + b"\n"
        return magic + len(body).to_bytes(count_bytes, "little") + body

    def row_bytes(self, columns: dict[str, Column]) -> int:
        return self._record(columns).itemsize

    def encode(self, columns: dict[str, Column]) -> np.ndarray:
        records = np.empty(len(next(iter(columns.values()))), self._record(columns))
        fields = [(records[name], _filled(column, records.dtype[name])) for name, column in columns.items()]
        for start in range(0, len(records), CHUNK):
            for field, values in fields:
                field[start : start + CHUNK] = values[start : start + CHUNK]
        return records.view(np.uint8)


def _filled(column: Column, dtype: np.dtype) -> np.ndarray:
    if column.is_text:
        return column.text.padded(dtype.itemsize)
    if not column.has_gaps or dtype.kind not in "iu":
        return column.array
    limits = np.iinfo(dtype)
    return np.where(column.is_missing(), dtype.type(limits.min or limits.max), column.array)


NPY = Format(
    "npy", (".npy",), lambda source: source.head.startswith(MAGIC), open_npy, lambda _: NpyEncoder(), maps=True
)
