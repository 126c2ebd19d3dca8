"""Where compiled kernels are kept, and who compiles them.

Numba's own cache takes no lock, fails where nothing is writable, and misses an edit to a helper in another file.
Here a kernel's folder is named after its source and all that the source imports, and processes take turns to fill it.
"""

import fcntl
import hashlib
import os
import re
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import caching
from numba.core.compiler_lock import global_compiler_lock

LOCK_PATIENCE = 120.0  # seconds; after that a process compiles for itself rather than hang


@cache
def _edition(source: Path) -> str:
    """A digest of a module and of the modules that it imports from this package, directly or not."""
    text = source.read_bytes()
    digest = hashlib.sha256(f"{sys.version} {numba.__version__}".encode() + text)
    for imported in _imports(source, text.decode()):
        digest.update(_edition(imported).encode())
    return digest.hexdigest()[:16]


def _imports(source: Path, text: str) -> Iterator[Path]:
    """The files behind `from .module import name` and `from .package import module`."""
    for dots, origin, names in re.findall(r"^from (\.+)([\w.]*) import (\([^)]*|.*)", text, re.MULTILINE):
        place = source.parents[len(dots) - 1].joinpath(*origin.split("."))
        modules = [place / name for name in re.findall(r"\w+", names)] if place.is_dir() else [place]
        yield from filter(Path.is_file, (module.with_suffix(".py") for module in modules))


def _candidates() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "cgm_rmq")
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    if home.is_absolute():
        yield home / "cgm_rmq"
    with suppress(OSError):
        private = Path(tempfile.gettempdir(), f"cgm_rmq-{os.getuid()}")
        private.mkdir(mode=0o700, exist_ok=True)
        status = private.lstat()
        if status.st_uid == os.getuid() and not status.st_mode & 0o022:  # the cache is code: trust only our own
            yield private


@cache
def directory() -> Path | None:
    """The first writable place for the cache, or None if kernels must be compiled in every run."""
    for folder in _candidates():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


def _folder(source: Path) -> Path:
    return Path(str(directory()), f"{source.stem}-{_edition(source)}")


@contextmanager
def opened(function: Callable[..., Any]) -> Iterator[Any]:
    """The cache of `function`. After a miss, other processes wait for this one's result until the context ends."""
    store = caching.NullCache()
    with global_compiler_lock, ExitStack() as until_saved:
        with suppress(OSError, RuntimeError):
            if directory():
                store = _KernelCache(function, until_saved)
        yield store


class _Locator(caching.InTreeCacheLocator):
    def get_cache_path(self) -> str:
        return str(_folder(Path(self._py_file)))

    def get_source_stamp(self) -> str:
        return _edition(Path(self._py_file))


class _Store(caching.CompileResultCacheImpl):
    _locator_classes = [_Locator]


class _KernelCache(caching.FunctionCache):
    """A cache whose failure (a full disk, a damaged file) costs a compilation and nothing more."""

    _impl_class = _Store

    def __init__(self, function: Callable[..., Any], until_saved: ExitStack) -> None:
        super().__init__(function)
        self._lock, self._until_saved = Path(self.cache_path, f"{function.__name__}.lock"), until_saved

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Files appear whole, so reading takes no lock, and any number of ranks start at once."""
        deadline = time.monotonic() + LOCK_PATIENCE
        while time.monotonic() < deadline:
            with suppress(Exception):
                if found := self._load_overload(signature, context):  # without loading the whole compiler first
                    return found
            if self._take_turn():
                break
            time.sleep(0.02)
        try:
            return self._load_overload(signature, context)
        except Exception:
            self._discard()
            return None

    def _take_turn(self) -> bool:
        """False while another process compiles. Without working locks, go ahead."""
        with suppress(OSError), ExitStack() as held:
            lock = held.enter_context(self._lock.open("a"))
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                return False
            self._until_saved.push(held.pop_all())
        return True

    def _discard(self) -> None:
        """The data files too: Numba lists a name before it writes the file, and a reader must not find an old one."""
        with suppress(OSError):
            for file in Path(self.cache_path).glob(f"{self._impl.filename_base}.*.nbc"):
                file.unlink()
            self.flush()

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            super().save_overload(signature, compiled)
