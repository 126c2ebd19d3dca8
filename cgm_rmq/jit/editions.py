"""The edition of a module: a digest of its source and of all that it imports from this package, directly or not."""

import ast
import hashlib
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).parent.parent


def edition(source: Path) -> str:
    digests, waiting = {}, [source]
    while waiting:
        module = waiting.pop()
        if module not in digests:
            digests[module], imported = _read(module)
            waiting += imported
    return hashlib.sha256(b"".join(digests.values())).hexdigest()


@cache
def _read(source: Path) -> tuple[bytes, list[Path]]:
    """The digest of one file, and the files that it imports."""
    text = source.read_bytes()
    imported = [file for node in ast.walk(_parse_imports(text)) for file in _files(node, source)]
    return hashlib.sha256(text).digest(), imported


def _parse_imports(text: bytes) -> ast.Module:
    """Parse a module, if possible only up to the empty line after its last `import`, as every command pays for this."""
    end = text.find(b"\n\n", max(text.rfind(b"import"), 0))
    if end >= 0:
        with suppress(SyntaxError):  # the line was inside a statement
            return ast.parse(text[:end])
    return ast.parse(text)


def _files(node: ast.AST, source: Path) -> Iterator[Path]:
    """The files behind an import statement of `source`, if it is relative or names this package."""
    if isinstance(node, ast.Import):
        level, paths = 0, [alias.name.split(".") for alias in node.names]
    elif isinstance(node, ast.ImportFrom):
        origin = node.module.split(".") if node.module else []
        level, paths = node.level, [[*origin, alias.name] for alias in node.names]
    else:
        return
    root = source.parents[level - 1] if level else _PACKAGE.parent
    for path in paths:
        if level or path[0] == _PACKAGE.name:
            target = root.joinpath(*path)
            if file := _module_at(target) or _module_at(target.parent):  # a module, or a name inside one
                yield file


def _module_at(target: Path) -> Path | None:
    """The source file of the module at `target`, or None. Cached folder listings save a thousand file look-ups."""
    beside = _listing(target.parent)
    if target.name in beside and "__init__.py" in _listing(target):
        return target / "__init__.py"
    return target.with_suffix(".py") if f"{target.name}.py" in beside else None


@cache
def _listing(folder: Path) -> frozenset[str]:
    """The names in a folder, or an empty set if it is not a folder."""
    if _PACKAGE in folder.parents and folder.name not in _listing(folder.parent):
        return frozenset()
    try:
        return frozenset(os.listdir(folder))
    except OSError:
        return frozenset()
