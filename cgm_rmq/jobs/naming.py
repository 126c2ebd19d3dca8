"""From the names in options to the columns of a table. A column's own name always wins over a list with commas."""

from ..errors import InputError
from ..files.schema import Schema
from ..notes import option
from .option import Names, as_column_names


def names_in(*options: Names) -> tuple[str, ...]:
    """All the names of columns that these options may give, which help to find a header."""
    given = [text for names in options for text in as_column_names(names) if text != "all"]
    return tuple(dict.fromkeys(name for text in given for name in (text, *map(str.strip, text.split(",")))))


def one_name(names: Names) -> str | None:
    return ",".join(as_column_names(names)) or None


def named_columns(schema: Schema, names: Names, chooser: str) -> list[int]:
    """The numbers of the columns that the option `chooser` names."""
    return [column for text in as_column_names(names) for column in schema.columns(text, chooser)]


def passthrough_columns(schema: Schema, names: Names, chooser: str) -> list[int]:
    """The different columns that `keep` or `fetch` names, which may be "all"."""
    chosen = [
        schema.everything() if text == "all" and not schema.matches(text) else schema.columns(text, chooser)
        for text in as_column_names(names)
    ]
    return list(dict.fromkeys(column for columns in chosen for column in columns))


def one_or_two(schema: Schema, names: Names, chooser: str) -> list[int]:
    if len(columns := named_columns(schema, names, chooser)) > 2:
        raise InputError(f"{option(chooser)} takes one column, or two: a date and a time of day")
    return columns


def one_side(by: Names, side: int) -> list[str]:
    """The names that `by` may give to columns of VALUES (side 0) or of QUERIES (side -1)."""
    return [part.split(":")[side] for text in as_column_names(by) for part in (text, *text.split(","))]


def group_names(by: Names, values: Schema, queries: Schema | None) -> list[tuple[str, str]]:
    """Each column of groups, as VALUES and QUERIES call it. `by` gives it as C, or as C:D."""
    return [pair for text in as_column_names(by) for pair in _pairs(text, values, queries)]


def _pairs(by: str, values: Schema, queries: Schema | None) -> list[tuple[str, str]]:
    if values.matches(by):
        return [(by, by)]
    own, colon, theirs = by.partition(":")
    if colon and values.matches(own) and ("," not in theirs or (queries and queries.matches(theirs))):
        return [(own, theirs)]
    if "," not in by:
        return [(own, theirs if colon else own)]
    if by.count(":") == 1 and own.count(",") == theirs.count(","):  # A,B:a,b
        return [(mine.strip(), its.strip()) for mine, its in zip(own.split(","), theirs.split(","), strict=True)]
    return [pair for part in by.split(",") for pair in group_names(part.strip(), values, queries)]
