"""Converting columns of pandas, polars and Arrow to Column, without importing pandas or polars."""

from typing import Any

import numpy as np

from ..errors import InputError, brief
from . import decimals, periods
from .arrow import from_arrow, whole
from .column import Column, Meaning, untyped
from .on_demand import pa
from .zone_rules import fixed_zone, name_of


def is_frame_column(given: Any) -> bool:
    """Whether `given` is a column or a whole data frame of pandas, polars or Arrow."""
    kind = type(given)
    is_pandas = kind.__module__.partition(".")[0] == "pandas" and hasattr(kind, "__len__")
    return is_pandas or hasattr(kind, "__arrow_c_stream__") or hasattr(kind, "__arrow_c_array__")


def _is_xarray(given: Any) -> bool:
    return type(given).__module__.partition(".")[0] == "xarray"


def unwrapped(given: Any) -> Any:
    """The NumPy or pandas array inside an xarray object. Anything else is returned unchanged."""
    return getattr(given, "data", given) if _is_xarray(given) else given


def columns_of(given: Any) -> list[Any] | None:
    """The columns of a data frame or an Arrow table; None for anything else."""
    if not is_frame_column(given) or _is_xarray(given) or len(getattr(given, "shape", ())) != 2:
        return None
    if hasattr(given, "iloc"):  # pandas
        return [column for _, column in given.items()]
    return list(given.get_columns() if hasattr(given, "get_columns") else given.columns)


def from_frame(given: Any, name: str, compared: bool) -> Column | np.ndarray:
    """A data frame's column as a Column, or the NumPy array that it wraps. `compared` says that its order matters."""
    dtype = getattr(given, "dtype", None)
    if isinstance(dtype, np.dtype) or type(dtype).__name__ in ("NumpyEADtype", "SparseDtype"):
        return np.asarray(given)
    try:
        if getattr(dtype, "tz", None):  # pandas' zoned times. Arrow does not know every kind of zone
            return _zoned_times(given)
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
        if pa.types.is_decimal(array.type) and decimals.may_merge(array.type):
            decimals.doubt_long_ones(array, decimals.long_digits(whole(array)), name)
        return from_arrow_of_any_kind(array, name)
    except (pa.ArrowException, TypeError, AttributeError) as error:
        raise InputError(f"{name} cannot be read as a column of numbers, times or text: {brief(error, 200)}") from None


def _zoned_times(given: Any) -> Column:
    """The zone-aware times of pandas as a Column. A zone without a name becomes its offset if fixed, and else UTC."""
    times = getattr(given, "array", given)
    is_fixed = type(times.tz).__name__ in ("timezone", "tzoffset", "_FixedOffset")
    zone = name_of(times.tz) or fixed_zone({times.tz.utcoffset(None)} if is_fixed else set())
    return Column(np.asarray(times.tz_convert(None)), None, Meaning(zone))


def from_arrow_of_any_kind(array: Any, name: str) -> Column:
    """An Arrow array as a Column. Unlike `from_arrow`, it takes decimals (as numbers) and periods (as start times)."""
    if pa.types.is_decimal(array.type):
        return decimals.as_numbers(whole(array))
    if frequency := periods.frequency_of(pa.field("", array.type)):
        return periods.starts(whole(array), frequency, name)
    return from_arrow(array, name)
