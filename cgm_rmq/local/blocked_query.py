"""Range minima on the engine `blocked`, top down.

If the leftmost minimum of the cells that *enclose* a range lies inside it, that is the answer (Kowalski and
Grabowski). If not, the inner cells give a candidate, and each end that could still beat it becomes a task for the
tier below. A batch of queries passes one tier at a time, so that each tier's memory can be fetched ahead.

Query number s of a batch owns the tasks 2s and 2s + 1, and a pass only marks those that go on. Appending them to a
list would make the address of each store wait for a cache miss, and on many CPUs every later load with it.
"""

from typing import Any

import numpy as np

from ..jit.decorators import inline, kernel, signed, unsigned
from ..jit.intrinsics import choose, lowest_bit, pointer, prefetch, scratch
from ..jit.vectors import LANES, prefetch_span
from .blocked import GROUP_SHIFT, LEAF_SHIFT, Tiers, scan
from .cells import best_cell, request_cells
from .coarse import settle_run
from .order import HIGHEST, beats, bits_at

BATCH = 512
AHEAD = 24  # how long before its turn the memory of a query or task is requested
PAIRS = 2 * BATCH
TASK_PAIRS = 4 * BATCH


@kernel
def query(
    tiers: Tiers, starts: np.ndarray, stops: np.ndarray, offset: int, positions: np.ndarray, values: np.ndarray
) -> int:
    """See `Engine.query`."""
    waiting, best = scratch(BATCH), scratch(PAIRS)  # for each query of the batch: its number; (key, position)
    ranges, marks, tasks = scratch(TASK_PAIRS), scratch(PAIRS), scratch(PAIRS)  # for each task: (start, stop); 0 or 1
    data, order, long = pointer(tiers.bits), tiers.order, 1 << tiers.coarse.cells.shift
    total, done, refused = len(starts), 0, 0
    while done < total:
        count = 0
        while done < total and count < BATCH:
            start, stop = signed(starts[unsigned(done)]), signed(stops[unsigned(done)])
            if not 0 <= start < stop <= tiers.length:
                positions[done] = -1
                done, refused = done + 1, refused + 1
                continue
            if stop - start <= LANES:
                done = _scan_run(tiers, starts, stops, done, offset, positions, values)
                continue
            if stop - start >= long:
                settled = settle_run(tiers.coarse, tiers.length, starts, stops, done, offset, positions, values)
                if settled > done:
                    done = settled
                    continue
            _request_groups(tiers, start, stop)
            waiting[count], ranges[4 * count], ranges[4 * count + 1] = done, start, stop
            done, count = done + 1, count + 1

        _pass_groups(tiers, best, ranges, marks, count)
        _pass_leaves(tiers, best, ranges, marks, tasks, _marked(marks, 2 * count, tasks))
        _pass_elements(tiers, best, ranges, tasks, _marked(marks, 2 * count, tasks))

        for slot in range(count):
            i, key, position = unsigned(waiting[slot]), best[2 * slot], best[2 * slot + 1]
            positions[i], values[i] = position + offset, bits_at(data, position, key, order)
    return refused


@inline
def _scan_run(
    tiers: Tiers, starts: np.ndarray, stops: np.ndarray, i: int, offset: int, positions: np.ndarray, values: np.ndarray
) -> int:
    """Answer queries from number i on for as long as they are short, and return the first that is not."""
    data, order = pointer(tiers.bits), tiers.order
    while i < len(starts):
        start, stop = signed(starts[unsigned(i)]), signed(stops[unsigned(i)])
        if not (0 <= start < stop <= tiers.length and stop - start <= LANES):
            break
        later = unsigned(min(i + AHEAD, len(starts) - 1))
        prefetch_span(data, signed(starts[later]), signed(stops[later]) - 1)
        key, position = scan(tiers.bits, order, start, stop)
        positions[unsigned(i)], values[unsigned(i)] = position + offset, bits_at(data, position, key, order)
        i += 1
    return i


@inline
def _request_groups(tiers: Tiers, start: int, stop: int) -> None:
    first, last, groups = start >> GROUP_SHIFT, (stop - 1) >> GROUP_SHIFT, tiers.groups
    prefetch(pointer(groups.keys), first)
    prefetch(pointer(groups.positions), first)
    if last - first > 8:  # else these share the lines above, or are few enough to be cached
        prefetch(pointer(groups.keys), last)
        prefetch(pointer(groups.positions), last)
        request_cells(groups, first + 1, last - 1)


@inline
def _marked(marks: Any, total: int, tasks: Any) -> int:
    """List the marked tasks, and return how many they are."""
    count = 0
    for task in range(total):
        tasks[count] = task
        count += marks[task]
    return count


