"""Runs tests/distributed under a real mpirun."""

import re

import pytest
from support import ROOT, python


@pytest.mark.parametrize("ranks", [1, 2, 3, 4, 7, 13])
def test_distributed_suite(ranks):
    options = "--with-mpi", "-q", "-x", "-p", "no:cacheprovider", "-p", "no:faulthandler"
    if ranks > 3:  # on a small machine these ranks take turns, and files and local engines show nothing new at them
        options += ("--ignore-glob=*_command.py", "--ignore-glob=*_tables.py")
        options += ("-k", "not (gabow or ps-tree or star-tree)")
    if ranks > 4:  # nor do the texts of explanations and errors
        options += ("--ignore-glob=*_explain.py", "--deselect=tests/distributed/test_trees.py::test_bad_")
    done = python("-m", "pytest", *options, "tests/distributed", ranks=ranks, cwd=ROOT, timeout=900, EXPECT_RANKS=ranks)
    assert done.returncode == 0, done.stderr + done.stdout
    assert len(re.findall(r"\d+ passed", done.stdout)) == ranks, done.stdout
    assert "skipped" not in done.stdout
