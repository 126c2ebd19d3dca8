"""Rows of results as a structured .npy array."""

import numpy as np

from ...columns.column import Column
from ...machine.machine import Machine

ALIGNMENT = 64  # of the data, after the header
CHUNK = 1 << 13  # rows that stay in the cache while their fields are filled in


class NpyEncoder:
    """A missing integer becomes the lowest of its type, or if that is unsigned the highest."""

    def __init__(self, text_widths: dict[str, int]) -> None:
        self._text_widths = text_widths

    def _record(self, columns: dict[str, Column]) -> np.dtype:
        return np.dtype(
            [
                (name, f"S{max(self._text_widths[name], 1)}" if column.is_text else column.dtype.str)
                for name, column in columns.items()
            ]
        )

    def header(self, columns: dict[str, Column], total: int) -> bytes:
        text = repr({"descr": self._record(columns).descr, "fortran_order": False, "shape": (total,)})
        version, count_bytes = (1, 2) if text.isascii() and len(text) < 2**16 - ALIGNMENT else (3, 4)
        magic, body = np.lib.format.magic(version, 0), text.encode()
        body += b" " * (-(len(magic) + count_bytes + len(body) + 1) % ALIGNMENT) + b"\n"
        return magic + len(body).to_bytes(count_bytes, "little") + body

    def encode(self, columns: dict[str, Column]) -> np.ndarray:
        records = np.empty(len(next(iter(columns.values()))), self._record(columns))
        fields = [(records[name], _filled(column, records.dtype[name])) for name, column in columns.items()]
        for start in range(0, len(records), CHUNK):
            for field, values in fields:
                field[start : start + CHUNK] = values[start : start + CHUNK]
        return records.view(np.uint8)

    def placed(self, machine: Machine, offsets: np.ndarray) -> None:
        """The header does not depend on it."""

    def footer(self) -> bytes:
        return b""


def _filled(column: Column, dtype: np.dtype) -> np.ndarray:
    if column.is_text:
        return column.text.padded(dtype.itemsize)
    if not column.has_gaps or dtype.kind not in "iu":
        return column.array
    limits = np.iinfo(dtype)
    return np.where(column.is_missing(), dtype.type(limits.min or limits.max), column.array)
