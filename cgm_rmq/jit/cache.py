"""The on-disk cache of compiled kernels, and the locks that let one process compile for all.

Numba's own cache numbers a function's variants through a shared index, so two writers can give two variants one name.
It also fails where nothing is writable, and misses an edit to a helper in another file. Here each variant has a file
of its own, named by a digest of all that decides its code. The file appears whole and is verified when it is read.
Locks only save work: without them, several processes compile the same variant, and any of their files is right.
"""

import gc
import hashlib
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

import numba

from ..notes import compiling
from . import cache_folder, internals
from .editions import edition

LOCK_PATIENCE = 120.0  # seconds; after that a process compiles for itself rather than hang
_POLL_INTERVAL = 0.02  # seconds
_NAME_DIGITS = 16  # hex digits of a digest in a file name; a collision fails the checksum, so is only a miss
_SEAL_BYTES = hashlib.sha256().digest_size


def load_or_compile(dispatcher: Any, signature: tuple[Any, ...]) -> Callable[..., Any]:
    """Load or compile a kernel's entry point for one signature. A cache failure (a full disk) costs only a compile."""
    with internals.compiler(), ExitStack() as until_saved:
        variant, function = None, dispatcher.py_func
        with _optional():
            source_is_all = function.__closure__ is None  # captured values are compiled in as well
            code = list(map(edition, [function.__module__, *_modules_of_methods(signature)]))
            if source_is_all and internals.CAN_RESTORE and None not in code:
                sources = f"{sys.version} {numba.__version__} {code}"
                folders = cache_folder.find(f"{function.__module__.rpartition('.')[2]}-{_short_digest(sources)}")
                for folder in folders.readable:
                    found = _Variant(Path(folder), sources, dispatcher, signature)
                    variant = found if folder == folders.writable else None
                    if entry := found.load():
                        return entry
        compiling(is_kept=variant is not None)
        with _optional():
            if variant and (entry := variant.wait_for_turn(until_saved)):
                return entry
        with _without_collecting():
            entry = internals.entry_point(dispatcher, signature)
        if variant:
            with _optional():
                variant.save()
        return entry


@contextmanager
def _without_collecting() -> Iterator[None]:
    """Pause garbage collection, which would scan the compiler's many objects again and again."""
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_collecting:
            gc.enable()


@contextmanager
def _optional() -> Iterator[None]:
    """Ignore file errors, and warn of others: damaged files never reach Numba, so those mean that Numba has changed."""
    try:
        yield
    except OSError:
        pass
    except Exception as error:
        internals.warn_once(f"how compiled code is saved ({error!r})")


class _Variant:
    """The cache file of one kernel for one signature and CPU. It holds a checksum (the *seal*) and then the code."""

    def __init__(self, folder: Path, sources: str, dispatcher: Any, signature: tuple[Any, ...]) -> None:
        self._dispatcher, self._signature = dispatcher, signature
        function = dispatcher.py_func
        name = f"{function.__module__}.{function.__qualname__}:{function.__code__.co_firstlineno}"
        self._identity = repr((sources, name, _spell(signature), internals.target(dispatcher)))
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
        return internals.restore(self._dispatcher, self._signature, code)

    def wait_for_turn(self, until_saved: ExitStack) -> Callable[..., Any] | None:
        """Wait for the lock, held until the stack closes. Returns another process's entry point, or None to compile."""
        lock = until_saved.enter_context(open(self._file.with_suffix(".lock"), "ab", opener=_create))
        deadline = time.monotonic() + LOCK_PATIENCE
        while not _take_turn(lock) and time.monotonic() < deadline:
            time.sleep(_POLL_INTERVAL)
            if entry := self.load():
                return entry
        return self.load()

    def save(self) -> None:
        code = internals.serialise(self._dispatcher, self._signature)
        if code is None:
            return
        draft = self._file.with_suffix(f".{os.urandom(_NAME_DIGITS // 2).hex()}.draft")  # pids repeat across hosts
        try:
            with open(draft, "xb", opener=_create) as file:
                file.write(self._seal(code) + code)
            draft.replace(self._file)
        finally:
            draft.unlink(missing_ok=True)
        self._log("saved to")

    def _log(self, action: str) -> None:
        if getattr(numba.config, "DEBUG_CACHE", False):
            print(f"[cache] data {action} '{self._file}'")


def _create(path: str, flags: int) -> int:
    return os.open(path, flags, cache_folder.FILE_MODE)


def _short_digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:_NAME_DIGITS]


def _spell(kind: Any) -> str:
    """A signature or type written out in full. Numba's name for a NamedTuple leaves out its module and its fields."""
    if isinstance(kind, numba.types.BaseNamedTuple):
        return f"{kind.instance_class.__module__}.{kind.instance_class.__qualname__}{kind.fields}{_spell(kind.types)}"
    if isinstance(kind, tuple | numba.types.BaseTuple):
        return f"({', '.join(map(_spell, kind))})"
    return str(kind)


def _modules_of_methods(kind: Any) -> Iterator[str]:
    """The modules of the NamedTuples in a signature that have compiled methods, which a kernel need not import."""
    owner = getattr(kind, "instance_class", object)
    if any(map(numba.extending.is_jitted, vars(owner).values())):
        yield owner.__module__
    for item in kind if isinstance(kind, tuple | numba.types.BaseTuple) else ():
        yield from _modules_of_methods(item)


def _take_turn(lock: IO[bytes]) -> bool:
    """Try to take the compile lock. False while another process holds it; True also where locks do not work."""
    try:
        import fcntl

        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (ImportError, OSError) as error:
        return not isinstance(error, BlockingIOError)
    return True
