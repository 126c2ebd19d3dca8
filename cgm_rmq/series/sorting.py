"""Putting rows in the order of (group, key, position), by the cheapest of three ways.

Rows that are in that order stay as they are. Blocks that make segments are each sorted on their own rank. Any other
rows take a sample sort across the ranks.
"""

from typing import NamedTuple

import numpy as np

from ..columns.column import Column
from ..columns.domain import Domain
from ..columns.locations import Location
from ..local.buckets import Buckets
from ..local.order import keys_of
from ..local.rows import put, take
from ..local.search import first_descent
from ..local.sorting import stable_order
from ..local.text import CodedText
from ..machine.machine import Machine
from ..machine.partition import Partition, position_type
from ..machine.routing import ByOwner
from .groups import Groups, Parcels
from .sample_sort import Keys, sample_sort
from .segments import SAMPLE, Reach, Segments, choose_segments, sample_of_keys
from .strays import group_in_place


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

    def places_of(self, codes: np.ndarray | None, blocks: np.ndarray) -> np.ndarray:
        """The *places* of some parcels, which order them by their groups' codes, and then by their blocks' numbers."""
        return blocks.astype(np.int64) + (0 if codes is None else codes * len(self.partition.offsets))

    def positions_at(self, indices: np.ndarray) -> np.ndarray:
        """The positions of these of this rank's sorted rows."""
        return (self.partition.start + indices if self.positions is None else self.positions[indices]).astype(np.int64)


class Subset(NamedTuple):
    """Some of the rows of a table, which keep the positions that they have there."""

    whole: Partition
    rows: np.ndarray  # ascending, by their numbers in this rank's block of the whole

    @property
    def positions(self) -> np.ndarray:
        return (self.whole.start + self.rows).astype(position_type(self.whole.n))

    def location_in(self, of_positions: Location) -> Location:
        """The location of one of these rows, by its number among them."""
        return lambda row: of_positions(self.whole.start + int(self.rows[row]))

    def of(self, column: Column) -> Column:
        """These rows of a block. Coded text stays so."""
        if isinstance(text := column.values, CodedText):
            return Column(CodedText(text.words, take(text.codes, self.rows)), take(column.is_missing(), self.rows))
        return column.take(self.rows)

    def spread(self, column: Column) -> Column:
        """The opposite of `of`: the other rows of the block are missing."""
        numbers = np.full(self.whole.stop - self.whole.start, -1)
        numbers[self.rows] = np.arange(len(self.rows))
        return column.take_some(numbers)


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
    subset: Subset | None = None,
) -> Sorted:
    """Sort the arrays' rows, replacing them in the list. With a `domain`, the first array holds the keys' bits.

    Only a caller that gives a `reach` may get segments.
    """
    if subset:
        arrays.append(subset.positions)
        rows = sort_rows(machine, given, groups, domain, arrays, threads, reach)
        return rows._replace(arrays=rows.arrays[:-1], positions=rows.arrays[-1])
    order = domain.order() if domain else None

    # Round 1: in what order the rows are.
    parcels = _parcels_in_order(groups, Keys(arrays[0], order) if order else None)
    keys, reach = Keys.of(arrays, order, len(groups.numbers)), reach if machine.size > 1 else None
    reports = machine.allgather(_report(machine, groups, parcels, keys, is_sampled=bool(reach and order)))
    del keys  # or the unsorted keys could not be freed
    if _all_in_order(reports[given.lengths > 0]):
        assert parcels is not None
        return Sorted(given, parcels, arrays, None)
    segments = reach and choose_segments(given.lengths, reports["parcels"], reports["sample"], domain, reach)

    # The rows come to their ranks, by group. Their positions become the last array.
    if segments:
        parcels = group_in_place(machine, given, groups, segments, arrays, threads)
    else:
        parcels = sample_sort(machine, given, groups, order, arrays, threads)

    # Each rank sorts its groups by key. A last round tells the new split.
    if order and first_descent(arrays[0], order, parcels.bounds) >= 0:
        by_key = _by_key_within(parcels, keys_of(arrays[0], order))
        for number in range(len(arrays)):
            arrays[number] = take(arrays[number], by_key)
    return Sorted(machine.partition(len(arrays[-1])), parcels, arrays[:-1], arrays[-1], segments)


