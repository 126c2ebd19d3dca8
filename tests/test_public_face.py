"""What a user meets in help(), in a type checker and at the prompt."""

import doctest
import inspect
import pathlib

import numpy as np
import pytest
from support import ROOT, python

import cgm_rmq


def public_objects():
    for name in cgm_rmq.__all__:
        thing = getattr(cgm_rmq, name)
        yield name, thing
        if inspect.isclass(thing) and not issubclass(thing, tuple | Exception):
            methods = inspect.getmembers(thing, lambda member: inspect.isroutine(member) and callable(member))
            yield from ((f"{name}.{key}", method) for key, method in methods if not key.startswith("_"))


@pytest.mark.parametrize("name, thing", [pytest.param(*pair, id=pair[0]) for pair in public_objects()])
def test_docstring(name, thing, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, names = inspect.getdoc(thing), {"cgm_rmq": cgm_rmq, "np": np, "pathlib": pathlib}
    example = doctest.DocTestParser().get_doctest(text, names, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert failed == 0 < attempted
    if inspect.isroutine(thing) or name in ("RangeMin", "RangeMax", "KeyedSeries", "Tree"):
        described = {word for line in text.splitlines() for word in line.partition(" : ")[0].split(", ")}
        assert set(inspect.signature(thing).parameters) - {"self"} <= described
        assert "Rounds: " in text or name in ("measure", "block_range")


USER_PROGRAM = """
from typing import assert_type

import numpy as np
from numpy.typing import NDArray

import cgm_rmq

index = cgm_rmq.RangeMin([3, 1, 2], nan="omit")
assert_type(index.query(0, 2).positions, np.int64)
assert_type(index.query([0], [2]).positions, NDArray[np.int64])
assert_type(index.first_below(0, 2.5), np.int64)
assert_type(cgm_rmq.searchsorted([1, 2], [1]), NDArray[np.int64])
assert_type(cgm_rmq.KeyedSeries([1], [5]).min([0], [9]).positions, NDArray[np.int64])
assert_type(cgm_rmq.rolling_min([1, 2], 2, positions=True).positions, NDArray[np.int64])
assert_type(cgm_rmq.read_tree("t.nwk").lca("a", "b"), str)
assert_type(cgm_rmq.query("v.csv", "q.csv", key=["date", "time"], find=["count"]), cgm_rmq.Job)
assert_type(cgm_rmq.RangeMax([1]).first_above(0, 2), np.int64)
assert_type(cgm_rmq.KeyedSeries([1], [5]).max(0, 9).positions, np.int64)
assert_type(cgm_rmq.rolling_max([1, 2], 2, positions=True).positions, NDArray[np.int64])
with cgm_rmq.measure() as cost:
    assert_type(cost, cgm_rmq.Cost)
    assert_type(cost.rounds, int)

cgm_rmq.rolling("v.csv", 3, closed="up")  # type: ignore[arg-type]
cgm_rmq.crossing("v.csv", "q.csv", every="1d")  # type: ignore[call-arg]
cgm_rmq.RangeMin([1], nan="skip")  # type: ignore[arg-type]
index.query([0], [1], root=0).positions  # type: ignore[union-attr]
"""


def test_a_type_checker_sees_real_types(tmp_path):
    (tmp_path / "program.py").write_text(USER_PROGRAM)
    done = python("-m", "mypy", "--warn-unused-ignores", tmp_path / "program.py", cwd=ROOT, timeout=600)
    assert done.returncode == 0, done.stdout + done.stderr


def test_reprs():
    assert (
        repr(cgm_rmq.RangeMax(np.zeros(1500)))
        == "<RangeMax of 1,500 float64 values, nan='propagate', engine='blocked'>"
    )
    assert repr(cgm_rmq.Tree(["", "a"], ["a", "b"], [0, 1])) == "<Tree of 2 named nodes, with lengths>"
    assert repr(cgm_rmq.KeyedSeries([1.5, 2], [7, 8])).startswith("<KeyedSeries of 2 float64 values")
