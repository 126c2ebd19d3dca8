"""The result of whatever picks one row of each range: an extreme, the first, the last, or a crossing."""

from typing import NamedTuple

from ..columns.column import Column


class FoundRows(NamedTuple):
    positions: Column  # -1 where no row was found
    keys: Column | None
    values: Column | None = None
