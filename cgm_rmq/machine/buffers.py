"""Memory that an object keeps from one call to the next, since fresh pages cost more than filling them."""

import numpy as np
from numpy.typing import DTypeLike

KEPT_BYTES = 1 << 26  # the largest buffer that is kept


class Buffers:
    def __init__(self) -> None:
        self._kept: dict[str, np.ndarray] = {}

    def get(self, name: str, count: int, dtype: DTypeLike) -> np.ndarray:
        """An uninitialised array that lasts until the next call with this name."""
        size = count * np.dtype(dtype).itemsize
        if size > KEPT_BYTES:
            return np.empty(count, dtype)
        if name not in self._kept or len(self._kept[name]) < size:
            self._kept[name] = np.empty(size + size // 8, np.uint8)
        return np.frombuffer(self._kept[name].data, dtype, count)
