"""Cells that name something: the part of `cells.py` that is about them."""

from typing import Any

from ...columns.arrow import to_text
from ...columns.ids import spelled_integers, trimmed
from ..sniff.spelling import MISSING
from ..table import Field


def observe(given: Any, field: Field, codes: tuple[str, ...]) -> dict[str, tuple[int, str]]:
    cells = to_text(given)
    facts = {f"width {cells.lengths.max(initial=0)}": (0, "")}
    if field.kind == "label" and spelled_integers(trimmed(cells), (*MISSING, *codes))[1].any():
        facts["name"] = 0, ""
    return facts


def longest(facts: dict[str, Any]) -> int:
    return max((int(fact.removeprefix("width ")) for fact in facts if fact.startswith("width ")), default=0)
