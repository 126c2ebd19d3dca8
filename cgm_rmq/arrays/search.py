"""Binary search in keys that ascend across the ranks. One round to share each block's ends, two for each batch."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..columns.blocks import BLOCK_WORDS, share_blocks
from ..columns.exact import neighbours
from ..columns.inputs import as_array, as_block, check_choice, shaped
from ..errors import InputError
from ..local.order import bits_of, can_be_missing
from ..machine.machine import Machine
from ..machine.routing import route

OPENING = BLOCK_WORDS + 3


def searchsorted(keys: ArrayLike, probes: ArrayLike, side: str = "left", comm: Any = None) -> Any:
    """As `np.searchsorted`, but exact across dtypes, and unsorted keys are an error. Three rounds."""
    machine = Machine(comm)
    with machine.operation("searchsorted", rounds=3, opening=(np.int64, OPENING)):
        check_choice("side", side, "left", "right")
        machine.require_same(side=side)
        probes = as_array(probes, "probes")
        found = SortedKeys(machine, as_block(keys, "keys"), "keys[{}]".format).search(probes.ravel(), side == "right")
    return shaped(found, probes.shape)


class SortedKeys:
    def __init__(self, machine: Machine, keys: np.ndarray, place: Callable[[int], str]) -> None:
        """One round. `place` names a position in the error for unsorted keys. NaNs sort last."""
        notes = [_first_descent(keys), *bits_of(keys[[0, -1]])] if len(keys) else [-1, 0, 0]
        self.machine = machine
        self.keys, self.partition, shared = share_blocks(machine, keys, notes)
        self.holders = np.flatnonzero(self.partition.lengths)
        ends = shared[self.holders, 1:].astype(bits_of(self.keys).dtype).view(self.keys.dtype)
        self.firsts, offsets, inner = ends[:, 0], self.partition.offsets[self.holders], shared[self.holders, 0]
        descents = np.append(offsets[1:][_descends(ends[:-1, 1], ends[1:, 0])], (offsets + inner)[inner >= 0])
        if len(descents):
            raise InputError(f"{place(int(descents.min()))} is smaller than the one before it, but they must ascend")

    def search(self, probes: np.ndarray, after_equal: bool | np.ndarray) -> np.ndarray:
        """Two rounds."""
        values, sides, missing = neighbours(self.keys.dtype, probes, "probes")
        requests = np.empty(len(probes), [("value", self.keys.dtype), ("after", bool)])
        requests["value"], requests["after"] = values, np.where(sides == 0, after_equal, sides < 0)
        owners = np.append(0, self.holders)[_search(self.firsts, requests)]
        found = route(self.machine, owners, requests, lambda asked: _search(self.keys, asked) + self.partition.start)
        return found if can_be_missing(self.keys.dtype) else np.where(missing, self.partition.n, found)


def _search(keys: np.ndarray, requests: np.ndarray) -> np.ndarray:
    found, after = np.empty(len(requests), np.int64), requests["after"]
    found[after] = keys.searchsorted(requests["value"][after], "right")
    found[~after] = keys.searchsorted(requests["value"][~after], "left")
    return found


def _descends(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    descends = after < before
    return descends | (np.isnan(before) & ~np.isnan(after)) if can_be_missing(before.dtype) else descends


def _first_descent(keys: np.ndarray) -> int:
    descends = _descends(keys[:-1], keys[1:])
    return int(descends.argmax()) + 1 if descends.any() else -1
