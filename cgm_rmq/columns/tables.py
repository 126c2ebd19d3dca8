"""Tables from callers: a frame of pandas or polars, an Arrow table, or a dict of columns."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from ..errors import InputError, brief, quoted
from .arrow import wrap
from .frames import columns_of
from .on_demand import pa

Table: TypeAlias = Any  # none of the three libraries is needed to check a program's types
ArrowTable: TypeAlias = Any


def named_columns(given: Any, name: str) -> dict[str, Any] | None:
    """The columns of a table, each in its library's own type; None for anything else."""
    if isinstance(given, Mapping):
        titles, columns = list(given), list(given.values())
    elif (found := columns_of(given)) is not None:
        is_arrow = type(given).__module__.startswith("pyarrow")
        titles, columns = list(given.schema.names if is_arrow else given.columns), found
    else:
        return None
    titles = list(map(str, titles))
    refuse_duplicate_names(titles, name)
    if not titles:
        raise InputError(f"{name} has no columns")
    return dict(zip(titles, columns, strict=True))


def refuse_duplicate_names(titles: list[str], name: str) -> None:
    if len(set(titles)) < len(titles):
        repeated = next(title for number, title in enumerate(titles) if title in titles[:number])
        raise InputError(f"{name} has more than one column called {quoted(repeated)}")


def has_nulls(column: Any) -> bool:
    """Whether a column of floats marks missing values in another way than by NaN."""
    if type(column).__module__.startswith("pandas"):  # which takes NaN for missing
        return bool(column.isna().any())
    count = getattr(column, "null_count", 0)
    return bool(count() if callable(count) else count)


def as_arrow_table(given: Any, name: str) -> ArrowTable:
    """A caller's table in Arrow. Views of strings, from which Arrow cannot pick rows, become plain strings."""
    table = _converted(given, name)
    schema = pa.schema([field.with_type(_without_views(field.type)) for field in table.schema])
    if schema == table.schema:
        return table
    columns = [column.cast(field.type) for column, field in zip(table.columns, schema, strict=True)]
    return pa.Table.from_arrays(columns, schema=schema)


def _without_views(kind: Any) -> Any:
    if pa.types.is_dictionary(kind):
        return pa.dictionary(kind.index_type, _without_views(kind.value_type), kind.ordered)
    if pa.types.is_large_list(kind):
        return pa.large_list(kind.value_field.with_type(_without_views(kind.value_type)))
    if pa.types.is_struct(kind):
        return pa.struct([field.with_type(_without_views(field.type)) for field in kind])
    return pa.large_string() if kind == pa.string_view() else pa.large_binary() if kind == pa.binary_view() else kind


def _for_arrow(column: Any) -> Any:
    """A column as `pa.table` takes it. That is slow to look for NaT, so plain arrays of times are converted here."""
    is_plain = type(column) is np.ndarray and column.ndim == 1
    return wrap(column) if is_plain and column.dtype in ("M8[s]", "M8[ms]", "M8[us]", "M8[ns]") else column


def _converted(given: Any, name: str) -> ArrowTable:
    """A frame or a dict as an Arrow table. An index of pandas becomes a column if it has a name."""
    try:
        if hasattr(given, "iloc") and hasattr(given, "columns"):
            named = [level for level in given.index.names if level is not None and level not in given.columns]
            return pa.Table.from_pandas(given.reset_index(named) if named else given, preserve_index=False)
        if isinstance(given, Mapping):
            return pa.table({str(title): _for_arrow(column) for title, column in given.items()})
        if hasattr(given, "__arrow_c_stream__") or hasattr(given, "__arrow_c_array__"):
            return given if isinstance(given, pa.Table) else pa.table(given)
    except (pa.ArrowException, TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} cannot be read as a table: {brief(error, 200)}") from None
    raise InputError(f"{name} must be a data frame, an Arrow table or a dict of columns, not {type(given).__name__}")
