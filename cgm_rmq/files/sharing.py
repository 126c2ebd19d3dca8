"""Which rows of a source each rank gets, when they are to meet rows that the ranks hold already."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..columns.column import Column
from ..machine.partition import Partition
from .reading import Field
from .repartition import is_even_enough

OVERLAP = 0.25  # of a block's keys, that the next block may share while the rows count as in order


class Meeting(NamedTuple):
    """The keys at which one rank's rows should end and the next one's begin, in the column of `field`."""

    field: Field
    edges: np.ndarray  # as floats, which all ascend or all descend
    descends: bool
    as_floats: Callable[[Column], np.ndarray | None]  # the column's statistics in the terms of `edges`, if they can be

    def shares(self, lengths: np.ndarray, lows: np.ndarray, highs: np.ndarray) -> Partition | None:
        """The split at the edges, if blocks of these lengths and keys are in order, and it is about even.

        Within a block, the keys are taken to be evenly spread. One block alone shows no order.
        """
        firsts, lasts, edges = (-highs, -lows, -self.edges) if self.descends else (lows, highs, self.edges)
        with np.errstate(invalid="ignore", over="ignore"):
            is_in_order = (lasts[:-1] - firsts[1:] <= OVERLAP * (lasts - firsts)[:-1]).all()
        if len(lengths) < 2 or not is_in_order or not np.isfinite([firsts, lasts]).all():
            return None
        stops = lengths.cumsum()
        keys, rows = np.column_stack((firsts, lasts)).ravel(), np.column_stack((stops - lengths, stops)).ravel()
        cuts = np.interp(edges.clip(keys[0], keys.max()), np.maximum.accumulate(keys), rows).astype(np.int64)
        split = Partition(np.diff(cuts, prepend=0, append=stops[-1]), 0)
        return split if is_even_enough(split) else None
