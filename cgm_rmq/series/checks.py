"""What must hold between neighbouring rows of a group, also where they are on different ranks."""

import numpy as np

from ..columns.exact import signs
from ..columns.locations import Location
from ..errors import InputError
from ..local.hashing import homes
from ..local.order import HIGHEST, Order, bits_of, keys_of, order_of
from ..local.rows import records
from ..local.search import first_descent
from ..machine.machine import Machine
from ..machine.partition import Partition
from ..machine.routing import route
from ..notes import option
from .groups import Groups
from .segments import Reach
from .sorting import Sorted, Subset, as_given, sort_rows

CHUNK = 1 << 16  # rows


def rows_before(machine: Machine, rows: Sorted, lasts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For some of this rank's parcels, the latest record of their group from an earlier block.

    `lasts` has at most one record for each parcel, in their order, with its "code". Returns which of them have such a
    predecessor, and the predecessors. It takes one round, or two among segments.
    """
    if rows.segments is None:
        own = np.zeros((), [("any", bool), ("last", lasts.dtype)])
        if len(lasts):
            own["any"], own["last"] = True, lasts[-1]
        earlier = machine.allgather(own)[: machine.rank]
        before = earlier["last"][earlier["any"]][-1:]
        which = np.flatnonzero(lasts["code"][: len(before)] == before["code"][: len(lasts)])
        return which, before[which]

    def predecessors(told: np.ndarray) -> np.ndarray:
        in_order, replies = np.lexsort((told["block"], told["last"]["code"])), np.zeros(len(told), lasts.dtype)
        replies["code"] = -1
        replies[in_order[1:]] = told["last"][in_order[:-1]]
        return replies

    blocks = rows.blocks_of(np.full(len(lasts), machine.rank))
    before = route(machine, homes(lasts["code"], machine.size), records(last=lasts, block=blocks), predecessors)
    which = np.flatnonzero(before["code"] == lasts["code"])
    return which, before[which]


def steps_between_blocks(machine: Machine, rows: Sorted, **arrays: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """This rank's parcels' first rows that follow one of their group on another rank: those before, and their numbers.

    A row before has its "position", and its entry of each array. It takes one round, or two among segments.
    """
    codes, bounds = rows.parcels
    first = 0 if rows.segments else max(len(codes) - 1, 0)
    parcels = np.union1d([0][: len(codes)], np.arange(first, len(codes))).astype(np.int64)  # that may go on elsewhere
    lasts = bounds[parcels + 1] - 1
    fields = {name: array[lasts] for name, array in arrays.items()}
    which, before = rows_before(
        machine, rows, records(code=codes[parcels], position=rows.positions_at(lasts), **fields)
    )
    return before, bounds[parcels[which]]


def _earliest(machine: Machine, faults: list[np.ndarray], width: int) -> list[int] | None:
    """One round: the lowest of all ranks' faults, each a row of integers."""
    own = min((min(part.tolist()) for part in faults if len(part)), default=[HIGHEST] * width)
    first = min(machine.allgather(own).tolist())
    return None if first[0] == HIGHEST else first


def first_overlap(machine: Machine, rows: Sorted, keys: np.ndarray, ends: np.ndarray, location: Location) -> str | None:
    """Which runs overlap, in words. Two rounds, or three among segments."""
    overlaps = signs(ends[:-1], keys[1:], "ends") > 0  # the next row
    overlaps[rows.parcels.bounds[1:-1] - 1] = False
    earlier = np.flatnonzero(overlaps)
    pairs = np.column_stack([rows.positions_at(earlier + step) for step in (0, 1)])
    before, firsts = steps_between_blocks(machine, rows, end=ends)
    across = np.column_stack((before["position"], rows.positions_at(firsts)))
    pairs = np.concatenate((pairs, across[signs(before["end"], keys[firsts], "ends") > 0]))
    pairs.sort(axis=1)
    faults = [pairs[pairs[:, 0] == pairs[:, 0].min(initial=HIGHEST)]]
    pair = _earliest(machine, faults, 2)
    return f"the runs at {location(pair[0])} and at {location(pair[1])} overlap" if pair else None


def refuse_turns(
    machine: Machine,
    given: Partition,
    groups: Groups,
    order: Order,
    rows: Sorted,
    location: Location,
    subset: Subset | None,
) -> None:
    """Raise unless each group's keys, as they were given, only ascend or only descend. `rows` are the sorted rows."""
    unsorted = as_given(machine, given, rows.positions, rows.arrays[:1], subset)
    grouped = sort_rows(machine, given, groups, None, unsorted, reach=Reach(), subset=subset)
    bounds, keys = grouped.parcels.bounds, keys_of(grouped.arrays[0], order)
    before, firsts = steps_between_blocks(machine, grouped, key=keys)
    previous = np.roll(keys, 1)
    previous[bounds[:-1]] = keys[bounds[:-1]]
    previous[firsts] = before["key"]

    # The steps at which a group's keys move for the first time on this rank, or in another direction than before.
    parts = [records(code=np.empty(0, int), position=np.empty(0, int), up=np.empty(0, bool))]
    for start in range(0, len(keys), CHUNK):
        moves = start + np.flatnonzero(keys[start : start + CHUNK] != previous[start : start + CHUNK])
        of_moves, is_up = grouped.parcels.codes_at(moves), keys[moves] > previous[moves]
        parts.append(_changes(records(code=of_moves, position=grouped.positions_at(moves), up=is_up)))
    changes = _changes(np.concatenate(parts))
    starts = np.flatnonzero(np.diff(changes["code"], prepend=-1))
    which, earlier = rows_before(machine, grouped, changes[np.append(starts, len(changes))[1:] - 1])
    is_turn = np.ones(len(changes), bool)
    is_turn[starts] = False
    is_turn[starts[which]] = changes["up"][starts[which]] != earlier["up"]
    turns = changes[is_turn]
    if turn := _earliest(machine, [np.column_stack((turns["position"], turns["up"]))], 2):
        word, direction = ("larger", "descend") if turn[1] else ("smaller", "ascend")
        raise InputError(
            f"{location(turn[0])}: the key is {word} than the one before it, although they {direction} up to there; "
            f"{option('sort')} takes keys in any order, and {option('by')} keeps groups apart"
        )


def some_moved_back(machine: Machine, rows: Sorted) -> bool:
    """Whether some row now follows one of its group that it was given before. At most three rounds."""
    if (positions := rows.positions) is None:
        return False
    before, firsts = steps_between_blocks(machine, rows)
    within = first_descent(bits_of(positions), order_of(positions.dtype), rows.parcels.bounds) >= 0
    return bool(machine.allgather([within or (before["position"] > positions[firsts]).any()]).any())


def _changes(steps: np.ndarray) -> np.ndarray:
    """The steps between keys, without those that keep to the group and the direction of the one before."""
    same = (steps["code"][1:] == steps["code"][:-1]) & (steps["up"][1:] == steps["up"][:-1])
    return steps[~np.append(False, same)[: len(steps)]]
