"""Section 5 of Mongelli and Song: all ranks know the queries, and one round brings the root its answers."""

import numpy as np

from ..jit.decorators import kernel
from ..jit.vectors import to_key
from ..local.order import HIGHEST, Order, beats
from .index import Index
from .ps_arrays import construct_p_prime, construct_s_prime, level_below_lca


def query_replicated(index: Index, starts: np.ndarray, stops: np.ndarray, root: int) -> tuple[np.ndarray, np.ndarray]:
    """The position and bits of each range's minimum at `root`, with -1 for an empty range; empty arrays elsewhere."""
    offers = index.machine.gather(contributions(index, starts, stops), root)
    count = len(starts) if index.machine.rank == root else 0
    positions, bits = np.full(count, -1), np.zeros(count, offers["bits"].dtype)
    _keep_best(index.own.order, offers, positions, bits)
    return positions, bits


def contributions(index: Index, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
    """The minima that this rank sends to the root."""
    me, partition, B = index.machine.rank, index.overview.partition, index.overview.B
    a, b = partition.owners(starts), partition.owners(stops - 1)

    # The owners of the two ends look into their own blocks.
    ends = np.flatnonzero(((a == me) | (b == me)) & (starts < stops))
    low, high = (np.clip(bound[ends], partition.start, partition.stop) - partition.start for bound in (starts, stops))
    positions, bits = index.own.minima(low, high)

    # Ranks a+1 and b-1 cover all ranks between the owners, from the level below their LCA in the PS-tree.
    first = np.flatnonzero((a + 1 == me) & (me < b))
    last = np.flatnonzero((b - 1 == me) & (a + 1 < me))  # a single rank in between sends once, through S'[0]
    suffixes = construct_s_prime(B, me, B[me])[level_below_lca(me, b[first] - 1)]
    prefixes = construct_p_prime(B, me, B[me])[level_below_lca(a[last] + 1, me)]
    between = np.concatenate((suffixes, prefixes))

    offers = np.empty(len(ends) + len(between), [("query", int), ("position", int), ("bits", bits.dtype)])
    offers["query"] = np.concatenate((ends, first, last))
    offers["position"] = np.concatenate((positions + partition.start, between["position"]))
    offers["bits"] = np.concatenate((bits, between["bits"]))
    return offers[offers["position"] != HIGHEST]  # drops the minima of empty blocks


@kernel
def _keep_best(order: Order, offers: np.ndarray, positions: np.ndarray, bits: np.ndarray) -> None:
    for offer in offers:
        i = offer.query
        if positions[i] < 0 or beats(to_key(offer.bits, order), offer.position, to_key(bits[i], order), positions[i]):
            positions[i], bits[i] = offer.position, offer.bits
