"""Columns of pandas, polars and Arrow. Neither of the first two is imported here."""

from typing import Any

import numpy as np

from ..errors import InputError, brief
from .arrow import from_arrow, whole
from .column import Column, untyped
from .on_demand import pa


def is_frame_column(given: Any) -> bool:
    """Or a whole frame."""
    kind = type(given)
    return (
        hasattr(kind, "__arrow_c_stream__")
        or hasattr(kind, "__arrow_c_array__")
        or (kind.__module__.partition(".")[0] == "pandas" and hasattr(kind, "__len__"))
    )


def columns_of(given: Any) -> list[Any] | None:
    """The columns of a data frame or an Arrow table; None for anything else."""
    if not is_frame_column(given) or len(getattr(given, "shape", ())) != 2:
        return None
    if hasattr(given, "iloc"):  # pandas
        return [column for _, column in given.items()]
    return list(given.get_columns() if hasattr(given, "get_columns") else given.columns)


def from_frame(given: Any, name: str, compared: bool) -> Column | np.ndarray:
    """A column, or the NumPy array that it wraps. `compared` says that the order of the values matters."""
    dtype = getattr(given, "dtype", None)
    if isinstance(dtype, np.dtype) or type(dtype).__name__ in ("NumpyEADtype", "SparseDtype"):
        return np.asarray(given)
    try:
        if isinstance(given, pa.Array | pa.ChunkedArray):
            array = given
        elif type(given).__module__.partition(".")[0] == "pandas" or not hasattr(given, "__arrow_c_stream__"):
            array = pa.array(given)
        else:
            array = pa.chunked_array(given)
        if pa.types.is_null(array.type):
            return untyped(len(array))
        if compared and pa.types.is_dictionary(array.type) and array.type.ordered:
            categories = from_arrow(whole(array).dictionary, name)
            if categories.is_text or (categories.array[1:] < categories.array[:-1]).any():
                raise InputError(f"{name} is an ordered categorical with an order of its own; pass its codes instead")
        return from_arrow(array, name)
    except (pa.ArrowException, TypeError) as error:
        raise InputError(f"{name} cannot be read as a column of numbers, times or text: {brief(error, 200)}") from None
