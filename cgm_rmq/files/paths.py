"""From what a caller names (a file, a folder, a glob, or a list of them) to the files, in the order of their rows."""

import glob
import os
import re
import stat
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import takewhile
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias
from urllib.parse import unquote

from ..errors import InputError
from ..notes import Doubt, note, option

if TYPE_CHECKING:
    from .formats.memory import MemoryTable

COMPRESSIONS = {".gz": "gzip", ".bgz": "gzip", ".bgzf": "gzip", ".zst": "zstd"}
STANDARD_INPUT = "-"
HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"
_INDEXES = ".tbi", ".csi", ".gzi"  # suffixes of the index files that lie beside genome files
_WILDCARD = re.compile(r"[*?[]")


Paths: TypeAlias = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]


class File(NamedTuple):
    path: str
    size: int | None  # None for a pipe
    dataset: str | None = None  # of an HDF5 file
    partitions: tuple[tuple[str, str | None], ...] = ()  # its folders' names and values
    modified: int = 0  # nanoseconds since 1970, as rank 0 saw it

    @property
    def name(self) -> str:
        return "standard input" if self.path == STANDARD_INPUT else self.path


class Listing(NamedTuple):
    name: str
    files: list[File]  # at least one
    in_memory: "MemoryTable | None" = None


def suffixes(path: str) -> tuple[str, str | None]:
    """The suffix that names the format, in lower case; and the compression, if a further one names that."""
    stem, suffix = os.path.splitext(path.lower())
    return (os.path.splitext(stem)[1], COMPRESSIONS[suffix]) if suffix in COMPRESSIONS else (suffix, None)


@contextmanager
def readable(name: str) -> Iterator[None]:
    """Turn an OSError or MemoryError while reading `name` into an InputError."""
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot read {error.filename or name}: {error.strerror or error}") from None
    except MemoryError:
        advice = f"use more nodes, or {option('mmap')}"
        raise InputError(f"a rank's share of {name} does not fit in memory: {advice}") from None


def as_paths(given: Any) -> list[str]:
    """A caller's path, or list of paths, as a list of strings."""
    listed = list(given) if isinstance(given, list | tuple) else [given]
    if not listed or not all(isinstance(name, str | os.PathLike) and "\0" not in str(name) for name in listed):
        raise InputError(f"a source is the name of a file or folder, a glob, or a list of those: not {given!r:.60}")
    return list(map(os.fsdecode, listed))


def list_files(names: Sequence[str]) -> Listing:
    """Expand files, folders and globs to the files of one source. It reads folders and sizes, and opens no file."""
    title = names[0] if len(names) == 1 else f"{names[0]} and the {len(names) - 1} after it"
    if len(names) == 1 and _is_pipe(names[0]):
        return Listing((pipe := File(names[0], None)).name, [pipe])
    with readable(title):
        files = [file for name in names for file in _expanded(name)]
    if len(names) == 1 and os.path.isfile(_split_dataset(title)[0]):
        return Listing(title, [files[0]._replace(partitions=())])
    if damaged := [file for file in files if not file.size and suffixes(file.path)[0] in (".parquet", ".npy")]:
        note(Doubt(f"{damaged[0].name} has no bytes, and is taken to have no rows", kind="empty-files"))
    return Listing(title, [file for file in files if file.size] or files[:1])


def _is_pipe(name: str) -> bool:
    mode = os.stat(name).st_mode if os.path.exists(name) else 0
    return name == STANDARD_INPUT or stat.S_ISFIFO(mode) or stat.S_ISSOCK(mode) or stat.S_ISCHR(mode)


def _split_dataset(name: str) -> tuple[str, str | None]:
    """`file.h5:/dataset` as a path and a dataset."""
    if not _names_something(name):
        for colon in re.finditer(":", name):
            if _names_something(name[: colon.start()]):
                return name[: colon.start()], name[colon.end() :]
    return name, None


def _names_something(name: str) -> bool:
    return os.path.lexists(name) or bool(_WILDCARD.search(name) and next(glob.iglob(name, recursive=True), None))


