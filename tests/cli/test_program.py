"""The program as a process: its streams and its start."""

import os
import pty
import re
import subprocess
import sys

import numpy as np
import pytest
from support import PAPER_ANSWERS, cli, python, run, without_compiling

from cgm_rmq import trial, workload
from cgm_rmq.machine.machine import Machine

pytestmark = pytest.mark.usefixtures("paper_files")


def test_the_demo_fits_one_screen():
    done = cli(ranks=4)
    assert done.returncode == 0 and "10 3 11 8 | 2 9 7 15 |" in done.stdout and "agree with NumPy" in done.stdout
    assert len(done.stdout.splitlines()) <= 24 and max(map(len, done.stdout.splitlines())) <= 80


def test_doctor():
    done = cli("doctor", ranks=2)
    assert done.returncode == 0 and re.search(r"ranks: +2", done.stdout) and "Nothing to fix" in done.stdout


def test_help_is_printed_once():
    assert cli("query", "--help", ranks=2).stdout.count("usage:") == 1


@pytest.mark.parametrize("ranks", [None, 3])
def test_queries_from_standard_input(ranks):
    assert cli("query", "v.npy", "-", stdin="start,stop\n0,3\n5,14\n", ranks=ranks).stdout == PAPER_ANSWERS


def test_a_closed_pipe_ends_quietly():
    np.save("q.npy", np.tile([0, 9], (10**5, 1)))
    done = run(["bash", "-o", "pipefail", "-c", f"{sys.executable} -m cgm_rmq query v.npy q.npy | head -n 1"])
    assert (done.returncode, done.stdout) == (0, "start,stop,position,value\n")
    assert [line.startswith("cgm-rmq: plan: ") for line in without_compiling(done.stderr).splitlines()] == [True, True]


def test_one_process_never_loads_mpi():
    program = """
import sys
sys.modules["mpi4py"] = None
import cgm_rmq
from cgm_rmq.cli.main import main
assert cgm_rmq.RangeMin([2, 1]).query(0, 2) == (1, 1)
assert main(["query", "v.npy", "q.npy"]) == 0
main(["--help"])
"""
    done = python("-c", program)
    assert done.returncode == 0 and done.stdout.startswith(PAPER_ANSWERS + "usage:"), done.stderr


@pytest.mark.parametrize(
    ("terminal", "flags", "expected"),
    [
        (1, [], r"\r\x1b\[Kanswering q.npy \[#*-*\] \d+%"),
        (0, [], r"cgm-rmq: answering q.npy \d+%, \d+ s since the start\n"),
        (1, ["--quiet"], r"\A\Z"),
    ],
)
def test_progress(terminal, flags, expected):
    np.save("q.npy", np.tile([0, 9], (500, 1)))
    program = """
import sys
from cgm_rmq.cli import main, progress
progress.BAR_DELAY = progress.BAR_INTERVAL = progress.LOG_INTERVAL = 0.01
sys.exit(main.main())
"""
    reader, writer = pty.openpty() if terminal else os.pipe()
    command = [sys.executable, "-c", program, "query", "v.npy", "q.npy", "--batch-size", "1", "-o", "o.npy", *flags]
    with subprocess.Popen(command, stderr=writer) as job, open(reader, "rb", buffering=0) as screen:
        os.close(writer)
        shown = b""
        try:
            while part := screen.read(4096):
                shown += part
        except OSError:  # how a terminal says that the other side has closed
            pass
    assert job.returncode == 0 and re.search(expected, shown.decode())


@pytest.mark.parametrize("data", workload.DATA)
def test_any_slice_of_a_workload_can_be_made_alone(data):
    n, dtype = 2**21 + 5, np.dtype("i4")
    parts = [workload.values(data, dtype, n, *span, seed=3) for span in [(0, 7), (7, 2**20 + 9), (2**20 + 9, n)]]
    np.testing.assert_array_equal(np.concatenate(parts), whole := workload.values(data, dtype, n, 0, n, seed=3))
    assert data != "walk" or abs(np.diff(whole)).max() <= 101


def test_verification_notices_a_wrong_answer():
    wrong = trial.Found(np.array([2]), np.array([1]))  # the right value, but not the leftmost
    with pytest.raises(RuntimeError, match="wrong answer"):
        trial.verify(Machine(), np.array([3, 1, 1]), 0, np.array([0]), np.array([3]), wrong, samples=1)
