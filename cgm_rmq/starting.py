"""What must happen before NumPy and the rest of the package are imported. A library's caller keeps its settings.

Python imports the package before its `__main__`, so the package itself has to ask whether it is the program.
"""

import ctypes
import gc
import os
import sys
from contextlib import suppress

from .jit import editions  # noqa: F401  (it records the code of every later import)

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3  # the parameters of mallopt
LARGEST_REUSED, MOST_KEPT = 1 << 24, 1 << 27  # bytes: of one array, and of all that is free


def _is_the_program() -> bool:
    first = next(iter(sys.argv), "")
    if first == "-m":  # as it stays until the module has been found
        return sys.orig_argv[-len(sys.argv) :][0].removeprefix("-m") == __package__
    return os.path.basename(first) == "cgm-rmq"


def _keep_freed_memory() -> None:
    """Have glibc reuse a batch's memory for the next, instead of returning it to the system and clearing it again.

    By itself it does so only after it has happened to free one array of just the right size.
    """
    if sys.platform == "linux" and not any(name.startswith(("MALLOC_", "GLIBC_TUNABLES")) for name in os.environ):
        with suppress(AttributeError):  # another C library
            for parameter, size in (M_MMAP_THRESHOLD, LARGEST_REUSED), (M_TRIM_THRESHOLD, MOST_KEPT):
                ctypes.CDLL(None).mallopt(parameter, size)


def prepare() -> None:
    if _is_the_program():
        os.environ["OPENBLAS_NUM_THREADS"] = "1"  # we call no BLAS, which starts a thread for each core on each rank
        _keep_freed_memory()
        gc.disable()  # imports make no garbage worth a search; `cli.main.program` enables it again
