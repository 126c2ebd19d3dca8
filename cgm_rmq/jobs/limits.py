"""The limits of a crossing. Each is a column of QUERIES or, if none has that name, an expression over them."""

import ast
from contextlib import suppress
from typing import NamedTuple

from ..errors import InputError
from ..files.schema import Schema
from ..files.sniff.roles import LIMITS, Role
from .expressions.formula import Formula
from .expressions.syntax import parse
from .naming import named_columns, one_name
from .option import Names


class Limits(NamedTuple):
    """The options' values, before a schema is known."""

    texts: dict[Role, str]
    computed: dict[Role, list[str]]  # those that could be more than a column, with the names in them

    @classmethod
    def of(cls, names_by_role: dict[Role, Names]) -> "Limits":
        texts = {role: text for role, names in names_by_role.items() if role in LIMITS and (text := one_name(names))}
        computed = {}
        for role, text in texts.items():
            with suppress(InputError):
                if not (text.isdecimal() or isinstance((expression := parse(text, role.option)).tree, ast.Name)):
                    computed[role] = expression.names
        return cls(texts, computed)

    @property
    def header_hints(self) -> list[str]:
        """The names that QUERIES may have. A constant is none, or a row of data that holds it would seem the header."""
        whole = [text for role, text in self.texts.items() if self.computed.get(role) != []]
        return whole + [name for names in self.computed.values() for name in names]

    def formulas(self, schema: Schema) -> dict[Role, Formula]:
        """Those that are expressions. A column's exact name comes first, and a loose one last: -x is not x."""
        found = {}
        for role, text in self.texts.items():
            if text.isdecimal() and (error := _are_no_columns(schema, role, text)):
                advice = f"a bare integer is the number of a column, so write the value as {text}.0"
                raise InputError(f"{error}; {advice}")
            if text.isdecimal() or text.isidentifier() or text in schema.all_names:
                continue
            try:
                found[role] = Formula.of(parse(text, role.option), schema)
            except InputError:
                if _are_no_columns(schema, role, text):
                    raise
        return found


def _are_no_columns(schema: Schema, role: Role, text: str) -> InputError | None:
    """Why the text names no columns, if it does not."""
    try:
        named_columns(schema, text, role.option)
    except InputError as error:
        return error
    return None
