"""The job `eval`: the value of an expression tree of sums and products."""

from dataclasses import KW_ONLY, dataclass

import numpy as np

from ..columns.column import Column
from ..errors import InputError
from ..files.listing import Listing
from ..files.reading import Field
from ..files.sniff.roles import CHILD, OPERAND, OPERATOR, PARENT, Role, Roles, usual_names
from ..files.source import Source, open_source
from ..files.trees.tree_files import load_links
from ..machine.machine import Machine
from ..notes import note, phase
from ..trees import contraction
from ..trees.links import linked
from .execution import Execution, Plan, WholeResult
from .naming import names_in, one_name
from .option import declare
from .options import Input, LinkOptions
from .plan_text import InputText, of_roles


@dataclass(frozen=True, eq=False, repr=False)
class ExpressionOptions(LinkOptions):
    expression: Input
    _: KW_ONLY
    modulus: int | None = declare("compute exactly, modulo this; else in floats", lowest=1)


def plan_expression(machine: Machine, options: ExpressionOptions, inputs: list[Listing]) -> "ExpressionPlan":
    names, usual = names_in(options.child, options.parent), usual_names(CHILD, PARENT, OPERATOR, OPERAND)
    source = open_source(machine, inputs[0], options.first_reading(names=names, usual_names=usual, min_columns=3))
    roles = Roles(source.schema)
    chosen = roles.chosen({CHILD: one_name(options.child), PARENT: one_name(options.parent)})
    has_ids = CHILD in chosen or roles.named(CHILD) is not None or len(source.schema.titled()) > 3
    required = [CHILD, PARENT, OPERATOR, OPERAND] if has_ids else [PARENT, OPERATOR, OPERAND]
    columns = roles.by_order(required, roles.by_name(required, chosen))
    note(*source.schema.doubts, *roles.doubts)
    text = InputText(f"{source.name}: {of_roles(source, columns)}", source)
    return ExpressionPlan([text], source, columns, options.modulus)


@dataclass(frozen=True, eq=False, repr=False)
class ExpressionPlan(Plan):
    source: Source
    columns: dict[Role, int]
    modulus: int | None

    def execute(self, execution: Execution) -> WholeResult:
        machine, source, columns = execution.machine, self.source, self.columns
        with phase("read"), machine.together(f"reading {source.name}"):
            others = [Field(columns[OPERATOR], "name"), Field(columns[OPERAND])]
            links, (signs, numbers) = load_links(machine, source, columns.get(CHILD), columns[PARENT], others)
            nodes = linked(machine, links)
            if nodes.partition.n != links.partition.n:
                raise InputError(f"{source.name} has no row for the root, which needs an operator")
            if numbers.dtype.kind in "mM":
                raise InputError(f"{source.name}: the values must be numbers, not dates or times")
        execution.sizes["n"] = nodes.partition.n
        with phase("evaluate", "evaluating"), machine.together("eval"):
            arguments = nodes.parents, contraction.as_operators(signs), numbers, self.modulus, nodes.name
            value = contraction.evaluate(machine, nodes.partition, *arguments)
        return WholeResult(machine, {"value": Column(np.array([value])[: machine.rank == 0])}, batch_size=None)
