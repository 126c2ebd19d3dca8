"""Range minima on the engine `blocked`.

A short range is one vector scan, one within a monotone stretch is one look-up, and the coarse table settles most
long ones. If the lowest of all values is common, a scan of a range's first rows mostly finds it.

Any other range is its two *end leaves* and the *inner leaves* between them. The best inner leaf is one of
three: the best in the first group, which is on that group's right spine; the root of the best inner group; and the
best in the last group, on its left spine. An end leaf is scanned only if its own minimum could beat that.

Such ranges take each step together, as a batch. A step prefetches for the next, and has no branch that depends on
the data, so trends and ties cost no more than noise. A subset of a batch's ranges is a bit mask of their slots.
"""

from typing import Any, NamedTuple

import numpy as np

from ..jit.decorators import inline, kernel, signed, unsigned
from ..jit.intrinsics import choose, highest_bit, lowest_bit, pointer, prefetch, scratch
from ..jit.vectors import ALL_LANES, LANES, at_most, keep, least, load, prefetch_span
from .blocked import FALLING, GROUP_SHIFT, LEAF_SHIFT, LEFT, RIGHT, RISING, Hierarchy, scan
from .cells import best_cell, request_cells
from .coarse import settle_run
from .order import HIGHEST, bits_at, is_ambiguous

BATCH = 64
AHEAD = 48  # prefetch distance for short ranges, in queries
RETRY_COARSE = 16  # batches between two tries of the coarse table, while it settles nothing
LANE = LANES - 1  # masks a leaf's number down to its index within its group


class _Batch(NamedTuple):
    """Scratch arrays for the ranges that are answered together, with one entry for each range's slot."""

    numbers: Any  # the range's index among all queries
    starts: Any
    lasts: Any  # the last position in the range
    left_leaves: Any  # the best inner leaves in the first and in the last group
    right_leaves: Any
    keys: Any  # of the best candidate so far
    indices: Any  # that candidate's leaf, and later its position


@kernel
def query(
    tiers: Hierarchy, starts: np.ndarray, stops: np.ndarray, offset: int, positions: np.ndarray, values: np.ndarray
) -> int:
    """Answer a batch of range-minimum queries, as `Engine.query` specifies."""
    batch = _Batch(
        scratch(BATCH), scratch(BATCH), scratch(BATCH), scratch(BATCH), scratch(BATCH), scratch(BATCH), scratch(BATCH)
    )
    long, total, done, refused = 1 << tiers.coarse.cells.shift, len(starts), 0, 0
    batches_in_vain = 0  # consecutive batches in which the coarse table settled nothing, as on monotone data
    not_scanned = -1  # the range at which a run of scans has ended
    while done < total:
        count, batches_in_vain = 0, batches_in_vain + 1
        shortest_settled = long if batches_in_vain % RETRY_COARSE == 1 else HIGHEST
        while done < total and count < BATCH:
            start, stop = signed(starts[unsigned(done)]), signed(stops[unsigned(done)])
            if not unsigned(start) < unsigned(stop) <= unsigned(tiers.length):
                positions[done] = -1
                done, refused = done + 1, refused + 1
                continue
            if stop - start > LANES and len(tiers.stretch_ends) and _by_trend(tiers, start, stop) >= 0:
                done = _trend_run(tiers, starts, stops, done, offset, positions, values)
                continue
            if stop - start <= LANES or (tiers.floor.rows and done != not_scanned):
                done = not_scanned = _scan_run(tiers, starts, stops, done, offset, positions, values)
                continue
            if stop - start >= shortest_settled:
                settled = settle_run(tiers.coarse, tiers.length, starts, stops, done, offset, positions, values)
                if settled > done:
                    done, batches_in_vain = settled, 0
                    continue
            prefetch(pointer(tiers.spines), 2 * (start >> GROUP_SHIFT))
            prefetch(pointer(tiers.spines), 2 * (stop >> GROUP_SHIFT))
            batch.numbers[count], batch.starts[count], batch.lasts[count] = done, start, stop - 1
            done, count = done + 1, count + 1

        _answer_batch(tiers, batch, count)
        for slot in range(count):
            i, position = unsigned(batch.numbers[slot]), batch.indices[slot]
            positions[i] = position + offset
            values[i] = bits_at(pointer(tiers.bits), position, batch.keys[slot], tiers.order)
    return refused


