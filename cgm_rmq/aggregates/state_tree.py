"""A segment tree over a reduction's states, which combines any short run of them."""

import numpy as np

from ..local.fields import put_fields, slice_fields, take_fields
from .reduction import Reduction, State


class StateTree:
    """Level k holds the combined state of each aligned run of 2^k states. All levels take twice the states' memory."""

    def __init__(self, reduction: Reduction, states: State, neutral: State, longest: int) -> None:
        """`neutral` is the state of one empty range, and `longest` the most states that will be combined."""
        self._combine, self._neutral, self.levels = reduction.combine, neutral, [states]
        for _ in range(1, longest.bit_length()):
            pairs = (slice_fields(self.levels[-1], rows) for rows in (slice(0, -1, 2), slice(1, None, 2)))
            self.levels.append(reduction.combine(*pairs))

    def combined(self, starts: np.ndarray, stops: np.ndarray) -> State:
        """The state of each run. From the lowest level up, each end takes the one node that has no pair in the run."""
        left, right = (take_fields(self._neutral, np.zeros(len(starts), np.int64)) for _ in range(2))
        for level in self.levels:
            if len(rows := np.flatnonzero((starts < stops) & (starts % 2 == 1))):
                put_fields(left, rows, self._combine(take_fields(left, rows), take_fields(level, starts[rows])))
            if len(rows := np.flatnonzero((starts < stops) & (stops % 2 == 1))):
                put_fields(right, rows, self._combine(take_fields(level, stops[rows] - 1), take_fields(right, rows)))
            starts, stops = (starts + 1) // 2, stops // 2
        return self._combine(left, right)
