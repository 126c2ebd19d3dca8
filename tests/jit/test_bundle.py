"""The program imports its modules from one file, and never from an outdated or damaged one."""

import os
import sys

import pytest
from support import PAPER_ANSWERS, cli, python, run

IMPORT = """
import sys
from cgm_rmq.jit.bundle import Bundle
bundle, opened = Bundle.installed(), []
sys.addaudithook(lambda event, details: event == "open" and opened.append(str(details[0])))
import pack.inner
print(pack.inner.VALUE, pack.inner.__file__.split("/")[-3], any("inner" in path for path in opened))
bundle.save()
"""


def test_a_bundle_gives_what_python_would_import(tmp_path):
    def write(folder, value):
        (tmp_path / folder / "pack").mkdir(parents=True, exist_ok=True)
        (tmp_path / folder / "pack/__init__.py").touch()
        (tmp_path / folder / "pack/inner.py").write_text(f"VALUE = {value}")

    def imported():
        """The value, the folder that it came from, and whether its own file was opened."""
        path = f"{tmp_path}/early{os.pathsep}{tmp_path}/late"
        done = python("-B", "-c", IMPORT, PYTHONPATH=path, NUMBA_CACHE_DIR=tmp_path)
        return done.stdout.strip() + done.stderr

    write("late", 1)
    assert [imported(), imported()] == ["1 late True", "1 late False"]
    earlier = (source := tmp_path / "late/pack/inner.py").stat()
    write("late", 2)
    os.utime(source, ns=(earlier.st_atime_ns, earlier.st_mtime_ns))  # as an installer that keeps dates may
    assert [imported(), imported()] == ["2 late True", "2 late False"]
    write("early", 3)
    assert [imported(), imported()] == ["3 early True", "3 early False"]
    (bundle,) = tmp_path.glob("cgm_rmq/modules-*")
    whole = bundle.read_bytes()
    for damaged in b"", whole[:9], whole[:-5], whole.replace(b"VALUE", b"VALUF"), b"\xff" * 99:
        bundle.write_bytes(damaged)
        assert imported() == "3 early True"
    assert imported() == "3 early False"


WATCHER = """
import atexit, os, sys
opened = []
sys.addaudithook(lambda event, details: event == "open" and opened.append(str(details[0])))
atexit.register(lambda: print(sum(path.endswith(".pyc") for path in opened), os.environ.get("OPENBLAS_NUM_THREADS")))
"""


@pytest.mark.parametrize("program", [[sys.executable, "-m", "cgm_rmq"], [f"{sys.prefix}/bin/cgm-rmq"]])
def test_the_program_opens_few_modules_and_starts_no_blas_threads(paper_files, tmp_path, program):
    (tmp_path / "sitecustomize.py").write_text(WATCHER)
    command = [*program, "query", "v.npy", "q.npy"]
    done = [run(command, PYTHONPATH=tmp_path, OPENBLAS_NUM_THREADS=8) for _ in range(2)][-1]
    modules, threads = done.stdout.removeprefix(PAPER_ANSWERS).split()
    assert int(modules) < 40 and threads == "1", done.stderr


def test_mpi_is_loaded_by_its_own_finder_in_every_run(paper_files):
    assert [cli("query", "v.npy", "q.npy", ranks=2).stdout for _ in range(2)] == [PAPER_ANSWERS] * 2


def test_a_caller_of_the_library_keeps_its_own_settings(tmp_path):
    (tmp_path / "own").mkdir()
    (tmp_path / "own/__init__.py").write_text("import cgm_rmq")
    (tmp_path / "own/__main__.py").write_text(
        "import os, sys; print(os.environ['OPENBLAS_NUM_THREADS'], sys.meta_path)"
    )
    done = python("-m", "own", "cgm_rmq", cwd=tmp_path, OPENBLAS_NUM_THREADS=8)
    assert done.stdout.startswith("8 ") and "Bundle" not in done.stdout, done.stderr
