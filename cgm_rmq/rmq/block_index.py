"""Step 1 of Algorithm 3: a rank's index of its own block."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..columns.blocks import Blocks
from ..columns.column import Column
from ..columns.domain import Domain
from ..jit.threads import in_slices
from ..local import blocked, engines
from ..local.order import bits_of
from ..machine.launch import ranks_on_this_node


class Settings(NamedTuple):
    largest: bool = False
    nan: str = "propagate"
    engine: str = "blocked"
    threads: int = 1


class BlockIndex:
    def __init__(self, values: np.ndarray, domain: Domain, settings: Settings, ranks: int) -> None:
        self.values, self.domain, self.settings, self._ranks = values, domain, settings, ranks
        self.bits, self.order = bits_of(values), domain.order(settings.largest, missing_wins=settings.nan != "omit")
        sharers = min(ranks, ranks_on_this_node()) if ranks > 1 else 1
        self.engine = engines.build(settings.engine, self.bits, self.order, sharers, settings.threads)

    @cached_property
    def tiers(self) -> blocked.Hierarchy:
        """The structure that threshold searches descend: the engine's own, if that is the default."""
        return self.engine.tiers if isinstance(self.engine, engines.Blocked) else blocked.build(self.bits, self.order)

    def agreeing_with(self, blocks: Blocks) -> "BlockIndex":
        """Indexed anew if the round has told this rank its dtype, or that other ranks' integers have gaps."""
        if blocks.values is not self.values:
            return BlockIndex(blocks.values, blocks.domain, self.settings, self._ranks)
        self.domain = blocks.domain
        return self

    def minima(self, starts: np.ndarray, stops: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Local positions, in the type of `starts`, and bits. An empty range has bits 0 and no meaningful position."""
        positions, bits = np.empty_like(starts), np.zeros(len(starts), self.bits.dtype)
        threads, query = self.settings.threads, self.engine.query
        in_slices(threads, len(starts), lambda s: query(starts[s], stops[s], positions[s], bits[s]))
        return positions, bits

    def values_found(self, positions: np.ndarray, bits: np.ndarray, some_empty: bool) -> Column:
        """The values of a query's answers. An answer that is an omitted missing value gets the position -1."""
        values = bits.view(self.values.dtype)
        if some_empty:
            values[positions < 0] = self.domain.absent
        if self.settings.nan == "omit" and self.domain.can_be_missing:
            positions[self.domain.is_missing(values)] = -1
        return self.domain.result(values)
