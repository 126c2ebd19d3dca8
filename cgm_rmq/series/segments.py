"""Segments: blocks that follow each other in the order of keys, each with rows of many groups.

Rows that come in the order of time make such blocks as they are read. They need not be sorted across the ranks.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..columns.domain import Domain
from ..local import search
from ..local.order import BY_VALUE, Order, keys_of

SAMPLE = 64  # keys of each block
CHUNK = 1 << 16  # keys that stay in the cache

# Beyond any of these limits, the rows are sorted across the ranks.
STRAYS = 0.25  # the share of a block's rows that leave it for another segment, or that arrive
UNEVEN = 1.5  # the largest block over the mean
ROWS_A_PARCEL = 16  # the fewest, on average: each parcel has a summary, which must be small beside its rows
REACH = 0.25  # the share of a segment, in rows or in keys, by which windows reach beyond it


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

    def strays(self, number: int, bits: np.ndarray) -> np.ndarray:
        """Which of these keys do not belong in the segment with this number, by their indices."""
        edges, found = keys_of(self.splitters, self.order), [np.empty(0, np.int64)]
        for start in range(0, len(bits) if len(edges) else 0, CHUNK):
            keys = keys_of(bits[start : start + CHUNK], self.order)
            is_stray = (number > 0 and keys < edges[number - 1]) | (number < len(edges) and keys >= edges[number])
            found.append(start + np.flatnonzero(is_stray))
        return np.concatenate(found)


class Reach(NamedTuple):
    """How far beyond a segment its rows' windows go: by rows of a group, or by a distance in some type of keys."""

    rows: int = 0
    distance: Callable[[np.dtype], float] | None = None


def sample_of_keys(bits: np.ndarray, rank: int) -> np.ndarray:
    """The keys of a block's first row, of its last, and of some at random. Zeros if it has none."""
    if not len(bits):
        return np.zeros(SAMPLE, bits.dtype)
    return bits[np.append([0, -1], np.random.default_rng(rank).integers(0, len(bits), SAMPLE - 2))]


def choose_segments(
    lengths: np.ndarray, parcels: np.ndarray, samples: np.ndarray, keys: Domain | None, reach: Reach
) -> Segments | None:
    """The segments that blocks with so many rows and parcels make, or None if sorting across the ranks is better.

    `samples` has each block's `sample_of_keys`. They decide only the cost: no answer depends on the choice.
    """
    is_too_fine = parcels.sum() * ROWS_A_PARCEL > lengths.sum() or (parcels * float(reach.rows) > REACH * lengths).any()
    if is_too_fine or lengths.max() > UNEVEN * lengths.mean():
        return None
    if keys is None:  # the rows are in the order of their positions
        return Segments(np.arange(len(lengths)), np.empty(0, np.int64), BY_VALUE)

    # The blocks go by their middle keys. Each segment gets as many of all the samples as each block has given.
    holders, order = np.flatnonzero(lengths), keys.order()
    bits = samples[holders].ravel()
    sampled = keys_of(bits, order).reshape(len(holders), SAMPLE)
    by_key, in_order = np.sort(sampled)[:, SAMPLE // 2].argsort(kind="stable"), bits[sampled.ravel().argsort()]
    segments = Segments(
        np.append(holders[by_key], np.flatnonzero(lengths == 0)), in_order[SAMPLE::SAMPLE].copy(), order
    )
    numbers = segments.numbers(bits).reshape(sampled.shape)[by_key]
    is_stray = numbers != np.arange(len(holders))[:, None]
    if max(is_stray.sum(axis=1).max(), np.bincount(numbers[is_stray]).max(initial=0)) > STRAYS * SAMPLE:
        return None
    if reach.distance:
        edges = np.append(in_order[::SAMPLE], in_order[-1])
        edges = edges if keys.dtype.kind in "mM" else edges.view(keys.stored)
        with np.errstate(invalid="ignore", over="ignore"):
            if not (reach.distance(keys.dtype) <= REACH * np.diff(edges.astype(np.float64))).all():
                return None
    return segments
