"""Threshold search in four rounds: ask the rank where the search starts, then the next rank whose minimum crosses."""

from functools import partial

import numpy as np

from ..columns.exact import neighbours
from ..jit.threads import in_slices
from ..local import blocked, crossing
from ..local.engines import Blocked
from ..local.order import Order, bits_of, can_be_missing, keys_of, order_of
from ..machine.routing import route
from .index import Index
from .ps_arrays import KEY


class Crossings:
    """It searches the tiers of `blocked`. The index's own serve, unless a NaN could hide a number in them."""

    def __init__(self, index: Index, largest: bool) -> None:
        self.index, self.largest = index, largest
        dtype, bits = index.values.dtype, bits_of(index.values)
        self.order = order_of(dtype, largest)  # of the limits and floors: NaNs lose
        hiding = (
            can_be_missing(dtype) and index.order != self.order and index.B[index.machine.rank, KEY] == ~self.order.top
        )
        if isinstance(index.engine, Blocked) and not hiding:
            self.tiers, self.nbytes = index.engine.tiers, 0
        else:
            self.tiers = blocked.build(bits, self.order)
            self.nbytes = self.tiers.nbytes
        self.holders = np.flatnonzero(index.partition.lengths)
        self.floors = blocked.build(index.floors[self.holders].astype(bits.dtype), Order(0, 0, 0, self.order.top))

    def search(self, origins: np.ndarray, thresholds: np.ndarray, strict: bool, step: int) -> np.ndarray:
        """The first position from each origin on, in the direction `step`, whose value crosses its threshold."""
        machine, partition = self.index.machine, self.index.partition
        requests = np.empty(len(origins), [("origin", np.int64), ("limit", self.tiers.bits.dtype)])
        requests["limit"], possible = self._limits(thresholds, strict)
        requests["origin"] = np.where(possible, origins, -1)
        owners = np.where(possible, partition.owners(origins), machine.rank)
        found = route(machine, owners, requests, partial(self._answer, step))

        waiting = np.flatnonzero((found < 0) & possible) if machine.size > 1 else np.empty(0, int)
        later = _search(
            self.floors, step, self.holders.searchsorted(owners[waiting]) + step, requests["limit"][waiting]
        )
        again = (later >= 0) & (origins[waiting] >= 0) & (origins[waiting] < partition.n)
        waiting, owners = waiting[again], self.holders[later[again]]
        requests = requests[waiting]
        requests["origin"] = partition.offsets[owners] if step > 0 else partition.offsets[owners + 1] - 1
        found[waiting] = route(machine, owners, requests, partial(self._answer, step))
        return found

    def _limits(self, thresholds: np.ndarray, strict: bool) -> tuple[np.ndarray, np.ndarray]:
        """The highest key that crosses each threshold, and whether there is one."""
        values, sides, missing = neighbours(self.index.values.dtype, thresholds, "thresholds")
        limits, sides = keys_of(values, self.order), -sides if self.largest else sides
        short = sides >= 0 if strict else sides > 0  # the neighbouring value itself does not cross
        return limits - short, ~(missing | (short & (limits == ~self.order.top)))

    def _answer(self, step: int, requests: np.ndarray) -> np.ndarray:
        start, shift = self.index.partition.start, self.tiers.order.bias - self.order.bias
        found = _search(self.tiers, step, requests["origin"] - start, requests["limit"] + shift, self.index.threads)
        return np.add(found, start, out=found, where=found >= 0) if start else found


def _search(tiers: blocked.Tiers, step: int, origins: np.ndarray, limits: np.ndarray, threads: int = 1) -> np.ndarray:
    found = np.empty(len(origins), np.int64)
    in_slices(threads, len(found), lambda s: crossing.search(tiers, step, origins[s], limits[s], found[s]))
    return found
