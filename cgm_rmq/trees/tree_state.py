"""A forest and its ids as plain data, for pickles."""

from typing import Any

from ..columns.column_states import column_from, state_of_column, state_of_table, table_from
from ..machine.machine import Machine
from ..machine.partition import Partition
from ..rmq.stored import index_from, state_of
from .forest import Forest
from .lengths import RootDistances
from .node_ids import Ids
from .tour import Numbering


def state_of_forest(forest: Forest) -> dict[str, Any]:
    return {
        "lengths": forest.partition.lengths,
        "parents": forest.parents,
        "numbering": tuple(forest.numbering),
        "depths": state_of(forest.depths),
        "parents in preorder": forest.parents_in_preorder,
        "distances": (forest.distances.block, forest.distances.bits, forest.distances.scale),
    }


def forest_from(machine: Machine, state: dict[str, Any]) -> Forest:
    return Forest(
        machine,
        Partition(state["lengths"], machine.rank),
        state["parents"],
        Numbering(*state["numbering"]),
        index_from(machine, state["depths"]),
        state["parents in preorder"],
        RootDistances(*state["distances"]),
    )


def state_of_ids(ids: Ids) -> dict[str, Any]:
    return {"own": state_of_column(ids.own), **state_of_table(ids.table)}


def ids_from(forest: Forest, state: dict[str, Any]) -> Ids:
    return Ids(forest.partition, column_from(state["own"]), table_from(forest.machine, state))
