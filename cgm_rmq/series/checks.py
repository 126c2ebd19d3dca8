"""What must hold between neighbouring rows of a group, also where they are on different ranks."""

from collections.abc import Iterator

import numpy as np

from ..columns.exact import signs
from ..columns.locations import Location
from ..errors import InputError
from ..local.order import HIGHEST, Order, bits_of, keys_of, order_of
from ..local.rows import records
from ..local.search import first_descent
from ..machine.machine import Machine
from ..machine.partition import Partition
from ..notes import option
from .groups import Groups
from .sorting import Sorted, as_given, sort_rows

CHUNK = 1 << 16


def last_row_before(machine: Machine, rows: np.ndarray) -> np.ndarray:
    """One round: the last of the rows on earlier ranks, as an array of one row or of none."""
    record = np.zeros((), [("any", bool), ("last", rows.dtype)])
    if len(rows):
        record["any"], record["last"] = True, rows[-1]
    earlier = machine.allgather(record)[: machine.rank]
    return earlier["last"][earlier["any"]][-1:]


def _positions(rows: Sorted, start: int, stop: int) -> np.ndarray:
    """The positions of this rank's sorted rows from `start` to `stop`."""
    if rows.positions is None:
        return rows.partition.start + np.arange(start, stop)
    return rows.positions[start:stop].astype(int)


def _chunks(machine: Machine, rows: Sorted, **arrays: np.ndarray) -> Iterator[np.ndarray]:
    """One round: this rank's rows with their code and position. Each chunk begins with the row before it, if any."""

    def chunk(start: int, stop: int) -> np.ndarray:
        codes = rows.parcels.codes[rows.parcels.of_rows(start, stop)]
        cut = {name: array[start:stop] for name, array in arrays.items()}
        return records(code=codes, position=_positions(rows, start, stop), **cut)

    count = len(rows.arrays[0])
    before = last_row_before(machine, chunk(max(count - 1, 0), count))
    for start in range(0, count, CHUNK):
        stop = min(start + CHUNK, count)
        yield chunk(start - 1, stop) if start else np.concatenate((before, chunk(0, stop)))


def _earliest(machine: Machine, faults: list[np.ndarray], width: int) -> list[int] | None:
    """One round: the lowest of all ranks' faults, each a row of integers."""
    own = min((min(part.tolist()) for part in faults if len(part)), default=[HIGHEST] * width)
    first = min(machine.allgather(own).tolist())
    return None if first[0] == HIGHEST else first


def first_overlap(machine: Machine, rows: Sorted, keys: np.ndarray, ends: np.ndarray, location: Location) -> str | None:
    """Two rounds: which runs overlap, in words."""
    codes, bounds = rows.parcels
    overlaps = signs(ends[:-1], keys[1:], "ends") > 0  # the next row
    overlaps[bounds[1:-1] - 1] = False
    earlier = np.flatnonzero(overlaps)
    pairs = np.column_stack([rows.positions_at(earlier + step) for step in (0, 1)])
    last = _positions(rows, max(len(keys) - 1, 0), len(keys))
    before = last_row_before(machine, records(code=codes[-1:], end=ends[-1:], position=last))
    if len(before) and len(keys) and before["code"] == codes[0] and signs(before["end"], keys[:1], "ends") > 0:
        pairs = np.append(pairs, [[before["position"][0], _positions(rows, 0, 1)[0]]], axis=0)
    pairs.sort(axis=1)
    faults = [pairs[pairs[:, 0] == pairs[:, 0].min(initial=HIGHEST)]]
    pair = _earliest(machine, faults, 2)
    return f"the runs at {location(pair[0])} and at {location(pair[1])} overlap" if pair else None


def refuse_turns(
    machine: Machine, given: Partition, groups: Groups, order: Order, rows: Sorted, location: Location
) -> None:
    """Raise unless each group's keys, as they were given, only ascend or only descend. `rows` are the sorted rows."""
    (bits,) = as_given(machine, given, rows, [rows.arrays[0][:, None]])
    grouped = sort_rows(machine, given, groups, None, [bits[:, 0]])
    steps = [records(code=np.empty(0, int), position=np.empty(0, int), up=np.empty(0, bool))]
    for chunk in _chunks(machine, grouped, key=keys_of(grouped.arrays[0], order)):
        earlier, later = chunk[:-1], chunk[1:]
        moves = (earlier["code"] == later["code"]) & (earlier["key"] != later["key"])
        is_up = later["key"] > earlier["key"]
        steps.append(_changes(records(code=later["code"], position=later["position"], up=is_up)[moves]))
    own = np.concatenate(steps)
    changes = np.concatenate((last_row_before(machine, own), own))
    turns = changes[1:][(changes["code"][1:] == changes["code"][:-1]) & (changes["up"][1:] != changes["up"][:-1])]
    if turn := _earliest(machine, [np.column_stack((turns["position"], turns["up"]))], 2):
        word, direction = ("larger", "descend") if turn[1] else ("smaller", "ascend")
        raise InputError(
            f"{location(turn[0])}: the key is {word} than the one before it, although they {direction} up to there; "
            f"{option('sort')} takes keys in any order, and {option('by')} keeps groups apart"
        )


def some_moved_back(machine: Machine, rows: Sorted) -> bool:
    """At most two rounds: whether some row now follows one of its group that it was given before."""
    (codes, bounds), positions = rows.parcels, rows.positions
    if positions is None:
        return False
    before = last_row_before(machine, records(code=codes[-1:], position=positions[-1:]))
    at_the_edge = len(before) and len(codes) and before["code"] == codes[0] and before["position"] > positions[0]
    within = first_descent(bits_of(positions), order_of(positions.dtype), bounds) >= 0
    return bool(machine.allgather([bool(at_the_edge) or within]).any())


def _changes(steps: np.ndarray) -> np.ndarray:
    """The steps between keys, without those that keep to the group and the direction of the one before."""
    same = (steps["code"][1:] == steps["code"][:-1]) & (steps["up"][1:] == steps["up"][:-1])
    return steps[~np.append(False, same)[: len(steps)]]
