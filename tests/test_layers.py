"""Imports point down only, and each outside library with a layer of its own stays in that layer."""

import ast
import re
from importlib.util import resolve_name

import pytest
import surface
from support import ROOT

LAYERS = (
    "errors docstrings notes jit local workload machine columns text rmq trial explaining arrays trees "
    "aggregates series windows files jobs cli"
).split()
OWNERS = {"mpi4py": "machine", "numba": "jit", "llvmlite": "jit"}
PACKAGE = ROOT / "cgm_rmq"


def height(name):
    """Of a name directly under cgm_rmq. Other top-level modules, and what `__init__` defines, stand beside cli."""
    return LAYERS.index(name if name in LAYERS else "cli")


def imported_names(text, package):
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            origin = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{origin}.{alias.name}" for alias in node.names)


def forbidden_imports(path, text):
    """`path` is the file's place in the package, such as "local/cells.py"."""
    parts = path.removesuffix(".py").split("/")
    found = []
    for name in imported_names(text, ".".join(["cgm_rmq", *parts[:-1]])):
        top, below, *_ = *name.split("."), "__init__"
        points_up = top == "cgm_rmq" and height(below) > height(parts[0])
        if points_up or OWNERS.get(top, parts[0]) != parts[0]:
            found.append(name)
    return found


def test_no_module_has_a_forbidden_import():
    sources = {file.relative_to(PACKAGE).as_posix(): file.read_text() for file in PACKAGE.rglob("*.py")}
    assert "jit/cache.py" in sources
    assert {path: found for path, text in sources.items() if (found := forbidden_imports(path, text))} == {}


DATA_COMMANDS = "query crossing rolling nearest cartesian lca tree evaluate".split()
ENGINE = tuple(
    f"cgm_rmq.{name}." for name in ("series", "windows", "aggregates", "rmq", "arrays", "trees", "files.scan")
)


def engine_imports(text, package):
    return [name for name in imported_names(text, package) if f"{name}.".startswith(ENGINE)]


def test_a_data_command_reaches_the_engine_only_through_a_job():
    commands = [PACKAGE / "cli" / "commands" / f"{name}.py" for name in DATA_COMMANDS]
    for file in *commands, *(PACKAGE / "cli").glob("*.py"):
        assert engine_imports(file.read_text(), ".".join(file.relative_to(ROOT).parts[:-1])) == [], file
    assert len(engine_imports("from ..files import scan\nfrom ..series.rows import arrange", "cgm_rmq.cli")) == 2


def spelled_flags(text):
    """In strings and comments alike."""
    return re.findall(r"(?<![\w-])--[a-z][a-z-]+", text)


def test_nothing_below_the_command_line_spells_a_flag():
    ours = {flag for command in surface.flags().values() for flag in command}
    found = {
        file.relative_to(PACKAGE).parts[0]
        for file in PACKAGE.rglob("*.py")
        if ours.intersection(spelled_flags(file.read_text()))
    }
    assert found == {"cli"}


def test_every_folder_is_a_layer():
    assert {file.parent.name for file in PACKAGE.glob("*/*.py")} <= set(LAYERS)


@pytest.mark.parametrize(
    "path, text",
    [
        ("local/a.py", "from ..machine.launch import world"),
        ("local/a.py", "from .. import workload"),
        ("local/a.py", "def f():\n    import cgm_rmq.rmq.index"),
        ("files/sniff/a.py", "from ...cli import main"),
        ("files/a.py", "from .. import __version__"),
        ("files/a.py", "import cgm_rmq"),
        ("errors.py", "from .jit import cache"),
        ("rmq/a.py", "from mpi4py import MPI"),
        ("cli/a.py", "import os, llvmlite.binding"),
        ("machine/a.py", "import numba"),
    ],
)
def test_a_forbidden_import_is_found(path, text):
    assert len(forbidden_imports(path, text)) == 1
