"""Queries on an array that only rises or only falls. A minimum is then at one end, and just its value is fetched."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..jit.decorators import kernel, signed, unsigned
from ..jit.intrinsics import choose, pointer, prefetch
from ..jit.threads import at_once, slices_for
from ..local.rows import put, take
from ..machine.partition import position_type
from ..machine.routing import route
from .index import Index
from .overview import FALLS

AHEAD = 128  # queries: far, since only some of them are read here


def query_monotone(
    index: Index, starts: np.ndarray, stops: np.ndarray, on_refused: Callable[[], None]
) -> tuple[np.ndarray, np.ndarray]:
    """As `routed.query_routed`, in two rounds, if the overview has a trend. Own values are read in place."""
    own, partition, count = index.own, index.overview.partition, len(starts)
    positions, bits = np.empty(count, np.int64), np.empty(count, own.bits.dtype)
    falls = index.overview.trend == FALLS
    numbers = index.buffers.get("pieces", count, position_type(count))
    wanted = index.buffers.get("requests", count, position_type(partition.n))

    def read(share: slice) -> tuple[slice, int]:
        refused = _choose_ends(starts[share], stops[share], partition.n, falls, positions[share])
        leaving = _read_own(
            own.bits, partition.start, share.start, positions[share], bits[share], numbers[share], wanted[share]
        )
        return slice(share.start, share.start + leaving), refused

    parts, refused = zip(*at_once(read, slices_for(own.settings.threads, count)), strict=True)
    if any(refused):
        on_refused()
    numbers, wanted = (
        np.concatenate([array[part] for part in parts]) if parts[1:] else array[parts[0]] for array in (numbers, wanted)
    )
    put(
        bits,
        numbers,
        route(index.machine, partition.owners(wanted), wanted, partial(take, own.bits, base=partition.start)),
    )
    return positions, bits


@kernel
def _choose_ends(starts: np.ndarray, stops: np.ndarray, n: int, falls: bool, positions: np.ndarray) -> int:
    """Fill in the position of each range's minimum, or -1 if it is refused. Returns how many are."""
    found, refused = pointer(positions), 0
    for i in range(len(starts)):
        start, stop = signed(starts[unsigned(i)]), signed(stops[unsigned(i)])
        is_valid = (unsigned(start) < unsigned(stop)) & (unsigned(stop) <= unsigned(n))
        found[i], refused = choose(is_valid, choose(falls, stop - 1, start), -1), refused + (not is_valid)
    return refused


@kernel
def _read_own(
    block: np.ndarray,
    first: int,
    number: int,
    positions: np.ndarray,
    bits: np.ndarray,
    numbers: np.ndarray,
    wanted: np.ndarray,
) -> int:
    """Fill in the bits that the block has. List and count the other positions, with their numbers from `number` on."""
    data, asked, found, leaving, listed = (
        pointer(block),
        pointer(positions),
        pointer(bits),
        pointer(numbers),
        pointer(wanted),
    )
    length, last, count = unsigned(len(block)), len(positions) - 1, 0
    for i in range(len(positions)):  # no branch depends on the positions
        prefetch(data, signed(min(unsigned(asked[min(i + AHEAD, last)] - first), length)))
        position = asked[i]
        found[i] = data[signed(min(unsigned(position - first), length - unsigned(1)))]
        leaving[count], listed[count] = number + i, position
        count += (unsigned(position - first) >= length) & (position >= 0)
    return count
