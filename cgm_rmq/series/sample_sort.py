"""A sample sort by (group, key, position). No two rows tie, so even one group or key is cut into even shares."""

from typing import NamedTuple

import numpy as np

from ..local.buckets import Buckets
from ..local.order import BY_VALUE, Order, keys_of
from ..local.rows import records
from ..local.sorting import classify, take_runs
from ..machine.machine import Machine
from ..machine.partition import Partition, position_type
from .groups import Groups, Parcels

SAMPLES_A_RANK = 64
MORE_SAMPLES = 4096  # in all, for large blocks on few ranks


class Keys(NamedTuple):
    bits: np.ndarray
    order: Order

    @classmethod
    def of(cls, arrays: list[np.ndarray], order: Order | None, count: int) -> "Keys":
        """The first array if there is an order, and else so many equal keys."""
        return cls(arrays[0], order) if order else cls(np.broadcast_to(np.int64(0), count), BY_VALUE)


def sample_sort(
    machine: Machine, given: Partition, groups: Groups, order: Order | None, arrays: list[np.ndarray], threads: int
) -> Parcels:
    """Bring the rows to their ranks, in the order of their groups. A round for each array, and three more.

    The arrays are replaced in their list, and the rows' positions are appended.
    """
    keys = Keys.of(arrays, order, len(groups.numbers))
    splitters = choose_splitters(machine, given, groups, keys)
    by_parcel, codes, destinations = _by_destination(given, groups, keys, splitters, threads)
    del keys
    if by_parcel:
        by_parcel.sort_all(arrays, given.start, position_type(given.n))
        lengths = by_parcel.counts[by_parcel.counts > 0]
    else:
        arrays.append(np.arange(given.start, given.stop, dtype=position_type(given.n)))
        lengths = np.array([len(groups.numbers)])[: len(codes)]
    del by_parcel
    return _send_parcels(machine, codes, lengths, destinations, arrays)


def choose_splitters(machine: Machine, given: Partition, groups: Groups, keys: Keys) -> np.ndarray:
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
