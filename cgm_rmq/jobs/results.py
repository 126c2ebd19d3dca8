"""The columns of a result: their order and names, and how positions and nulls are shown."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..aggregates.found_rows import FoundRows
from ..columns.column import Column
from ..columns.on_demand import pa, pq
from ..columns.passthrough import to_arrow_table
from ..columns.tables import ArrowTable
from ..errors import quoted
from ..files.schema import Schema
from ..notes import note


class ResultColumns(NamedTuple):
    """What a batch's ranges add to the result."""

    found: dict[str, Column]
    fetched: dict[str, Column]


def default_columns(answers: FoundRows) -> dict[str, Column]:
    parts = {"position": answers.positions, "value": answers.values, "key": answers.keys}
    return {title: column for title, column in parts.items() if column is not None}


def as_table(columns: dict[str, Column]) -> ArrowTable:
    """The table that a Parquet file of these columns gives back. Parquet lacks some types, such as times in seconds."""
    table = to_arrow_table(columns)
    schema = _through_parquet(table.schema)
    return table if schema.equals(table.schema, check_metadata=True) else table.cast(schema)


@lru_cache(maxsize=1)  # the batches of a result have one schema
def _through_parquet(schema: Any) -> Any:
    pq.write_metadata(schema, empty_file := pa.BufferOutputStream())
    return pq.read_schema(pa.BufferReader(empty_file.getvalue()))


def in_arrow_memory(table: ArrowTable) -> ArrowTable:
    """A copy of a batch, to be kept. Arrow's pool has huge pages, and the next batch reuses this one's memory."""
    copies = [pa.concat_arrays(column.chunks) if len(column) else column for column in table.columns]
    return pa.Table.from_arrays(copies, schema=table.schema)


def shown_positions(origin: int, positions: np.ndarray) -> Column:
    """Positions counted from `origin`. -1 still means none."""
    return Column(np.where(positions < 0, -1, positions + origin) if origin else positions)


def with_blank_nulls(column: Column) -> Column:
    """The column with its nulls as empty cells in text. Only extremes and plain searches write -1 and nan instead."""
    return Column(column.values, column.missing, column.meaning._replace(blank_nulls=True))


def after_kept(
    schema: Schema, kept: dict[int, Column], result: dict[str, Column], echoes: dict[str, int] | None = None
) -> dict[str, Column]:
    """The kept columns, and then the result.

    `echoes` has the result's columns that only repeat one of the table's: kept under the same name, it stands once.
    """
    columns, result = {}, dict(result)
    for number, column in kept.items():
        name = title = schema.title(number)
        if (echoes or {}).get(name) == number:
            del result[name]
        while name in result or name in columns:
            name += "_given"
        if name != title:
            note(f"the result has a column {quoted(title)} already, so the kept one is {quoted(name)}")
        columns[name] = column
    return columns | result


def with_fetched(result: dict[str, Column], fetched: dict[str, Column]) -> dict[str, Column]:
    """The result, and then the fetched columns. One whose name is taken is called NAME_fetched."""
    columns = dict(result)
    for name, column in fetched.items():
        while name in columns:
            name += "_fetched"
        columns[name] = column
    return columns
