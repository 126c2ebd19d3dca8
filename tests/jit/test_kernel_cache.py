import fcntl
import re
from collections import Counter
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from support import EXHAUSTIVE, PAPER_ANSWERS, cli, python

import cgm_rmq
from cgm_rmq.jit import cache
from cgm_rmq.local.engines import ENGINES


@pytest.mark.skipif(not EXHAUSTIVE, reason="slow: make test-all runs it")
def test_eight_ranks_on_a_cold_cache_compile_each_kernel_once(tmp_path, paper_files):
    done = cli("query", "v.npy", "q.npy", "-o", "o.csv", ranks=8, NUMBA_CACHE_DIR=tmp_path, NUMBA_DEBUG_CACHE=1)
    assert done.returncode == 0 and Path("o.csv").read_text() == PAPER_ANSWERS
    saved = Counter(re.findall(r"data saved to '.*?([^/]*\.nbc)'", done.stdout))
    assert len(saved) >= 5 and set(saved.values()) == {1}
    assert done.stdout.count("data loaded") > 3 * len(saved)


def test_a_first_run_says_once_that_it_compiles_and_a_small_one_compiles_little(tmp_path, paper_files):
    first, second = (cli("query", "v.npy", "q.npy", ranks=2, NUMBA_CACHE_DIR=tmp_path / "cache") for _ in range(2))
    assert first.stdout == second.stdout == PAPER_ANSWERS
    assert (first.stderr.count("compiling"), second.stderr.count("compiling")) == (1, 0)
    modules = {file.parent.name.partition("-")[0] for file in tmp_path.rglob("*.nbc")}
    assert "few" in modules and not modules & {"blocked", "blocked_query", "rows"}


def test_after_doctor_has_filled_the_cache_jobs_compile_nothing_on_any_number_of_ranks(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng, rows = np.random.default_rng(1), 300_000
    times, symbols = np.arange(rows).astype("M8[ms]"), rng.choice(["X", "Y", "ZZ"], rows)
    cgm_rmq.write_table({"ts": times, "symbol": symbols, "bid": 9 + rng.random(rows)}, "quotes.parquet")
    cgm_rmq.write_table({"ts": times[::3], "symbol": symbols[::3]}, "fills.csv")
    done = cli("doctor", "--compile", timeout=1500, NUMBA_CACHE_DIR="cache", TMPDIR=tmp_path)
    assert done.returncode == 0 and "Nothing to fix" in done.stdout, done.stderr
    assert sorted(path.name for path in tmp_path.iterdir()) == ["cache", "fills.csv", "quotes.parquet"]
    jobs = (
        "query quotes.parquet fills.csv --at ts --before 1s --find mean:bid,std:bid,min:bid,drawdown:bid -o o.parquet",
        "crossing quotes.parquet fills.csv --at ts --after 1m --column bid --above 9.9 -o o.csv",
        "rolling quotes.parquet --window 1s --column bid -o o.csv",
    )
    for job, ranks in product(jobs, (None, 2)):
        done = cli(*job.split(), "--key", "ts", "--by", "symbol", ranks=ranks, NUMBA_CACHE_DIR="cache")
        assert done.returncode == 0 and "compiling" not in done.stderr, (job, done.stderr)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_second_run_compiles_nothing(engine):
    program = f"""
import cgm_rmq
from numba.core import event
with event.install_recorder("numba:run_pass") as passes:
    print(cgm_rmq.RangeMin([3, 1, 2] * 99, engine="{engine}").query(0, 200).values)
print(len(passes.buffer))
"""
    assert [python("-c", program).stdout for _ in range(2)][1] == "1\n0\n"


def test_nowhere_to_write():
    """Not even root can make a folder in /proc."""
    program = """
import tempfile
tempfile.tempdir = "/proc/none"
import cgm_rmq
from cgm_rmq.jit import cache_folder
print(cache_folder.find().writable, cgm_rmq.RangeMin([3, 1, 2]).query(0, 3).values)
"""
    done = python("-c", program, HOME="/proc/none", XDG_CACHE_HOME=None, NUMBA_CACHE_DIR="/proc/none")
    assert done.stdout == "None 1\n", done.stderr


NOISE = "from cgm_rmq import workload; print(workload.noise(0, 0, 1)[0])"
FIRST_NOISE = f"{0xE220A8397B1DCDAF >> 1}\n"  # SplitMix64's published first output


def test_loading_a_kernel_does_not_wait_for_other_processes(tmp_path):
    python("-c", NOISE, NUMBA_CACHE_DIR=tmp_path)
    (lock,) = tmp_path.rglob("*.lock")
    with lock.open() as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        assert python("-c", NOISE, timeout=cache.LOCK_PATIENCE / 2, NUMBA_CACHE_DIR=tmp_path).stdout == FIRST_NOISE


def test_a_damaged_cache_is_rebuilt(tmp_path):
    python("-c", NOISE, NUMBA_CACHE_DIR=tmp_path)
    for entry in tmp_path.rglob("*.nbc"):
        entry.write_bytes(entry.read_bytes()[:50])
    assert python("-c", NOISE, NUMBA_CACHE_DIR=tmp_path).stdout == FIRST_NOISE
    assert "data loaded" in python("-c", NOISE, NUMBA_CACHE_DIR=tmp_path, NUMBA_DEBUG_CACHE=1).stdout


HALVE = """
import errno, fcntl, sys
import numpy as np
from cgm_rmq.jit.decorators import kernel

def no_locks(*arguments):
    raise OSError(errno.ENOLCK, "No locks available")
fcntl.flock = no_locks

@kernel
def halve(items):
    return items[0] / 2

print(*(halve(np.array([3], dtype)) for dtype in sys.argv[1:]))
"""


def test_without_locks_no_process_loads_another_variant(tmp_path):
    (program := tmp_path / "halve.py").write_text(HALVE)

    def run(*dtypes, folder="shared", **environment):
        return python(program, *dtypes, NUMBA_CACHE_DIR=tmp_path / folder, **environment).stdout

    def files(folder):
        return sorted(file.relative_to(tmp_path / folder) for file in (tmp_path / folder).rglob("*.nbc"))

    # Writers that cannot see each other's files, as on NFS, still choose different names.
    assert run("i8") == run("f8", folder="unseen") == "1.5\n"
    (for_integers,), (for_floats,) = files("shared"), files("unseen")
    assert for_integers != for_floats

    # A whole file under the wrong name is not loaded, but replaced.
    (tmp_path / "shared" / for_floats).write_bytes((tmp_path / "shared" / for_integers).read_bytes())
    lines = run("i8", "f8", NUMBA_DEBUG_CACHE=1).splitlines()
    assert [line.split()[2] for line in lines[:-1]] == ["loaded", "saved"] and lines[-1] == "1.5 1.5"

    assert run("i8", NUMBA_CPU_NAME="generic") == "1.5\n"
    assert len(files("shared")) == 3
