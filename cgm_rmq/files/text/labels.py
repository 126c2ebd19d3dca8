"""Cells that name nodes: the part of `cells.py` that is about them. They are int64 if all are integers, else bytes."""

from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..arrow import EXACT, MAX_NAME, to_names, to_numpy
from .spelling import MISSING


def _integers(cells: Any) -> tuple[Any, np.ndarray]:
    """The digits, and which cells are an int64. 7.0 and 7.0e+00 are; 007 is a name, and 7.000 may be thousands."""
    digits = cells
    if pc.any(pc.match_substring(cells, ".")).as_py():
        floating = pc.match_substring_regex(cells, r"^-?\d\.\d+[eE]\+\d\d$")
        floats = to_numpy(pc.if_else(floating, cells, "0.5").cast(pa.float64()))
        whole = (floats % 1 == 0) & (np.abs(floats) < EXACT)
        digits = pc.if_else(pa.array(whole), pa.array((floats * whole).astype(np.int64)).cast(pa.string()), cells)
        digits = pc.replace_substring_regex(digits, r"\.00?$", "")
    sizes = pc.utf8_lpad(pc.utf8_ltrim(digits, "-"), 19, "0")
    spelled = pc.match_substring_regex(digits, r"^-?(0|[1-9]\d{0,18})$")
    return digits, to_numpy(pc.and_(spelled, pc.less_equal(sizes, str(2**63 - 1))))


def clean(cells: Any) -> Any:
    return pc.utf8_trim_whitespace(cells.cast(pa.string()).fill_null(""))


def observe(cells: Any) -> dict[str, tuple[int, str]]:
    if not len(cells):
        return {}
    cells = clean(cells)
    lengths = to_numpy(pc.binary_length(cells))
    named = ~_integers(cells)[1] & ~to_numpy(pc.is_in(pc.ascii_lower(cells), pa.array(MISSING)))
    rows = {f"width {lengths.max()}": lengths.argmax()} | ({"name": named.argmax()} if named.any() else {})
    return {fact: (int(row), cells[int(row)].as_py()) for fact, row in rows.items()}


def decide(facts: dict[str, Any], always_names: bool, refuse: Callable[[str, str], NoReturn]) -> np.dtype:
    width = max((int(fact.split()[1]) for fact in facts if fact.startswith("width")), default=1)
    if width > MAX_NAME:
        refuse(f"width {width}", f"is longer than the limit of {MAX_NAME} bytes for a name")
    return np.dtype(f"S{max(width, 1)}" if always_names or "name" in facts else np.int64)


def convert(cells: Any, dtype: np.dtype) -> np.ndarray:
    """Among integers, any other cell is -1."""
    if dtype.kind == "S":
        return to_names(clean(cells), dtype)
    digits, valid = _integers(clean(cells))
    return to_numpy(pc.if_else(pa.array(valid), digits, "-1").cast(pa.int64()))
