"""The interface between the distributed layer and a rank's own index."""

import re
from typing import Any, Protocol

import numpy as np

from ..errors import InputError
from . import blocked, blocked_query, few
from .memory import room
from .order import Order
from .papers.gabow import Gabow
from .papers.ps_tree import PsTree
from .papers.star_tree import StarTree

MOST_SCANNED = 1 << 18  # elements and ranges that `Blocked` scans in all before it builds its index


class Engine(Protocol):
    @property
    def nbytes(self) -> int: ...

    def query(
        self, starts: np.ndarray, stops: np.ndarray, positions: np.ndarray, bits: np.ndarray, offset: int = 0
    ) -> int:
        """Fill in each range's minimum and its position + `offset`. Empty or bad ranges get -1; returns their count."""


class Blocked:
    """The default engine. A short array is scanned, until the scans have cost more than building its index would."""

    def __init__(self, bits: np.ndarray, order: Order, threads: int = 1) -> None:
        self._bits, self._order, self._scanned = bits, order, 0
        self._tiers = None if few.are_few(len(bits)) else blocked.build(bits, order, threads)

    @property
    def tiers(self) -> blocked.Hierarchy:
        self._tiers = self._tiers or blocked.build(self._bits, self._order)
        return self._tiers

    @property
    def nbytes(self) -> int:
        return self.tiers.nbytes

    def trends(self) -> tuple[bool, bool]:
        """Whether it is known that the keys never fall; and that they always do."""
        if self._tiers is None or not len(ends := self._tiers.stretch_ends):
            return False, False
        groups = len(self._tiers.groups.keys)
        return bool(ends[blocked.RISING] == groups), bool(ends[blocked.FALLING] == groups)

    @staticmethod
    def peak_bytes(n: int) -> int:
        return n * 5 // 8

    def query(
        self, starts: np.ndarray, stops: np.ndarray, positions: np.ndarray, bits: np.ndarray, offset: int = 0
    ) -> int:
        if self._tiers is None and self._scanned + len(starts) <= MOST_SCANNED:
            self._scanned += len(starts) + int(np.clip(stops - starts, 0, len(self._bits)).sum())
            if self._scanned <= MOST_SCANNED:
                return few.scan_ranges(self._bits, self._order, starts, stops, offset, positions, bits)
        return blocked_query.query(self.tiers, starts, stops, offset, positions, bits)


ENGINES: dict[str, Any] = {"blocked": Blocked, "gabow": Gabow, "ps-tree": PsTree, "star-tree": StarTree}
CHOICES = "blocked, gabow, ps-tree, star-tree, or star-tree:M for BT(M) with M from 2 to 9"
UNCHECKED_BYTES = 1 << 26  # a need this small always fits, and asking the system takes time


def build(name: str, bits: np.ndarray, order: Order, sharers: int = 1, threads: int = 1) -> Engine:
    """Build the named engine if it fits in memory, which is shared among `sharers` processes on this machine."""
    match = re.fullmatch(r"([a-z-]+)|(star-tree):([2-9])", name) if isinstance(name, str) else None
    if match is None or (match[1] or match[2]) not in ENGINES:
        raise InputError(f"engine must be one of {CHOICES}; not {name!r}")
    engine, options = ENGINES[match[1] or match[2]], {"m": int(match[3])} if match[3] else {}
    needed = engine.peak_bytes(len(bits), **options)
    if needed > UNCHECKED_BYTES and needed > (free := room(sharers)):
        raise InputError(
            f"the engine {name} needs {needed / 2**30:.2f} GiB for {len(bits):,} values, but only {free / 2**30:.2f} "
            f"GiB are available: use more nodes{', or the engine blocked' * (name != 'blocked')}"
        )
    return Blocked(bits, order, threads) if engine is Blocked else engine(bits, order, **options)
