"""Generated arrays and ranges for the demo and the benchmarks.

Any slice can be made alone, so every p sees the same data.
"""

import numpy as np

from .jit.decorators import kernel
from .local.hashing import scramble

DATA = ("random", "walk", "sorted")
RANGES = {"short": 32, "mid": 4096, "wide": None}  # the longest range; None has both ends uniform
_CHUNK = 1 << 20


@kernel
def _fill_noise(stream: int, start: int, out: np.ndarray) -> None:
    for i in range(len(out)):
        out[i] = scramble((stream << 44) + start + i + 1)


def noise(stream: int, start: int, stop: int) -> np.ndarray:
    out = np.empty(stop - start, np.int64)
    _fill_noise(stream, start, out)
    return out


def _walk(stream: int, start: int, stop: int) -> np.ndarray:
    """Steps from -100 to 100, bent so that each chunk ends at a level that is known without the steps before it."""
    chunk, first = divmod(start, _CHUNK)
    jumps = noise(stream + 1, 0, chunk + 1) % 200_001 - 100_000  # about as far as the steps of a chunk would go
    levels = (noise(stream, chunk * _CHUNK, (chunk + 1) * _CHUNK) % 201 - 100).cumsum()
    levels += (jumps[-1] - levels[-1]) * np.arange(1, _CHUNK + 1) // _CHUNK + jumps[:-1].sum()
    return levels[first : first + stop - start]


def values(data: str, dtype: np.dtype, n: int, start: int, stop: int, seed: int) -> np.ndarray:
    """Positions start to stop of n values. Narrow integer types wrap a walk around, and give sorted data ties."""
    block = np.empty(stop - start, dtype)
    top = min(int(np.iinfo(dtype).max if dtype.kind in "iu" else np.finfo(dtype).max), 2**62)
    for base in range(start - start % _CHUNK, stop, _CHUNK):
        first, last = max(base, start), min(base + _CHUNK, stop)
        if data == "random":
            part = noise(4 * seed, first, last)
            part = part / 2.0**63 if dtype.kind == "f" else part
        elif data == "walk":
            part = _walk(4 * seed, first, last)
            part = part / 100 if dtype.kind == "f" else part
        else:
            part = np.arange(first, last) // -(-n // top)
        block[first - start : last - start] = part
    return block


def ranges(shape: str, n: int, start: int, stop: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Queries start to stop, on n values."""
    first, second = noise(4 * seed + 2, start, stop), noise(4 * seed + 3, start, stop)
    if longest := RANGES[shape]:
        lengths = second % min(longest, n) + 1
        starts = first % (n - lengths + 1)
        return starts, starts + lengths
    return np.minimum(first % n, second % n), np.maximum(first % n, second % n) + 1
