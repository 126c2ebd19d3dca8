"""What must happen before NumPy is imported, if this process is the program. A library's caller is left alone.

Python imports the package before its `__main__`, so the package itself has to ask.
"""

import gc
import os
import sys


def _is_the_program() -> bool:
    first = next(iter(sys.argv), "")
    if first == "-m":  # as it stays until the module has been found
        return sys.orig_argv[-len(sys.argv) :][0].removeprefix("-m") == __package__
    return os.path.basename(first) == "cgm-rmq"


def prepare() -> None:
    if _is_the_program():
        os.environ["OPENBLAS_NUM_THREADS"] = "1"  # we call no BLAS, which starts a thread for each core on each rank
        gc.disable()  # imports make no garbage worth a search; `cli.main.program` enables it again
