"""How flags name columns."""

from ..errors import InputError
from ..files.schema import Schema
from ..notes import option


def names_in(*flags: str | None) -> tuple[str, ...]:
    """The names that these flags may give, which help to find a header."""
    given = [flag for flag in flags if flag and flag != "all"]
    return tuple(dict.fromkeys(name for flag in given for name in (flag, *map(str.strip, flag.split(",")))))


def listed_columns(schema: Schema, flags: tuple[str, ...], chooser: str) -> list[int]:
    chosen = [
        schema.everything() if flag == "all" and not schema.matches(flag) else schema.columns(flag, chooser)
        for flag in flags
    ]
    return list(dict.fromkeys(column for columns in chosen for column in columns))


def one_or_two(schema: Schema, wanted: str | None, chooser: str) -> list[int]:
    columns = schema.columns(wanted, chooser) if wanted else []
    if len(columns) > 2:
        raise InputError(f"{option(chooser)} takes one column, or two: a date and a time of day")
    return columns


def one_side(by: str | None, side: int) -> list[str]:
    """What --by may name in VALUES (side 0) or in QUERIES (side -1)."""
    return [part.split(":")[side] for part in (by, *by.split(","))] if by else []


def group_names(by: str | None, values: Schema, queries: Schema | None) -> list[tuple[str, str]]:
    """Each column of --by C,C, as VALUES and QUERIES call it: C, or C:D. A column of that very name wins."""
    if not by or values.matches(by):
        return [(by, by)] if by else []
    own, colon, theirs = by.partition(":")
    if colon and values.matches(own) and ("," not in theirs or (queries and queries.matches(theirs))):
        return [(own, theirs)]
    if "," not in by:
        return [(own, theirs if colon else own)]
    if by.count(":") == 1 and own.count(",") == theirs.count(","):  # A,B:a,b
        return [(mine.strip(), its.strip()) for mine, its in zip(own.split(","), theirs.split(","), strict=True)]
    return [pair for part in by.split(",") for pair in group_names(part.strip(), values, queries)]
