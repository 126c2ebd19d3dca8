"""HDF5 datasets, through h5py; netCDF-4 variables are such datasets."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from ...columns.column import Column
from ...columns.missing_codes import mark_missing, with_missing
from ...errors import InputError, brief, quoted
from ..reading import Field
from . import netcdf
from .arrays import ArrayReader
from .base import Format, Input

SIGNATURE = b"\x89HDF\r\n\x1a\n"
MOST_NESTED = 16  # virtual datasets within virtual datasets


class Hdf5Reader(ArrayReader):
    def __init__(self, source: Input, name: str, dataset: Any) -> None:
        super().__init__(source, name, dataset.dtype, dataset.shape or ())
        _check_sources(name, dataset, MOST_NESTED)
        self.dataset, self.conventions = dataset, netcdf.conventions_of(name, dataset)

    def read_rows(self, start: int, stop: int) -> np.ndarray:
        with _valid(self.name):
            return self.dataset[start:stop]

    def read(self, fields: list[Field], start: int, stop: int) -> list[Column]:
        columns = super().read(fields, start, stop)
        if self.conventions is None:
            return columns
        decoded = [netcdf.decoded(column.array, self.conventions) for column in columns]
        if not self.reading.missing:
            return decoded
        coded = [  # a code may name a number as it is stored, before it is unpacked
            mark_missing(column, self.reading.missing if field.kind in ("value", "any") else ()).is_missing()
            for column, field in zip(columns, fields, strict=True)
        ]
        return list(map(with_missing, decoded, coded))


@contextmanager
def _valid(name: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (KeyError, RuntimeError, TypeError, ValueError) as error:  # what h5py makes of a damaged file
        raise InputError(f"{name} cannot be read as HDF5: {brief(error, 200)}") from None


def _open(path: str) -> Any:
    try:
        import h5py
    except ImportError:
        raise InputError(f"reading {path} needs h5py: install this package's extra [hdf5]") from None
    return h5py.File(path, "r", locking=False)  # many cluster file systems have no locks


def _is_dataset(item: Any) -> bool:
    return hasattr(item, "is_virtual")


def open_hdf5(source: Input) -> Hdf5Reader:
    path, dataset = source.name, source.dataset
    with _valid(path):
        file = _open(path)
        if dataset is not None and _is_dataset(found := file.get(dataset or "/")):
            return Hdf5Reader(source, f"{path}:{dataset}", found)
        names: list[str] = []
        file.visititems(lambda name, item: names.append(f"/{name}") if _is_dataset(item) else None)
        if dataset is None and len(names) == 1:
            return Hdf5Reader(source, path, file[names[0]])
    fault = f"name one as {path}:/dataset" if dataset is None else f"{quoted(dataset)} is not among them"
    raise InputError(f"{path} has the datasets {', '.join(map(brief, names[:20])) or '(none)'}; {fault}")


def _check_sources(name: str, dataset: Any, depth: int) -> None:
    """HDF5 reads a virtual dataset's absent sources as its fill value, without a word."""
    if not dataset.is_virtual:
        return
    for source in dataset.virtual_sources():
        if "%b" in source.file_name + source.dset_name:  # a pattern, which ends at the first source that is absent
            continue
        found = _find_source(dataset.file, source.file_name, source.dset_name)
        if found is None or depth == 0:
            where = quoted(f"{source.file_name}:{source.dset_name}")
            raise InputError(f"{name} is a virtual dataset, and its source {where} is gone")
        _check_sources(name, found, depth - 1)


def _find_source(file: Any, path: str, name: str) -> Any:
    """Where the library looks, in its order."""
    if path == ".":
        return found if _is_dataset(found := file.get(name)) else None
    here = os.path.dirname(os.path.abspath(file.filename))
    prefixes = [
        prefix.replace("${ORIGIN}", here) for prefix in os.environ.get("HDF5_VDS_PREFIX", "").split(":") if prefix
    ]
    relative = os.path.basename(path) if os.path.isabs(path) else path
    for candidate in [path] * os.path.isabs(path) + [
        os.path.join(folder, relative) for folder in (*prefixes, here, ".")
    ]:
        with suppress(OSError):
            return found if _is_dataset(found := _open(candidate).get(name)) else None
    return None


def _has_signature(source: Input) -> bool:
    """It stands at the start, or after a user block of 512 bytes times a power of two."""
    offsets = [0, *(1 << power for power in range(9, source.size.bit_length()))]
    return any(os.pread(source.file.fileno(), len(SIGNATURE), offset) == SIGNATURE for offset in offsets)


HDF5 = Format("hdf5", (".h5", ".hdf5", ".nc"), _has_signature, open_hdf5)
