"""The per-query loops of `routed.py`.

A *piece* is one owner's part of one query. Its *flank* says which other ranks that owner answers for: l for S'[l], -l
for P'[l], and 0 for none.
"""

from typing import NamedTuple

import numpy as np

from ..jit.decorators import inline, kernel, signed, unsigned
from ..jit.intrinsics import highest_bit, pointer
from ..jit.vectors import to_key
from ..local.cells import best_cell
from ..local.coarse import Coarse, settle_run
from ..local.grouping import block_of
from ..local.order import Order, beats


class Outbox(NamedTuple):
    pieces: np.ndarray  # in the order of the queries
    requests: np.ndarray  # grouped by owner, with positions relative to the owner's block
    cursors: np.ndarray  # where each owner's next request goes
    limits: np.ndarray  # where each owner's part of `requests` ends


@kernel
def plan(
    summary: Coarse,
    offsets: np.ndarray,
    starts: np.ndarray,
    stops: np.ndarray,
    positions: np.ndarray,
    bits: np.ndarray,
    out: Outbox,
) -> tuple[int, int]:
    """Settle each query from the summary, or pack its pieces. Returns the number of pieces and of refused ranges."""
    bounds, p, n, width = pointer(offsets), len(offsets) - 1, offsets[-1], 1 << summary.cells.shift
    i = listed = refused = 0
    while i < len(starts):
        if stops[unsigned(i)] - starts[unsigned(i)] >= width:  # a shorter range seldom holds its cells' minimum
            i = settle_run(summary, n, starts, stops, i, 0, positions, bits)
            if i == len(starts):
                break
        start, stop = starts[unsigned(i)], stops[unsigned(i)]
        if not 0 <= start < stop <= n:
            positions[i] = -1
            refused += 1
        else:
            a = block_of(bounds, p, start)
            if stop <= bounds[a + 1]:
                listed = _pack(out, listed, i, a, start - bounds[a], stop - bounds[a], 0)
            else:
                b = block_of(bounds, p, stop - 1)
                level = highest_bit(a ^ b)
                ask_a, ask_b = _who_can_win(summary, start, bounds[b >> level << level], stop)
                if ask_a:
                    listed = _pack(out, listed, i, a, start - bounds[a], bounds[a + 1] - bounds[a], level)
                if ask_b:
                    listed = _pack(out, listed, i, b, 0, stop - bounds[b], -level)
        i += 1
    return listed, refused


@inline
def _pack(out: Outbox, listed: int, query: int, owner: int, start: int, stop: int, flank: int) -> int:
    """Append a piece and its request, and return the piece count. A request that does not fit is only counted."""
    piece, slot = out.pieces[unsigned(listed)], pointer(out.cursors)[owner]
    pointer(out.cursors)[owner] = slot + 1
    piece.query, piece.owner = query, owner
    if slot < pointer(out.limits)[owner]:
        request = out.requests[unsigned(slot)]
        request.start, request.stop, request.flank = start, stop, flank
    return listed + 1


@inline
def _who_can_win(summary: Coarse, start: int, middle: int, stop: int) -> tuple[bool, bool]:
    """Whether the range's minimum may lie before `middle`, and whether at or after it, as far as the summary tells."""
    cells, keys = summary.cells, pointer(summary.cells.keys)
    first, last, border = start >> cells.shift, (stop - 1) >> cells.shift, middle >> cells.shift
    if not first < border < last:
        return True, True
    inner = best_cell(cells, first + 1, last - 1)
    witness = pointer(cells.positions)[inner]
    if not start <= witness < stop:
        return True, True
    return (witness < middle) | (keys[first] <= keys[inner]), (witness >= middle) | (keys[last] < keys[inner])


@kernel
def add_flanks(order: Order, p_prime: np.ndarray, s_prime: np.ndarray, flanks: np.ndarray, replies: np.ndarray) -> None:
    for i in range(unsigned(len(flanks))):
        if flanks[i]:
            rival, reply = s_prime[flanks[i]] if flanks[i] > 0 else p_prime[-flanks[i]], replies[i]
            if beats(rival.key, rival.position, to_key(reply.bits, order), signed(reply.position)):
                reply.position, reply.bits = rival.position, rival.bits


@kernel
def combine(
    order: Order, pieces: np.ndarray, cursors: np.ndarray, replies: np.ndarray, positions: np.ndarray, bits: np.ndarray
) -> None:
    """Merge the replies into the answers, in the order of `plan`. Of two pieces, the right wins only if it is lower."""
    previous = unsigned(len(positions))
    for number in range(unsigned(len(pieces))):
        i, owner = unsigned(pieces[number].query), signed(pieces[number].owner)
        slot = pointer(cursors)[owner]
        position, value = replies[unsigned(slot)].position, replies[unsigned(slot)].bits
        pointer(cursors)[owner] = slot + 1
        if i != previous or to_key(value, order) < to_key(bits[i], order):
            positions[i], bits[i] = position, value
        previous = i
