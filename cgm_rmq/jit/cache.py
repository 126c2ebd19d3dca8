"""The on-disk cache of compiled kernels, and the locks that let one process compile for all.

Numba's own cache numbers a function's variants through a shared index, so two writers can give two variants one name.
It also fails where nothing is writable, and misses an edit to a helper in another file. Here each variant has a file
of its own, named by a digest of all that decides its code. The file appears whole and is verified when it is read.
Locks only save work: without them, several processes compile the same variant, and any of their files is right.
"""

import hashlib
import marshal
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..notes import compiling
from . import cache_folder, compiler, linker
from .cpu import host_cpu
from .deferring import Deferred
from .editions import edition

LOCK_PATIENCE = 120.0  # seconds; after that a process compiles for itself rather than hang
_POLL_INTERVAL = 0.02  # seconds
_NAME_DIGITS = 16  # hex digits of a digest in a file name; a collision fails the checksum, so is only a miss
_SEAL_BYTES = hashlib.sha256().digest_size
_SETTINGS = "CPU_NAME CPU_FEATURES ENABLE_AVX OPT LOOP_VECTORIZE SLP_VECTORIZE BOUNDSCHECK DEBUGINFO".split()  # Numba's

_kept_alive: list[compiler.Compiled] = []


def load_or_compile(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Callable[..., Any]:
    """A kernel's entry point for arguments of these types. A cache failure (a full disk) costs only a compile."""
    with ExitStack() as until_saved:
        variant = None
        with _optional():
            source_is_all = function.__closure__ is None  # captured values are compiled in as well
            code = list(map(edition, [function.__module__, *_modules_of_methods(arguments)]))
            if source_is_all and None not in code:
                sources = f"{sys.version} {_version_of_numba()} {code}"
                folders = cache_folder.find(f"{function.__module__.rpartition('.')[2]}-{_short_digest(sources)}")
                for folder in folders.readable:
                    found = _Variant(Path(folder), sources, function, arguments)
                    variant = found if folder == folders.writable else None
                    if entry := found.load():
                        return entry
        compiling(is_kept=variant is not None)
        with _optional():
            if variant and (entry := variant.wait_for_turn(until_saved)):
                return entry
        _kept_alive.append(compiled := compiler.Compiled(function, arguments))
        with _optional():
            if variant and (machine_code := compiled.machine_code()):
                variant.save(machine_code)
        return compiled.entry


@cache
def _version_of_numba() -> str:
    return _short_digest((linker.folder_of_numba() / "_version.py").read_text())


@cache
def _target() -> str:
    """What decides the machine code besides the source and the types."""
    return f"{host_cpu()} {[os.environ.get(f'NUMBA_{name}') for name in _SETTINGS]}"


@contextmanager
def _optional() -> Iterator[None]:
    """Ignore file errors, and warn of others: damaged files are never linked, so those mean that Numba has changed."""
    try:
        yield
    except OSError:
        pass
    except Exception as error:
        compiler.warn_once(f"how compiled code is saved ({error!r})")


class _Variant:
    """The cache file of one kernel for one signature and CPU. It holds a checksum (the *seal*) and then the code."""

    def __init__(self, folder: Path, sources: str, function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
        self._name = name = f"{function.__module__}.{function.__qualname__}:{function.__code__.co_firstlineno}"
        self._identity = repr((sources, name, signature_of(arguments), _target()))
        self._file = folder / f"{function.__name__}-{_short_digest(self._identity)}.nbc"

    def _seal(self, code: bytes) -> bytes:
        """A checksum that matches only if the code is intact and was saved for this very variant."""
        return hashlib.sha256(self._identity.encode() + code).digest()

    def load(self) -> Callable[..., Any] | None:
        """The cached entry point, or None. Reading takes no lock, so any number of ranks can start at once."""
        try:
            with self._file.open("rb") as file:
                cache_folder.require_trusted(file.name, os.fstat(file.fileno()))
                content = file.read()
        except OSError:
            return None
        seal, code = content[:_SEAL_BYTES], content[_SEAL_BYTES:]
        if seal != self._seal(code):
            return None
        self._log("loaded from")
        return linker.link(linker.MachineCode(*marshal.loads(code)), self._name)

    def wait_for_turn(self, until_saved: ExitStack) -> Callable[..., Any] | None:
        """Wait for the lock, held until the stack closes. Returns another process's entry point, or None to compile."""
        lock = until_saved.enter_context(open(self._file.with_suffix(".lock"), "ab", opener=_create))
        deadline = time.monotonic() + LOCK_PATIENCE
        while not _take_turn(lock) and time.monotonic() < deadline:
            time.sleep(_POLL_INTERVAL)
            if entry := self.load():
                return entry
        return self.load()

    def save(self, machine_code: linker.MachineCode) -> None:
        code = marshal.dumps(tuple(machine_code))
        draft = self._file.with_suffix(f".{os.urandom(_NAME_DIGITS // 2).hex()}.draft")  # pids repeat across hosts
        try:
            with open(draft, "xb", opener=_create) as file:
                file.write(self._seal(code) + code)
            draft.replace(self._file)
        finally:
            draft.unlink(missing_ok=True)
        self._log("saved to")

    def _log(self, action: str) -> None:
        if os.environ.get("NUMBA_DEBUG_CACHE", "0") not in ("", "0"):
            print(f"[cache] data {action} '{self._file}'")


def _create(path: str, flags: int) -> int:
    return os.open(path, flags, cache_folder.FILE_MODE)


def _short_digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:_NAME_DIGITS]


def signature_of(value: Any, is_field: bool = False) -> str:
    """The type of an argument, or those of a tuple of them, written out in full."""
    kind = type(value)
    if isinstance(value, np.ndarray):
        return f"{value.dtype!r}[{value.ndim}{'C' * (is_field and value.flags.c_contiguous)}]"
    if isinstance(value, tuple):
        items = ", ".join(signature_of(item, is_field=kind is not tuple) for item in value)
        return f"{kind.__module__}.{kind.__qualname__}{getattr(kind, '_fields', '')}({items})"
    return repr(np.dtype(kind) if isinstance(value, int | float) else getattr(value, "dtype", kind))


def _modules_of_methods(value: Any) -> Iterator[str]:
    """The modules of those NamedTuples among arguments that have compiled methods. A kernel need not import them."""
    if isinstance(value, tuple):
        if any(isinstance(member, Deferred) for member in vars(type(value)).values()):
            yield type(value).__module__
        for item in value:
            yield from _modules_of_methods(item)


def _take_turn(lock: IO[bytes]) -> bool:
    """Try to take the compile lock. False while another process holds it; True also where locks do not work."""
    try:
        import fcntl

        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (ImportError, OSError) as error:
        return not isinstance(error, BlockingIOError)
    return True
