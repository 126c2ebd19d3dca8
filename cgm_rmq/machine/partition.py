"""How an array is split into one contiguous block for each rank."""

from collections.abc import Sequence
from numbers import Integral

import numpy as np

from ..errors import InputError
from ..local.grouping import find_blocks
from .communicator import Comm, check_communicator


def block_range(n: int, comm: Comm | None = None) -> tuple[int, int]:
    """This rank's even share of n elements.

    Parameters
    ----------
    n : int
        The length of the whole array.
    comm : mpi4py communicator, optional
        The ranks that share it. Without one, this process has it all.

    Returns
    -------
    start, stop : int
        The half-open range of this rank's positions. The first ``n % size`` ranks get one more than the others.

    Raises
    ------
    InputError
        If `n` is not a whole number from 0 up.

    Notes
    -----
    Rounds: none.

    Examples
    --------
    >>> cgm_rmq.block_range(10)
    (0, 10)
    """
    check_communicator(comm)
    if not isinstance(n, Integral) or n < 0:
        raise InputError(f"n must be a whole number from 0 up, not {n!r}")
    rank, size = (0, 1) if comm is None else (comm.Get_rank(), comm.Get_size())
    each, spare = divmod(int(n), size)
    return rank * each + min(rank, spare), (rank + 1) * each + min(rank + 1, spare)


def position_type(n: int) -> type:
    """The dtype in which positions up to n are sent: uint32 if they fit, or else int64."""
    return np.uint32 if n < 2**32 else np.int64


class Partition:
    """An array's split into blocks: rank r has offsets[r] to offsets[r + 1], and this rank `start` to `stop` of `n`."""

    def __init__(self, lengths: Sequence[int] | np.ndarray, rank: int) -> None:
        self.lengths = np.array(lengths, np.int64)
        self.offsets = np.concatenate(([0], self.lengths.cumsum()))
        self.start, self.stop, self.n = int(self.offsets[rank]), int(self.offsets[rank + 1]), int(self.offsets[-1])

    @classmethod
    def even(cls, n: int, rank: int, size: int) -> "Partition":
        return cls(n // size + (np.arange(size) < n % size), rank)

    def overlaps(self, other: "Partition") -> np.ndarray:
        """How many of this rank's positions each rank holds under another split of the same array."""
        return np.diff(np.clip(other.offsets, self.start, self.stop))

    def name(self, local: int) -> str:
        return str(self.start + local)

    def owners(self, positions: np.ndarray) -> np.ndarray:
        owners = np.zeros(len(positions), np.int32)
        if len(self.lengths) > 1:
            find_blocks(self.offsets, positions, owners)
        return owners
