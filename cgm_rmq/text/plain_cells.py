"""Typing cells that are written as programs write numbers and times, so that the conversion loses nothing."""

from typing import Any

from ..columns.arrow import to_arrow
from ..columns.column import Column
from ..columns.on_demand import pa, pc
from ..local.text import Text

_ABSENT = "", "NA", "NaN", "nan"
_DATE, _TIME = r"\d{4}-\d\d-\d\d", r"[T ]\d\d:\d\d(:\d\d(\.\d{1,9})?)?"


def plainly_typed(cells: Any) -> Any | None:
    """Cells cast to integers, floats, dates or times; None unless all are of one kind. 007 and 1e5 are no numbers."""
    is_absent = pc.is_in(cells, to_arrow(Column(Text.of_strings(_ABSENT))).cast(pa.string()))
    cells = pc.if_else(is_absent, pa.nulls(len(cells), pa.string()), cells)
    present = cells.drop_null()
    for pattern, kind in (
        (r"0|-?[1-9]\d*", pa.int64()),
        (r"-?(0|[1-9]\d{0,14})(\.\d{1,20})?([eE][-+]\d\d?)?", pa.float64()),
        (_DATE, pa.date32()),
        (f"{_DATE}({_TIME})?", pa.timestamp("ns")),
        (rf"{_DATE}{_TIME}(Z|[-+]\d\d:\d\d)", pa.timestamp("ns", "UTC")),
    ):
        if _all_match(present[:1], pattern) and _all_match(present, pattern):
            try:
                return cells.cast(kind)
            except pa.ArrowInvalid:  # too long an integer, or no real day
                return None
    return None


def _all_match(cells: Any, pattern: str) -> bool:
    return pc.all(pc.match_substring_regex(cells, f"^(?:{pattern})$"), min_count=0).as_py()
