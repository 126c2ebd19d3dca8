"""HDF5 datasets, through h5py; netCDF-4 variables are such datasets."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ...columns.column import Column
from ...columns.missing_codes import mark_missing, with_missing
from ...columns.names import plain_name
from ...errors import InputError, brief, quoted
from ..reading import Field
from ..schema import Schema
from . import netcdf, netcdf_time
from .arrays import ArrayReader
from .base import Cells, CountedReader, Format, Input

SIGNATURE = b"\x89HDF\r\n\x1a\n"
NOT_A_COORDINATE, BARE_DIMENSION = "_nc4_non_coord_", "This is a netCDF dimension but not a netCDF variable"
MOST_NESTED = 16  # virtual datasets within virtual datasets


class _DatasetReader(ArrayReader):
    """Reads one HDF5 dataset. Later axes of length 1 are dropped, so the series at one grid point is a sequence."""

    def __init__(self, source: Input, name: str, dataset: Any) -> None:
        shape = dataset.shape or ()
        wide = tuple(extent for extent in shape[1:] if extent != 1)
        super().__init__(source, name, dataset.dtype, (*shape[:1], *wide) if len(shape) > 2 else shape)
        _check_sources(name, dataset, MOST_NESTED)
        self.dataset, self.conventions = dataset, netcdf.conventions_of(name, dataset)
        if dataset.chunks and dataset.id.get_create_plist().get_nfilters():
            self.block_rows = dataset.chunks[0]
            self.cuts = range(0, self.rows, self.block_rows)

    def read_rows(self, start: int, stop: int) -> np.ndarray:
        with _valid(self.name):
            return self.dataset[start:stop]

    def read(self, fields: list[Field], start: int, stop: int) -> list[Column]:
        columns = super().read(fields, start, stop)
        if self.conventions is None:
            return columns
        decoded = [one if one.is_text else netcdf.decoded(one.array, self.conventions) for one in columns]
        if not self.reading.missing:
            return decoded
        coded = [  # a code may name a number as it is stored, before it is unpacked
            mark_missing(column, self.reading.missing if field.kind in ("value", "any") else ()).is_missing()
            for column, field in zip(columns, fields, strict=True)
        ]
        return list(map(with_missing, decoded, coded))


class Hdf5Reader(CountedReader):
    """Reads an HDF5 dataset as a table, with the variables along its first axis as implied columns."""

    def __init__(self, source: Input, name: str, dataset: Any) -> None:
        self._own = _DatasetReader(source, name, dataset)
        self._beside = _variables_along(dataset, source.reading.names, self._own.schema)
        own, self.rows, self.cuts = self._own.schema, self._own.rows, self._own.cuts
        timed = {
            own.width + number: "UTC" if source.reading.timezone else None
            for number, variable in enumerate(self._beside.values())
            if netcdf_time.counts_time(variable.attrs)
        }
        called = [[_name_of(dataset)]] if own.width == 1 and own.names is None else ()
        super().__init__(source, replace(own, other_names=called, timed=timed, implied=tuple(self._beside)))

    def read(self, fields: list[Field], start: int, stop: int) -> list[Column | Cells]:
        width = self.schema.width
        own = iter(self._own.read([field for field in fields if field.column < width], start, stop))
        return [next(own) if field.column < width else self._read_beside(field, start, stop) for field in fields]

    def _read_beside(self, field: Field, start: int, stop: int) -> Column | Cells:
        variable = self._beside[self.schema.all_names[field.column]]
        name = f"{self.input.name}:{variable.name}"
        with _valid(name):
            (column,) = _DatasetReader(self.input, name, variable).read([field._replace(column=0)], start, stop)
            if field.column not in self.schema.timed or column.is_text:
                return column
            axis = netcdf_time.time_axis(name, variable.attrs)
        # Such times are UTC. They are marked so only where that could matter, so that plain dates fit them.
        return netcdf_time.as_cells(column, axis, "UTC" if axis.states_offset else self.schema.timed[field.column])


def _name_of(dataset: Any) -> str:
    return dataset.name.rpartition("/")[2].removeprefix(NOT_A_COORDINATE)


def _is_bare_dimension(dataset: Any) -> bool:
    """Whether this is the empty dataset that netCDF stores for a dimension without coordinates."""
    return netcdf_time.text_of(dataset.attrs.get("NAME", "")).startswith(BARE_DIMENSION)


def _scales(dataset: Any) -> list[Any]:
    """The dimension scales of the dataset's first axis."""
    return [dataset] if dataset.is_scale else list(dataset.dims[0].values())


