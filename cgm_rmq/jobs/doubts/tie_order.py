"""Equal keys in a table that lists the newest row first. They keep their rows' order, which is likely reversed."""

import numpy as np

from ...files.metadata import SourceMetadata
from ...local.fields import Fields, fields_of, slice_fields, take_fields
from ...notes import Doubt, is_accepted
from ...series.checks import steps_between_blocks
from ...series.series import Series
from ..plan import ValuesPlan
from .repeats import digests_of

KIND = "tie-order"
MOSTLY = 3  # times as many steps to an earlier row as to a later one, between the keys of a table that is newest first


def tie_doubt(where: str) -> Doubt:
    evidence = f"{where} depends on the order of equal keys, which is that of their rows although the keys descend"
    return Doubt(evidence, "reverse the rows, or use a finer key", kind=KIND)


def has_reversed_ties(series: Series, plan: ValuesPlan, metadata: SourceMetadata) -> bool:
    """Whether rows that differ have equal keys, and each file mostly has its keys descending. At most three rounds."""
    keyed, bounds, positions = series.keyed, series.order.parcels.bounds, series.order.positions
    if not keyed or keyed.were_ascending or positions is None or is_accepted(KIND):
        return False
    arrays = [one.values.reshape(-1) for one in series.columns]
    contents = positions if plan.fetched or not arrays else digests_of(arrays)
    file_starts = np.zeros(1, np.int64) if plan.source.in_memory else metadata.file_starts
    rows = {"key": keyed.keys.own.bits, "at": positions, "file": file_starts.searchsorted(positions, "right")}
    rows["contents"], is_in_group = contents, np.ones(len(positions) + 1, bool)
    is_in_group[bounds] = False
    before, firsts = steps_between_blocks(series.machine, series.order, **rows)
    within = _steps(slice_fields(rows, slice(-1)), slice_fields(rows, slice(1, None)), is_in_group[1:-1])
    own = within + _steps(fields_of(before), take_fields(rows, firsts), True)
    tied, back, forward = series.machine.allgather(own).sum(axis=0)
    return bool(tied and back > MOSTLY * forward)


def _steps(earlier: Fields, later: Fields, is_in_group: np.ndarray | bool) -> np.ndarray:
    """Of the steps between sorted rows of one file: how many change only the contents, go back, and go forward."""
    has_same = {name: later[name] == earlier[name] for name in ("key", "file", "contents")}
    goes_back = later["at"] < earlier["at"]
    kinds = has_same["key"] & ~has_same["contents"], goes_back, ~(has_same["key"] | goes_back)
    return np.array([np.count_nonzero(is_in_group & has_same["file"] & kind) for kind in kinds])