@inline
def _answer_batch(tiers: Hierarchy, batch: _Batch, count: int) -> None:
    _scan_within_groups(tiers, batch, _follow_spines(tiers, batch, count))
    left_ends, right_ends = _choose_leaves(tiers, batch, count)
    _request_ends(tiers, batch, left_ends, right_ends)
    for slot in range(count):
        batch.indices[slot] = batch.indices[slot] * LANES + pointer(tiers.leaf_offsets)[batch.indices[slot]]
        if tiers.order.infinity:
            prefetch(pointer(tiers.bits), choose(is_ambiguous(batch.keys[slot], tiers.order), batch.indices[slot], 0))
    _scan_ends(tiers, batch, left_ends, right_ends)


@inline
def _scan_run(
    tiers: Hierarchy,
    starts: np.ndarray,
    stops: np.ndarray,
    i: int,
    offset: int,
    positions: np.ndarray,
    values: np.ndarray,
) -> int:
    """Answer queries from number i on for as long as they are short or begin at the floor. Returns the next."""
    data, order = pointer(tiers.bits), tiers.order
    while i < len(starts):
        start, stop = signed(starts[unsigned(i)]), signed(stops[unsigned(i)])
        scanned = _scanned_up_to(tiers, start, stop)
        if not unsigned(start) < unsigned(scanned) <= unsigned(stop) <= unsigned(tiers.length):
            break
        later = unsigned(min(i + AHEAD, len(starts) - 1))
        prefetch_span(
            data, signed(starts[later]), _scanned_up_to(tiers, signed(starts[later]), signed(stops[later])) - 1
        )
        key, position = scan(tiers, start, scanned)
        if scanned < stop and key != tiers.floor.key:
            break
        positions[unsigned(i)], values[unsigned(i)] = position + offset, bits_at(data, position, key, order)
        i += 1
    return i


@inline
def _scanned_up_to(tiers: Hierarchy, start: int, stop: int) -> int:
    return choose(stop - start <= LANES, stop, start + tiers.floor.rows)


@inline
def _by_trend(tiers: Hierarchy, start: int, stop: int) -> int:
    """The position of a range's minimum if the range lies within one monotone stretch, or else -1."""
    ends, first, last = pointer(tiers.stretch_ends), start >> GROUP_SHIFT, (stop - 1) >> GROUP_SHIFT
    return choose(last < ends[2 * first + RISING], start, choose(last < ends[2 * first + FALLING], stop - 1, -1))


@inline
def _trend_run(
    tiers: Hierarchy,
    starts: np.ndarray,
    stops: np.ndarray,
    i: int,
    offset: int,
    positions: np.ndarray,
    values: np.ndarray,
) -> int:
    """Answer queries from number i on while each lies within a monotone stretch. Returns the first that does not."""
    data = pointer(tiers.bits)
    while i < len(starts):
        start, stop = signed(starts[unsigned(i)]), signed(stops[unsigned(i)])
        position = _by_trend(tiers, start, stop) if unsigned(start) < unsigned(stop) <= unsigned(tiers.length) else -1
        if position < 0:
            break
        later = unsigned(min(i + AHEAD, len(starts) - 1))
        prefetch(data, choose(position == start, signed(starts[later]), signed(stops[later]) - 1))
        positions[unsigned(i)], values[unsigned(i)] = position + offset, data[position]
        i += 1
    return i


@inline
def _follow_spines(tiers: Hierarchy, batch: _Batch, count: int) -> int:
    """Find the best inner leaf of each end's group. Returns a mask of the ranges within one group, where that fails."""
    spines, keys, no_leaf, in_one_group = pointer(tiers.spines), pointer(tiers.leaf_keys), len(tiers.leaf_keys) - 1, 0
    for slot in range(count):
        first, last = batch.starts[slot] >> LEAF_SHIFT, batch.lasts[slot] >> LEAF_SHIFT
        first_group, last_group = first >> LEAF_SHIFT, last >> LEAF_SHIFT
        later = signed(spines[2 * first_group + RIGHT]) >> 1 >> (first & LANE)
        earlier = signed(spines[2 * last_group + LEFT]) & ((1 << (last & LANE)) - 1)
        left = choose(later != 0, first + 1 + lowest_bit(later), no_leaf)
        right = choose(earlier != 0, last_group * LANES + highest_bit(earlier | 1), no_leaf)
        batch.left_leaves[slot], batch.right_leaves[slot] = left, right
        in_one_group |= (first_group == last_group) << slot
        prefetch(keys, first)
        prefetch(keys, left)
        prefetch(keys, right)
        prefetch(keys, last)
        request_cells(tiers.groups, first_group + 1, last_group - 1)
    return in_one_group


