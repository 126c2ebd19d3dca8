"""Gap codes: numbers such as -9999 that an author wrote for a missing value, and that no option has declared."""

import re
from typing import Any, NamedTuple

import numpy as np

from ...columns.column import Column
from ...machine.machine import Machine
from ...notes import Doubt, is_accepted, note
from ..extent import Extremes, combined, extremes_of

KIND = "gap-code"
FAR_BELOW, FAR_ABOVE = 5, 25  # times the size of any other value. A price of 999 is likelier than a loss of -999
FAR_FROM_A_BAND = 15  # times the spread of other values, which are all positive

_REPEATED_DIGITS = re.compile(r"-99+\.9*|999+\.9*|-7777+\.|-8888+\.")
_FILL_VALUES = np.array([-32768, -32767, 32767, 65535, -(2**31), 1e20, 1e30, -1e30, 9.96921e36, -3.4028235e38], "f4")


class GapCode(NamedTuple):
    column: int  # among those of the series
    value: Any
    doubt: Doubt

    @property
    def is_highest(self) -> bool:
        return bool(self.value > 0)

    @property
    def written(self) -> str:
        return str(self.doubt.value)

    def doubt_among(self, answers: Column) -> None:
        """Note the doubt if any of these values, on which answers rest, is the code."""
        if (answers.array == self.value).any():
            note(self.doubt)


def find_gap_codes(
    machine: Machine, columns: list[Column], extremes: list[Extremes | None], names: list[str]
) -> list[GapCode]:
    """The extremes that are usual codes and lie apart from all other values. One round if any is a usual code."""
    suspects = {at: codes for at, both in enumerate(extremes) if (codes := _usual_codes(both))}
    if not suspects or is_accepted(KIND):
        return []
    everyone = machine.allgather_objects({at: _counts_and_others(columns[at], codes) for at, codes in suspects.items()})
    found = []
    for at, codes in suspects.items():
        counts, others = np.sum([own[at][0] for own in everyone], axis=0), combined([own[at][1] for own in everyone])
        for code in (code for code, count in zip(codes, counts, strict=True) if _is_apart(float(code), count, others)):
            written = str(code).removesuffix(".0")
            evidence = f"{names[at]} holds {written}, far from its other values, and an answer counts it as a value"
            found.append(GapCode(at, code, Doubt(evidence, "{} makes it a gap", ("missing",), written, KIND)))
    return found


def _usual_codes(extremes: Extremes | None) -> list[Any]:
    low, high = extremes or (0, 0)
    return list(filter(_is_usual, [low] * bool(low < 0) + [high] * bool(high > 0)))


def _is_usual(number: Any) -> bool:
    with np.errstate(over="ignore"):
        return (
            bool(_REPEATED_DIGITS.fullmatch(np.format_float_positional(number))) or np.float32(number) in _FILL_VALUES
        )


def _counts_and_others(column: Column, codes: list[Any]) -> tuple[list[int], Extremes | None]:
    marks = [column.array == code for code in codes]
    is_other = np.isfinite(column.array) & ~np.any([column.is_missing(), *marks], axis=0)
    return list(map(np.count_nonzero, marks)), extremes_of(column.array[is_other])


def _is_apart(code: float, count: int, others: Extremes | None) -> bool:
    """Whether a code dwarfs the other values, or lies far below a band of them: the more often, the less far."""
    if others is None:
        return count > 1 and code < 0
    low, high = map(float, others)
    if (FAR_ABOVE if code > 0 else FAR_BELOW) * max(-low, high) <= abs(code):
        return True
    spread, distance = high - low, low - code
    if count > 1:
        return code < 0 < high and code < 4 * low and distance > spread
    return code < 0 <= low and distance > FAR_FROM_A_BAND * spread > 0
