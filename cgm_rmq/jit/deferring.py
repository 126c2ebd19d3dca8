"""Putting off the import of Numba until a kernel must be compiled. It would be a fifth of a short run."""

import importlib
from collections.abc import Callable
from functools import partial
from typing import Any


class OnDemand:
    """A module that is imported when one of its names is first used."""

    def __init__(self, module: str) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        found = vars(self)[name] = getattr(importlib.import_module(self._module), name)
        return found


numba: Any = OnDemand("numba")
types: Any = OnDemand("numba.core.types")
cgutils: Any = OnDemand("numba.core.cgutils")
extending: Any = OnDemand("numba.extending")


class Deferred:
    """A function for compiled code, which stands in for the one that Numba's decorator will make of it."""

    def __init__(self, function: Callable[..., Any], decorate: Callable[[Any], Any]) -> None:
        self._function, self._decorate, self._decorated = function, decorate, None

    def __call__(self, *arguments: Any) -> Any:
        raise TypeError(f"only compiled code can call {self._function.__name__}")

    def decorated(self) -> Any:
        if self._decorated is None:
            self._decorated = self._decorate(self._function)
            decorate_globals(self._function)
        return self._decorated


def decorate_globals(function: Callable[..., Any]) -> None:
    """Replace the stand-ins that a function can see, so that it can be compiled."""
    for name, value in list(function.__globals__.items()):
        if isinstance(value, Deferred):
            function.__globals__[name] = value.decorated()


def intrinsic(function: Callable[..., Any] | None = None, prefer_literal: bool = False) -> Any:
    """As Numba's decorator of that name."""
    if function is None:
        return partial(intrinsic, prefer_literal=prefer_literal)
    return Deferred(function, lambda definition: extending.intrinsic(prefer_literal=prefer_literal)(definition))
