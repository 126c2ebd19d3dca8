"""Computing a formula for this rank's rows. Any rank may raise; only `lag` takes rounds."""

import ast
from bisect import bisect_left
from collections.abc import Callable
from functools import partial, reduce
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ...columns.column import Column, untyped
from ...columns.gregorian import SECONDS
from ...columns.ids import in_one_form
from ...columns.locations import Location
from ...columns.missing_codes import with_missing
from ...columns.objects import parse_times
from ...columns.zones import in_stated_zone
from ...errors import InputError
from ...files.reading import Field
from ...local.order import HIGHEST, can_be_missing
from ...local.text import Text
from ...notes import listed, note
from ...windows.window import Unit, span_of
from . import operators
from .formula import Formula
from .operators import Overflow, Unsuited, kind_of
from .syntax import LAG, Expression, function_of

Needed = np.ndarray | np.bool_  # marks the rows whose value will be used: an overflow in any other is no error


class Table(NamedTuple):
    """This rank's rows, as a formula reads them."""

    rows: int
    column: Callable[[Field], Column]
    location: Location
    timezone: str | None  # of times that have none
    lag: Callable[[Column], Column] | None = None  # gives each row the value of the row before it. Collective


def evaluate(formula: Formula, table: Table) -> Column:
    """The formula's value in each row. Its type depends only on those of the columns, so it is one on all ranks."""
    return _Evaluation(formula.expression, formula.fields, table).whole(formula.expression.tree)


def holds(formula: Formula, table: Table) -> np.ndarray:
    """The rows in which a condition is true."""
    evaluation, tree = _Evaluation(formula.expression, formula.fields, table), formula.expression.tree
    return evaluation.applied(tree, np.True_, operators.as_condition, evaluation.whole(tree)).array


