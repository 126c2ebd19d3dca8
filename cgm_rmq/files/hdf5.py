"""HDF5 datasets, through h5py."""

from typing import Any

import numpy as np

from ..errors import InputError
from .binary import ArrayTable
from .table import Reading


class Hdf5Table(ArrayTable):
    def __init__(self, name: str, dataset: Any, reading: Reading) -> None:
        super().__init__(name, reading, dataset.dtype, dataset.shape or ())
        self.dataset = dataset

    def read_rows(self, start: int, stop: int) -> np.ndarray:
        return self.dataset[start:stop]


def open_hdf5(path: str, dataset: str | None, reading: Reading) -> Hdf5Table:
    try:
        import h5py
    except ImportError:
        raise InputError(f"reading {path} needs h5py: install this package's extra [hdf5]") from None
    file = h5py.File(path, "r", locking=False)  # many cluster file systems have no locks
    if dataset is not None and isinstance(found := file.get(dataset or "/"), h5py.Dataset):
        return Hdf5Table(f"{path}:{dataset}", found, reading)
    names: list[str] = []
    file.visititems(lambda name, item: names.append(f"/{name}") if isinstance(item, h5py.Dataset) else None)
    if dataset is None and len(names) == 1:
        return Hdf5Table(path, file[names[0]], reading)
    fault = f"name one as {path}:/dataset" if dataset is None else f"{dataset!r} is not among them"
    raise InputError(f"{path} has the datasets {', '.join(names[:20]) or '(none)'}; {fault}")
