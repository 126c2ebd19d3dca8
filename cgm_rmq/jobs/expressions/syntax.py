"""Parsing an expression, and refusing all of Python that is not in its language."""

import ast
import re
import warnings
from collections.abc import Iterator
from typing import NamedTuple

from ...errors import InputError, quoted
from ...notes import listed, option

MOST_CHARACTERS, MOST_LEVELS = 1000, 100
FUNCTIONS, LAG = ("abs", "sqrt", "log", "exp"), "lag"

_OPERATORS = ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow, ast.UAdd, ast.USub, ast.Not
_LANGUAGE = (
    "an expression has numbers, strings, None, columns, + - * / **, comparisons, in (...), and, or, not, if and else"
)
_STRING = r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*" """.rstrip()
_SPECIAL = re.compile(rf"{_STRING}|`[^`]+`|[\r\n#`\0]")  # what Python's parser must not see, unless it is in a string


class Expression(NamedTuple):
    """A checked syntax tree, in which each `ast.Name` has the name of a column or a function."""

    text: str
    setting: tuple[str, ...]  # the option that gave it, and for `let` the new column's name
    tree: ast.expr

    @property
    def names(self) -> list[str]:
        """Of its columns, each once."""
        return list(dict.fromkeys(node.id for node in self.columns()))

    def columns(self) -> Iterator[ast.Name]:
        functions = {id(node.func) for node in ast.walk(self.tree) if isinstance(node, ast.Call)}
        return (node for node in ast.walk(self.tree) if isinstance(node, ast.Name) and id(node) not in functions)

    @property
    def has_lag(self) -> bool:
        return any(isinstance(node, ast.Call) and function_of(node) == LAG for node in ast.walk(self.tree))

    def shown(self, node: ast.expr) -> str:
        """A part of it and where that stands, for a message."""
        return _shown(self.text, self.setting, node.col_offset, node.end_col_offset or 0)

    def refusal(self, node: ast.expr, problem: str) -> InputError:
        return InputError(f"{self.shown(node)} {problem}")


def function_of(call: ast.Call) -> str:
    return call.func.id if isinstance(call.func, ast.Name) else ""


def _shown(text: str, setting: tuple[str, ...], start: int, stop: int) -> str:
    return f"in {' '.join([option(setting[0]), *setting[1:]])}, at character {start + 1}, {quoted(text[start:stop])}"


def parse(text: str, *setting: str) -> Expression:
    """The expression of an option. Only that of `let` may use `lag`."""

    def refusal(start: int, stop: int, problem: str) -> InputError:
        return InputError(f"{_shown(text, setting, start, stop)} {problem}")

    def disguised(found: re.Match[str]) -> str:
        """A name between backticks becomes a plain one of the same length, and a line break a space."""
        if found[0] in ("#", "`", "\0"):
            raise refusal(
                found.start(), len(text), "has no closing backtick" if found[0] == "`" else "is no expression"
            )
        return "_" * len(found[0]) if found[0][0] == "`" else found[0].replace("\n", " ").replace("\r", " ")

    if len(text) > MOST_CHARACTERS:
        raise refusal(MOST_CHARACTERS, len(text), f"is past the {MOST_CHARACTERS:,} characters of an expression")
    source = _SPECIAL.sub(disguised, text)
    indent, source = len(source) - len(source.lstrip()), source.strip()
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(source, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        start = min(indent + (getattr(error, "offset", 0) or len(source)) - 1, len(text) - 1)
        advice = "; == compares" * text[start:].startswith("=") or "; write 2% as 0.02" * text.rstrip().endswith("%")
        advice = advice or "; a name with spaces stands between backticks" * text[start : start + 1].isalnum()
        problem = f"is not understood: {getattr(error, 'msg', 'it is too deep, or no text')}"
        raise refusal(max(start, 0), len(text), problem + advice * (problem.endswith("invalid syntax"))) from None

    for node in (node for node in ast.walk(tree) if isinstance(node, ast.expr)):  # Python counts bytes
        start, stop = (indent + len(source.encode()[:at].decode()) for at in (node.col_offset, node.end_col_offset))
        node.col_offset, node.end_col_offset = start, stop
        if isinstance(node, ast.Name):
            node.id = text[start:stop].strip("`")  # as it was typed; Python would normalise it
    _check(expression := Expression(text, setting, tree), tree, level=1)
    return expression


def _check(expression: Expression, node: ast.expr, level: int) -> None:
    if level > MOST_LEVELS:
        raise expression.refusal(node, f"is deeper than the {MOST_LEVELS} levels of an expression")
    for operand in _operands(expression, node):
        _check(expression, operand, level + 1)


def _operands(expression: Expression, node: ast.expr) -> list[ast.expr]:
    """The parts of a node that are expressions in their turn. It raises if the node is not in the language."""
    match node:
        case ast.Constant(value=int() as number) if number >= 2**64:
            raise expression.refusal(node, "is too large for an integer of 64 bits")
        case ast.Name() | ast.Constant(value=int() | float() | str() | None):
            return []
        case ast.BinOp(left, operator, right) if isinstance(operator, _OPERATORS):
            return [left, right]
        case ast.UnaryOp(operator, operand) if isinstance(operator, _OPERATORS):
            return [operand]
        case ast.BoolOp(_, operands):
            return operands
        case ast.IfExp(condition, chosen, otherwise):
            return [chosen, condition, otherwise]
        case ast.Compare():
            return _compared(expression, node)
        case ast.Call(function, arguments, keywords):
            known = [*FUNCTIONS, *[LAG] * (expression.setting[0] == "let")]
            if function_of(node) not in known:
                only = f", and {LAG} is only for {option('let')}" * (function_of(node) == LAG)
                raise expression.refusal(function, f"is none of the functions {listed(known, 'and')}{only}")
            if keywords or len(arguments) != 1:
                raise expression.refusal(node, "needs just one argument")
            return arguments
    raise expression.refusal(node, f"is not in the language: {_LANGUAGE}, and {listed([*FUNCTIONS], 'and')}")


def _compared(expression: Expression, node: ast.Compare) -> list[ast.expr]:
    operands = [node.left]
    for operator, right in zip(node.ops, node.comparators, strict=True):
        if isinstance(operator, ast.Is | ast.IsNot):
            if len(node.ops) > 1 or not _is_none(right):
                raise expression.refusal(node, "is not in the language: `is` only tests for None, and == compares")
        elif isinstance(operator, ast.In | ast.NotIn):
            if len(node.ops) > 1 or not isinstance(right, ast.Tuple):
                raise expression.refusal(node, "needs values in parentheses after `in`, as ('a', 'b') or ('a',)")
            operands += right.elts
        else:
            operands.append(right)
    if any(map(_is_none, operands)):
        raise expression.refusal(node, "compares with None, which gives None; `x is None` finds missing values")
    return operands


def _is_none(node: ast.expr) -> bool:
    return isinstance(node, ast.Constant) and node.value is None
