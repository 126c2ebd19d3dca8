"""Wrappers for Numba's private interfaces, each with a fallback in case it changes.

A fallback costs time and one warning, and never changes an answer.
"""

import pickle
import pkgutil
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numba
from numba import types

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


def _find(name: str) -> Any:
    try:
        return pkgutil.resolve_name(name)
    except (ImportError, AttributeError):
        warn_once(name)
        return None


_compiler_lock = _find("numba.core.compiler_lock:global_compiler_lock")
_own_lock = threading.RLock()
_known_options = _find("numba.core.registry:cpu_target.options")
_compute_fingerprint = _find("numba._dispatcher:compute_fingerprint")

CAN_RESTORE = _compiler_lock is not None  # LLVM is not thread-safe, and only that lock keeps other callers out


@contextmanager
def compiler(will_compile: bool = True) -> Iterator[None]:
    """Lock the compiler, and enable it even under NUMBA_DISABLE_JIT, since intrinsics cannot be interpreted.

    It must stay enabled while compiling too, because Numba builds `min`, `len` and the like with its own `jit`.
    """
    with _compiler_lock or _own_lock:
        if will_compile and (reload_config := getattr(numba.config, "reload_config", None)):
            reload_config()  # or the compiler does so, and may reset DISABLE_JIT. It costs a file look-up
        disabled = getattr(numba.config, "DISABLE_JIT", 0)
        numba.config.DISABLE_JIT = 0
        try:
            yield
        finally:
            numba.config.DISABLE_JIT = disabled


def supported(**options: Any) -> dict[str, Any]:
    """Filter undocumented options of `njit` down to those that this Numba has, and warn if one is gone."""
    for name in options:
        if not hasattr(_known_options, name):
            warn_once(f"the option {name}")
    return {name: value for name, value in options.items() if hasattr(_known_options, name)}


def ignore_constants(dispatcher: Any) -> None:
    """Have compiled callers pass constants as plain numbers, so that they share one variant of the function."""
    template = getattr(dispatcher, "get_call_template", None)
    if template is None:
        warn_once("get_call_template")
        return

    def without_constants(arguments: Any, *others: Any, **named: Any) -> Any:
        return template(tuple(map(types.unliteral, arguments)), *others, **named)

    dispatcher.get_call_template = without_constants


def fingerprint(structure: tuple[Any, ...]) -> bytes | None:
    """A key for the types and layouts in a nested tuple, from Numba's C code, or None. It ignores byte order."""
    try:
        return _compute_fingerprint(structure) if _compute_fingerprint else None
    except (NotImplementedError, ValueError):  # an item of a rare type, such as an array of strings
        return None


def entry_point(dispatcher: Any, signature: tuple[Any, ...]) -> Callable[..., Any]:
    """Compile one signature. The fallback is the dispatcher, which makes a variant for every layout and flag."""
    entry = dispatcher.compile(signature) if hasattr(dispatcher, "compile") else None
    if not callable(entry):
        warn_once("Dispatcher.compile")
        return dispatcher
    return entry


def target(dispatcher: Any) -> str:
    """A description of what decides the machine code besides source and types: the CPU, its features, and options."""
    settings = [getattr(numba.config, name, None) for name in ("OPT", "BOUNDSCHECK", "DEBUGINFO_DEFAULT")]
    return f"{dispatcher.targetctx.codegen().magic_tuple()} {sorted(dispatcher.targetoptions.items())} {settings}"


def serialise(dispatcher: Any, signature: tuple[Any, ...]) -> bytes | None:
    """A compiled variant as bytes, or None if it holds addresses that are only valid in this process."""
    result = dispatcher.overloads[signature]
    if result.library.has_dynamic_globals:
        return None
    return pkgutil.resolve_name("numba.core.serialize:dumps")(result._reduce())


def restore(dispatcher: Any, signature: tuple[Any, ...], serialised: bytes) -> Callable[..., Any] | None:
    """The entry point of a serialised variant, or None if it is for other types. It loads little of Numba."""
    if dispatcher.targetoptions.get("_nrt", True):
        dispatcher.targetctx.refresh()  # code that counts references needs Numba's runtime
    rebuild = pkgutil.resolve_name("numba.core.compiler:CompileResult._rebuild")
    result = rebuild(dispatcher.targetctx, *pickle.loads(serialised))
    if tuple(result.signature.args) != signature:
        return None
    dispatcher.add_overload(result)  # keeps the code alive
    return result.entry_point
