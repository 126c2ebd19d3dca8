"""Each node's distance from its root, as a prefix sum along the Euler tour.

In floats such a sum would gather rounding errors from the whole tree, and they would depend on p. So a length is split
into two fixed-point integers. Their sums are exact, and a distance is rounded only at the end.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..columns.inputs import refuse
from ..machine.machine import Machine
from ..machine.partition import Partition
from .tour import Numbering, prefix_sums

SMALLEST_EXPONENT = -1074  # of a float64


class RootDistances:
    """Distances from the root, in a `block` that adds exactly: depths, or two `bits`-bit limbs in units of 2^scale."""

    def __init__(self, block: np.ndarray, bits: int = 0, scale: int = 0) -> None:
        self.block, self.bits, self.scale = block, bits, scale

    def value(self, sums: np.ndarray, apart: np.ndarray) -> np.ndarray:
        """Convert sums of `block` entries to distances, with -1 or NaN for pairs that are `apart`, in two trees."""
        if sums.ndim == 1:
            return np.where(apart, -1, sums)
        return np.where(apart, np.nan, self._rounded(*sums.T))

    def of_path(self, u: int, v: int, ancestor: int) -> np.number:
        """The distance between two local nodes."""
        if self.block.ndim == 1:
            return self.block[u] + self.block[v] - 2 * self.block[ancestor]
        return self._rounded(*(limb[u] + limb[v] - 2 * limb[ancestor] for limb in (self.block[:, 0], self.block[:, 1])))

    def _rounded(self, high: Any, low: Any) -> Any:
        return np.ldexp(high + low * 2.0**-self.bits, self.scale)


def sum_lengths(
    machine: Machine,
    partition: Partition,
    parents: np.ndarray,
    numbering: Numbering,
    lengths: np.ndarray,
    name: Callable[[int], str],
) -> RootDistances:
    """Each node's distance from its root, given the length of the edge above each node. Five rounds."""
    given = np.where(parents < 0, 0, lengths.astype(np.float64))  # a root has no edge
    refuse(~np.isfinite(given), lambda i: f"the length above node {name(i)} is {given[i]}")
    longest, deepest = np.abs(given).max(initial=0), numbering.depth.max(initial=0)
    exponent, depth = machine.allgather([np.frexp(longest)[1] if longest else SMALLEST_EXPONENT, deepest]).max(axis=0)
    bits = 61 - int(depth + 1).bit_length()  # a path of twice that depth then sums to less than 2^63
    scale = int(exponent) - bits
    scaled = np.ldexp(given, -scale)
    high = np.rint(scaled)
    limbs = np.column_stack((high, np.rint(np.ldexp(scaled - high, bits)))).astype(np.int64)
    arcs = numbering.arcs()
    sums = prefix_sums(machine, 2 * partition.n, arcs, np.concatenate((limbs, -limbs)), arcs[: len(limbs)])
    return RootDistances(sums, bits, scale)
