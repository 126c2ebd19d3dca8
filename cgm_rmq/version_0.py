"""Loading the pickles of version 0, which hold an object's internals under the module names of their time.

Those names resolve here to empty stand-ins, or to today's classes where a name is still in use. Either way only their
attributes are read, and turned into a state of version 1. A NamedTuple that such a pickle names must therefore keep its
number of fields or change its name; tests/release checks that.
"""

import importlib
import sys
from collections import namedtuple
from types import ModuleType
from typing import Any

import numpy as np

from .columns.column import Column
from .columns.column_states import state_of_column, state_of_domain
from .columns.domain import Domain
from .local import engines
from .local.order import bits_of, bits_with_key, order_of
from .machine.stored import State
from .rmq.found import Found
from .rmq.range_index import RangeIndex
from .rmq.range_min import RangeMax, RangeMin
from .trees.tree import Tree


class _StandIn:
    """Takes any attributes."""


_NAMES: dict[str, dict[str, Any]] = {
    "arrays.range_min": {"RangeMin": RangeMin, "RangeMax": RangeMax, "Found": Found},
    "arrays.index": {"Index": _StandIn},
    "arrays.crossing": {"Crossings": _StandIn},
    "trees.labels": {"Labels": _StandIn},
    "local.blocked": {"Tiers": namedtuple("Tiers", "bits length order keys offsets spines groups coarse")},
}
_ENGINES = {"Blocked": "blocked", "Gabow": "gabow", "PsTree": "ps-tree", "StarTree": "star-tree"}


def install() -> None:
    for module_name, names in _NAMES.items():
        module_name = f"{__package__}.{module_name}"
        try:
            module = importlib.import_module(module_name)
        except ModuleNotFoundError:
            module = sys.modules[module_name] = ModuleType(module_name)
        for name, item in names.items():
            vars(module).setdefault(name, item)
    RangeIndex._upgrade, Tree._upgrade = _upgrade_index, _upgrade_tree


def _upgrade_index(new: RangeIndex, old: State) -> State:
    return new._wrapped(old["_index"].machine, _index(old["_index"], new._largest, old["_nan"]), old)


def _index(old: Any, largest: bool, nan: str) -> State:
    _, positions, bits = old.B.T
    floors = [bits_with_key(key, order_of(old.values.dtype, largest)) for key in old.floors.tolist()]
    return {
        "values": old.values,
        "domain": state_of_domain(Domain(old.values.dtype)),
        "settings": {"largest": largest, "nan": nan, "engine": _engine_name(old), "threads": old.threads},
        "lengths": old.partition.lengths,
        "minima": (positions, bits),
        "summary": (old.summary.cells.positions, old.summary.bits),
        "summary shift": old.summary.cells.shift,
        "floors": np.array(floors, bits_of(old.values).dtype).view(old.values.dtype),
    }


def _engine_name(old: Any) -> str:
    """A *-tree did not keep its m, but its size tells."""
    name = _ENGINES[type(old.engine).__name__]
    for candidate in [name, *(f"{name}:{m}" for m in range(2, 10))] if name == "star-tree" else []:
        if engines.build(candidate, bits_of(old.values), old.order).nbytes == old.engine.nbytes:
            return candidate
    return name


def _upgrade_tree(new: Tree, old: State) -> State:
    forest, labels, distances = old["_forest"], old["_labels"], old["_forest"]._distances
    contents = {
        "parent": state_of_column(Column(old["parent"])),
        "labels": labels
        and {
            "own": state_of_column(Column(labels.labels)),
            "at home": state_of_column(Column(labels._table._words[:, 0])),
            "their positions": labels._positions[1:],
        },
        "forest": {
            "lengths": forest.partition.lengths,
            "parents": forest.parents,
            "numbering": tuple(forest.numbering),
            "depths": _index(forest._depths, largest=False, nan="omit"),
            "parents in preorder": forest._parents_in_preorder,
            "distances": (distances.block, getattr(distances, "bits", 0), getattr(distances, "scale", 0)),
        },
    }
    return new._wrapped(old["_machine"], contents, old)
