"""Routed queries: each rank brings its own, and two rounds answer them all.

A range that the summary does not settle goes to the ranks a and b that own its ends. They cover the ranks between
them too: with l the level below their LCA in the PS-tree, min(S'_a[l], P'_b[l]) is the minimum of ranks a+1 to b-1.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..local.order import bits_of
from . import routed_kernels as kernels
from .index import Index


def query_routed(
    index: Index, starts: np.ndarray, stops: np.ndarray, on_refused: Callable[[], None]
) -> tuple[np.ndarray, np.ndarray]:
    """Positions and bits. Empty and invalid ranges get position -1, after `on_refused` had its chance to raise."""
    positions, bits = np.empty(len(starts), np.int64), np.empty(len(starts), bits_of(index.values).dtype)
    refused, counts, requests, askers = _settle(index, starts, stops, positions, bits)
    if refused:
        on_refused()
    replies = index.machine.route_grouped(counts, requests, partial(_answer, index))
    if len(replies):
        kernels.combine(index.order, askers, replies["position"], replies["bits"], positions, bits)
    return positions, bits


def _settle(
    index: Index, starts: np.ndarray, stops: np.ndarray, positions: np.ndarray, bits: np.ndarray
) -> tuple[int, np.ndarray, np.ndarray, np.ndarray]:
    """Answer what needs no other rank. Returns the refused count, and the requests by owner with their queries."""
    local = np.uint32 if index.partition.lengths.max() < 2**32 else np.int64
    request = np.dtype([("start", local), ("stop", local), ("flank", np.int8)])
    counts = np.zeros(index.machine.size, np.int64)
    if index.machine.size == 1:
        return index.query_block(starts, stops, positions, bits), counts, np.empty(0, request), counts[:0]

    offsets = index.partition.offsets
    pieces = np.empty(2 * len(starts), kernels.PIECE)  # only the pages that get used cost memory
    refused = kernels.plan(index.summary, offsets, starts, stops, positions, bits, pieces, counts)
    pieces = pieces[: counts.sum()]
    requests, askers = np.empty(len(pieces), request), np.empty(len(pieces), np.int64)
    kernels.pack(offsets, starts, stops, pieces, counts.cumsum() - counts, requests, askers)
    return refused, counts, requests, askers


def _answer(index: Index, requests: np.ndarray) -> np.ndarray:
    """An owner's part: its own elements from the local index, the ranks on its flank from P' or S'."""
    replies = np.empty(len(requests), [("position", np.int64), ("bits", bits_of(index.values).dtype)])
    if len(requests):
        positions, bits = replies["position"], replies["bits"]
        index.query_block(requests["start"], requests["stop"], positions, bits)
        kernels.add_flanks(
            index.order, index.partition.start, index.p_prime, index.s_prime, requests["flank"], positions, bits
        )
    return replies
