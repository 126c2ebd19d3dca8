"""How a message says where a bad row is."""

from collections.abc import Callable

import numpy as np

from ..errors import InputError
from .column import Column

Location = Callable[[int], str]  # where a person finds a row, given its number


def counted_from(first: int, location: Location) -> Location:
    """For rows that are numbered from 0, although the first of them is row `first`."""
    return lambda row: location(first + row)


def refuse_rows(location: Location, bad: np.ndarray, problem: str, shown: Column | None = None) -> None:
    """Raise for this rank's first bad row, with its value in `shown`."""
    if bad.any():
        row = int(bad.argmax())
        raise InputError(
            f"{location(row)}: {problem}" if shown is None else f"{location(row)}: {shown.show(row)} {problem}"
        )


def refuse_column(location: Location, column: Column, problem: str) -> None:
    """For a fault of the column's type. A rank that has no rows has nothing to show, and goes on."""
    refuse_rows(location, np.ones(len(column), bool), problem, column)
