"""The interface between the distributed layer and a rank's own index."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from ..errors import InputError
from . import blocked, blocked_query
from .order import Order


class Engine(Protocol):
    @property
    def nbytes(self) -> int: ...

    def query(self, starts: np.ndarray, stops: np.ndarray, positions: np.ndarray, bits: np.ndarray) -> int:
        """Fill in the answers. Empty and invalid ranges get position -1; returns how many they are."""


class Blocked:
    def __init__(self, bits: np.ndarray, order: Order) -> None:
        self.tiers = blocked.build(bits, order)
        self.nbytes = self.tiers.nbytes

    def query(self, starts: np.ndarray, stops: np.ndarray, positions: np.ndarray, bits: np.ndarray) -> int:
        return blocked_query.query(self.tiers, starts, stops, positions, bits)


ENGINES: dict[str, Callable[[np.ndarray, Order], Engine]] = {"blocked": Blocked}


def build(name: str, bits: np.ndarray, order: Order) -> Engine:
    if not isinstance(name, str) or name not in ENGINES:
        raise InputError(f"engine must be one of {', '.join(ENGINES)}, not {name!r}")
    return ENGINES[name](bits, order)
