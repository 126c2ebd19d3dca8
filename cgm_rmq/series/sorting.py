"""Putting rows in the order of (group, key, position), by the cheapest of three ways.

Rows that are in that order stay as they are. Blocks that make segments are each sorted on their own rank. Any other
rows take a sample sort. No two have the same position, so its splitters cut even one group or key into even shares.
"""

from typing import NamedTuple

import numpy as np

from ..columns.domain import Domain
from ..local.buckets import Buckets
from ..local.order import BY_VALUE, Order, keys_of
from ..local.rows import put, records, take
from ..local.search import first_descent
from ..local.sorting import classify, stable_order, take_runs
from ..machine.machine import Machine
from ..machine.partition import Partition, position_type
from ..machine.routing import ByOwner, deliver
from .groups import Groups, Parcels
from .segments import SAMPLE, Reach, Segments, choose_segments, sample_of_keys

SAMPLES_A_RANK = 64
MORE_SAMPLES = 4096  # in all, for large blocks on few ranks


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
    machine: Machine,
    given: Partition,
    groups: Groups,
    domain: Domain | None,
    arrays: list[np.ndarray],
    threads: int = 1,
    reach: Reach | None = None,
) -> Sorted:
    """Sort the arrays' rows, replacing them in the list. With a `domain`, the first array holds the keys' bits.

    Only a caller that gives a `reach` may get segments.
    """
    if domain:
        keys = Keys(arrays[0], domain.order())
    else:  # all keys are equal
        keys = Keys(np.broadcast_to(np.int64(0), len(groups.numbers)), BY_VALUE)

    # Round 1: in what order the rows are.
    parcels = _parcels_in_order(groups, keys if domain else None)
    reports = machine.allgather(_report(machine, groups, parcels, keys))
    if _all_in_order(reports[given.lengths > 0]):
        assert parcels is not None
        return Sorted(given, parcels, arrays, None)
    segments = None
    if reach and machine.size > 1:
        segments = choose_segments(given.lengths, reports["parcels"], reports["sample"], domain, reach)

    # The rows come to their ranks, by group. Their positions become the last array.
    if segments:
        del keys
        parcels = _group_in_place(machine, given, groups, segments, arrays, threads)
    else:
        by_parcel, codes, destinations = _by_destination(
            given, groups, keys, _splitters(machine, given, groups, keys), threads
        )
        del keys
        lengths = _sort_into_parcels(given, by_parcel, len(codes), arrays)
        del by_parcel
        parcels = _send_parcels(machine, codes, lengths, destinations, arrays)

    # Each rank sorts its groups by key. A last round tells the new split.
    if domain and first_descent(arrays[0], domain.order(), parcels.bounds) >= 0:
        by_key = _by_key_within(parcels, keys_of(arrays[0], domain.order()))
        for number in range(len(arrays)):
            arrays[number] = take(arrays[number], by_key)
    return Sorted(machine.partition(len(arrays[-1])), parcels, arrays[:-1], arrays[-1], segments)


def _group_in_place(
    machine: Machine, given: Partition, groups: Groups, segments: Segments, arrays: list[np.ndarray], threads: int
) -> Parcels:
    """One round: the strays go to their segments, and each rank puts its rows in the order of their groups."""
    kind, (numbers, codes) = position_type(given.n), groups
    strays = segments.strays(int(segments.ranks.argsort()[machine.rank]), arrays[0])
    owners = segments.ranks[segments.numbers(take(arrays[0], strays))] if len(strays) else strays
    leaving = {str(number): take(array, strays) for number, array in enumerate(arrays)}
    leaving |= {"position": (given.start + strays).astype(kind), "code": codes[numbers[strays]]}
    arrived = deliver(machine, owners, records(**leaving))
    if not (len(strays) or len(arrived)):
        return Parcels.of_runs(
            codes, _sort_into_parcels(given, Buckets(numbers, len(codes), threads), len(codes), arrays)
        )

    def with_arrivals(own: np.ndarray, others: np.ndarray) -> np.ndarray:
        """In the order of positions."""
        count = np.count_nonzero(arrived["position"] < given.start)
        return np.concatenate((others[:count], own, others[count:]), dtype=own.dtype)

    codes = np.union1d(codes, arrived["code"])
    numbers = take(codes.searchsorted(groups.codes).astype(np.int32), numbers)
    numbers[strays] = len(codes)  # a last bucket, which is cut off
    by_group = Buckets(with_arrivals(numbers, codes.searchsorted(arrived["code"])), len(codes) + 1, threads)
    del numbers
    lengths = by_group.counts[:-1]
    arrays.append(np.arange(given.start, given.stop, dtype=kind))
    for number, name in enumerate(list(leaving)[:-1]):
        arrays[number] = with_arrivals(arrays[number], arrived[name])
        arrays[number] = by_group.sort(arrays[number])[: lengths.sum()]
    return Parcels.of_runs(codes[lengths > 0], lengths[lengths > 0])


