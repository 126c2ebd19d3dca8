"""A series as plain data, for pickles."""

from dataclasses import replace
from typing import Any, NamedTuple

from ..aggregates.specs import UNNAMED
from ..columns.column_states import domain_from, state_of_domain, state_of_table, table_from
from ..columns.decimals import Unscaled
from ..machine.machine import Machine
from ..machine.partition import Partition
from ..rmq.stored import index_from, state_of
from .groups import Parcels
from .key_index import KeyIndex
from .rows import KeyedRows
from .series import Encoded, Extreme, Series
from .sorting import Sorted


class Description(NamedTuple):
    """What a KeyedSeries knows of the columns that it was given."""

    titles: list[str]
    had_nulls: list[bool]  # for each, whether its missing values were nulls and not NaN
    groups: list[str]  # their titles, if they were a table
    has_keys: bool


# Version 1 had one column, and did not tell keys from row numbers.
_OF_VERSION_1 = Description([UNNAMED], [False], [], has_keys=True)


def all_extremes(columns: int) -> list[Extreme]:
    """The minima and then the maxima of each of so many columns: the order of the indexes in a pickle."""
    return [Extreme(column, largest) for column in range(columns) for largest in (False, True)]


def state_of_series(series: Series, about: Description) -> dict[str, Any]:
    """A series as plain data, with every index. Several ranks have them all, and one alone builds them in no round."""
    assert series.keyed
    alone = series.machine.size == 1
    built = replace(series, machine=Machine(counted=False), indexes=dict(series.indexes)) if alone else series
    indexes = list(map(state_of, built.indexed(all_extremes(len(about.titles)))))
    decimals = {column: tuple(exact) for column, exact in series.exact_decimals.items()}
    return {"rows": state_of_rows(series.keyed), "indexes": indexes, "about": about._asdict(), "decimals": decimals}


def series_from(machine: Machine, state: dict[str, Any]) -> tuple[Series, Description]:
    stored = (index_from(machine, index) for index in state["indexes"])
    indexes = {Extreme(number // 2, largest=number % 2 == 1): index for number, index in enumerate(stored)}
    about = Description(**state["about"]) if "about" in state else _OF_VERSION_1
    settings = indexes[Extreme(0, largest=False)].own.settings
    rows = rows_from(machine, state["rows"], settings.threads)
    order = Sorted(rows.keys.partition, rows.keys.own.parcels, [], rows.positions)
    columns = [Encoded(index.own.values, index.own.domain) for extreme, index in indexes.items() if not extreme.largest]
    series = Series(machine, order, rows, columns, settings, indexes)
    for column, exact in state.get("decimals", {}).items():
        series.add_decimals(column, Unscaled(*exact))
    return series, about


def state_of_rows(rows: KeyedRows) -> dict[str, Any]:
    return {
        "lengths": rows.keys.partition.lengths,
        "segments": tuple(rows.keys.own.parcels),
        "keys and ends": [
            side and (side.values, state_of_domain(side.domain), side.firsts) for side in (rows.keys, rows.ends)
        ],
        "groups": rows.table and state_of_table(rows.table),
        "positions": rows.positions,
    }


def rows_from(machine: Machine, state: dict[str, Any], threads: int) -> KeyedRows:
    partition, parcels = Partition(state["lengths"], machine.rank), Parcels(*state["segments"])
    keys, ends = (
        side and KeyIndex(machine, partition, parcels, side[0], domain_from(side[1]), side[2], threads)
        for side in state["keys and ends"]
    )
    return KeyedRows(keys, ends, state["groups"] and table_from(machine, state["groups"]), state["positions"])
