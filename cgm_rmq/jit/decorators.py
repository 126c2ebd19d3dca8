"""The two decorators of compiled code: `kernel` is called from Python, `inline` from other compiled code.

Compiled code allocates nothing and counts no references: callers pass every array, results included.
Numba mistypes `:=` in conditions, so it is not used there.
"""

import sys
import threading
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np

from . import cache, compiler, editions
from .deferring import Deferred

Function = TypeVar("Function", bound=Callable[..., Any])

signed: Callable[[Any], Any] = np.int64
unsigned: Callable[[Any], Any] = np.uint64  # an index of this type costs no test for being negative

_loading = threading.RLock()


def inline(function: Function) -> Function:
    """Compile a helper that is inlined into kernels: once for each combination of types, not for each constant."""
    return cast(Function, Deferred(function, compiler.as_inline))


def kernel(function: Function) -> Function:
    """Compile on first use, once for each combination of dtypes, whatever the array arguments' strides and flags are.

    A NamedTuple is taken for a data structure of our own. Its arrays must be in native byte order, and the code is
    compiled for whether each is contiguous, so that `pointer` of one costs nothing.
    """
    if (caller := sys._getframe(1)).f_code.co_name == "<module>":  # which may lie outside this package
        editions.remember(caller.f_globals["__name__"], caller.f_code)
    variants = _Variants(function)
    known = variants.by_fingerprint

    @wraps(function)
    def call(*arguments: Any) -> Any:
        entry = known.get(_fingerprint(arguments)) or variants.entry_point(arguments)
        return entry(*arguments)

    cast(Any, call).variants = variants
    return cast(Function, call)


def specialised(kernel_function: Callable[..., Any], *example_arguments: Any) -> Callable[..., Any]:
    """The compiled entry point of a kernel for arguments like these, for paths where the cost of a call matters.

    It does not look at types. Every call must pass the examples' types, dtypes and dimensions, and a contiguous array
    in each field of a NamedTuple where the example has one. The result cannot be pickled.
    """
    return cast(Any, kernel_function).variants.entry_point(example_arguments)


class _Variants:
    """The entry points of one kernel. Several fingerprints may share a signature, and so an entry point."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._by_signature: dict[str, Callable[..., Any]] = {}
        self.by_fingerprint: dict[tuple[Any, ...], Callable[..., Any]] = {}

    def entry_point(self, arguments: tuple[Any, ...]) -> Callable[..., Any]:
        if (key := _fingerprint(arguments)) not in self.by_fingerprint:
            with _loading:
                if (signature := cache.signature_of(arguments)) not in self._by_signature:
                    self._by_signature[signature] = cache.load_or_compile(self._function, arguments)
            self.by_fingerprint[key] = self._by_signature[signature]
        return self.by_fingerprint[key]


def _fingerprint(values: tuple[Any, ...], are_fields: bool = False) -> tuple[Any, ...]:
    """A dictionary key for the arguments' types that is quick to make, and differs whenever the signature does."""
    key: list[Any] = []
    for value in values:
        kind = type(value)
        if kind is int:  # the most common, so it skips the tests below
            key.append(kind)
        elif isinstance(value, np.ndarray):
            key.append((value.dtype, value.ndim, are_fields and value.flags.c_contiguous))
        elif isinstance(value, tuple):
            key.append((kind, _fingerprint(value, are_fields=kind is not tuple)))
        else:
            key.append(kind)
    return tuple(key)
