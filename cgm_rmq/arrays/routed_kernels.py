"""The per-query loops of `routed.py`.

A request's *flank* says which other ranks its owner answers for: l for S'[l], -l for P'[l], and 0 for none.
"""

import numpy as np

from ..local.cells import best_cell
from ..local.grouping import block_of
from ..local.intrinsics import choose, highest_bit, pointer, to_key
from ..local.jit import inline, kernel, unsigned
from ..local.order import Order, beats
from .ps_arrays import BITS, KEY, POSITION
from .summary import Summary

PIECE = np.dtype([("query", np.int64), ("owner", np.int32), ("flank", np.int32)])


@kernel
def plan(
    summary: Summary,
    offsets: np.ndarray,
    starts: np.ndarray,
    stops: np.ndarray,
    positions: np.ndarray,
    bits: np.ndarray,
    pieces: np.ndarray,
    counts: np.ndarray,
) -> int:
    """Settle each query from the summary, or list the owners to ask. Returns the number of refused ranges."""
    buckets, p, n, listed, refused = summary.buckets, len(counts), offsets[-1], unsigned(0), 0
    for i in range(unsigned(len(starts))):
        start, stop = starts[i], stops[i]
        if not 0 <= start < stop <= n:
            positions[i] = -1
            refused += 1
            continue
        if (stop - start) >> (buckets.shift - 1):  # a shorter range seldom holds its buckets' minimum
            bucket = best_cell(buckets, start >> buckets.shift, (stop - 1) >> buckets.shift)
            position = pointer(buckets.positions)[bucket]
            if start <= position < stop:
                positions[i], bits[i] = position, pointer(summary.bits)[bucket]
                continue

        positions[i] = -1
        a, b = block_of(pointer(offsets), p, start), block_of(pointer(offsets), p, stop - 1)
        level, ask_a, ask_b = 0, True, False
        if stop - start > 2 << buckets.shift or a != b:
            level = max(highest_bit(a ^ b), 0)
            ask_a, ask_b = _who_can_win(summary, start, pointer(offsets)[b >> level << level], stop)
            ask_a, ask_b = ask_a | (a == b), ask_b & (a != b)
        if ask_a:
            pieces[listed].query, pieces[listed].owner, pieces[listed].flank = i, a, level
            listed += unsigned(1)
        if ask_b:
            pieces[listed].query, pieces[listed].owner, pieces[listed].flank = i, b, -level
            listed += unsigned(1)
    for piece in range(listed):
        pointer(counts)[pieces[piece].owner] += 1
    return refused


@inline
def _who_can_win(summary: Summary, start: int, middle: int, stop: int) -> tuple[bool, bool]:
    """Whether the minimum can lie before `middle`, and whether from it on, as far as the summary tells."""
    buckets, keys = summary.buckets, pointer(summary.buckets.keys)
    first, last, border = start >> buckets.shift, (stop - 1) >> buckets.shift, middle >> buckets.shift
    if not first < border < last:
        return True, True
    inner = best_cell(buckets, first + 1, last - 1)
    witness = pointer(buckets.positions)[inner]
    if not start <= witness < stop:
        return True, True
    return (witness < middle) | (keys[first] <= keys[inner]), (witness >= middle) | (keys[last] < keys[inner])


@kernel
def pack(
    offsets: np.ndarray,
    starts: np.ndarray,
    stops: np.ndarray,
    pieces: np.ndarray,
    cursors: np.ndarray,
    requests: np.ndarray,
    askers: np.ndarray,
) -> None:
    """Sort the pieces by owner, each cut to its owner's block and in that block's positions."""
    for number in range(unsigned(len(pieces))):
        i, owner = unsigned(pieces[number].query), pieces[number].owner
        slot = unsigned(pointer(cursors)[owner])
        pointer(cursors)[owner] += 1
        first, last = pointer(offsets)[owner], pointer(offsets)[owner + 1]
        requests[slot].start, requests[slot].stop = max(starts[i], first) - first, min(stops[i], last) - first
        requests[slot].flank, askers[slot] = pieces[number].flank, i


@kernel
def add_flanks(
    order: Order,
    offset: int,
    p_prime: np.ndarray,
    s_prime: np.ndarray,
    flanks: np.ndarray,
    positions: np.ndarray,
    bits: np.ndarray,
) -> None:
    """Make local answers global, and let P' or S' compete."""
    for i in range(unsigned(len(flanks))):
        positions[i] += offset
        if flanks[i]:
            rival = s_prime[flanks[i]] if flanks[i] > 0 else p_prime[-flanks[i]]
            if beats(rival[KEY], rival[POSITION], to_key(bits[i], order), positions[i]):
                positions[i], bits[i] = rival[POSITION], rival[BITS]


@kernel
def combine(
    order: Order,
    askers: np.ndarray,
    offered_positions: np.ndarray,
    offered_bits: np.ndarray,
    positions: np.ndarray,
    bits: np.ndarray,
) -> None:
    """Keep the best offer for each query. A query that has none yet has position -1."""
    for offer in range(unsigned(len(askers))):
        i, position, value = unsigned(askers[offer]), offered_positions[offer], offered_bits[offer]
        wins = (positions[i] < 0) | beats(to_key(value, order), position, to_key(bits[i], order), positions[i])
        positions[i], bits[i] = choose(wins, position, positions[i]), choose(wins, value, bits[i])
