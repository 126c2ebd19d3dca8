"""Systems that lack a module, NUMBA_DISABLE_JIT, and a Numba whose internals have changed, all simulated."""

import pytest
from support import python

SMALL_KERNEL = """
import warnings
import numpy as np
from typing import NamedTuple
warnings.simplefilter("always", RuntimeWarning)
from cgm_rmq.jit.decorators import inline, kernel, specialised
from cgm_rmq.jit.intrinsics import pointer, scratch
from cgm_rmq.jit.vectors import least, load

class Holder(NamedTuple):
    items: np.ndarray

@inline
def vector_at(data, start):
    return load(data, start)

@kernel
def lowest(holder, floors):
    kept = scratch(1)
    kept[0] = least(vector_at(pointer(holder.items), 1))
    return max(kept[0], floors[0])

@kernel
def first(items):
    return pointer(items)[0]

arguments = Holder(np.arange(40)), np.broadcast_to(0, 2)
print(lowest(*arguments), specialised(lowest, *arguments)(*arguments))
"""

HIDE_DISPATCHER_ATTRIBUTE = """
import numba, sys
from numba.core.registry import CPUDispatcher
def hide(self, name):
    if name == {!r} and sys._getframe(1).f_globals["__name__"].startswith("cgm_rmq"):
        raise AttributeError(name)
    return object.__getattribute__(self, name)
CPUDispatcher.__getattribute__ = hide
"""

MOVE_COMPILER_LOCK = """
import numba.core.compiler_lock as module
lock = vars(module).pop("global_compiler_lock")
from cgm_rmq.jit import compiler
compiler._find("numba.core.compiler_lock:global_compiler_lock")
module.global_compiler_lock = lock  # for Numba's own later imports
"""

DROP_OPTIONS = """
from numba.core.cpu import CPUTargetOptions
base = next(base for base in CPUTargetOptions.__mro__ if "_nrt" in vars(base))
options = {name: getattr(base, name) for name in ("_nrt", "no_cpython_wrapper", "no_cfunc_wrapper")}
for name in options:
    delattr(base, name)
from cgm_rmq.jit import compiler
compiler.as_inline(lambda: 0)
del options["_nrt"]
for name, option in options.items():
    setattr(base, name, option)  # Numba's own functions use these
"""

CHANGES = {
    "compiler lock": MOVE_COMPILER_LOCK,
    "options": DROP_OPTIONS,
    "saving": "from numba.core.codegen import CPUCodeLibrary; del CPUCodeLibrary.serialize_using_object_code",
    "a symbol": "from cgm_rmq.jit import linker; linker._helpers = lambda: {'adapt_ndarray': 1}",
    "get_call_template": HIDE_DISPATCHER_ATTRIBUTE.format("get_call_template"),
    "compile": HIDE_DISPATCHER_ATTRIBUTE.format("compile"),
}


@pytest.fixture
def run_kernel(tmp_path):
    """Runs the small kernel after some set-up, with a cache that starts empty, and returns what went to stderr."""

    def run(before, after="", **environment):
        (tmp_path / "small.py").write_text(SMALL_KERNEL)
        program = f"{before}\nimport sys; sys.path.insert(0, {str(tmp_path)!r}); import small\n{after}"
        done = python("-c", program, NUMBA_CACHE_DIR=tmp_path, **environment)
        assert (done.returncode, done.stdout) == (0, "1 1\n"), done.stderr
        return done.stderr

    return run


@pytest.mark.parametrize("change", CHANGES)
def test_a_changed_numba_costs_one_warning(change, run_kernel):
    assert run_kernel(CHANGES[change]).count("public interface") == 1


def test_code_that_cannot_be_restored_is_compiled_again(run_kernel):
    assert run_kernel("") == ""
    change = "from cgm_rmq.jit import linker; linker._helpers = dict"
    assert run_kernel(change).count("public interface") == 1


def test_saved_code_runs_without_numba_and_beside_it(run_kernel):
    after = """
import cgm_rmq, numpy as np, pytest
assert "numba" not in sys.modules
with pytest.raises(ValueError, match="not contiguous"):
    small.first(np.arange(9)[::2])
with pytest.raises(TypeError):
    small.specialised(small.first, np.arange(2))(None)
import numba
assert numba._helperlib and numba.njit(lambda items: items.sum())(np.arange(4)) == 6 + small.first(np.arange(1))
"""
    assert run_kernel("", "small.first(small.np.arange(1))") == run_kernel("", after) == ""


def test_disable_jit_holds_for_the_users_code_only(run_kernel):
    after = """
import cgm_rmq, numba
assert list(cgm_rmq.prefix_min([3, 1, 2])) == [3, 1, 1]
def own(): pass
assert numba.njit(own) is own
"""
    assert run_kernel("", after, NUMBA_DISABLE_JIT=1) == ""


def test_without_unix_modules(run_kernel, tmp_path):
    before = """
import os, sys
sys.modules["fcntl"] = sys.modules["resource"] = None
del os.getuid, os.sysconf
"""
    after = """
from cgm_rmq.jit import cache_folder
from cgm_rmq.local import memory
assert len(list(cache_folder._candidates())) == 2
assert memory.room(2) > 0
memory._meminfo, memory.memory_limits = lambda name: None, list
assert memory.room(2) == memory.ASSUMED_MEMORY // 2
"""
    assert run_kernel(before, after, XDG_CACHE_HOME=tmp_path / "home") == ""
    assert len(list(tmp_path.rglob("*.nbc"))) == 1
