"""Scans in one round: each rank sums up its block, and takes over from the ranks before it."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..columns.blocks import BLOCK_WORDS, share_blocks
from ..columns.inputs import as_block
from ..errors import InputError
from ..local.order import bits_of, keys_of, order_of
from ..local.scans import cap_minima, last_marks, running_minima
from ..machine.machine import Machine


def prefix_min(block: ArrayLike, comm: Any = None) -> np.ndarray:
    """As `np.minimum.accumulate`: from a NaN on, all is NaN."""
    return _running_min("prefix_min", block, comm, step=1)


def suffix_min(block: ArrayLike, comm: Any = None) -> np.ndarray:
    """The minimum from each element to the end."""
    return _running_min("suffix_min", block, comm, step=-1)


def _running_min(name: str, block: ArrayLike, comm: Any, step: int) -> np.ndarray:
    machine = Machine(comm)
    with machine.operation(name, rounds=1, opening=(np.int64, BLOCK_WORDS + 1)):
        values = as_block(block)
        order, minima = order_of(values.dtype, missing_wins=True), np.empty_like(values)
        scanned = bits_of(minima)[::step]
        running_minima(bits_of(values)[::step], order, scanned)
        minima, partition, totals = share_blocks(machine, minima, scanned[-1:] if len(values) else [0])
    earlier = ((np.arange(machine.size) - machine.rank) * step < 0) & (partition.lengths > 0)
    if len(values) and earlier.any():
        candidates = totals[earlier, 0][::step].astype(scanned.dtype)
        cap_minima(scanned, order, candidates[keys_of(candidates, order).argmin() :])
    return minima


def nearest_zero(bits: ArrayLike, comm: Any = None) -> tuple[np.ndarray, np.ndarray]:
    """For each position the nearest zero to its left and to its right, or -1. It is not its own neighbour."""
    machine = Machine(comm)
    with machine.operation("nearest_zero", rounds=1, opening=(np.int64, 3)):
        values = as_block(bits, "bits")
        if values.dtype.kind in "mM":
            raise InputError(f"bits must hold numbers or bools, not {values.dtype}")
        zeros, n = values == 0, len(values)
        ends = (zeros.argmax(), n - 1 - zeros[::-1].argmax()) if zeros.any() else (-1, -1)
        lengths, firsts, lasts = machine.allgather([n, *ends]).T
    offsets, me = lengths.cumsum() - lengths, machine.rank
    before, after = (offsets + lasts)[:me][lasts[:me] >= 0], (offsets + firsts)[me + 1 :][firsts[me + 1 :] >= 0]
    left, right = np.empty(n, np.int64), np.empty(n, np.int64)
    last_marks(zeros, int(offsets[me]), 1, int(before[-1]) if len(before) else -1, left)
    last_marks(zeros[::-1], int(offsets[me]) + n - 1, -1, int(after[0]) if len(after) else -1, right[::-1])
    return left, right
