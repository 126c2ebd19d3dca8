"""A formula: an expression whose names have been found among the columns of a table."""

import ast
from collections.abc import Iterable
from typing import NamedTuple

from ...files.reading import Field
from ...files.schema import Schema
from ...text.spelling import looks_like_number
from .syntax import Expression

_EQUALITIES = ast.Eq, ast.NotEq, ast.In, ast.NotIn


class Formula(NamedTuple):
    expression: Expression
    fields: dict[str, Field]  # by the names that it uses

    @classmethod
    def of(cls, expression: Expression, schema: Schema) -> "Formula":
        fields, codes = {}, _codes_in(expression)
        for node in expression.columns():
            if len(found := schema.matches(node.id)) != 1:
                numbered = [at for at in range(schema.width) if schema.title(at) == node.id and not schema.names]
                if not (found := numbered):
                    problem = "is more than one column" if schema.matches(node.id) else "is no column"
                    advice = "; the first is called column1" * (not schema.names)
                    raise expression.refusal(node, f"{problem} of {schema.name}: it has {schema.describe()}{advice}")
            fields[node.id] = _field(schema, found[0], node.id in codes)
        return cls(expression, fields)


def fields_in(formulas: Iterable[Formula]) -> list[Field]:
    """The different fields that some formulas read."""
    return list(dict.fromkeys(field for formula in formulas for field in formula.fields.values()))


def _field(schema: Schema, column: int, is_code: bool) -> Field:
    """How to read a column. Digits whose type no format declares are text if they are a code, as in `zip == '007'`."""
    is_undeclared = column in schema.from_folders or bool(schema.layout and column in schema.numeric)
    if (is_code and is_undeclared) or (column in schema.textual and (is_code or not schema.layout)):
        return Field(column, "name")
    return Field(column, "value" if column in schema.numeric or column in schema.timed else "any")


def _codes_in(expression: Expression) -> set[str]:
    """The names that are tested for being equal to a string of digits. An order of such strings would mislead."""
    names = set()
    for node in (node for node in ast.walk(expression.tree) if isinstance(node, ast.Compare)):
        sides = [one for side in (node.left, *node.comparators) for one in getattr(side, "elts", [side])]
        strings = [side.value for side in sides if isinstance(side, ast.Constant) and isinstance(side.value, str)]
        if any(map(looks_like_number, strings)) and all(isinstance(one, _EQUALITIES) for one in node.ops):
            names |= {side.id for side in sides if isinstance(side, ast.Name)}
    return names