@inline
def _scan_within_groups(tiers: Hierarchy, batch: _Batch, ranges: int) -> None:
    while ranges:
        slot, ranges = lowest_bit(ranges), ranges & (ranges - 1)
        first, last = batch.starts[slot] >> LEAF_SHIFT, batch.lasts[slot] >> LEAF_SHIFT
        lanes = (ALL_LANES << 1 << (first & LANE)) & ((1 << (last & LANE)) - 1)
        keys = load(pointer(tiers.leaf_keys), first & ~LANE)
        best = at_most(keys, least(keep(keys, lanes, tiers.order.top))) & lanes
        leaf = choose(best != 0, (first & ~LANE) + lowest_bit(best), len(tiers.leaf_keys) - 1)
        batch.left_leaves[slot] = batch.right_leaves[slot] = leaf


@inline
def _choose_leaves(tiers: Hierarchy, batch: _Batch, count: int) -> tuple[int, int]:
    """Pick each range's best inner leaf. Returns masks of the ranges whose left, and right, end leaf may beat it."""
    spines, keys, left_ends, right_ends = pointer(tiers.spines), pointer(tiers.leaf_keys), 0, 0
    for slot in range(count):
        first, last = batch.starts[slot] >> LEAF_SHIFT, batch.lasts[slot] >> LEAF_SHIFT
        first_group, last_group = first >> LEAF_SHIFT, last >> LEAF_SHIFT
        any_inner = last_group - first_group > 1
        group = best_cell(tiers.groups, first_group + any_inner, choose(any_inner, last_group - 1, first_group))
        inner_key = choose(any_inner, pointer(tiers.groups.keys)[group], tiers.order.top)

        leaf, right = batch.left_leaves[slot], batch.right_leaves[slot]
        leaf = choose(inner_key < keys[leaf], group * LANES + lowest_bit(spines[2 * group + RIGHT]), leaf)
        key = min(signed(keys[batch.left_leaves[slot]]), inner_key)
        leaf, key = choose(keys[right] < key, right, leaf), min(signed(keys[right]), key)

        batch.keys[slot], batch.indices[slot] = key, leaf
        prefetch(pointer(tiers.leaf_offsets), leaf)
        left_ends, right_ends = left_ends | (keys[first] <= key) << slot, right_ends | (keys[last] < key) << slot
    return left_ends, right_ends


@inline
def _request_ends(tiers: Hierarchy, batch: _Batch, left_ends: int, right_ends: int) -> None:
    while left_ends:
        start, left_ends = batch.starts[lowest_bit(left_ends)], left_ends & (left_ends - 1)
        prefetch_span(pointer(tiers.bits), start, start | LANE)
    while right_ends:
        last, right_ends = batch.lasts[lowest_bit(right_ends)], right_ends & (right_ends - 1)
        prefetch_span(pointer(tiers.bits), last & ~LANE, last)


@inline
def _scan_ends(tiers: Hierarchy, batch: _Batch, left_ends: int, right_ends: int) -> None:
    """Scan the end leaves in the two masks for a better minimum. The left end wins a tie, and the right end loses."""
    while left_ends:
        slot, left_ends = lowest_bit(left_ends), left_ends & (left_ends - 1)
        key, position = scan(tiers, batch.starts[slot], (batch.starts[slot] | LANE) + 1)
        batch.indices[slot] = choose(key <= batch.keys[slot], position, batch.indices[slot])
        batch.keys[slot] = min(key, batch.keys[slot])
    while right_ends:
        slot, right_ends = lowest_bit(right_ends), right_ends & (right_ends - 1)
        key, position = scan(tiers, batch.lasts[slot] & ~LANE, batch.lasts[slot] + 1)
        batch.indices[slot] = choose(key < batch.keys[slot], position, batch.indices[slot])
        batch.keys[slot] = min(key, batch.keys[slot])


@kernel
def query_one(tiers: Hierarchy, start: int, stop: int) -> int:
    """The position of the minimum of one valid range, found as a batch of one."""
    if stop - start <= LANES:
        return scan(tiers, start, stop)[1]
    batch = _Batch(scratch(1), scratch(1), scratch(1), scratch(1), scratch(1), scratch(1), scratch(1))
    batch.starts[0], batch.lasts[0] = start, stop - 1
    _answer_batch(tiers, batch, 1)
    return batch.indices[0]
