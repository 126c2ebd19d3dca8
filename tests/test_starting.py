"""The program starts no BLAS threads, and a caller of the library keeps its own setting. Both collect garbage."""

import sys

import pytest
from support import PAPER_ANSWERS, python, run

WATCHER = "import atexit, gc, os; atexit.register(lambda: print(os.getenv('OPENBLAS_NUM_THREADS'), gc.isenabled()))"


@pytest.mark.parametrize("program", [[sys.executable, "-m", "cgm_rmq"], [f"{sys.prefix}/bin/cgm-rmq"]])
def test_the_program_starts_no_blas_threads(paper_files, tmp_path, program):
    (tmp_path / "sitecustomize.py").write_text(WATCHER)
    done = run([*program, "query", "v.npy", "q.npy"], PYTHONPATH=tmp_path, OPENBLAS_NUM_THREADS=8)
    assert done.stdout == PAPER_ANSWERS + "1 True\n", done.stderr


def test_a_caller_of_the_library_keeps_its_own_setting(tmp_path):
    (tmp_path / "own").mkdir()
    (tmp_path / "own/__init__.py").write_text("import cgm_rmq")
    (tmp_path / "own/__main__.py").write_text(WATCHER)
    done = python("-m", "own", "cgm_rmq", cwd=tmp_path, OPENBLAS_NUM_THREADS=8)
    assert done.stdout == "8 True\n", done.stderr