@inline
def _better(valid: bool, key: int, position: int, best_key: int, best_position: int) -> tuple[int, int]:
    wins = valid & beats(key, position, best_key, best_position)
    return choose(wins, key, best_key), choose(wins, position, best_position)


@inline
def _pass_groups(tiers: Tiers, best: Any, ranges: Any, marks: Any, count: int) -> None:
    """The inner groups give a candidate. An end group gives its root, or if that lies outside the range, a task."""
    keys, positions = pointer(tiers.groups.keys), pointer(tiers.groups.positions)
    for slot in range(count):
        start, stop = ranges[4 * slot], ranges[4 * slot + 1]
        first, last = start >> GROUP_SHIFT, (stop - 1) >> GROUP_SHIFT
        second = min(first + 1, last)
        inner = best_cell(tiers.groups, second, max(last - 1, second))
        left_inside = (start <= positions[first]) & (positions[first] < stop)
        right_inside = (start <= positions[last]) & (positions[last] < stop)

        key, position = _better(last - first > 1, keys[inner], positions[inner], HIGHEST, HIGHEST)
        key, position = _better(left_inside, keys[first], positions[first], key, position)
        key, position = _better(right_inside, keys[last], positions[last], key, position)
        best[2 * slot], best[2 * slot + 1] = key, position

        ranges[4 * slot + 1] = min(stop, (first + 1) << GROUP_SHIFT)
        ranges[4 * slot + 2], ranges[4 * slot + 3] = last << GROUP_SHIFT, stop
        marks[2 * slot] = (not left_inside) & (keys[first] <= key)
        marks[2 * slot + 1] = (not right_inside) & (first != last) & beats(keys[last], stop, key, position)


@inline
def _lca(spines: Any, first: int, last: int) -> int:
    """The LCA of two leaves in their group's Cartesian tree."""
    return first + lowest_bit(signed(spines[last]) >> (first & (LANES - 1)))


@inline
def _pass_leaves(tiers: Tiers, best: Any, ranges: Any, marks: Any, tasks: Any, count: int) -> None:
    """Each task lies in one group. Most end at the LCA of the enclosing leaves; the others shrink to an end leaf."""
    keys, offsets, spines = pointer(tiers.leaf_keys), pointer(tiers.leaf_offsets), pointer(tiers.spines)
    for number in range(-AHEAD, count):
        if number + AHEAD < count:
            task = tasks[number + AHEAD]
            first, last = ranges[2 * task] >> LEAF_SHIFT, (ranges[2 * task + 1] - 1) >> LEAF_SHIFT
            prefetch(spines, last)
            prefetch(offsets, first)
            prefetch(keys, first)
            prefetch(keys, last)
        if number < 0:
            continue
        task = tasks[number]
        start, stop, at = ranges[2 * task], ranges[2 * task + 1], task & ~1
        first, last = start >> LEAF_SHIFT, (stop - 1) >> LEAF_SHIFT
        leaf = _lca(spines, first, last)
        position = (leaf << LEAF_SHIFT) + offsets[leaf]
        if start <= position < stop:
            best[at], best[at + 1] = _better(True, keys[leaf], position, best[at], best[at + 1])
            marks[task] = 0
            continue
        if last - first > 1:
            leaf = _lca(spines, first + 1, last - 1)
            position = (leaf << LEAF_SHIFT) + offsets[leaf]
            best[at], best[at + 1] = _better(True, keys[leaf], position, best[at], best[at + 1])
        left = beats(keys[first], start, best[at], best[at + 1])
        right = (first != last) & beats(keys[last], stop - 1, best[at], best[at + 1])
        left_stop = min(stop, (first + 1) << LEAF_SHIFT)
        if left & right:  # rare: one end cannot wait for the next pass
            key, position = scan(tiers.bits, tiers.order, last << LEAF_SHIFT, stop)
            best[at], best[at + 1] = _better(True, key, position, best[at], best[at + 1])
        ranges[2 * task] = choose(left, start, last << LEAF_SHIFT)
        ranges[2 * task + 1] = choose(left, left_stop, stop)
        marks[task] = left | right


@inline
def _pass_elements(tiers: Tiers, best: Any, ranges: Any, tasks: Any, count: int) -> None:
    data = pointer(tiers.bits)
    for number in range(-AHEAD, count):
        if number + AHEAD < count:
            task = tasks[number + AHEAD]
            prefetch_span(data, ranges[2 * task], ranges[2 * task + 1] - 1)
        if number >= 0:
            task = tasks[number]
            at = task & ~1
            key, position = scan(tiers.bits, tiers.order, ranges[2 * task], ranges[2 * task + 1])
            best[at], best[at + 1] = _better(True, key, position, best[at], best[at + 1])