def _sort_into_parcels(given: Partition, by_parcel: Buckets | None, count: int, arrays: list[np.ndarray]) -> np.ndarray:
    """Put the rows in the order of `count` parcels, append their positions, and return the parcels' lengths."""
    if by_parcel is None:
        arrays.append(np.arange(given.start, given.stop, dtype=position_type(given.n)))
        return np.array([given.stop - given.start])[:count]
    for number in range(len(arrays)):
        arrays[number] = by_parcel.sort(arrays[number])
    arrays.append(by_parcel.origins(given.start, position_type(given.n)))
    return by_parcel.counts[by_parcel.counts > 0]


def _send_parcels(
    machine: Machine, codes: np.ndarray, lengths: np.ndarray, destinations: np.ndarray, arrays: list[np.ndarray]
) -> Parcels:
    """One round for the list of parcels, and one for each array. A group's arrive in the order of their positions."""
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
    return Parcels.of_runs(arrived["code"], arrived["length"])


def _parcels_in_order(groups: Groups, keys: Keys | None) -> Parcels | None:
    """The parcels of this rank's rows if they are in order already, and else None."""
    numbers, count = groups.numbers, len(groups.codes)
    if count > 1 and (numbers[1:] < numbers[:-1]).any():
        return None
    starts = numbers.searchsorted(np.arange(count, dtype=numbers.dtype)) if count > 1 else np.zeros(count, np.int64)
    parcels = Parcels(groups.codes, np.append(starts, len(numbers)))
    return None if keys and first_descent(*keys, parcels.bounds) >= 0 else parcels


def _report(machine: Machine, groups: Groups, parcels: Parcels | None, keys: Keys) -> np.ndarray:
    """What a rank tells of its block: the (code, key) of its ends if it is in order, and what segments depend on."""
    ends = [("in_order", bool), ("first", np.int64, (2,)), ("last", np.int64, (2,))]
    report = np.zeros((), [*ends, ("parcels", np.int64), ("sample", keys.bits.dtype, (SAMPLE,))])
    report["parcels"], report["sample"] = len(groups.codes), sample_of_keys(keys.bits, machine.rank)
    if parcels is not None and len(keys.bits):
        report["in_order"] = True
        outer_keys = keys_of(keys.bits[[0, -1]], keys.order)
        report["first"], report["last"] = np.column_stack((parcels.codes[[0, -1]], outer_keys))
    return report


def _all_in_order(reports: np.ndarray) -> bool:
    pairs = zip(reports["last"][:-1].tolist(), reports["first"][1:].tolist(), strict=True)
    return bool(reports["in_order"].all()) and all(last <= first for last, first in pairs)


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


def as_given(
    machine: Machine, given: Partition, positions: np.ndarray | None, results: list[np.ndarray]
) -> list[np.ndarray]:
    """Results for the rows at these positions, in the given order and split. A round each, and one more.

    Without `positions` the rows have not moved. A row with the position `given.n` is dropped.
    """
    if positions is None:
        return results
    count = given.stop - given.start
    others = (
        np.flatnonzero((positions < given.start) | (positions >= given.stop)) if machine.size > 1 else positions[:0]
    )
    leaving = others[take(positions, others) < given.n]
    by_owner = ByOwner.of(given.owners(take(positions, leaving)), machine.size)
    leaving = by_owner.sort(leaving)
    arrivals, placed = machine.alltoallv(take(positions, leaving), by_owner.counts)[0], []
    if len(others):
        positions = positions.copy()
        positions[others] = given.stop  # a spare row
    for result in results:
        block = np.empty((count + 1, *result.shape[1:]), result.dtype)
        put(block, positions, result, given.start)
        put(block, arrivals, machine.alltoallv(take(result, leaving), by_owner.counts)[0], given.start)
        placed.append(block[:count])
    return placed
