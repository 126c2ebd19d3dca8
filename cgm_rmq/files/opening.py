"""From a path to a Table."""

import io
import os
import shutil
import stat
import tempfile
from typing import Any, BinaryIO

from ..errors import InputError, quoted
from ..machine.machine import Machine
from .binary import open_npy, open_raw
from .formats import format_of
from .table import Reading, readable


class _Input(io.FileIO):
    """It stays open for as long as a table reads from it."""

    def __del__(self) -> None:
        self.close()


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
            file = _Input(name)
            machine.require_same(**{f"the size of {name}": os.fstat(file.fileno()).st_size})
            return file, True
        if machine.rank:
            return None, False
        with open(0 if name == "-" else name, "rb", closefd=name != "-") as pipe, tempfile.TemporaryFile() as copy:
            shutil.copyfileobj(pipe, copy)
            return _Input(os.dup(copy.fileno())), machine.size == 1


def _is_pipe(mode: int) -> bool:
    return stat.S_ISFIFO(mode) or stat.S_ISSOCK(mode) or stat.S_ISCHR(mode)


def open_table(machine: Machine, name: str, reading: Reading) -> Any:
    """A Table, or where `reading` allows it, a TreeText."""
    path, dataset = split_dataset(name)
    file, shared = open_input(machine, path)
    name = "standard input" if name == "-" else name
    with machine.together(f"opening {name}"), readable(name):
        kind = format_of(file, name, reading) if file else "text"
        if dataset is not None and kind != "hdf5":
            raise InputError(f"{path} is not an HDF5 file, so it has no dataset {quoted(dataset)}")
        if kind == "text":  # pyarrow and h5py are imported only for the files that need them
            return _open_text(machine, name, file, shared, reading)
        if file is None or name == "standard input" or not os.path.isfile(path):
            raise InputError(f"{name} is a pipe that holds {kind} data; only text can be read from a pipe")
        if kind == "parquet":
            from .parquet import ParquetTable

            return ParquetTable(name, file, reading)
        if kind == "hdf5":
            from .hdf5 import open_hdf5

            return open_hdf5(path, dataset, reading)
        return (open_npy if kind == "npy" else open_raw)(name, file, reading)


def _open_text(machine: Machine, name: str, file: BinaryIO | None, shared: bool, reading: Reading) -> Any:
    from .text.stream import TextStream

    text = TextStream(name, file, reading.encoding) if file else None
    first = text if machine.rank == 0 else None
    if reading.tree:
        from .trees.text import TreeText, is_tree_text

        if machine.bcast_object(first and is_tree_text(first)):
            return TreeText(name, first)
    from .sniff.layout import sniff
    from .text import ragged, reader

    kind = ragged.RaggedTable if reading.ragged else reader.TextTable
    return kind(name, text, shared, machine.bcast_object(first and sniff(first, reading)), reading)
