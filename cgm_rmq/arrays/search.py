"""Searching keys that ascend across the ranks. One round to share each block's ends, two for each batch of probes."""

from collections.abc import Callable
from typing import Any, Literal, overload

import numpy as np

from ..columns.blocks import Block, opening, share_blocks
from ..columns.column import Column
from ..columns.inputs import Array, Positions, Scalar, as_column, as_probes, check_choice, shaped
from ..errors import InputError
from ..local import search as local
from ..local.order import bits_of, keys_of
from ..local.rows import records
from ..machine.communicator import Comm
from ..machine.machine import Machine
from ..machine.routing import route

_ENDS = np.dtype([("first", np.int64), ("last", np.int64), ("descent", np.int64)])  # two values' bits; a position or -1
OPENING = opening(_ENDS)

Side = Literal["left", "right"]


@overload
def searchsorted(keys: Array, probes: Scalar, side: Side = ..., comm: Comm | None = ...) -> np.int64: ...
@overload
def searchsorted(keys: Array, probes: Array, side: Side = ..., comm: Comm | None = ...) -> Positions: ...
def searchsorted(keys: Array, probes: Any, side: Side = "left", comm: Comm | None = None) -> Any:
    """Where each probe belongs among sorted keys: as `numpy.searchsorted`, but exact across dtypes.

    Parameters
    ----------
    keys : array or column
        This rank's block of numbers or times, which ascend across the ranks. Missing ones come last.
    probes : scalar, array or column
        This rank's own. A time without a zone is in the keys' zone, but a ``datetime64`` is UTC.
    side : {"left", "right"}
        Whether a probe goes before or after the keys that equal it.
    comm : mpi4py communicator, optional
        With one, the call is collective.

    Returns
    -------
    int64, in the shape of `probes`
        Global positions, from 0 to the number of keys.

    Raises
    ------
    InputError
        If the keys do not ascend, or the probes cannot be compared with them.

    Notes
    -----
    Rounds: 3. A probe goes to the rank that holds its insertion point, so probes that crowd a block crowd its rank.

    Examples
    --------
    >>> cgm_rmq.searchsorted([10, 20, 20, 30], [20, 25.5])
    array([1, 3])
    """
    machine = Machine(comm)
    with machine.operation("searchsorted", rounds=3, opening=OPENING):
        check_choice("side", side, "left", "right")
        machine.require_same(side=side)
        sorted_keys = SortedKeys(machine, as_column(keys, "keys"), "keys[{}]".format)
        column, shape = as_probes(probes, "probes", sorted_keys.domain)
        return shaped(sorted_keys.search(column, after_equal=side == "right"), shape)


class SortedKeys:
    def __init__(self, machine: Machine, column: Column, location: Callable[[int], str]) -> None:
        """Share each block's ends and check the order, in one round. `location` names a position in the error."""
        block, ends = Block.of(column), np.array((0, 0, -1), _ENDS)
        if len(bits := bits_of(block.values)):
            ends[()] = bits[0], bits[-1], local.first_descent(bits, block.domain.order(), np.array([0, len(bits)]))
        blocks = share_blocks(machine, block, ends)
        self.machine, self.values, self.domain, self.partition = machine, blocks.values, blocks.domain, blocks.partition
        self.order, self.holders = self.domain.order(), np.flatnonzero(self.partition.lengths)
        self.firsts, lasts = (blocks.values_of(blocks.notes[end])[self.holders] for end in ("first", "last"))

        offsets, inner = self.partition.offsets[self.holders], blocks.notes["descent"][self.holders]
        across = keys_of(self.firsts[1:], self.order) < keys_of(lasts[:-1], self.order)
        if len(descents := np.append(offsets[1:][across], (offsets + inner)[inner >= 0])):
            raise InputError(f"{location(int(descents.min()))} is smaller than the one before it, but they must ascend")

    def search(self, probes: Column, after_equal: bool) -> np.ndarray:
        """The global insertion index of each probe, or n for a missing one. Two rounds."""
        bits, after, missing = self.domain.probes(probes, after_equal, "probes")
        tree, start = local.build(bits_of(self.values), self.order), self.partition.start

        def answer(requests: np.ndarray) -> np.ndarray:
            return local.indices(tree, len(self.values), requests["bits"], requests["after"], start)

        if self.machine.size == 1:  # no request records
            found = route(self.machine, bits, bits, lambda _: local.indices(tree, len(self.values), bits, after))
        else:
            firsts = local.build(bits_of(self.firsts), self.order)
            owners = np.append(0, self.holders).astype(np.int32)[local.indices(firsts, len(self.firsts), bits, after)]
            found = route(self.machine, owners, records(bits=bits, after=after), answer)
        if missing is not None:
            found[missing] = self.partition.n
        return found
