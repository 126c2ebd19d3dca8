"""Algorithm 3 of Mongelli and Song: the distributed range-minimum index, built in one round."""

from dataclasses import dataclass, field

import numpy as np

from ..columns.blocks import Block, share_blocks
from ..columns.column import Column
from ..machine.buffers import Buffers
from ..machine.machine import Machine
from .block_index import BlockIndex, Settings
from .overview import Overview, overview_of, report_on
from .ps_arrays import INFINITY, construct_p_prime, construct_s_prime


@dataclass
class Index:
    """What one rank holds."""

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
    overview = overview_of(blocks, settings)

    # Step 3: each rank constructs P' and S' from B = (b_0, ..., b_(p-1)).
    p_prime = construct_p_prime(overview.B, machine.rank, INFINITY)
    s_prime = construct_s_prime(overview.B, machine.rank, INFINITY)
    return Index(machine, own.agreeing_with(blocks), overview, p_prime, s_prime)
