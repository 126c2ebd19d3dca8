"""Algorithm 3 of Mongelli and Song: the distributed range-minimum index, built in one round."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..columns.blocks import Block, share_blocks
from ..columns.column import Column
from ..machine.buffers import Buffers
from ..machine.machine import Machine
from ..machine.partition import Partition
from .block_index import BlockIndex, Settings
from .overview import Overview, overview_of, report_on
from .ps_arrays import INFINITY, construct_p_prime, construct_s_prime


@dataclass
class Index:
    """One rank's part of the distributed index: that of its own block, and what it knows of the others."""

    machine: Machine
    own: BlockIndex
    overview: Overview
    p_prime: np.ndarray  # P' and S' leave this rank's own minimum out
    s_prime: np.ndarray
    buffers: Buffers = field(default_factory=Buffers)

    @property
    def nbytes(self) -> int:
        return sum(part.nbytes for part in (self.own.engine, self.overview, self.p_prime, self.s_prime))


def build_index(machine: Machine, column: Column, settings: Settings) -> Index:
    # Step 1: each rank indexes its own block.
    block = Block.of(column)
    own = BlockIndex(block.values, block.domain, settings, machine.size)

    # Step 2: each rank sends b_i, the minimum of its block, to all others. This is the one round.
    blocks = share_blocks(machine, block, report_on(own, machine.size))
    overview = overview_of(blocks.partition, blocks.domain, settings, blocks.notes, blocks.values_of)

    # Step 3: each rank constructs P' and S' from B = (b_0, ..., b_(p-1)).
    return index_of(machine, own.agreeing_with(blocks), overview)


def build_indexes(machine: Machine, partition: Partition, blocks: Sequence[BlockIndex]) -> list[Index]:
    """Steps 2 and 3 for several columns in one round. The ranks have agreed on their split and their domains."""

    def index(own: BlockIndex, reports: np.ndarray) -> Index:
        def values_of(bits: np.ndarray) -> np.ndarray:
            return bits.astype(own.bits.dtype).view(own.values.dtype)

        return index_of(machine, own, overview_of(partition, own.domain, own.settings, reports, values_of))

    return list(map(index, blocks, machine.allgather(np.stack([report_on(own, machine.size) for own in blocks])).T))


def index_of(machine: Machine, own: BlockIndex, overview: Overview) -> Index:
    p_prime = construct_p_prime(overview.B, machine.rank, INFINITY)
    s_prime = construct_s_prime(overview.B, machine.rank, INFINITY)
    return Index(machine, own, overview, p_prime, s_prime)
