"""Runs the tests that take `comm` under a real mpirun."""

import re

import pytest
from support import EXHAUSTIVE, ROOT, python

LIBRARY = "machine", "columns", "rmq", "arrays", "trees", "series", "release"
EVERYTHING = *LIBRARY, "files", "cli"
QUICK = {2: EVERYTHING, 3: LIBRARY, 7: ("machine", "rmq")}  # many ranks take turns on few cores
FOLDERS = dict.fromkeys([1, 2, 3, 4, 7, 13], EVERYTHING) if EXHAUSTIVE else QUICK


@pytest.mark.parametrize("ranks", FOLDERS)
def test_distributed_suite(ranks):
    options = "--with-mpi", "-q", "-x", "-p", "no:cacheprovider", "-p", "no:faulthandler"
    if ranks != 2 and not EXHAUSTIVE:
        options += ("-k", "not (gabow or ps-tree or star-tree)")
    folders = (f"tests/{folder}" for folder in FOLDERS[ranks])
    done = python("-m", "pytest", *options, *folders, ranks=ranks, cwd=ROOT, timeout=2400, EXPECT_RANKS=ranks)
    assert done.returncode == 0, done.stderr + done.stdout
    assert len(re.findall(r"\d+ passed", done.stdout)) == ranks, done.stdout
    assert "skipped" not in done.stdout
