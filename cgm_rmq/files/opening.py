"""From a path to a Table. A file's first bytes decide its format; its name only tells raw binary from text."""

import os
import shutil
import stat
import tempfile
from typing import Any, BinaryIO

from ..errors import InputError
from ..machine.machine import Machine
from .binary import open_npy, open_raw
from .table import Reading, readable

TEXT_SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".gz")
RAW_SUFFIXES = (".bin", ".raw")
_REFUSED = {
    b"PK\x03\x04": "a zip archive (.npz, .xlsx or .zip): extract the array, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook: save the sheet as CSV",
    b"\xfd7zXZ": "compressed with xz: only gzip is read",
    b"\x28\xb5\x2f\xfd": "compressed with zstd: only gzip is read",
    b"BZh9": "compressed with bzip2: only gzip is read",
}


def split_dataset(name: str) -> tuple[str, str | None]:
    """`file.h5:/dataset` as a path and a dataset."""
    if not os.path.exists(name):
        for at, character in enumerate(name):
            if character == ":" and os.path.isfile(name[:at]):
                return name[:at], name[at + 1 :]
    return name, None


def open_input(machine: Machine, name: str) -> tuple[BinaryIO | None, bool]:
    """An open file, and whether every rank has it. A pipe is copied to a temporary file that rank 0 alone has."""
    with machine.together(f"opening {name}"), readable(name):
        piped = name == "-" or (os.path.exists(name) and _is_pipe(os.stat(name).st_mode))
        if not machine.bcast_object(piped):
            file = open(name, "rb", buffering=0)
            machine.require_same(**{f"the size of {name}": os.fstat(file.fileno()).st_size})
            return file, True
        if machine.rank:
            return None, False
        copy = tempfile.TemporaryFile(buffering=0)
        with open(0 if name == "-" else name, "rb", closefd=name != "-") as pipe:
            shutil.copyfileobj(pipe, copy)
        return copy, False


def _is_pipe(mode: int) -> bool:
    return stat.S_ISFIFO(mode) or stat.S_ISSOCK(mode) or stat.S_ISCHR(mode)


def open_table(machine: Machine, name: str, reading: Reading) -> Any:
    """A Table, or where `reading` allows it, a GroupFile or a NewickFile."""
    path, dataset = split_dataset(name)
    file, shared = open_input(machine, path)
    name = "standard input" if name == "-" else name
    with machine.together(f"opening {name}"), readable(name):
        kind = _format(os.pread(file.fileno(), 4096, 0), name, reading) if file else "text"
        if dataset is not None and kind != "hdf5":
            raise InputError(f"{path} is not an HDF5 file, so it has no dataset {dataset!r}")
        if kind == "text":  # pyarrow and h5py are imported only for the files that need them
            return _open_text(machine, name, file, shared, reading)
        if file is None or not shared:
            raise InputError(f"{name} is a pipe that holds {kind} data; only text can be read from a pipe")
        if kind == "parquet":
            from .parquet import ParquetTable

            return ParquetTable(name, file, reading)
        if kind == "hdf5":
            from .hdf5 import open_hdf5

            return open_hdf5(path, dataset, reading)
        return (open_npy if kind == "npy" else open_raw)(name, file, reading)


def _open_text(machine: Machine, name: str, file: BinaryIO | None, shared: bool, reading: Reading) -> Any:
    from .text import groups, layout, reader, source

    text = source.Source(name, file, reading.encoding) if file else None
    first = text if machine.rank == 0 else None
    if reading.ragged:
        return groups.GroupFile(machine, name, first, reading)
    if reading.newick:
        from .newick import NewickFile, is_newick

        if machine.bcast_object(first and is_newick(name, first)):
            return NewickFile(name, first)
    return reader.TextTable(name, text, shared, machine.bcast_object(first and layout.sniff(first, reading)), reading)


def _format(head: bytes, name: str, reading: Reading) -> str:
    suffix = os.path.splitext(name)[1].lower()
    if head.startswith(b"\x93NUMPY") or suffix == ".npy":
        return "npy"
    if head.startswith(b"PAR1") or suffix in (".parquet", ".pq"):
        return "parquet"
    if head.startswith(b"\x89HDF") or suffix in (".h5", ".hdf5"):
        return "hdf5"
    if suffix in RAW_SUFFIXES or (
        reading.dtype is not None and suffix not in TEXT_SUFFIXES and name != "standard input"
    ):
        return "raw"
    for magic, advice in _REFUSED.items():
        if head.startswith(magic):
            raise InputError(f"{name} is {advice}")
    return "text"
