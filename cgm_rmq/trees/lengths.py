"""Each node's distance from its root, as a prefix sum along the Euler tour.

In floats such a sum would gather rounding errors from the whole tree, and they would depend on p. So a length is split
into two fixed-point integers. Their sums are exact, and a distance is rounded only at the end.
"""

from collections.abc import Callable

import numpy as np

from ..columns.inputs import refuse
from ..machine.machine import Machine
from ..machine.partition import Partition
from .tour import Numbering, sums_before


class RootDistances:
    """`block` can be added and subtracted; `value` turns the outcome into distances. Five rounds with lengths."""

    def __init__(
        self,
        machine: Machine,
        partition: Partition,
        parents: np.ndarray,
        numbering: Numbering,
        lengths: np.ndarray | None,
        name: Callable[[int], str],
    ) -> None:
        self.block = numbering.depth
        if lengths is None:
            return
        given = np.where(parents < 0, 0, lengths.astype(np.float64))  # a root has no edge
        refuse(~np.isfinite(given), lambda i: f"the length above node {name(i)} is {given[i]}")
        longest, deepest = np.abs(given).max(initial=0), numbering.depth.max(initial=0)
        exponent, depth = machine.allgather([np.frexp(longest)[1] if longest else -1074, deepest]).max(axis=0)
        self.bits = 61 - int(depth + 1).bit_length()
        self.scale = int(exponent) - self.bits
        scaled = np.ldexp(given, -self.scale)
        high = np.rint(scaled)
        limbs = np.column_stack((high, np.rint(np.ldexp(scaled - high, self.bits)))).astype(np.int64)
        arcs = numbering.arcs()
        self.block = sums_before(machine, 2 * partition.n, arcs, np.concatenate((limbs, -limbs)), arcs[: len(limbs)])

    def value(self, sums: np.ndarray, apart: np.ndarray) -> np.ndarray:
        """`apart` marks the pairs in different trees."""
        if sums.ndim == 1:
            return np.where(apart, -1, sums)
        return np.where(
            apart, np.nan, np.ldexp(sums[:, 0] + np.ldexp(sums[:, 1].astype(float), -self.bits), self.scale)
        )
