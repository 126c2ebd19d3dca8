"""The jobs `nearest` and `cartesian`: each row's nearest smaller values, or its parent in the Cartesian tree."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, fields

import numpy as np

from ..arrays.nearest import cartesian_parents, nearest_larger, nearest_smaller
from ..arrays.neighbours import ROUNDS
from ..columns.locations import counted_from, refuse_rows
from ..files.paths import Listing
from ..machine.machine import Machine
from ..notes import phase
from ..series.grouped_neighbours import ROUNDS_IN_GROUPS, nearest_in_groups, parents_in_groups
from . import plan_text
from .execution import Execution, Plan, WholeResult
from .option import switch
from .options import SeriesOptions, ValuesOptions
from .plan import ValuesPlan
from .planner import plan_values
from .results import after_kept, shown_positions, with_fetched
from .values import Values, load_values


@dataclass(frozen=True, eq=False, repr=False)
class NearestOptions(ValuesOptions):
    _: KW_ONLY
    or_equal: bool = switch("an equal value counts too")


def plan_nearest(machine: Machine, options: NearestOptions, inputs: list[Listing]) -> "NeighboursPlan":
    finding = f"the nearest {'larger' if options.max else 'smaller'}{' or equal' * options.or_equal} values of {{}}"
    return _plan(machine, options, inputs[0], finding, is_tree=False, strict=not options.or_equal)


def plan_cartesian(machine: Machine, options: ValuesOptions, inputs: list[Listing]) -> "NeighboursPlan":
    finding = f"the Cartesian tree of the {'maxima' if options.max else 'minima'} of {{}}"
    return _plan(machine, options, inputs[0], finding, is_tree=True, strict=True)


def _plan(
    machine: Machine, options: ValuesOptions, listing: Listing, finding: str, is_tree: bool, strict: bool
) -> "NeighboursPlan":
    without_keys = SeriesOptions(**{field.name: getattr(options, field.name) for field in fields(ValuesOptions)})
    values = plan_values(machine, without_keys, listing)
    return NeighboursPlan([plan_text.of_values(values, [finding])], values, is_tree, strict, options.batch_size)


@dataclass(frozen=True, eq=False, repr=False)
class NeighboursPlan(Plan):
    values: ValuesPlan
    is_tree: bool
    strict: bool  # an equal value is no neighbour
    batch_size: int | None

    def execute(self, execution: Execution) -> WholeResult:
        values = load_values(execution, self.values)
        if self.is_tree:
            found = {"parent": self._parents(values)}
        else:
            with phase("nearest", "finding neighbours"):
                found = dict(zip(("left", "right"), self._nearest(values), strict=True))
        result = {name: shown_positions(self.values.conventions.origin, positions) for name, positions in found.items()}
        result = after_kept(self.values.source.schema, values.kept, result)
        for name, positions in found.items():
            result = with_fetched(result, values.fetch(positions, f"{name}_"))
        return WholeResult(execution.machine, result, self.batch_size)

    def _nearest(self, values: Values) -> Sequence[np.ndarray]:
        machine, (column,), largest = values.machine, values.columns, self.values.settings.largest
        if not self.values.groups:
            return (nearest_larger if largest else nearest_smaller)(column, machine.comm, self.strict)
        with machine.operation("nearest", ROUNDS_IN_GROUPS):
            return nearest_in_groups(machine, column, values.sort_by, largest, self.strict, values.location)

    def _parents(self, values: Values) -> np.ndarray:
        machine, (column,), largest = values.machine, values.columns, self.values.settings.largest
        rounds, location = (
            ROUNDS_IN_GROUPS if self.values.groups else ROUNDS,
            counted_from(values.partition.start, values.location),
        )
        with phase("cartesian", "building the tree"), machine.operation("cartesian", rounds):
            refuse_rows(location, column.is_missing(), "a Cartesian tree has no place for a missing value")
            if self.values.groups:
                return parents_in_groups(machine, column, values.sort_by, largest, values.location)
            return cartesian_parents(machine, column, largest)
