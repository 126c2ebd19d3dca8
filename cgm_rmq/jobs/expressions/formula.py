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
        """A column that is compared with a string is read as text, such as a code of digits, unless it holds times."""
        fields, beside_strings = {}, _compared_with_strings(expression)
        for node in expression.columns():
            if len(found := schema.matches(node.id)) != 1:
                numbered = [at for at in range(schema.width) if schema.title(at) == node.id and not schema.names]
                if not (found := numbered):
                    problem = "is more than one column" if schema.matches(node.id) else "is no column"
                    raise expression.refusal(node, f"{problem} of {schema.name}: it has {schema.describe()}")
            may_be_code = found[0] in (
                *schema.textual,
                *schema.from_folders,
                *(schema.numeric if schema.layout else ()),
            )
            is_name = node.id in beside_strings and may_be_code
            fields[node.id] = Field(found[0], "name") if is_name else field_of_any_kind(schema, found[0])
        return cls(expression, fields)


def field_of_any_kind(schema: Schema, column: int) -> Field:
    """How to read a column that may be text. In one that seems to hold numbers or times, a word stays an error."""
    return Field(column, "value" if column in schema.numeric or column in schema.timed else "any")


def _compared_with_strings(expression: Expression) -> set[str]:
    names = set()
    for node in (node for node in ast.walk(expression.tree) if isinstance(node, ast.Compare)):
        sides = [one for side in (node.left, *node.comparators) for one in getattr(side, "elts", [side])]
        if any(isinstance(side, ast.Constant) and isinstance(side.value, str) for side in sides):
            names |= {side.id for side in sides if isinstance(side, ast.Name)}
    return names
