"""How a message says where a bad row is."""

from collections.abc import Callable

import numpy as np

from ..errors import InputError
from .column import Column

Place = Callable[[int], str]  # where a person finds a row, given its number


def counted_from(first: int, place: Place) -> Place:
    """For rows that are numbered from 0, although the first of them is row `first`."""
    return lambda row: place(first + row)


def refuse_rows(place: Place, bad: np.ndarray, problem: str, shown: Column | None = None) -> None:
    """Raise for this rank's first bad row, with its value in `shown`."""
    if bad.any():
        row = int(bad.argmax())
        raise InputError(f"{place(row)}: {problem}" if shown is None else f"{place(row)}: {shown.show(row)} {problem}")


def refuse_column(place: Place, column: Column, problem: str) -> None:
    """For a fault of the column's type. A rank that has no rows has nothing to show, and goes on."""
    refuse_rows(place, np.ones(len(column), bool), problem, column)
