"""Segments: blocks that follow each other in the order of keys, each with rows of many groups.

Rows that come in the order of time make such blocks as they are read. They need not be sorted across the ranks.
"""

from typing import NamedTuple

import numpy as np

from ..local import search
from ..local.order import Order


class Segments(NamedTuple):
    """Segment k is on the rank ranks[k], and has the keys from splitters[k - 1] up to splitters[k], without that.

    So equal keys are in one segment. The ranks without rows are listed last.
    """

    ranks: np.ndarray
    splitters: np.ndarray  # as bits
    order: Order

    def numbers(self, bits: np.ndarray) -> np.ndarray:
        """The segment of each key."""
        tree = search.build(self.splitters, self.order)
        return search.indices(tree, len(self.splitters), bits, np.broadcast_to(True, len(bits)))
