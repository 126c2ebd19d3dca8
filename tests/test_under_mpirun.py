"""Runs the tests that take `comm` under a real mpirun. The Makefile chooses a plan through TEST_PLAN."""

import os
import re

import pytest
from support import EXHAUSTIVE, ROOT, python

LIBRARY = "machine", "columns", "rmq", "arrays", "trees", "series", "release"
EVERYTHING = *LIBRARY, "files", "jobs", "cli"
SPLITTING = [f"files/test_{name}.py" for name in ("folders", "output", "sharing", "tables")]  # ranks share out files
ACROSS_BLOCKS = [f"cli/test_{name}.py" for name in ("tracks", "bigwig", "doubts", "skipping")]  # which span ranks

# The tests for each number of ranks. Many ranks take turns on few cores, so they get what depends on their number.
PLANS = {
    "quick": {2: LIBRARY, 3: EVERYTHING, 7: ("machine", "rmq")},
    "more ranks": {
        1: ("machine", "release"),
        4: ("release", "cli/test_costs.py", "cli/test_explain.py"),
        7: ("columns", "arrays", "trees", "series", *SPLITTING, *ACROSS_BLOCKS),
        13: ("machine", "rmq", "release", "series/test_segments.py", "cli/test_costs.py"),
    },
    "another MPI": {2: ("machine", "columns", "rmq", "release", "files", "jobs", "cli"), 3: ("machine", "rmq")},
    "exhaustive": dict.fromkeys([1, 2, 3, 4, 7, 13], EVERYTHING),
}
PLAN = PLANS["exhaustive" if EXHAUSTIVE else os.environ.get("TEST_PLAN", "quick")]


@pytest.mark.parametrize("ranks", PLAN)
def test_distributed_suite(ranks):
    options = "--with-mpi", "-q", "-x", "-p", "no:cacheprovider", "-p", "no:faulthandler"
    if ranks > 3 and not EXHAUSTIVE:
        options += ("-k", "not (gabow or ps-tree or star-tree)")
    folders = (f"tests/{folder}" for folder in PLAN[ranks])
    done = python("-m", "pytest", *options, *folders, ranks=ranks, cwd=ROOT, timeout=2400, EXPECT_RANKS=ranks)
    assert done.returncode == 0, done.stderr + done.stdout
    assert len(re.findall(r"\d+ passed", done.stdout)) == ranks, done.stdout
    assert "skipped" not in done.stdout