def _variables_along(dataset: Any, requested: tuple[str, ...], own: Schema) -> dict[str, Any]:
    """By name, the coordinates of the dataset's first axis, and the `requested` variables that have only that axis."""
    scales, wanted = _scales(dataset), {plain_name(name) for name in requested if not own.matches(name)}
    neighbours = [
        dataset.parent.get(name) for name in dataset.parent if plain_name(name.removeprefix(NOT_A_COORDINATE)) in wanted
    ]
    along = [
        one for one in neighbours if _is_dataset(one) and one.shape == dataset.shape[:1] and _scales(one) == scales
    ]
    found = (one for one in (*scales, *along) if one.shape == dataset.shape[:1] and one != dataset)
    return {_name_of(one): one for one in found if not _is_bare_dimension(one) and not one.dtype.names}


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


def _variable(file: Any, path: str) -> Any:
    """The dataset at `path`, or None. netCDF prefixes a variable that has a dimension's name but is no coordinate."""
    group, slash, name = path.rpartition("/")
    found = map(file.get, (f"{group}{slash}{NOT_A_COORDINATE}{name}", path))
    return next((one for one in found if _is_dataset(one) and not _is_bare_dimension(one)), None)


def open_hdf5(source: Input) -> Hdf5Reader:
    path, dataset = source.name, source.dataset
    with _valid(path):
        file = _open(path)
        if dataset is not None and (found := _variable(file, dataset or "/")) is not None:
            return Hdf5Reader(source, f"{path}:{dataset}", found)
        held: list[Any] = []
        file.visititems(
            lambda _, item: held.append(item) if _is_dataset(item) and not _is_bare_dimension(item) else None
        )
        candidates = [one for one in held if not one.is_scale] or held
        if dataset is None and len(candidates) == 1:
            return Hdf5Reader(source, path, candidates[0])
        names = [one.name.replace(NOT_A_COORDINATE, "") for one in held]
    fault = f"name one as {path}:/dataset" if dataset is None else f"{quoted(dataset)} is not among them"
    raise InputError(f"{path} has the datasets {', '.join(map(brief, names[:20])) or '(none)'}; {fault}")


def _check_sources(name: str, dataset: Any, depth: int) -> None:
    """Raise if a source of a virtual dataset is missing, since HDF5 would silently read it as the fill value."""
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
    """A source dataset of a virtual dataset, or None. Searches the same folders as HDF5, in the same order."""
    if path == ".":
        return found if _is_dataset(found := file.get(name)) else None
    here = os.path.dirname(os.path.abspath(file.filename))
    stated = os.environ.get("HDF5_VDS_PREFIX", "").split(":")
    prefixes = [prefix.replace("${ORIGIN}", here) for prefix in stated if prefix]
    relative = os.path.basename(path) if os.path.isabs(path) else path
    in_folders = [os.path.join(folder, relative) for folder in (*prefixes, here, ".")]
    for candidate in [path] * os.path.isabs(path) + in_folders:
        with suppress(OSError):
            return found if _is_dataset(found := _open(candidate).get(name)) else None
    return None


def _has_signature(source: Input) -> bool:
    """Whether the file has the HDF5 signature, at its start or after a user block of 512 bytes times a power of two."""
    offsets = [0, *(1 << power for power in range(9, source.size.bit_length()))]
    return any(os.pread(source.file.fileno(), len(SIGNATURE), offset) == SIGNATURE for offset in offsets)


HDF5 = Format("hdf5", (".h5", ".hdf5", ".nc"), _has_signature, open_hdf5)
