"""The result of a command: rows that the ranks hold in order, written to one file."""

import io
import os
from typing import IO, Any

import numpy as np

from ..errors import InputError
from ..machine.machine import Machine
from .table import Column
from .target import Target, watch_draft, writable

FORMATS = ("csv", "tsv", "npy", "parquet")
_SUFFIXES = {".tsv": "tsv", ".tab": "tsv", ".npy": "npy", ".parquet": "parquet", ".pq": "parquet"}
_UNWRITTEN = (".gz", ".zip", ".npz", ".xlsx", ".xls", ".h5", ".hdf5", ".json")  # CSV under such a name would mislead


class Output:
    """Collective. Rank 0 writes all rows, or with `gather` off, each rank writes its own into one .npy file."""

    def __init__(self, machine: Machine, path: str | None, kind: str | None, gather: bool) -> None:
        suffix = os.path.splitext(path or "")[1].lower()
        self.machine, self.gather, self.kind = machine, gather, kind or _SUFFIXES.get(suffix, "csv")
        self.name = path or "standard output"
        self._encoder: Any = None
        self._file: IO[bytes] | None = None
        with machine.together(f"creating {self.name}"):
            if kind is None and suffix in _UNWRITTEN:
                raise InputError(f"cannot write {suffix} files: the formats are {', '.join(FORMATS)}")
            self._target = Target(path) if machine.rank == 0 else None
            draft = machine.bcast_object(self._target and self._target.draft)
            if not gather and (self.kind != "npy" or draft is None):
                raise InputError("--no-gather needs -o with a .npy file")
            if draft:
                watch_draft(draft)
            if self._target:
                self._file = self._target.file
            elif not gather:
                with writable(f"{self.name} (--no-gather needs a folder that all ranks share)"):
                    self._file = open(draft, "r+b")

    def write(self, columns: dict[str, Column], first: int, total: int) -> None:
        """This rank's rows, which start at row `first` of `total`. Calls go through the rows in order."""
        fields = [
            (name, np.int64 if style == "integer" and self.kind == "npy" else values.dtype)
            for name, (values, style) in columns.items()
        ]
        records = np.empty(len(next(iter(columns.values())).values), fields)
        for name, column in columns.items():
            records[name] = column.values.view(records.dtype[name])
        with self.machine.together(f"writing {self.name}"), writable(self.name):
            if self.gather:
                records = self.machine.gather(records, root=0)
            if self._file is None:
                return
            if self.kind == "npy":
                self._write_npy(self._file, records, first, total)
            else:
                styles = {name: column.style for name, column in columns.items()}
                self._encoder = self._encoder or _encoder(self.kind, self._file, records.dtype, styles)
                self._encoder.write(records)

    def write_blocks(self, columns: dict[str, Column], first: int, total: int, size: int) -> None:
        """All rows at once, each rank holding one block of them. No rank receives more than `size` at a time."""
        if not self.gather:
            return self.write(columns, first, total)
        for base in range(0, max(total, 1), size):
            rows = slice(max(base - first, 0), max(base + size - first, 0))
            self.write({name: Column(values[rows], style) for name, (values, style) in columns.items()}, base, total)

    def _write_npy(self, file: IO[bytes], records: np.ndarray, first: int, total: int) -> None:
        header = io.BytesIO()
        description = {"descr": records.dtype.descr, "fortran_order": False, "shape": (total,)}
        np.lib.format.write_array_header_1_0(header, description)
        if self.machine.rank == 0 and first == 0:
            file.write(header.getvalue())
        file.seek(header.tell() + first * records.itemsize)
        file.write(records.view(np.uint8).data)

    def finish(self) -> None:
        """Everything that can fail for lack of space, short of giving the result its name."""
        with self.machine.together(f"writing {self.name}"), writable(self.name):
            if self._encoder:
                self._encoder.close()
            if self._file and not self._target:
                with self._file:
                    self._file.flush()
                    os.fsync(self._file.fileno())

    def publish(self) -> None:
        with self.machine.together(f"writing {self.name}"):
            if self._target:
                self._target.publish()


def _encoder(kind: str, file: IO[bytes], record: np.dtype, styles: dict[str, str]) -> Any:
    from . import encoders

    if kind == "parquet":
        return encoders.ParquetEncoder(file, record, styles)
    return encoders.TextEncoder(file, styles, "\t" if kind == "tsv" else ",")
