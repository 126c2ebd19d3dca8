"""Algorithm 3 of Mongelli and Song: the distributed range-minimum index, built in one round."""

from dataclasses import dataclass, field

import numpy as np

from ..columns.blocks import BLOCK_WORDS, share_blocks
from ..errors import InputError
from ..jit.threads import in_slices
from ..local import engines
from ..local.coarse import Coarse
from ..local.order import Order, bits_of, can_be_missing, keys_of, order_of
from ..local.scans import lowest_key
from ..machine.buffers import Buffers
from ..machine.launch import ranks_on_this_node
from ..machine.machine import Machine
from ..machine.partition import Partition, position_type
from .ps_arrays import INFINITY, construct_p_prime, construct_s_prime
from .summary import cell_bounds, cells_per_rank, summarise


@dataclass
class Index:
    """What one rank holds."""

    machine: Machine
    partition: Partition
    values: np.ndarray
    order: Order
    engine: engines.Engine
    B: np.ndarray
    p_prime: np.ndarray  # P' and S' leave this rank's own minimum out
    s_prime: np.ndarray
    summary: Coarse
    floors: np.ndarray  # each rank's lowest key that is not a NaN's, in the order that puts NaNs last
    threads: int
    buffers: Buffers = field(default_factory=Buffers)

    @property
    def nbytes(self) -> int:
        parts = self.engine, self.B, self.p_prime, self.s_prime, self.summary, self.partition.offsets
        return sum(part.nbytes for part in parts)


def record_words(p: int) -> int:
    return BLOCK_WORDS + 1 + 2 * (1 + cells_per_rank(p))


def build_index(
    machine: Machine, values: np.ndarray, largest: bool, nan: str, engine_name: str, threads: int = 1
) -> Index:
    # Step 1: each rank indexes its own block.
    order = order_of(values.dtype, largest, missing_wins=nan != "omit")
    engine = engines.build(engine_name, bits_of(values), order, min(machine.size, ranks_on_this_node()), threads)

    # Step 2: each rank sends b_i to all others, and with it the minima of its cells.
    bounds = cell_bounds(len(values), cells_per_rank(machine.size))
    ranges = np.array([np.append(0, bounds[:-1]), np.append(len(values), bounds[1:])])
    if machine.size > 1:  # the type of routed requests, so that one compiled kernel serves both
        ranges = ranges.astype(position_type(len(values)))
    minima = local_minima(engine, values, *ranges)
    floor = _floor(values, minima[1][:1], largest)
    block, partition, notes = share_blocks(machine, values, np.concatenate(([floor], *minima)))
    if block is not values:  # an empty list has just learnt its dtype
        values, order = block, order_of(block.dtype, largest, missing_wins=nan != "omit")
        engine = engines.build(engine_name, bits_of(values), order)
    positions, bits = np.hsplit(notes[:, 1:], 2)
    positions, bits = positions + partition.offsets[:-1, None], bits.astype(bits_of(values).dtype)
    keys = keys_of(bits.reshape(-1), order).reshape(bits.shape)
    B = np.where(partition.lengths[:, None] > 0, np.column_stack((keys[:, 0], positions[:, 0], bits[:, 0])), INFINITY)
    if nan == "raise" and can_be_missing(values.dtype) and len(missing := B[B[:, 0] == ~order.top]):
        raise InputError(f"the value at position {missing[0, 1]} is {'NaN' if order.infinity else 'NaT'}")

    # Step 3: P' and S'.
    p_prime = construct_p_prime(B, machine.rank, INFINITY)
    s_prime = construct_s_prime(B, machine.rank, INFINITY)

    starts = cell_bounds(partition.lengths, len(bounds) - 1)[:, :-1] + partition.offsets[:-1, None]
    summary = summarise(np.append(starts, partition.n), *(part[:, 1:].ravel() for part in (keys, positions, bits)))
    return Index(machine, partition, values, order, engine, B, p_prime, s_prime, summary, notes[:, 0].copy(), threads)


def _floor(values: np.ndarray, minimum: np.ndarray, largest: bool) -> int:
    order = order_of(values.dtype, largest)
    key = int(keys_of(minimum, order)[0])
    return lowest_key(bits_of(values), order) if key == order.top and can_be_missing(values.dtype) else key


def local_minima(
    engine: engines.Engine, values: np.ndarray, starts: np.ndarray, stops: np.ndarray, threads: int = 1
) -> tuple[np.ndarray, np.ndarray]:
    """Local positions, in the type of `starts`, and bits. An empty range has bits 0 and no meaningful position."""
    positions, bits = np.empty_like(starts), np.zeros(len(starts), bits_of(values).dtype)
    in_slices(threads, len(starts), lambda s: engine.query(starts[s], stops[s], positions[s], bits[s]))
    return positions, bits
