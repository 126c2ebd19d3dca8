"""The plan of the options `where` and `let`: which rows of VALUES count, and its new columns."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from ..columns.inputs import as_list
from ..errors import InputError, brief, quoted
from ..files.reading import Field
from ..files.schema import Schema
from ..notes import option
from .expressions.formula import Formula, fields_in
from .expressions.syntax import Expression, parse


def as_expression_text(given: Any) -> str:
    if not isinstance(given, str):
        raise InputError(f"an expression is a string such as 'size > 100', not {brief(repr(given))}")
    return given


def as_definitions(given: Any) -> dict[str, str]:
    """The value of `let` as a dict: it may also be "NAME=EXPRESSION", or a list of those."""
    pairs = given.items() if isinstance(given, Mapping) else (str(one).partition("=")[::2] for one in as_list(given))
    definitions = dict[str, str]()
    for name, text in ((str(name).strip().strip("`"), as_expression_text(text).strip()) for name, text in pairs):
        if not name or not text or text.startswith("=") or name[-1] in "<>!":
            raise InputError(f"{option('let')} takes a name and an expression, as in notional=price*size")
        if name in definitions:
            raise InputError(f"{option('let')} defines {quoted(name)} twice")
        definitions[name] = text
    return definitions


class Parsed(NamedTuple):
    """The options' expressions, before a schema is known."""

    where: Expression | None
    lets: dict[str, Expression]

    @classmethod
    def of(cls, where: str | None, lets: Any) -> "Parsed":
        condition = None if where is None else parse(where, "where")
        return cls(condition, {name: parse(text, "let", name) for name, text in (lets or {}).items()})

    def header_hints(self, others: Iterable[str]) -> tuple[str, ...]:
        """The names that the table itself may have: those of the expressions and the `others`, but no new one."""
        names = [*others, *(name for one in (self.where, *self.lets.values()) if one for name in one.names)]
        return tuple(name for name in dict.fromkeys(names) if name not in self.lets)

    def bound_to(self, schema: Schema) -> tuple[Schema, "Derivation"]:
        """The schema with the new columns, and their formulas. Each sees only the columns before it."""
        for node in self.where.columns() if self.where else ():
            if self.where and node.id in self.lets and node.id not in schema.all_names:
                raise self.where.refusal(node, f"comes from {option('let')}, which is computed after {option('where')}")
        where, lets = self.where and Formula.of(self.where, schema), {}
        for name, expression in self.lets.items():
            if name in schema.all_names:
                raise InputError(f"{schema.name} has a column {quoted(name)} already; give {option('let')} a new name")
            lets[len(schema.all_names)] = Formula.of(expression, schema)
            schema = replace(schema, derived=(*schema.derived, name))
        return schema, Derivation(where, lets)


class Derivation(NamedTuple):
    where: Formula | None = None
    lets: Mapping[int, Formula] = {}  # by the numbers of their columns

    def formulas_of(self, columns: Iterable[int]) -> list[Formula]:
        """The formulas that must be computed for these columns, also those that they use in their turn."""
        needed = set(columns)
        for column in reversed(list(self.lets)):
            needed |= {field.column for field in self.lets[column].fields.values()} if column in needed else set()
        return [formula for column, formula in self.lets.items() if column in needed]

    def has_lag(self, columns: Iterable[int]) -> bool:
        return any(formula.expression.has_lag for formula in self.formulas_of(columns))

    def operands_of(self, columns: Iterable[int]) -> list[Field]:
        """The different fields of the source from which those of these columns that are new are computed."""
        return [field for field in fields_in(self.formulas_of(columns)) if field.column not in self.lets]

    def has(self, text: str) -> bool:
        """Whether the expression of some new column holds this text."""
        return any(text in formula.expression.text for formula in self.lets.values())

    def to_read(self, wanted: list[Field]) -> list[Field]:
        """The different fields of the source that give the `wanted` ones, and the condition."""
        fields = [*wanted, *self.operands_of(field.column for field in wanted)]
        fields += self.where.fields.values() if self.where else ()
        return [field for field in dict.fromkeys(fields) if field.column not in self.lets]
