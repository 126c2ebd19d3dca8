"""Routed queries: each rank brings its own, and two rounds answer them all.

A range that the summary does not settle goes to the ranks a and b that own its ends. They cover the ranks between
them too: with l the level below their LCA in the PS-tree, min(S'_a[l], P'_b[l]) is the minimum of ranks a+1 to b-1.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..local.order import bits_of
from ..machine.partition import position_type
from . import routed_kernels as kernels
from .index import Index


def query_routed(
    index: Index, starts: np.ndarray, stops: np.ndarray, on_refused: Callable[[], None]
) -> tuple[np.ndarray, np.ndarray]:
    """Positions and bits. Empty and invalid ranges get position -1, after `on_refused` had its chance to raise."""
    positions, bits = np.empty(len(starts), np.int64), np.empty(len(starts), bits_of(index.values).dtype)
    machine, offsets = index.machine, index.partition.offsets

    # Settle what needs no owner, and list the pieces of the rest.
    piece = [("query", position_type(len(starts))), ("owner", np.int32), ("flank", np.int8)]
    if machine.size == 1:
        pieces, refused = np.empty(0, piece), index.query_block(starts, stops, positions, bits)
    else:
        pieces = machine.buffer("pieces", 2 * len(starts), piece)  # only the pages that get used cost memory
        listed, refused = kernels.plan(index.summary, offsets, starts, stops, positions, bits, pieces)
        pieces = pieces[:listed]
    if refused:
        on_refused()

    # Round 1 takes the pieces to their owners, and round 2 brings the replies.
    counts, requests = _requests(index, starts, stops, pieces)
    replies = machine.route_grouped(counts, requests, partial(_answer, index), reuse=True)

    if len(pieces):
        kernels.combine(index.order, pieces, counts.cumsum() - counts, replies, positions, bits)
    return positions, bits


def _requests(index: Index, starts: np.ndarray, stops: np.ndarray, pieces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How many go to each owner, and the requests in that order."""
    position, tallies = position_type(index.partition.n), np.zeros((4, index.machine.size), np.int64)
    requests = index.machine.buffer(
        "requests", len(pieces), [("start", position), ("stop", position), ("flank", np.int8)]
    )
    if len(pieces) == 0:
        return tallies[0], requests
    kernels.count(pieces, tallies)
    counts = tallies.sum(axis=0)
    kernels.pack(index.partition.offsets, starts, stops, pieces, counts.cumsum() - counts, requests)
    return counts, requests


def _answer(index: Index, requests: np.ndarray) -> np.ndarray:
    """An owner's part: its own elements from the local index, the ranks on its flank from P' or S'."""
    reply = [("position", requests.dtype["start"]), ("bits", bits_of(index.values).dtype)]
    replies = index.machine.buffer("replies", len(requests), reply)
    if len(requests):
        index.query_block(requests["start"], requests["stop"], replies["position"], replies["bits"])
        kernels.add_flanks(index.order, index.p_prime, index.s_prime, requests["flank"], replies)
    return replies
