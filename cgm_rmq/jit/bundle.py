"""The bytecode of all the modules that the program imports, as one file in the cache.

Python finds and opens a file for each of some 700 modules. A thousand ranks that do so at once swamp a shared file
system. Here a module costs one look-up, which shows that its source has not changed. Whatever is not in the bundle,
or is outdated or damaged there, is imported as usual.
"""

import marshal
import os
import sys
import zlib
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from importlib.machinery import ExtensionFileLoader, ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import spec_from_file_location
from types import CodeType

from .cache_folder import directory

# The file holds the size of its index, the index, and then each module's code. The last two are sealed.
_VERSION = 1  # of that layout
_NUMBER_BYTES = 4  # of that size, and of a seal, which is a checksum
_EXTENSION = b"extension"  # in place of the code of one, which the system must load from its own file

FileLoader = SourceFileLoader | ExtensionFileLoader
Stamp = tuple[int, int, int]  # of a source file: when its contents and its status changed, and its size
Entry = tuple[str, Stamp, int, int]  # a module's source, its stamp, and the offset and size of its code after the index


def _stamp(path: str) -> Stamp:
    status = os.stat(path)
    return status.st_mtime_ns, status.st_ctime_ns, status.st_size


def _sealed(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(_NUMBER_BYTES) + data


class _Loader(SourceFileLoader):
    def __init__(self, name: str, source: str, code: bytes) -> None:
        super().__init__(name, source)
        self._code = code

    def get_code(self, fullname: str) -> CodeType | None:
        code, self._code = self._code, b""
        return marshal.loads(code) if code else super().get_code(fullname)


class Bundle:
    """A finder for `sys.meta_path`."""

    def __init__(self, path: str) -> None:
        self._path = path
        self._missed: dict[str, Sequence[str] | None] = {}  # each with the folders in which it was sought
        self._file = -1  # its descriptor, which lasts as long as the process
        self._index: dict[str, Entry] = {}
        with suppress(OSError):
            self._file = os.open(path, os.O_RDONLY)
            size = int.from_bytes(os.pread(self._file, _NUMBER_BYTES, 0))
            self._start = _NUMBER_BYTES + size  # of the code
            if self._start <= os.fstat(self._file).st_size:
                self._index = marshal.loads(self._unsealed(_NUMBER_BYTES, size))

    @classmethod
    def installed(cls) -> "Bundle | None":
        """That of this Python and this copy of the package, if there is a cache."""
        if not (folder := directory()) or PathFinder not in sys.meta_path or not hasattr(os, "pread"):
            return None
        owner = repr((_VERSION, sys.version, sys.prefix, sys.flags.optimize, __file__)).encode()
        bundle = cls(os.path.join(folder, f"modules-{sys.implementation.cache_tag}-{zlib.crc32(owner):08x}"))
        sys.meta_path.insert(sys.meta_path.index(PathFinder), bundle)
        return bundle

    def _unsealed(self, offset: int, size: int) -> bytes:
        data = os.pread(self._file, size, offset)
        if data != _sealed(data[_NUMBER_BYTES:]) or len(data) <= _NUMBER_BYTES:
            raise OSError(f"{self._path} is damaged")
        return data[_NUMBER_BYTES:]

    def _code(self, name: str) -> bytes | None:
        """If it is there, whole and up to date."""
        with suppress(KeyError, OSError):
            source, stamp, offset, size = self._index[name]
            if _stamp(source) == stamp:
                return self._unsealed(self._start + offset, size)
        return None

    def find_spec(self, name: str, path: Sequence[str] | None = None, target: object = None) -> ModuleSpec | None:
        source = self._index[name][0] if name in self._index else None
        if not (source and _is_first(source, sys.path if path is None else path) and (code := self._code(name))):
            self._missed[name] = path
            return None
        loader = ExtensionFileLoader(name, source) if code == _EXTENSION else _Loader(name, source, code)
        return spec_from_file_location(name, source, loader=loader)

    def save(self) -> None:
        """If this run has imported modules that it lacks. A failure costs the next run some time, and no more.

        It takes only those that Python's own search finds. mpi4py's finder, for one, must run to load the library.
        """
        with suppress(OSError, ImportError, SyntaxError):
            specs = (PathFinder.find_spec(name, path) for name, path in self._missed.items() if name in sys.modules)
            loaders = [spec.loader for spec in specs if spec and isinstance(spec.loader, FileLoader)]
            lacking = [one for one in loaders if not (self._code(one.name) and self._index[one.name][0] == one.path)]
            if lacking:
                known = {name: (*entry[:2], code) for name, entry in self._index.items() if (code := self._code(name))}
                new = {one.name: (one.path, _stamp(one.path), _code_of(one)) for one in lacking}
                self._write(known | new)

    def _write(self, modules: dict[str, tuple[str, Stamp, bytes]]) -> None:
        """The file appears whole. Those who read the earlier one keep it."""
        entries, codes, offset = dict[str, Entry](), list[bytes](), 0
        for name, (source, stamp, code) in modules.items():
            codes.append(_sealed(code))
            entries[name], offset = (source, stamp, offset, len(codes[-1])), offset + len(codes[-1])
        index, draft = _sealed(marshal.dumps(entries)), f"{self._path}.{os.urandom(8).hex()}.draft"
        try:
            with open(draft, "xb") as file:
                file.writelines([len(index).to_bytes(_NUMBER_BYTES), index, *codes])
            os.replace(draft, self._path)
        finally:
            with suppress(FileNotFoundError):
                os.unlink(draft)


def _code_of(loader: FileLoader) -> bytes:
    return marshal.dumps(code) if (code := loader.get_code(loader.name)) else _EXTENSION


def _is_first(source: str, search_path: Sequence[str]) -> bool:
    """Whether Python's own search would reach this source before any other module of its name."""
    home, file = os.path.split(source)
    if (name := file.partition(".")[0]) == "__init__":
        home, name = os.path.split(home)
    for folder in search_path:
        if folder == home:
            return True
        if (names := _names_in(folder)) is None or name in names:
            return False
    return False


@cache
def _names_in(folder: str) -> set[str] | None:
    """Without their suffixes. None if it cannot be listed, as an archive cannot."""
    try:
        return {name.partition(".")[0] for name in os.listdir(folder or os.curdir)}
    except FileNotFoundError:
        return set()
    except OSError:
        return None
