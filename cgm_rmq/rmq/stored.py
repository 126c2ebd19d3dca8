"""An index as plain data, for pickles: the block, and what the build received from other ranks. The rest is rebuilt."""

from typing import Any

import numpy as np

from ..columns.column_states import domain_from, state_of_domain
from ..machine.machine import Machine
from ..machine.partition import Partition
from .block_index import BlockIndex, Settings
from .index import Index, index_of
from .overview import NO_TREND, Overview, as_minima
from .ps_arrays import INFINITY
from .summary import summary_of


def state_of(index: Index) -> dict[str, Any]:
    own, (partition, B, summary, floors, trend) = index.own, index.overview
    return {
        "values": own.values,
        "domain": state_of_domain(own.domain),
        "settings": own.settings._asdict(),
        "lengths": partition.lengths,
        "minima": (B["position"].copy(), B["bits"].copy()),
        "summary": (summary.cells.positions, summary.bits),
        "summary shift": summary.cells.shift,
        "floors": floors,
        "trend": trend,
    }


def in_native_order(values: np.ndarray) -> np.ndarray:
    """Stored values in this machine's byte order."""
    return np.ascontiguousarray(values, values.dtype.newbyteorder("="))


def index_from(machine: Machine, state: dict[str, Any]) -> Index:
    values = in_native_order(state["values"])
    own = BlockIndex(values, domain_from(state["domain"]), Settings(**state["settings"]), machine.size)
    partition = Partition(state["lengths"], machine.rank)
    stored = state["minima"], state["summary"]
    B, buckets = (as_minima(positions, bits.astype(own.bits.dtype), own.order) for positions, bits in stored)
    B[partition.lengths == 0] = INFINITY
    summary = summary_of(state["summary shift"], buckets, own.bits.dtype)
    overview = Overview(partition, B, summary, state["floors"], state.get("trend", NO_TREND))
    return index_of(machine, own, overview)
