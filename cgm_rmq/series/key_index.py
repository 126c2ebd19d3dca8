"""The key index: the search for where a (group, key) belongs among the sorted rows of all ranks."""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ..columns.column import Column
from ..columns.domain import Domain
from ..jit.threads import in_slices
from ..local import search
from ..local.directory import Directory
from ..local.fields import take_fields
from ..local.order import BY_VALUE, Order, bits_of, bits_with_key, keys_of
from ..local.repeats import once_for_repeats
from ..local.rows import records, take
from ..machine.balancing import Balance, Copy, route_with
from ..machine.machine import Machine
from ..machine.partition import Partition, position_type
from .groups import Parcels

# Of a block: the group and the key of its first row; and its lowest and highest key, as `order.keys_of` gives them.
OUTLINE = np.dtype([("code", np.int64), ("bits", np.int64), ("lowest", np.int64), ("highest", np.int64)])


class Probes(NamedTuple):
    bits: np.ndarray
    after: np.ndarray  # each goes after the keys that equal it, and not before

    def take(self, rows: np.ndarray) -> "Probes":
        return Probes(**take_fields(self._asdict(), rows))

    def unless(self, is_replaced: np.ndarray, others: "Probes") -> "Probes":
        if not is_replaced.any():
            return self
        return Probes(np.where(is_replaced, others.bits, self.bits), np.where(is_replaced, others.after, self.after))