def _parcels_in_order(groups: Groups, keys: Keys | None) -> Parcels | None:
    """The parcels of this rank's rows if they are in order already, and else None."""
    numbers, count = groups.numbers, len(groups.codes)
    if count > 1 and (numbers[1:] < numbers[:-1]).any():
        return None
    starts = numbers.searchsorted(np.arange(count, dtype=numbers.dtype)) if count > 1 else np.zeros(count, np.int64)
    parcels = Parcels(groups.codes, np.append(starts, len(numbers)))
    return None if keys and first_descent(*keys, parcels.bounds) >= 0 else parcels


def _report(machine: Machine, groups: Groups, parcels: Parcels | None, keys: Keys, is_sampled: bool) -> np.ndarray:
    """What a rank tells of its block: the (code, key) of its ends if it is in order, and what segments depend on."""
    ends = [("in_order", bool), ("first", np.int64, (2,)), ("last", np.int64, (2,))]
    report = np.zeros((), [*ends, ("parcels", np.int64), ("sample", keys.bits.dtype, (SAMPLE,))])
    report["parcels"] = len(groups.codes)
    if is_sampled:
        report["sample"] = sample_of_keys(keys.bits, machine.rank)
    if parcels is not None and len(keys.bits):
        report["in_order"] = True
        outer_keys = keys_of(keys.bits[[0, -1]], keys.order)
        report["first"], report["last"] = np.column_stack((parcels.codes[[0, -1]], outer_keys))
    return report


def _all_in_order(reports: np.ndarray) -> bool:
    pairs = zip(reports["last"][:-1].tolist(), reports["first"][1:].tolist(), strict=True)
    return bool(reports["in_order"].all()) and all(last <= first for last, first in pairs)


def _by_key_within(parcels: Parcels, keys: np.ndarray) -> np.ndarray:
    order = stable_order(keys)
    if len(parcels.codes) == 1:
        return order
    del keys
    numbers = np.arange(len(parcels.codes), dtype=np.int32).repeat(np.diff(parcels.bounds))
    return Buckets(take(numbers, order), len(parcels.codes)).sort(order)


def as_given(
    machine: Machine,
    given: Partition,
    positions: np.ndarray | None,
    results: list[np.ndarray],
    subset: Subset | None = None,
) -> list[np.ndarray]:
    """Results for the rows at these positions, in the given order and split. A round each, and one more.

    Without `positions` the rows have not moved. A row whose position is the count of all positions is dropped.
    """
    if subset:
        return [take(block, subset.rows) for block in as_given(machine, subset.whole, positions, results)]
    if positions is None:
        return results
    count, rows = given.stop - given.start, position_type(len(positions))
    leaving: np.ndarray = np.empty(0, rows)
    if machine.size > 1:
        is_foreign = (positions < given.start) | (positions >= given.stop)
        leaving = np.flatnonzero(is_foreign & (positions < given.n)).astype(rows)
    by_owner = ByOwner.of(given.owners(take(positions, leaving)), machine.size)
    leaving, counts, placed = by_owner.sort(leaving), by_owner.counts, []
    del by_owner
    arrivals, _ = machine.alltoallv(take(positions, leaving), counts)
    if machine.size > 1:
        positions = np.where(is_foreign, positions.dtype.type(given.stop), positions)  # to a spare row
    for result in results:
        block = np.empty((count + 1, *result.shape[1:]), result.dtype)
        put(block, positions, result, given.start)
        put(block, arrivals, machine.alltoallv(take(result, leaving), counts)[0], given.start)
        placed.append(block[:count])
    return placed
