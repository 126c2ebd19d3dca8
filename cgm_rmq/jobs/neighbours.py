"""The jobs `nearest` and `cartesian`: each row's nearest smaller values, or its parent in the Cartesian tree."""

from dataclasses import KW_ONLY, dataclass, fields

from ..columns.locations import counted_from, refuse_rows
from ..files.listing import Listing
from ..machine.machine import Machine
from ..notes import phase
from ..series.neighbours import nearest_of, parents_of, rounds
from . import plan_text
from .execution import Execution, Plan, WholeResult
from .option import switch
from .options import SeriesOptions, ValuesOptions
from .plan import ValuesPlan
from .planner import plan_values
from .results import after_kept, shown_positions, with_fetched
from .values import load_values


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
        machine, values = execution.machine, load_values(execution, self.values)
        (column,), largest, most = values.columns, self.values.settings.largest, rounds(bool(self.values.groups))
        if self.is_tree:
            with phase("cartesian", "building the tree"), machine.operation("cartesian", most):
                location = counted_from(values.partition.start, values.location)
                refuse_rows(location, column.is_missing(), "a Cartesian tree has no place for a missing value")
                found = {"parent": parents_of(machine, column, values.sort_by, largest, values.location)}
        else:
            with phase("nearest", "finding neighbours"), machine.operation("nearest", most):
                left, right = nearest_of(machine, column, values.sort_by, largest, self.strict, values.location)
                found = {"left": left, "right": right}
        result = {name: shown_positions(self.values.conventions.origin, positions) for name, positions in found.items()}
        result = after_kept(self.values.source.schema, values.kept, result)
        result = with_fetched(result, values.fetch({f"{name}_": positions for name, positions in found.items()}))
        return WholeResult(execution.machine, result, self.batch_size)
