"""Validation of query ranges and positions."""

import numpy as np

from ..errors import InputError


def first_bad_range(starts: np.ndarray, stops: np.ndarray, n: int, allow_empty: bool) -> tuple[int, str] | None:
    """The index of the first range that cannot be answered and what is wrong with it, or None if all are valid."""
    bad = (starts < 0) | (stops > n) | (starts > stops if allow_empty else starts >= stops)
    if not bad.any():
        return None
    at = int(bad.argmax())
    if min(starts[at], stops[at]) < 0:
        return at, "reaches before the first value"
    if max(starts[at], stops[at]) > n:
        return at, f"reaches past the end of the {n} values"
    return at, "is reversed" if starts[at] > stops[at] else "is empty"


def check_ranges(starts: np.ndarray, stops: np.ndarray, n: int, allow_empty: bool) -> None:
    if fault := first_bad_range(starts, stops, n, allow_empty):
        at, problem = fault
        advice = '; empty="missing" allows that' if problem == "is empty" else ""
        raise InputError(f"query {at}, the range [{starts[at]}, {stops[at]}), {problem}{advice}")


def check_positions(positions: np.ndarray, n: int, name: str) -> None:
    if len(positions) and not 0 <= positions.min() <= positions.max() <= n:
        at = int(((positions < 0) | (positions > n)).argmax())
        raise InputError(f"{name}[{at}] is {positions[at]}, which is not from 0 to {n}")
