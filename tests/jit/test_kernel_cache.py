import fcntl
import re
from collections import Counter
from pathlib import Path

import pytest
from support import PAPER_ANSWERS, ROOT, cli, python

from cgm_rmq.jit import cache
from cgm_rmq.local.engines import ENGINES


def test_eight_ranks_on_a_cold_cache_compile_each_kernel_once(tmp_path, paper_files):
    done = cli("query", "v.npy", "q.npy", "-o", "o.csv", ranks=8, NUMBA_CACHE_DIR=tmp_path, NUMBA_DEBUG_CACHE=1)
    assert done.returncode == 0 and Path("o.csv").read_text() == PAPER_ANSWERS
    saved = Counter(re.findall(r"data saved to '.*?([^/]*\.nbc)'", done.stdout))
    assert len(saved) >= 5 and set(saved.values()) == {1}
    assert done.stdout.count("data loaded") > 3 * len(saved)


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


def test_every_kernel_has_a_folder_in_the_cache():
    sources = [source for source in (ROOT / "cgm_rmq").rglob("*.py") if "\n@kernel" in source.read_text()]
    assert len({cache._folder(source) for source in sources}) == len(sources) > 20


@pytest.mark.parametrize(
    "line",
    [
        "from ..helper import f",
        "from .. import helper",
        "from .. import (\n    other,\n    helper as h,\n)",
        "from . import go_between",
        "from ..inner import go_between",
    ],
)
def test_an_edit_to_an_imported_module_outdates_a_kernel(line, tmp_path):
    (tmp_path / "inner").mkdir()
    (tmp_path / "inner/go_between.py").write_text("from ..helper import f\n")
    (source := tmp_path / "inner/user.py").write_text(line + "\n")
    folders = []
    for helper, unrelated in ("1", "1"), ("1", "2"), ("2", "2"):
        (tmp_path / "helper.py").write_text(helper)
        (tmp_path / "unrelated.py").write_text(unrelated)
        cache._edition.cache_clear()
        folders.append(cache._folder(source))
    assert folders[0] == folders[1] != folders[2]


def test_nowhere_to_write():
    """Not even root can make a folder in /proc."""
    program = """
import tempfile
tempfile.tempdir = "/proc/none"
import cgm_rmq
from cgm_rmq.jit import cache
print(cache.directory(), cgm_rmq.RangeMin([3, 1, 2]).query(0, 3).values)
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
    for entry in tmp_path.rglob("*.nb?"):
        entry.write_bytes(entry.read_bytes()[:50])
    assert python("-c", NOISE, NUMBA_CACHE_DIR=tmp_path).stdout == FIRST_NOISE
    assert "data loaded" in python("-c", NOISE, NUMBA_CACHE_DIR=tmp_path, NUMBA_DEBUG_CACHE=1).stdout
