"""The two decorators of compiled code: `kernel` is called from Python, `inline` from other compiled code.

Compiled code allocates nothing and counts no references: callers pass every array, results included.
Numba mistypes `:=` in conditions, so it is not used there.
"""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba import types

from . import cache

Function = TypeVar("Function", bound=Callable[..., Any])

signed: Callable[[Any], Any] = np.int64
unsigned: Callable[[Any], Any] = np.uint64  # an index of this type costs no test for being negative

_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def inline(function: Function) -> Function:
    """Compiled once for each combination of types, where Numba would compile it again for each constant argument."""
    dispatcher = numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda arguments, named: template(tuple(map(types.unliteral, arguments)), named)
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """Compile on first use, once for each combination of dtypes, whatever the arrays' strides and flags are."""
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    compiled: dict[Any, Callable[..., Any]] = {}

    @wraps(function)
    def call(*arguments: Any) -> Any:
        key = _fingerprint(arguments)
        if key not in compiled:
            with cache.opened(function) as dispatcher._cache:
                compiled[key] = dispatcher.compile(tuple(map(_numba_type, arguments)))
        return compiled[key](*arguments)

    return cast(Function, call)


def _fingerprint(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.dtype, value.ndim
    return tuple(map(_fingerprint, value)) if isinstance(value, tuple) else type(value)


def _numba_type(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return types.Array(numba.from_dtype(value.dtype), value.ndim, "A", aligned=False)
    if isinstance(value, tuple):
        return types.BaseTuple.from_types([_numba_type(item) for item in value], type(value))
    return numba.typeof(value)
