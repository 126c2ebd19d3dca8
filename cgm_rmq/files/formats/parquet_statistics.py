"""The least and the greatest value of a column in each row group, as far as a Parquet footer tells."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...columns.arrow import numpy_dtype, to_arrow
from ...columns.column import Column
from ...columns.on_demand import pa
from ...local.text import Text
from ...text.decoding import is_utf8

_PHYSICAL = {"INT32": np.int32, "INT64": np.int64, "FLOAT": np.float32, "DOUBLE": np.float64}
_UNITS = {"ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}


def least_and_greatest(chunks: Sequence[Any], kind: Any) -> tuple[Any, Any] | None:
    """The chunks' minima and maxima as Arrow arrays; None unless all state both, as plain numbers, times or strings."""
    statistics = [chunk.statistics for chunk in chunks]
    if not statistics or not all(known is not None and known.has_min_max for known in statistics):
        return None
    sides = [known.min_raw for known in statistics], [known.max_raw for known in statistics]
    if statistics[0].physical_type == "BYTE_ARRAY":  # Unicode normalisation must not make a differing min and max equal
        sides = [low if low == high else b"" for low, high in zip(*sides, strict=True)], sides[1]
    least, greatest = (_as_array(side, statistics[0], kind) for side in sides)
    return None if least is None or greatest is None else (least, greatest)


def _as_array(raw: list[Any], model: Any, kind: Any) -> Any:
    if pa.types.is_string(kind) or pa.types.is_large_string(kind):  # a long one may be cut inside a character
        are_whole = all(map(is_utf8, raw))
        return to_arrow(Column(Text.of_strings([word.decode() for word in raw]))) if are_whole else None
    if model.physical_type not in _PHYSICAL or (dtype := numpy_dtype(kind)) is None:
        return None
    stored = np.array(raw, _PHYSICAL[model.physical_type])
    if dtype.kind in "iu":
        stored = stored.astype(dtype)  # unsigned integers are stored as signed ones with the same bits
    has_a_unit = pa.types.is_timestamp(kind) or pa.types.is_time(kind)
    if 8 * stored.itemsize != kind.bit_width or (
        has_a_unit and _UNITS.get(kind.unit, "?") not in str(model.logical_type)
    ):
        return None
    return pa.Array.from_buffers(kind, len(stored), [None, pa.py_buffer(stored)])
