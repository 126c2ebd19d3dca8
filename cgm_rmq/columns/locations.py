"""Locations of errors: how a message says where a bad row is."""

from collections.abc import Callable

import numpy as np

from ..errors import InputError
from .column import Column

Location = Callable[[int], str]  # from a row index to its location in a message, such as a file and line


def counted_from(first: int, location: Location) -> Location:
    """A Location for row indices that count from 0 at row `first` of `location`."""
    return lambda row: location(first + row)


def refuse_rows(location: Location, bad: np.ndarray, problem: str, shown: Column | None = None) -> None:
    """Raise InputError for this rank's first `bad` row, quoting its value in `shown` if that is given."""
    if bad.any():
        row = int(bad.argmax())
        value = "" if shown is None else f"{shown.show(row)} "
        raise InputError(f"{location(row)}: {value}{problem}")


def refuse_column(location: Location, column: Column, problem: str) -> None:
    """Raise InputError at the first row of a column of the wrong type. A rank without rows does not raise."""
    refuse_rows(location, np.ones(len(column), bool), problem, column)
