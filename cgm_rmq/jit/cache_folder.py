"""Finding the folder for compiled code. This runs before the program's other imports, so it imports very little."""

import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache

_WRITABLE_BY_OTHERS = 0o022


def _candidates() -> Iterator[str]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield os.path.join(chosen, "cgm_rmq")
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    if os.path.isabs(home):
        yield os.path.join(home, "cgm_rmq")
    if not hasattr(os, "getuid"):  # the cache is code: in a shared folder, trust only one known to be our own
        return
    with suppress(OSError):
        import tempfile

        private = os.path.join(tempfile.gettempdir(), f"cgm_rmq-{os.getuid()}")
        os.makedirs(private, mode=0o700, exist_ok=True)
        status = os.lstat(private)
        if status.st_uid == os.getuid() and not status.st_mode & _WRITABLE_BY_OTHERS:
            yield private


@cache
def directory() -> str | None:
    """The first writable cache folder, or None if kernels must be compiled in every run.

    It checks permissions only, since a thousand ranks that each wrote a test file would wait for each other.
    """
    for folder in _candidates():
        with suppress(OSError):
            if not os.path.isdir(folder):
                os.makedirs(folder, exist_ok=True)
            if os.access(folder, os.W_OK | os.X_OK):
                return folder
    return None
