"""Merging two sorted arrays in six rounds.

The first elements of all blocks of both arrays are the splitters. Between two neighbouring splitters lies at most one
block of each array, so a rank that takes two such stretches holds O(n/p), whatever the values are.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..columns.exact import comparable, neighbours
from ..columns.inputs import as_block
from ..errors import InputError
from ..machine.machine import Machine
from ..machine.routing import rebalance
from .search import OPENING, SortedKeys


def merge_sorted(a: ArrayLike, b: ArrayLike, comm: Any = None) -> np.ndarray:
    """This rank's even share of the merged array. Of equal values those of `a` come first; NaNs sort last."""
    machine = Machine(comm)
    with machine.operation("merge_sorted", rounds=6, opening=(np.int64, OPENING)):
        blocks = as_block(a, "a"), as_block(b, "b")
        both = [SortedKeys(machine, block, f"{name}[{{}}]".format) for block, name in zip(blocks, "ab", strict=True)]
        dtype = _common_dtype(both)

        # Splitters sort as the elements do: by value, then by array, then by rank.
        values = np.concatenate([keys.firsts for keys in both], dtype=dtype, casting="unsafe")
        sources = np.concatenate([keys.holders + array * machine.size for array, keys in enumerate(both)])
        chosen = values.argsort(kind="stable")[2::2]
        stretches = []
        for array, (keys, name) in enumerate(zip(both, "ab", strict=True)):
            block = _converted(keys, dtype, name)
            before_me = sources[chosen] <= machine.rank + array * machine.size
            cuts = np.where(before_me, block.searchsorted(values[chosen]), block.searchsorted(values[chosen], "right"))
            cuts = np.concatenate(([0], cuts, np.full(machine.size - len(cuts), len(block))))
            stretches.append(machine.alltoallv(block, np.diff(cuts))[0])
        merged = np.concatenate(stretches)
        merged.sort(kind="stable")  # finds the two runs and merges them in linear time
        return rebalance(machine, merged)[0]


def _common_dtype(both: list[SortedKeys]) -> np.dtype:
    dtypes = [keys.keys.dtype for keys in both if keys.partition.n] or [both[0].keys.dtype]
    if not comparable(dtypes[0], dtypes[-1]):
        raise InputError(f"a of dtype {dtypes[0]} cannot be merged with b of dtype {dtypes[1]}")
    return np.result_type(*dtypes)


def _converted(keys: SortedKeys, dtype: np.dtype, name: str) -> np.ndarray:
    values, sides, _ = neighbours(dtype, keys.keys, name)
    if sides.any():
        at = int((sides != 0).argmax())
        raise InputError(
            f"{name}[{keys.partition.start + at}] is {keys.keys[at]}, which the common dtype {dtype} cannot hold"
        )
    return values
