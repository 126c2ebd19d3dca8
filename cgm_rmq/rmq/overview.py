"""Step 2 of Algorithm 3: what each rank reports of its block, and what all then know of the whole array."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..columns.domain import Domain
from ..errors import InputError
from ..local.coarse import Coarse
from ..local.engines import Blocked
from ..local.order import Order, bits_of, keys_of
from ..local.rows import records
from ..local.scans import lowest_value
from ..machine.partition import Partition, position_type
from .block_index import BlockIndex, Settings
from .ps_arrays import INFINITY
from .summary import cell_bounds, cells_per_rank, summarise

POSITION_AND_BITS = np.dtype([("position", np.int64), ("bits", np.int64)])  # the position is within the block
NO_TREND, RISES, FALLS = 0, 1, 2  # as bits: the keys never fall, or they always do


def report_type(p: int) -> np.dtype:
    """The dtype of a rank's report: its minimum (as in the paper), cells for the summary, a floor for thresholds.

    It also says whether the block has a trend, and gives the bits of its first value and of its last.
    """
    cells = ("cells", POSITION_AND_BITS, (cells_per_rank(p),))
    return np.dtype(
        [("minimum", POSITION_AND_BITS), cells, ("floor", np.int64), ("trend", np.int64), ("ends", np.int64, 2)]
    )


class Overview(NamedTuple):
    """What every rank knows of the whole array after the build. It is the same on all ranks."""

    partition: Partition
    B: np.ndarray  # each rank's MINIMUM, or INFINITY if it holds nothing
    summary: Coarse
    floors: np.ndarray  # each rank's best value that is not missing, if it has one
    trend: int = NO_TREND  # of the whole array, if several ranks all hold some of it

    @property
    def nbytes(self) -> int:
        return sum(part.nbytes for part in (self.partition.offsets, self.B, self.summary))


def report_on(own: BlockIndex, p: int) -> np.ndarray:
    length, report = len(own.values), np.zeros((), report_type(p))
    bounds = cell_bounds(length, cells_per_rank(p))
    kind = position_type(length) if p > 1 else np.int64  # that of the queries to come, so one kernel serves both
    positions, bits = own.minima(np.append(0, bounds[:-1]).astype(kind), np.append(length, bounds[1:]).astype(kind))
    report["minimum"], report["cells"] = (positions[0], bits[0]), records(position=positions[1:], bits=bits[1:])
    is_consulted = p > 1  # the floor serves only searches from other ranks, and may cost a second pass
    hidden = is_consulted and length and own.domain.is_missing(bits[:1].view(own.values.dtype))[0]
    report["floor"] = lowest_value(own.bits, own.domain.order(own.settings.largest)) if hidden else bits[0]
    if length and isinstance(own.engine, Blocked):
        report["trend"], report["ends"] = np.dot(own.engine.trends(), (RISES, FALLS)), own.bits[[0, -1]]
    return report


def overview_of(
    partition: Partition,
    domain: Domain,
    settings: Settings,
    reports: np.ndarray,
    values_of: Callable[[np.ndarray], np.ndarray],
) -> Overview:
    """The overview from all ranks' reports. `values_of` turns the bits in those into values of the `domain`."""
    order = domain.order(settings.largest, missing_wins=settings.nan != "omit")
    offsets = partition.offsets[:-1]

    B = as_minima(reports["minimum"]["position"] + offsets, values_of(reports["minimum"]["bits"]), order)
    B[partition.lengths == 0] = INFINITY
    if settings.nan == "raise":
        _refuse_missing(B[partition.lengths > 0], domain, order)

    cell_positions = reports["cells"]["position"] + offsets[:, None]
    cells = as_minima(cell_positions.ravel(), values_of(reports["cells"]["bits"]).ravel(), order)
    cell_starts = cell_bounds(partition.lengths, cell_positions.shape[1])[:, :-1] + offsets[:, None]
    summary = summarise(np.append(cell_starts, partition.n), cells, np.dtype(f"i{domain.stored.itemsize}"))
    firsts, lasts = (keys_of(values_of(bits), order) for bits in reports["ends"].T)
    between_blocks = np.where(lasts[:-1] <= firsts[1:], RISES, FALLS)
    trend = int(np.bitwise_and.reduce([*reports["trend"], *between_blocks])) if len(reports) > 1 else NO_TREND
    return Overview(partition, B, summary, values_of(reports["floor"]), trend)


def as_minima(positions: np.ndarray, values: np.ndarray, order: Order) -> np.ndarray:
    """Pack values and their positions as records of the dtype MINIMUM: key, position and bits."""
    keys, bits = keys_of(values, order).astype(np.int64), bits_of(values).astype(np.int64)
    return records(key=keys, position=positions, bits=bits)


def _refuse_missing(B: np.ndarray, domain: Domain, order: Order) -> None:
    missing = B["position"][B["key"] == ~order.top]  # a missing value wins, so it has the lowest key
    if domain.can_be_missing and len(missing):
        raise InputError(f"the value at position {missing[0]} is {domain.missing_name}")