def _expanded(name: str) -> list[File]:
    """The files that one name stands for. A name that exists is never taken for a glob or a list with commas."""
    name = name if os.path.lexists(name) else os.path.expanduser(name)  # no shell does that within quotes
    path, dataset = _split_dataset(name)
    if not _names_something(path) and "," in name and any(map(_names_something, name.split(","))):
        return [file for part in filter(None, name.split(",")) for file in _expanded(part)]
    if os.path.isdir(path):
        root, paths, fault = path, list(_files_below(path, ())), "is a folder that holds no table"
    elif _WILDCARD.search(path) and not os.path.lexists(path):
        root = os.sep.join(takewhile(lambda part: not _WILDCARD.search(part), path.split(os.sep)))
        paths, fault = _matches(path, root), "matches no file"
    else:
        root, paths, fault = os.path.dirname(path), [path], ""
    if not paths:
        raise InputError(f"{name} {fault}")
    return [_file(one, dataset, root) for one in sorted(set(paths), key=_natural_order)]


def _is_skipped(name: str) -> bool:
    return name.startswith(("_", ".")) or name.endswith(_INDEXES) or name.lower().partition(".")[0] == "readme"


def _files_below(folder: str, ancestors: tuple[str, ...]) -> Iterator[str]:
    if (real := os.path.realpath(folder)) in ancestors:
        raise InputError(f"{folder} is a link to a folder that holds it")
    with os.scandir(folder) as listing:
        entries = list(listing)
    for entry in entries:
        if entry.name == "_delta_log":
            evidence = (
                f"{folder} is a Delta table, but its log is not read: rows that were deleted or replaced count too"
            )
            note(Doubt(evidence, kind="no-delta-log"))
        if not _is_skipped(entry.name):
            yield from _files_below(entry.path, (*ancestors, real)) if entry.is_dir() else [entry.path]


def _matches(pattern: str, root: str) -> list[str]:
    """The files that a glob matches. Names that are skipped in folders are left out, unless the pattern has such."""
    skips = not any(map(_is_skipped, pattern[len(root) :].split(os.sep)))
    found = glob.glob(pattern, recursive=True)
    found = [path for path in found if not (skips and any(map(_is_skipped, path[len(root) :].split(os.sep))))]
    return [file for path in found for file in (_files_below(path, ()) if os.path.isdir(path) else [path])]


def _file(path: str, dataset: str | None, root: str) -> File:
    if _is_pipe(path):
        raise InputError(f"{path} is a pipe, which cannot be one of several files")
    status = os.stat(path)
    return File(path, status.st_size, dataset, _partitions(path, root), status.st_mtime_ns)


def refuse_changed(files: list[File]) -> None:
    """Raise if a file is no longer as it was listed. It is for rank 0, since other nodes may have their own copies."""
    for file in (file for file in files if file.size is not None):
        with readable(file.name):
            status = os.stat(file.path)
        if (status.st_size, status.st_mtime_ns) != (file.size, file.modified):
            raise InputError(f"{file.name} has changed since the job was planned; make a new job")


def _natural_order(path: str) -> list[tuple[list[str | int], str]]:
    """A sort key that compares paths folder by folder, and digits as numbers, so that p9 comes before p10."""

    def words(name: str) -> list[str | int]:
        return [int(word) if at % 2 else word for at, word in enumerate(re.split(r"([0-9]+)", name))]

    return [(words(name), name) for name in path.split(os.sep)]


def _partitions(path: str, root: str) -> tuple[tuple[str, str | None], ...]:
    """The (name, value) of each folder name=value below `root`, and of the unbroken run of such that ends `root`."""
    above = takewhile(lambda folder: "=" in folder, reversed(root.rstrip(os.sep).split(os.sep)))
    folders = [*reversed(list(above)), *path[len(root) :].split(os.sep)[:-1]]
    pairs = (folder.split("=", 1) for folder in folders if "=" in folder[1:])
    return tuple((unquote(name), None if value == HIVE_NULL else unquote(value)) for name, value in pairs)
