"""Grouping the rows of each segment on its own rank. Only *strays* move: rows whose key belongs in another segment."""

import numpy as np

from ..local.buckets import Buckets
from ..local.rows import records, take
from ..machine.machine import Machine
from ..machine.partition import Partition, position_type
from ..machine.routing import deliver
from .groups import Groups, Parcels
from .segments import Segments


def group_in_place(
    machine: Machine, given: Partition, groups: Groups, segments: Segments, arrays: list[np.ndarray], threads: int
) -> Parcels:
    """One round: the strays go to their segments, and each rank puts its rows in the order of their groups.

    The arrays are replaced in their list, and the rows' positions are appended. The first array has any keys.
    """
    kind, (numbers, codes) = position_type(given.n), groups
    strays = segments.strays(int(segments.ranks.argsort()[machine.rank]), arrays[0])
    owners = segments.ranks[segments.numbers(take(arrays[0], strays))] if len(strays) else strays
    leaving = {str(number): take(array, strays) for number, array in enumerate(arrays)}
    leaving |= {"position": (given.start + strays).astype(kind), "code": codes[numbers[strays]]}
    arrived = deliver(machine, owners, records(**leaving))
    if not (len(strays) or len(arrived)):
        (by_group := Buckets(numbers, len(codes), threads)).sort_all(arrays, given.start, kind)
        return Parcels.of_runs(codes, by_group.counts)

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
