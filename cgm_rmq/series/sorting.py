"""Putting rows in the order of (group, key, position) across the ranks: a sample sort, unless they are in order.

No two rows have the same position, so the splitters cut even a single group, or a single key, into even shares.
"""

from typing import NamedTuple

import numpy as np

from ..local.buckets import Buckets
from ..local.order import BY_VALUE, Order, keys_of
from ..local.rows import put, records, take
from ..local.search import first_descent
from ..local.sorting import classify, stable_order, take_runs
from ..machine.machine import Machine
from ..machine.partition import Partition, position_type
from ..machine.routing import ByOwner
from .groups import Groups, Parcels
from .segments import Segments

SAMPLES_A_RANK = 64
MORE_SAMPLES = 4096  # in all, for large blocks on few ranks
_ENDS = np.dtype([("in_order", bool), ("first", np.int64, (2,)), ("last", np.int64, (2,))])  # each a (code, key)


class Keys(NamedTuple):
    bits: np.ndarray
    order: Order


class Sorted(NamedTuple):
    partition: Partition
    parcels: Parcels
    arrays: list[np.ndarray]
    positions: np.ndarray | None  # where each row was; None if none has moved
    segments: Segments | None = None  # None if the rows are sorted across the ranks, and not only on each

    def ranks_of(self, blocks: np.ndarray) -> np.ndarray:
        """The ranks that hold the blocks with these numbers in the order of keys."""
        return take(self.segments.ranks, blocks) if self.segments else blocks

    def blocks_of(self, ranks: np.ndarray) -> np.ndarray:
        return take(self.segments.ranks.argsort(), ranks) if self.segments else ranks

    def positions_at(self, indices: np.ndarray) -> np.ndarray:
        """The positions of these of this rank's sorted rows."""
        return (self.partition.start + indices if self.positions is None else self.positions[indices]).astype(np.int64)


def rounds(arrays: int) -> int:
    return 5 + arrays


def sort_rows(
    machine: Machine, given: Partition, groups: Groups, order: Order | None, arrays: list[np.ndarray], threads: int = 1
) -> Sorted:
    """Sort the arrays' rows, replacing them in the list. With `order`, the first array holds the keys' bits."""
    if order:
        keys = Keys(arrays[0], order)
    else:  # all keys are equal
        keys = Keys(np.broadcast_to(np.int64(0), len(groups.numbers)), BY_VALUE)

    # Round 1: whether the rows are in order already.
    parcels = _parcels_in_order(groups, keys if order else None)
    if _all_in_order(machine, given, parcels, keys):
        assert parcels is not None
        return Sorted(given, parcels, arrays, None)

    # Round 2: the splitters. Then the rows are put in the order of their destination, and of their group.
    splitters = _splitters(machine, given, groups, keys)
    by_parcel, codes, destinations = _by_destination(given, groups, keys, splitters, threads)
    del keys
    if by_parcel:
        for number in range(len(arrays)):
            arrays[number] = by_parcel.sort(arrays[number])
        arrays.append(by_parcel.origins(given.start, position_type(given.n)))
        lengths = by_parcel.counts[by_parcel.counts > 0]
    else:
        arrays.append(np.arange(given.start, given.stop, dtype=position_type(given.n)))
        lengths = np.array([len(groups.numbers)])[: len(codes)]
    del by_parcel

    # One round for the list of parcels, and one for each array. A group's arrive in the order of their positions.
    each = np.bincount(destinations, minlength=machine.size)
    arrived, _ = machine.alltoallv(records(code=codes, length=lengths), each)
    counts = np.bincount(destinations, lengths, machine.size).astype(np.int64)
    by_code = arrived["code"].argsort(kind="stable")
    starts = (arrived["length"].cumsum() - arrived["length"])[by_code]
    arrived = arrived[by_code]
    moved = (np.diff(by_code) != 1).any()
    for number in range(len(arrays)):
        arrays[number], _ = machine.alltoallv(arrays[number], counts)
        arrays[number] = take_runs(arrays[number], starts, arrived["length"]) if moved else arrays[number]
    parcels = Parcels.of_runs(arrived["code"], arrived["length"])

    # Each rank sorts its groups by key. A last round tells the new split.
    if order and first_descent(arrays[0], order, parcels.bounds) >= 0:
        by_key = _by_key_within(parcels, keys_of(arrays[0], order))
        for number in range(len(arrays)):
            arrays[number] = take(arrays[number], by_key)
    return Sorted(machine.partition(len(arrays[-1])), parcels, arrays[:-1], arrays[-1])


