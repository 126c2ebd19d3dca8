"""Sorted rows as plain data, for pickles."""

from typing import Any

from ..columns.stored import domain_from, state_of_domain, state_of_table, table_from
from ..machine.machine import Machine
from ..machine.partition import Partition
from .groups import Segments
from .locating import Locator
from .rows import KeyedRows


def state_of_rows(rows: KeyedRows) -> dict[str, Any]:
    return {
        "lengths": rows.keys.partition.lengths,
        "segments": tuple(rows.keys.own.segments),
        "keys and ends": [
            side and (side.values, state_of_domain(side.domain), side.firsts) for side in (rows.keys, rows.ends)
        ],
        "groups": rows.table and state_of_table(rows.table),
        "positions": rows.positions,
    }


def rows_from(machine: Machine, state: dict[str, Any]) -> KeyedRows:
    partition, segments = Partition(state["lengths"], machine.rank), Segments(*state["segments"])
    keys, ends = (
        side and Locator(machine, partition, segments, side[0], domain_from(side[1]), side[2])
        for side in state["keys and ends"]
    )
    return KeyedRows(keys, ends, state["groups"] and table_from(machine, state["groups"]), state["positions"])
