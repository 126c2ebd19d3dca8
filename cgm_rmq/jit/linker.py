"""Turning a kernel's saved machine code into a function, without importing Numba.

The code includes the wrapper that Numba wrote for calls from Python. That needs Python's C interface, and a few
functions of Numba's extension module `_helperlib`, which is loaded alone.
"""

import builtins
import ctypes
import sys
from functools import cache
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from pathlib import Path
from typing import Any, NamedTuple

from .deferring import OnDemand

llvm: Any = OnDemand("llvmlite.binding")

HELPERS = "numba._helperlib"
TAKES_KEYWORDS = 0x0003  # METH_VARARGS | METH_KEYWORDS
_NO_CONSTANTS = object()  # the environment of every kernel: the wrapper insists on one, but never reads it


class MachineCode(NamedTuple):
    object_file: bytes
    wrapper: str  # the name of the function
    environment: str  # and of the variable that points to its constants
    imports: tuple[str, ...]  # the symbols that it needs


class _MethodDefinition(ctypes.Structure):
    _fields_ = [("name", ctypes.c_char_p), ("code", ctypes.c_void_p), ("flags", ctypes.c_int), ("doc", ctypes.c_char_p)]


def link(code: MachineCode, name: str) -> Any:
    """The kernel as a built-in function, which keeps its code alive."""
    for symbol in (symbol for symbol in code.imports if not llvm.address_of_symbol(symbol)):
        llvm.add_symbol(symbol, address_of(symbol))
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    engine = llvm.create_mcjit_compiler(
        llvm.parse_assembly(""), llvm.Target.from_default_triple().create_target_machine(jit=True)
    )
    engine.add_object_file(llvm.ObjectFileRef.from_data(code.object_file))
    engine.finalize_object()
    wrapper, environment = engine.get_function_address(code.wrapper), engine.get_global_value_address(code.environment)
    if not (wrapper and environment):
        raise LookupError(f"the code lacks {code.wrapper}")
    ctypes.c_void_p.from_address(environment).value = id(_NO_CONSTANTS)
    definition = _MethodDefinition(name.encode(), wrapper, TAKES_KEYWORDS, None)
    new_function = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.py_object, ctypes.c_void_p)
    return new_function(("PyCFunction_NewEx", ctypes.pythonapi))(
        ctypes.addressof(definition), (engine, definition), None
    )


def address_of(symbol: str) -> int:
    """What Numba would bind a symbol to. It raises if that is unknown."""
    if symbol.startswith("numba_"):
        return _helpers()[symbol.removeprefix("numba_")]
    if symbol.startswith("PyExc_"):  # the class itself, and not C's pointer to it
        return id(getattr(builtins, symbol.removeprefix("PyExc_")))
    return ctypes.cast(ctypes.pythonapi[symbol], ctypes.c_void_p).value or 0


@cache
def folder_of_numba() -> Path:
    if not (spec := find_spec("numba")) or not spec.origin:
        raise ModuleNotFoundError("No module named 'numba'")
    return Path(spec.origin).parent


@cache
def _helpers() -> dict[str, int]:
    if HELPERS in sys.modules:
        return sys.modules[HELPERS].c_helpers
    if not (spec := PathFinder.find_spec(HELPERS, [str(folder_of_numba())])) or not spec.loader:
        raise ModuleNotFoundError(f"No module named {HELPERS!r}")
    spec.loader.exec_module(module := module_from_spec(spec))
    if "numba" not in sys.modules:
        sys.modules.pop(HELPERS, None)  # or a later import of Numba would not make it an attribute
    return module.c_helpers
