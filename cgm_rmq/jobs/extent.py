"""What one pass over VALUES shows of its rows, before they are sorted. The ranks share it in one round."""

from collections.abc import Iterable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..columns.column import Column
from ..machine.machine import Machine
from .plan import ValuesPlan

CHUNK = 1 << 16  # rows that stay in the cache between their minimum and their maximum

Extremes = tuple[Any, Any]  # the lowest and the highest, as NumPy scalars


class Extent(NamedTuple):
    """The same on all ranks. Extremes are None for a column that has no numbers."""

    values: list[Extremes | None]
    keys: Extremes | None
    of_files: dict[int, tuple[float, float]]  # the first and the last key of each file, if several are merged by key
    unit_steps: int  # the rows whose key is that of the row before plus 1, if they are points on a genome
    fetched_bytes: int  # the most that the fetched cells of a row may take


class _Own(NamedTuple):
    """One rank's part of the extent."""

    values: list[Extremes | None]
    keys: Extremes | None
    of_files: dict[int, tuple[float, float]]
    unit_steps: int
    outer_sites: list[int]  # its first and its last key, if the steps are counted
    fetched_widths: list[int]


def share_extent(
    machine: Machine,
    plan: ValuesPlan,
    values: list[Column],
    keys: Column | None,
    fetched: list[Column],
    file_bounds: np.ndarray,
) -> Extent:
    """One round. This rank's rows from file_bounds[k] to file_bounds[k + 1] come from file k."""
    source, key = plan.source, np.empty(0) if keys is None else keys.array
    are_merged = len(key) and len(source.files) > 1 and not (plan.groups or source.in_memory)
    files = np.flatnonzero(np.diff(file_bounds)) if are_merged else np.empty(0, np.int64)
    firsts, lasts = (key[rows].astype(np.float64).tolist() for rows in (file_bounds[files], file_bounds[files + 1] - 1))
    sites = key if plan.has_sites and key.dtype.kind in "iu" else key[:0]
    own = _Own(  # mapped values stay on disk
        [None if source.reading.mmap or column.is_text else extremes_of(column.array) for column in values],
        extremes_of(key),
        dict(zip(files.tolist(), zip(firsts, lasts, strict=True), strict=True)),
        int(np.count_nonzero(np.diff(sites) == 1)) if len(sites) else 0,
        sites[[0, -1]].tolist() if len(sites) else [],
        [int(column.text.lengths.max(initial=0)) if column.is_text else column.dtype.itemsize for column in fetched],
    )
    return _joined(machine.allgather_objects(own))


def _joined(parts: list[_Own]) -> Extent:
    of_files = dict[int, tuple[float, float]]()
    for file, (first, last) in (item for part in parts for item in part.of_files.items()):
        of_files[file] = of_files[file][0] if file in of_files else first, last
    outer_sites = [part.outer_sites for part in parts if part.outer_sites]
    steps_between = sum(later[0] - earlier[1] == 1 for earlier, later in pairwise(outer_sites))
    return Extent(
        list(map(combined, zip(*(part.values for part in parts), strict=True))),
        combined(part.keys for part in parts),
        of_files,
        sum(part.unit_steps for part in parts) + steps_between,
        sum(map(max, zip(*(part.fetched_widths for part in parts), strict=True))),
    )


def extremes_of(array: np.ndarray) -> Extremes | None:
    """The lowest and the highest number, leaving out NaN."""
    if array.dtype.kind not in "iuf":
        return None
    chunks = (array[start : start + CHUNK] for start in range(0, len(array), CHUNK))
    return combined([(np.fmin.reduce(chunk), np.fmax.reduce(chunk)) for chunk in chunks])


def combined(parts: Iterable[Extremes | None]) -> Extremes | None:
    """The extremes of a whole, from those of its parts."""
    found = [part for part in parts if part and not np.isnan(part[0])]
    return (min(low for low, _ in found), max(high for _, high in found)) if found else None
