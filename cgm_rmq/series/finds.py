"""What is asked of each range, such as "min:price", and the names of the result's columns."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..columns.column import Column
from ..columns.names import columns_called, listing
from ..errors import InputError, brief, quoted
from .engine import Answers, Extreme

AGGREGATES = "min", "max"
UNNAMED = "value"  # what a column that has no name is called


class Find(NamedTuple):
    aggregate: str
    column: str  # as the caller wrote it

    @classmethod
    def parse(cls, text: object) -> "Find":
        aggregate, _, column = text.partition(":") if isinstance(text, str) else ("", "", "")
        if aggregate not in AGGREGATES or not column:
            raise InputError(f"{brief(repr(text))} is not {' or '.join(f'{name}:COLUMN' for name in AGGREGATES)}")
        return cls(aggregate, column)

    @property
    def largest(self) -> bool:
        return self.aggregate == "max"

    @property
    def title(self) -> str:
        return f"{self.aggregate}_{self.column}"


def extremes_wanted(find: Any, titles: list[str]) -> dict[Find, Extreme]:
    """A caller's list, for a series whose columns have these titles."""
    listed, wanted = [find] if isinstance(find, str) else find, {}
    if not isinstance(listed, Sequence) or not listed:
        raise InputError('find must be a list such as ["min:low", "max:high"]')
    for one in map(Find.parse, listed):
        found = columns_called(one.column, [[title] for title in titles])
        if len(found) != 1:
            problem = "more than one column" if found else "no column"
            raise InputError(f"the series has {problem} {quoted(one.column)}: it has {listing(titles)}")
        wanted[one] = Extreme(found[0], one.largest)
    return wanted


def titled(find: Find, answers: Answers) -> dict[str, Column]:
    title = find.title
    parts = {title: answers.values, f"{title}_position": answers.positions, f"{title}_key": answers.keys}
    return {name: column for name, column in parts.items() if column is not None}


def with_nulls(answers: Answers, dtype: np.dtype, had_nulls: bool) -> Answers:
    """With nulls where no row was found, and the values in `dtype`, which is that of their column.

    A missing value that wins its range is null too, unless it was given as NaN.
    """
    positions, keys, values = answers
    assert keys is not None and values is not None
    absent = positions.array < 0
    nulls = absent if dtype.kind == "f" and not had_nulls else absent | values.is_missing()
    exact = values.array if values.dtype == dtype else np.where(nulls, 0, values.array).astype(dtype)
    return Answers(
        Column(positions.values, absent),
        Column(keys.values, absent, keys.meaning),
        Column(exact, nulls, values.meaning),
    )
