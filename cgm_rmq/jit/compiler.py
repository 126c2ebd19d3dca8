"""Compiling with Numba, through some of its private interfaces. Each has a fallback in case it changes.

A fallback costs time and one warning, and never changes an answer.
"""

import gc
import pkgutil
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import cache
from typing import Any

import numpy as np

from .deferring import decorate_globals, numba, types
from .linker import MachineCode, address_of, llvm

_IMPORTED = re.compile(r'^(?:declare [^@\n]*@"?(?!llvm\.)([\w.$]+)|@"?([\w.$]+)"? = external )', re.MULTILINE)
_warned = False


def warn_once(what: str) -> None:
    global _warned
    if not _warned:
        _warned = True
        warnings.warn(
            f"Numba {numba.__version__} has changed {what}, so cgm_rmq falls back to Numba's public interface. "
            "Answers are the same, but may be slower and compiled anew in every run. "
            "Upgrade cgm-rmq or install an earlier Numba.",
            RuntimeWarning,
            stacklevel=2,
        )


@cache
def _find(name: str) -> Any:
    try:
        return pkgutil.resolve_name(name)
    except (ImportError, AttributeError):
        warn_once(name)
        return None


@contextmanager
def _compiling() -> Iterator[None]:
    """Lock the compiler, and enable it even under NUMBA_DISABLE_JIT, since intrinsics cannot be interpreted.

    It must stay enabled while compiling too, because Numba builds `min`, `len` and the like with its own `jit`.
    Garbage collection pauses, as it would scan the compiler's many objects again and again.
    """
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        with _find("numba.core.compiler_lock:global_compiler_lock") or nullcontext():
            if reload_config := getattr(numba.config, "reload_config", None):
                reload_config()  # or the compiler does so, and may reset DISABLE_JIT
            disabled = getattr(numba.config, "DISABLE_JIT", 0)
            numba.config.DISABLE_JIT = 0
            try:
                yield
            finally:
                numba.config.DISABLE_JIT = disabled
    finally:
        if was_collecting:
            gc.enable()


def _dispatcher(function: Callable[..., Any], **undocumented: Any) -> Any:
    """The function under `njit`, with those of the `undocumented` options that this Numba has."""
    known, wanted = (
        _find("numba.core.registry:cpu_target.options"),
        {"_nrt": False, "no_cfunc_wrapper": True} | undocumented,
    )
    for name in (name for name in wanted if not hasattr(known, name)):
        warn_once(f"the option {name}")
    supported = {name: value for name, value in wanted.items() if hasattr(known, name)}
    return numba.njit(error_model="numpy", **supported)(function)


def as_inline(function: Callable[..., Any]) -> Any:
    """A helper to which compiled callers pass constants as plain numbers, so that they share one variant of it."""
    dispatcher = _dispatcher(function, forceinline=True, no_cpython_wrapper=True)
    if (template := getattr(dispatcher, "get_call_template", None)) is None:
        warn_once("get_call_template")
        return dispatcher

    def without_constants(arguments: Any, *others: Any, **named: Any) -> Any:
        return template(tuple(map(types.unliteral, arguments)), *others, **named)

    dispatcher.get_call_template = without_constants
    return dispatcher


class Compiled:
    """A kernel for arguments of these types. Its `entry` point is valid as long as it lives."""

    def __init__(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
        with _compiling():
            decorate_globals(function)
            self._dispatcher, self._signature = _dispatcher(function, nogil=True), tuple(map(_type_of, arguments))
            entry = self._dispatcher.compile(self._signature) if hasattr(self._dispatcher, "compile") else None
        if not callable(entry):  # the dispatcher makes a variant for every layout and flag
            warn_once("Dispatcher.compile")
        self.entry = entry if callable(entry) else self._dispatcher

    def machine_code(self) -> MachineCode | None:
        """The code for `linker.link`; None if it holds addresses that are only valid in this process.

        It raises unless the linker would bind all its symbols as Numba has.
        """
        result = self._dispatcher.overloads[self._signature]
        if result.library.has_dynamic_globals or result.environment.consts:
            return None
        with _compiling():
            imports = tuple(map("".join, _IMPORTED.findall(result.library.get_llvm_str())))
            _, _, (object_file, _) = result.library.serialize_using_object_code()
        for symbol in imports:
            if address_of(symbol) != llvm.address_of_symbol(symbol) and symbol.startswith(("numba_", "PyExc_")):
                raise LookupError(symbol)
        return MachineCode(object_file, result.fndesc.llvm_cpython_wrapper_name, result.fndesc.env_name, imports)


def _type_of(value: Any, is_field: bool = False) -> Any:
    if isinstance(value, np.ndarray):
        layout = "C" if is_field and value.flags.c_contiguous else "A"
        return types.Array(numba.from_dtype(value.dtype), value.ndim, layout, aligned=False)
    if isinstance(value, tuple):
        named = type(value) is not tuple
        return types.BaseTuple.from_types([_type_of(item, named) for item in value], type(value))
    return types.int64 if type(value) is int else numba.typeof(value)
