"""How an option is declared. One declaration gives the Python keyword, its check, its help, and the command's flag."""

import math
from collections.abc import Callable, Sequence
from dataclasses import Field, field
from functools import partial
from numbers import Real
from typing import Any, Literal, NamedTuple, TypeAlias, get_args, get_origin

from ..columns.inputs import as_count, as_list, check_choice
from ..errors import InputError

Names: TypeAlias = str | int | Sequence[str | int] | None  # of columns; an integer counts them from 1


class Option(NamedTuple):
    help: str
    convert: Callable[[Any], Any] | None = None  # checks a value and returns its usual form, or raises InputError
    metavar: str | None = None  # what the help calls its value
    choices: Sequence[Any] = ()
    lowest: int | None = None  # of a whole number
    is_list: bool = False  # its flag may be repeated

    def checked(self, name: str, value: Any) -> Any:
        if self.lowest is not None:
            return as_count(name, value, self.lowest)
        value = self.convert(value) if self.convert else value
        for one in (value if self.is_list else [value]) if self.choices else ():
            check_choice(name, one, *self.choices)
        return value


def declare(text: str, convert: Any = None, metavar: str | None = None, default: Any = None, **more: Any) -> Any:
    """A field of a class of options, with the help `text`."""
    return field(default=default, metadata={Option: Option(text, convert, metavar, **more)})


def option_of(declared: Field[Any]) -> Option:
    """A field's option. If its type is a Literal, or that or None, those are its choices."""
    literals = [kind for kind in (declared.type, *get_args(declared.type)) if get_origin(kind) is Literal]
    option = declared.metadata[Option]
    return option._replace(choices=get_args(literals[0])) if literals else option


def as_column_names(given: Any) -> tuple[str, ...]:
    """The names of columns in an option's value. Each may still be several, with commas between them."""
    names = [] if given is None or (isinstance(given, str) and not given) else as_list(given)
    if not all(isinstance(name, str | Real) and not isinstance(name, bool) for name in names):
        raise InputError(f"a column is chosen by its name or by its number from 1, not by {given!r:.60}")
    return tuple(map(str, names))


def as_limit(given: Any) -> tuple[str, ...]:
    """A limit as text: a column, an expression, or a constant. An expression has no words for infinity and NaN."""
    if isinstance(given, float) and not math.isfinite(given):
        given = str(given).replace("inf", "1e999").replace("nan", "(None)")
    return as_column_names(given)


switch = partial(declare, default=False, choices=(True, False))
columns = partial(declare, convert=as_column_names, metavar="COLUMN")