class _Evaluation(NamedTuple):
    expression: Expression
    fields: dict[str, Field]
    table: Table

    def whole(self, node: ast.expr) -> Column:
        """A node's value with a row for each, and with a mask if its type marks no missing value."""
        column = self.value(node, np.True_)
        column = column if len(column) == self.table.rows else column.take(np.zeros(self.table.rows, np.int64))
        if can_be_missing(column.dtype):
            return Column(column.array.view(column.dtype.str), None, column.meaning)
        return Column(column.values, column.is_missing(), column.meaning)

    def value(self, node: ast.expr, needed: Needed) -> Column:
        applied, value = partial(self.applied, node, needed), partial(self.value, needed=needed)
        match node:
            case ast.Constant(constant):
                return _constant(constant)
            case ast.Name(name):
                return in_stated_zone(self.table.column(self.fields[name]), self.table.timezone, self.table.location)
            case ast.UnaryOp(ast.Not(), operand):
                return applied(partial(operators.logical, "invert"), value(operand))
            case ast.UnaryOp(ast.USub(), operand):
                return applied(partial(operators.applied, "negate"), value(operand))
            case ast.UnaryOp(_, operand):
                return applied(partial(operators.arithmetic, ast.Mult), value(operand), _constant(1))
            case ast.BinOp(left, operator, right):
                first, second = self._beside_each_other(left, right, needed, are_added=True)
                if isinstance(operator, ast.Pow) and isinstance(right, ast.UnaryOp):  # as x ** -1
                    second = applied(operators.as_floats, second)
                return applied(partial(operators.arithmetic, type(operator)), first, second)
            case ast.BoolOp(operator, operands):
                return self._joined(node, "or" if isinstance(operator, ast.Or) else "and", operands, needed)
            case ast.IfExp(test, body, otherwise):
                condition = self.applied(test, needed, operators.as_condition, value(test))
                is_false = ~(condition.array | condition.is_missing())
                branches = self.value(body, needed & condition.array), self.value(otherwise, needed & is_false)
                return applied(operators.chosen, condition, *branches)
            case ast.Compare():
                return self._compared(node, needed)
        assert isinstance(node, ast.Call)
        if function_of(node) == LAG and self.table.lag:
            return self.table.lag(self.whole(node.args[0]))
        return applied(partial(operators.applied, function_of(node)), value(node.args[0]))

    def applied(self, node: ast.expr, needed: Needed, operation: Callable[..., Column], *operands: Column) -> Column:
        """An operation's result. If it has none, the error says where in the expression, and in which row."""

        def overflows(rows: int) -> bool:
            try:
                operation(*(one if len(one) == 1 else one[:rows] for one in operands))
            except Overflow:
                return True
            return False

        try:
            return operation(*operands)
        except Unsuited:
            kinds = listed(list(dict.fromkeys(map(kind_of, operands[-2:]))), "and")
            raise self.expression.refusal(node, f"cannot be computed from {kinds}") from None
        except Overflow:
            count = self.table.rows
        everywhere = (one if len(one) == count else one.take(np.zeros(count, np.int64)) for one in operands)
        operands = tuple(with_missing(one, np.broadcast_to(~needed, count)) for one in everywhere)
        if not overflows(count):
            return operation(*operands)
        row = bisect_left(range(1, count), True, key=overflows)
        problem = "overflows 64 bits; use floats"
        if any(one.dtype.kind in "mM" for one in operands):
            problem = f"is beyond what {kind_of(operands[0])} can be"
        elif isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow):
            problem = f"has a negative power of an integer, or {problem}"
        raise InputError(f"{self.table.location(row)}: {self.expression.shown(node)} {problem}")

    def _joined(self, node: ast.expr, word: str, parts: list[ast.expr], needed: Needed) -> Column:
        conditions = [self.applied(part, needed, operators.as_condition, self.value(part, needed)) for part in parts]
        found = reduce(partial(operators.logical, word), conditions)
        if word == "or" and any((found.is_missing() & condition.array & needed).any() for condition in conditions):
            note(f"{self.expression.shown(node)} is None where a part of it is, even if another is true")
        return found

    def _compared(self, node: ast.Compare, needed: Needed) -> Column:
        def compare(operator: type[ast.cmpop], left: ast.expr, right: ast.expr) -> Column:
            sides = self._beside_each_other(left, right, needed, are_added=False, known=known)
            return self.applied(node, needed, partial(operators.compared, operator), *sides)

        operator, right, known = type(node.ops[0]), node.comparators[0], {node.left: self.value(node.left, needed)}
        if operator in (ast.Is, ast.IsNot):
            return Column(known[node.left].is_missing() == (operator is ast.Is))
        if isinstance(right, ast.Tuple):
            none = with_missing(Column(np.zeros(len(known[node.left]), bool)), known[node.left].is_missing())
            found = reduce(
                partial(operators.logical, "or"), (compare(ast.Eq, node.left, one) for one in right.elts), none
            )
            return found if operator is ast.In else operators.logical("invert", found)
        steps = zip(node.ops, pairwise([node.left, *node.comparators]), strict=True)
        return reduce(partial(operators.logical, "and"), (compare(type(step), *sides) for step, sides in steps))

    def _beside_each_other(
        self, left: ast.expr, right: ast.expr, needed: Needed, are_added: bool, known: dict[Any, Column] | None = None
    ) -> tuple[Column, Column]:
        """Two operands. A constant beside times is one too, or a duration; compared with float32, it is that."""
        known = {} if known is None else known
        known |= {node: self.value(node, needed) for node in (left, right) if node not in known}

        def fitted(node: ast.expr, other: Column) -> Column:
            own, is_constant = known[node], not any(isinstance(part, ast.Name) for part in ast.walk(node))
            if is_constant and own.is_text and other.dtype.kind in "mM":
                return self._as_time(node, own.text.item(0), other, are_added)
            if is_constant and own.dtype.kind == other.dtype.kind == "f" and not are_added:
                with np.errstate(over="ignore"):
                    return Column(own.array.astype(other.dtype))
            return own

        return fitted(left, known[right]), fitted(right, known[left])

    def _as_time(self, node: ast.expr, text: str, like: Column, are_added: bool) -> Column:
        span = span_of(text)
        if span and span.unit is Unit.TIME and not span.months and (are_added or like.dtype.kind == "m"):
            unit = span.tick_unit
            return Column(np.array([min(span.size // SECONDS[unit], HIGHEST)], f"m8[{unit}]"))
        is_clock, zone = like.dtype.kind == "m", like.meaning.zone
        spelled = f"1970-01-01T{'0' * (text.find(':') == 1)}{text}" if is_clock else text
        try:
            found = parse_times(_constant(spelled), "UTC", str)
        except InputError:
            example = "'09:30' or '5m'" if is_clock else "'2024-01-31 09:30', and no duration such as '5m'"
            raise self.expression.refusal(node, f"is no time such as {example}") from None
        if zone:
            return parse_times(_constant(spelled), zone, lambda row: self.expression.shown(node))
        return Column(found.array - np.datetime64("1970") if is_clock else found.array, None, like.meaning)


def _constant(value: Any) -> Column:
    if isinstance(value, str):
        return Column(in_one_form(Text.of_strings([value])))
    if value is None:
        return untyped(1)
    return Column(np.array([value], np.uint64 if isinstance(value, int) and value > HIGHEST else None))