class LocalKeys:
    """A search tree over the keys of consecutive sorted rows, the first of which has the index `start`."""

    def __init__(self, parcels: Parcels, bits: np.ndarray, order: Order, start: int = 0) -> None:
        self.parcels, self.bits, self.order, self.start = parcels, bits, order, start
        self.tree, self._codes = search.build(bits, order), search.build(parcels.codes, BY_VALUE)

    @cached_property
    def directory(self) -> Directory:
        """From a group's code to the number of its parcel."""
        return Directory(self.parcels.codes, np.arange(len(self.parcels.codes)))

    def indices(self, codes: np.ndarray | None, probes: np.ndarray, after: np.ndarray, threads: int = 1) -> np.ndarray:
        """The row index at which each probe belongs, within its group. `codes` is None if there are no groups."""
        found = np.empty(len(probes), np.int64)

        def find(share: slice) -> None:
            bounds = self.parcel_bounds(None if codes is None else codes[share], share.stop - share.start)
            search.search(self.tree, probes[share], after[share], *bounds, self.start, found[share])

        in_slices(threads, len(probes), find)
        return found

    def parcel_bounds(self, codes: np.ndarray | None, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Where the rows of each of `count` groups start and stop among these. For an absent one, where they belong."""
        if codes is None or not len(self.bits):
            return np.broadcast_to(0, count), np.broadcast_to(len(self.bits), count)
        known, bounds = self.parcels
        parcel = once_for_repeats(
            partial(search.indices, self._codes, len(known)), codes, np.broadcast_to(False, count)
        )
        present = take(known, np.minimum(parcel, len(known) - 1)) == codes
        return take(bounds, parcel), take(bounds, parcel + present)

    def search(self, lows: np.ndarray, highs: np.ndarray, bits: np.ndarray, after: np.ndarray) -> np.ndarray:
        """Where each probe belongs among these rows, from its low up to its high."""

        def find(bits: np.ndarray, after: np.ndarray, lows: np.ndarray, highs: np.ndarray) -> np.ndarray:
            search.search(self.tree, bits, after, lows, highs, 0, found := np.empty(len(bits), np.int64))
            return found

        return once_for_repeats(find, bits, after, lows, highs)

    def repeated(self, bits: int, after: bool, count: int) -> Probes:
        return Probes(np.broadcast_to(np.array(bits, self.bits.dtype), count), np.broadcast_to(after, count))


class KeyIndex:
    """The sorted keys of all ranks, or the ends of their runs. It is the Service of `machine.balancing`."""

    def __init__(
        self,
        machine: Machine,
        partition: Partition,
        parcels: Parcels,
        values: np.ndarray,
        domain: Domain,
        outlines: np.ndarray,
        threads: int,
    ) -> None:
        """Index this rank's sorted `values`. `outlines` has the OUTLINE of each rank's block."""
        self.machine, self.partition, self.values, self.domain = machine, partition, values, domain
        self.outlines = outlines
        self.own = LocalKeys(parcels, bits_of(values), domain.order(), partition.start)
        self.threads, self._holders = threads, np.flatnonzero(partition.lengths)
        self._first_rows = self._local(outlines[self._holders], start=0)

    def _local(self, rows: np.ndarray, start: int) -> LocalKeys:
        codes = rows["code"] if "code" in (rows.dtype.names or ()) else np.zeros(len(rows), np.int64)
        parcels = Parcels.of_runs(codes, np.ones(len(rows), np.int64))
        return LocalKeys(parcels, rows["bits"].astype(self.own.bits.dtype), self.own.order, start)

    def search(self, codes: np.ndarray | None, probes: Probes, balance: Balance) -> np.ndarray:
        """The row index of each probe, in its group among `codes`. Two rounds, or six if it balances."""
        if self.machine.size == 1:
            return self.own.indices(codes, *probes, self.threads)
        self._grouped = codes is not None
        requests = records(**probes._asdict(), **({} if codes is None else {"code": codes}))
        return route_with(self.machine, self, self.owners(codes, *probes), requests, balance).astype(np.int64)

    def probes(self, keys: Column, after_equal: bool, name: str) -> Probes:
        """Keys, none of them missing, as probes for `search`. `name` is what an error calls them."""
        if self.partition.n == 0:  # then the keys have no type to speak of
            keys = Column(np.zeros(len(keys), self.values.dtype))
        return Probes(*self.domain.probes(keys, after_equal, name)[:2])

    def before_all(self, count: int) -> Probes:
        order = self.own.order
        minus_infinity = order.infinity | ~order.top
        return self.own.repeated(minus_infinity if order.infinity else bits_with_key(~order.top, order), False, count)

    def after_all(self, count: int) -> Probes:
        return self.own.repeated(bits_with_key(self.own.order.top, self.own.order), True, count)

    def are_before_all(self, probes: Probes) -> np.ndarray:
        return (probes.bits == self.before_all(1).bits) & ~probes.after

    def owners(self, codes: np.ndarray | None, bits: np.ndarray, after: np.ndarray) -> np.ndarray:
        """The last rank whose first row precedes each probe."""
        return take(np.append(0, self._holders).astype(np.int32), self._first_rows.indices(codes, bits, after))

    def extent(self, requests: np.ndarray) -> tuple[Sequence[np.ndarray], Sequence[np.ndarray]]:
        parts = [keys_of(requests["bits"], self.own.order), *([requests["code"]] if self._grouped else [])]
        return parts, parts

    def stretch(self, lows: np.ndarray, highs: np.ndarray) -> tuple[int, int]:
        bits = np.array([bits_with_key(int(end[0]), self.own.order) for end in (lows, highs)], self.own.bits.dtype)
        codes = np.array([lows[1], highs[1]]) if self._grouped else None
        start, stop = self.own.indices(codes, bits, np.array([False, True])) - self.own.start
        return int(start), int(stop)

    def rows(self, start: int, stop: int) -> np.ndarray:
        codes = {"code": self.own.parcels.codes[self.own.parcels.of_rows(start, stop)]} if self._grouped else {}
        return records(bits=self.own.bits[start:stop], **codes)

    def answer(self, requests: np.ndarray, copy: Copy | None) -> np.ndarray:
        keys = self._local(copy.rows, int(self.partition.offsets[copy.owner]) + copy.start) if copy else self.own
        codes = requests["code"] if self._grouped else None
        indices = keys.indices(codes, requests["bits"], requests["after"], self.threads)
        return indices.astype(position_type(self.partition.n))


def index_keys(
    machine: Machine, partition: Partition, parcels: Parcels, values: np.ndarray, domain: Domain, threads: int
) -> KeyIndex:
    """The index of this rank's sorted keys. In one round, the ranks share their OUTLINE."""
    outline = np.zeros((), OUTLINE)
    if len(values):
        lows, highs = (
            keys_of(take(values, rows), domain.order()) for rows in (parcels.bounds[:-1], parcels.bounds[1:] - 1)
        )
        outline = np.array((parcels.codes[0], bits_of(values)[0], lows.min(), highs.max()), OUTLINE)
    return KeyIndex(machine, partition, parcels, values, domain, machine.allgather(outline), threads)
