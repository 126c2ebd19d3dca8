"""A formula: an expression whose names have been found among the columns of a table."""

import ast
from typing import NamedTuple

from ...files.reading import Field
from ...files.schema import Schema
from .syntax import Expression


class Formula(NamedTuple):
    expression: Expression
    fields: dict[str, Field]  # by the names that it uses

    @classmethod
    def of(cls, expression: Expression, schema: Schema) -> "Formula":
        fields, beside_strings = {}, _compared_with_strings(expression)
        for node in expression.columns():
            if len(found := schema.matches(node.id)) != 1:
                numbered = [at for at in range(schema.width) if schema.title(at) == node.id and not schema.names]
                if not (found := numbered):
                    problem = "is more than one column" if schema.matches(node.id) else "is no column"
                    raise expression.refusal(node, f"{problem} of {schema.name}: it has {schema.describe()}")
            fields[node.id] = _field(schema, found[0], node.id in beside_strings)
        return cls(expression, fields)


def _field(schema: Schema, column: int, is_beside_string: bool) -> Field:
    """How to read a column. Where no format declares its type, it is text if it is compared with a string, as '007'."""
    is_undeclared = column in schema.from_folders or bool(
        schema.layout and column in (*schema.numeric, *schema.textual)
    )
    if (is_beside_string and is_undeclared) or (column in schema.textual and not schema.layout):
        return Field(column, "name")
    return Field(column, "value" if column in schema.numeric or column in schema.timed else "any")


def _compared_with_strings(expression: Expression) -> set[str]:
    names = set()
    for node in (node for node in ast.walk(expression.tree) if isinstance(node, ast.Compare)):
        sides = [one for side in (node.left, *node.comparators) for one in getattr(side, "elts", [side])]
        if any(isinstance(side, ast.Constant) and isinstance(side.value, str) for side in sides):
            names |= {side.id for side in sides if isinstance(side, ast.Name)}
    return names
