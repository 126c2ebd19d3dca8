"""The first element at or below a limit, going forwards or backwards, on the tiers of `blocked`. O(log n) a query."""

import numpy as np

from ..jit.decorators import inline, kernel, signed, unsigned
from ..jit.intrinsics import choose, pointer, scratch
from ..jit.vectors import ALL_LANES, LANES, at_most, load, prefetch_span
from .blocked import GROUP_SHIFT, LEAF_SHIFT, Hierarchy, span_keys
from .cells import Cells, best_cell
from .scans import first_lane

BATCH = 48
SCANS = 16  # vectors of cells to try before bisecting, each of whose steps costs as much as several
DONE, IN_LEAF, IN_GROUP = range(3)


@kernel
def search(
    tiers: Hierarchy, step: int, offset: int, shift: int, positions: np.ndarray, limits: np.ndarray, pending: np.ndarray
) -> None:
    """Move each pending position in the direction `step` to the first key of at most limit + shift, and settle it.

    The array starts at the position `offset`. A search that starts outside it, or finds nothing, stays as it is.
    It climbs to the first leaf or group that holds a hit, then descends. Each pass over a batch takes one step, and
    prefetches for the next.
    """
    data, keys, stage, found = pointer(tiers.bits), pointer(tiers.leaf_keys), scratch(BATCH), scratch(BATCH)
    for base in range(0, len(positions), BATCH):
        count = min(BATCH, len(positions) - base)
        for slot in range(count):
            i, later = unsigned(base + slot), unsigned(min(base + slot + BATCH, len(positions) - 1))
            upcoming = min(unsigned(positions[later] - offset), unsigned(tiers.length))
            _request(data, signed(upcoming) >> LEAF_SHIFT)
            _request(keys, signed(upcoming) >> GROUP_SHIFT)
            origin = signed(positions[i]) - offset if pending[i] else -1
            stage[slot], found[slot] = _climb(tiers, step, origin, limits[i] + shift)
        for slot in range(count):
            if stage[slot] == IN_GROUP:
                found[slot] = _in_group(tiers, step, found[slot], limits[unsigned(base + slot)] + shift)
                _request(data, found[slot])
        for slot in range(count):
            i, position = unsigned(base + slot), found[slot]
            if stage[slot] != DONE:
                position = _in_span(tiers, step, position * LANES, (position + 1) * LANES, limits[i] + shift)
            if position >= 0:
                positions[i], pending[i] = position + offset, False


@kernel
def search_one(tiers: Hierarchy, step: int, origin: int, limit: int) -> int:
    """The first position from `origin` on, in the direction `step`, whose key is at most `limit`; or -1."""
    stage, found = _climb(tiers, step, origin, limit)
    if stage == IN_GROUP:
        found = _in_group(tiers, step, found, limit)
    return found if stage == DONE else _in_span(tiers, step, found * LANES, (found + 1) * LANES, limit)


@inline
def _in_group(tiers: Hierarchy, step: int, group: int, limit: int) -> int:
    """The first leaf, in the direction `step`, whose minimum is at most `limit`. The group must have one."""
    return group * LANES + first_lane(at_most(load(pointer(tiers.leaf_keys), group * LANES), limit), step)


@inline
def _request(data: np.ndarray, vector: int) -> None:
    prefetch_span(data, vector * LANES, vector * LANES + LANES - 1)


@inline
def _in_span(tiers: Hierarchy, step: int, start: int, stop: int, limit: int) -> int:
    base, lanes, keys = span_keys(tiers.bits, tiers.order, start, min(stop, tiers.length))
    hits = at_most(keys, limit) & lanes
    return base + first_lane(hits, step) if hits else -1


@inline
def _climb(tiers: Hierarchy, step: int, origin: int, limit: int) -> tuple[int, int]:
    if not 0 <= origin < tiers.length:
        return DONE, -1
    keys, leaf, group = pointer(tiers.leaf_keys), origin >> LEAF_SHIFT, origin >> GROUP_SHIFT
    if keys[leaf] <= limit:
        start, stop = (origin, (leaf + 1) * LANES) if step > 0 else (leaf * LANES, origin + 1)
        position = _in_span(tiers, step, start, stop, limit)
        if position >= 0:
            return DONE, position
    lane = leaf - group * LANES
    further = ALL_LANES << (lane + 1) if step > 0 else (1 << lane) - 1
    hits = at_most(load(keys, group * LANES), limit) & further
    if hits:
        leaf = group * LANES + first_lane(hits, step)
        _request(pointer(tiers.bits), leaf)
        return IN_LEAF, leaf
    group = _next_group(tiers, step, group + step, limit)
    if group < 0:
        return DONE, -1
    _request(keys, group)
    return IN_GROUP, group


@inline
def _next_group(tiers: Hierarchy, step: int, at: int, limit: int) -> int:
    """The first group from `at` on with a key <= `limit`, or -1. Far searches use the coarse table, which is cached."""
    groups, shift = tiers.groups, tiers.coarse.cells.shift - GROUP_SHIFT
    if not 0 <= at < len(groups.keys):
        return -1
    cell = at >> shift
    if pointer(tiers.coarse.cells.keys)[cell] <= limit:
        found = _next_cell(
            groups, step, at, ((cell + 1) << shift) - at if step > 0 else at - (cell << shift) + 1, limit
        )
        if found >= 0:
            return found
    cell = _next_cell(tiers.coarse.cells, step, cell + step, len(groups.keys), limit)
    if cell < 0:
        return -1
    at = cell << shift if step > 0 else min((cell + 1) << shift, len(groups.keys)) - 1
    return _next_cell(groups, step, at, 1 << shift, limit)


@inline
def _next_cell(cells: Cells, step: int, at: int, span: int, limit: int) -> int:
    """The first cell from `at` on with a key <= `limit`, or -1. It may give up after `span` cells."""
    keys, count = pointer(cells.keys), len(cells.keys)
    for _ in range(SCANS):
        base = at if step > 0 else at - LANES + 1
        if span <= 0 or not 0 <= base <= count - LANES:
            break
        hits = at_most(load(keys, base), limit)
        if hits:
            return base + first_lane(hits, step)
        at, span = at + step * LANES, span - LANES
    span = min(span, count - at if step > 0 else at + 1)
    if span <= 0 or not _holds_hit(cells, step, at, span, limit):
        return -1
    while span > 1:  # bisect: the hit is among the `span` cells from `at` on
        half = span >> 1
        near = _holds_hit(cells, step, at, half, limit)
        at, span = choose(near, at, at + step * half), choose(near, half, span - half)
    return at


@inline
def _holds_hit(cells: Cells, step: int, at: int, span: int, limit: int) -> bool:
    end = at + step * (span - 1)
    return pointer(cells.keys)[best_cell(cells, min(at, end), max(at, end))] <= limit
