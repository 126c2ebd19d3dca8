"""A series as plain data, for pickles."""

from typing import Any, NamedTuple

import numpy as np

from ..aggregates.specs import UNNAMED
from ..columns.column_states import domain_from, state_of_domain, state_of_table, table_from
from ..columns.decimals import Unscaled
from ..local.order import HIGHEST, LOWEST
from ..local.text import Text
from ..machine.machine import Machine
from ..machine.partition import Partition
from ..rmq.block_index import Settings
from ..rmq.stored import in_native_order
from .groups import Parcels
from .key_index import OUTLINE, KeyIndex
from .rows import KeyedRows
from .segments import Segments
from .series import Encoded, Series
from .sorting import Sorted
from .words import Words


class Description(NamedTuple):
    """What a KeyedSeries knows of the columns that it was given."""

    titles: list[str]
    had_nulls: list[bool]  # for each, whether its missing values were nulls and not NaN
    groups: list[str]  # their titles, if they were a table
    has_keys: bool


# Version 1 had one column, and did not tell keys from row numbers.
_OF_VERSION_1 = Description([UNNAMED], [False], [], has_keys=True)


def state_of_series(series: Series, about: Description) -> dict[str, Any]:
    """A series as plain data. Its indexes are built again when they are needed."""
    assert series.keyed
    segments, given = series.order.segments, series.columns[: len(about.titles)]
    return {
        "rows": state_of_rows(series.keyed),
        "segments": segments and (segments.ranks, segments.splitters),
        "columns": [{"values": values, "domain": state_of_domain(domain)} for values, domain in given],
        "settings": series.settings._asdict(),
        "about": about._asdict(),
        "decimals": {column: tuple(exact) for column, exact in series.exact_decimals.items()},
        "words": series.words and (series.words.columns, (series.words.own.offsets, series.words.own.data)),
    }


def series_from(machine: Machine, state: dict[str, Any]) -> tuple[Series, Description]:
    if "indexes" in state:  # up to version 3, each column was stored in its index of minima, and in that of maxima
        state = state | {
            "columns": state["indexes"][::2],
            "settings": state["indexes"][0]["settings"],
            "segments": None,
        }
    about = Description(**state["about"]) if "about" in state else _OF_VERSION_1
    settings = Settings(**state["settings"])
    rows = rows_from(machine, state["rows"], settings.threads)
    keys = rows.keys.own
    segments = state["segments"] and Segments(state["segments"][0], state["segments"][1], keys.order)
    order = Sorted(rows.keys.partition, keys.parcels, [], rows.positions, segments)
    columns = [Encoded(in_native_order(column["values"]), domain_from(column["domain"])) for column in state["columns"]]
    series = Series(machine, order, rows, columns, settings)
    for column, exact in state.get("decimals", {}).items():
        series.add_decimals(column, Unscaled(*exact))
    if words := state.get("words"):
        series.words = Words(machine, words[0], Text(*words[1]))
    return series, about


def state_of_rows(rows: KeyedRows) -> dict[str, Any]:
    return {
        "lengths": rows.keys.partition.lengths,
        "segments": tuple(rows.keys.own.parcels),
        "keys and ends": [
            side and (side.values, state_of_domain(side.domain), side.outlines) for side in (rows.keys, rows.ends)
        ],
        "groups": rows.table and state_of_table(rows.table),
        "positions": rows.positions,
    }


def rows_from(machine: Machine, state: dict[str, Any], threads: int) -> KeyedRows:
    partition, parcels = Partition(state["lengths"], machine.rank), Parcels(*state["segments"])
    keys, ends = (
        side and KeyIndex(machine, partition, parcels, side[0], domain_from(side[1]), _as_outlines(side[2]), threads)
        for side in state["keys and ends"]
    )
    return KeyedRows(keys, ends, state["groups"] and table_from(machine, state["groups"]), state["positions"])


def _as_outlines(stored: np.ndarray) -> np.ndarray:
    """Up to version 3 there was only each block's first row. Its keys may then be any."""
    outlines = np.array([(0, 0, LOWEST, HIGHEST)], OUTLINE).repeat(len(stored))
    for name in stored.dtype.names or ():
        outlines[name] = stored[name]
    return outlines