def _parcels_in_order(groups: Groups, keys: Keys | None) -> Parcels | None:
    """The parcels of this rank's rows if they are in order already, and else None."""
    numbers, count = groups.numbers, len(groups.codes)
    if count > 1 and (numbers[1:] < numbers[:-1]).any():
        return None
    starts = numbers.searchsorted(np.arange(count, dtype=numbers.dtype)) if count > 1 else np.zeros(count, np.int64)
    parcels = Parcels(groups.codes, np.append(starts, len(numbers)))
    return None if keys and first_descent(*keys, parcels.bounds) >= 0 else parcels


def _all_in_order(machine: Machine, given: Partition, parcels: Parcels | None, keys: Keys) -> bool:
    ends = np.zeros((), _ENDS)
    if parcels is not None and len(keys.bits):
        ends["in_order"] = True
        outer_keys = keys_of(keys.bits[[0, -1]], keys.order)
        ends["first"], ends["last"] = np.column_stack((parcels.codes[[0, -1]], outer_keys))
    everyone = machine.allgather(ends)[given.lengths > 0]
    pairs = zip(everyone["last"][:-1].tolist(), everyone["first"][1:].tolist(), strict=True)
    return bool(everyone["in_order"].all()) and all(last <= first for last, first in pairs)


def _splitters(machine: Machine, given: Partition, groups: Groups, keys: Keys) -> np.ndarray:
    """The first row of each rank but rank 0. Each rank samples in proportion to its rows."""
    if machine.size > 1:
        wanted = max(SAMPLES_A_RANK * machine.size, min(MORE_SAMPLES, given.n // (16 * machine.size)))
    else:
        wanted = 0
    held = given.stop - given.start
    count = min(given.stop * wanted // given.n - given.start * wanted // given.n, held)
    rows = np.random.default_rng(machine.rank).choice(held, count, replace=False)
    sampled_keys = keys_of(keys.bits[rows], keys.order).astype(np.int64)
    sample = records(code=groups.codes[groups.numbers[rows]], key=sampled_keys, position=given.start + rows)
    samples = np.sort(np.concatenate(machine.allgather_objects(sample)))
    return samples[np.arange(1, machine.size) * len(samples) // machine.size]


def _by_destination(
    given: Partition, groups: Groups, keys: Keys, splitters: np.ndarray, threads: int
) -> tuple[Buckets | None, np.ndarray, np.ndarray]:
    """The order, codes and destinations of this rank's parcels, which are cut where they go to several ranks."""
    firsts, stops = (splitters["code"].searchsorted(groups.codes, side) for side in ("left", "right"))
    if len(groups.codes) == 0 or (len(groups.codes) == 1 and firsts[0] == stops[0]):
        return None, groups.codes, firsts
    classes = groups.numbers
    if len(splitters):
        classes = np.empty(len(groups.numbers), np.int32)
        classify(groups.numbers, *keys, given.start, firsts, stops, splitters, classes)
    by_parcel = Buckets(classes, len(groups.codes) + len(splitters), threads)
    filled = np.flatnonzero(by_parcel.counts)
    numbers = (np.arange(len(firsts)) + firsts).searchsorted(filled, "right") - 1
    return by_parcel, groups.codes[numbers], filled - numbers


def _by_key_within(parcels: Parcels, keys: np.ndarray) -> np.ndarray:
    order = stable_order(keys)
    if len(parcels.codes) == 1:
        return order
    del keys
    numbers = np.arange(len(parcels.codes), dtype=np.int32).repeat(np.diff(parcels.bounds))
    return Buckets(take(numbers, order), len(parcels.codes)).sort(order)


def as_given(machine: Machine, given: Partition, rows: Sorted, results: list[np.ndarray]) -> list[np.ndarray]:
    """Results for the sorted rows, back in the order and the split of the given rows. A round each, and one more."""
    if rows.positions is None:
        return results
    by_owner = ByOwner.of(given.owners(rows.positions), machine.size) if machine.size > 1 else None

    def sent_home(array: np.ndarray) -> np.ndarray:
        return machine.alltoallv(*((by_owner.sort(array), by_owner.counts) if by_owner else (array, given.lengths)))[0]

    positions, placed = sent_home(rows.positions), []
    for result in results:
        placed.append(np.empty((len(positions), result.shape[1]), result.dtype))
        put(placed[-1], positions, sent_home(result), given.start)
    return placed
