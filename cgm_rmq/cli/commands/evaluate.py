"""The value of an expression tree of sums and products.

The table has the columns node, parent, operator (+ or *) and value; without node, parents are row numbers from 0.
Writes value.
"""

import argparse

import numpy as np

from ...columns.column import Column
from ...errors import InputError
from ...files.sniff import roles
from ...files.sniff.roles import CHILD, OPERAND, OPERATOR, PARENT
from ...files.table import Field
from ...files.trees.nodes import linked, load_links
from ...trees import contraction
from .. import flags
from ..job import Job
from ..keeping import named_columns


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("table", metavar="EXPRESSION", help="a table with one row for each node")
    parser.add_argument("--modulus", type=flags.whole_number(1), help="compute exactly, modulo this; else in floats")
    flags.add(parser, "--child", "--parent")
    flags.add_files(parser, queries=False)


def run(job: Job) -> None:
    options, machine = job.options, job.machine
    with job.result(options.table) as output:
        usual = roles.usual_names(CHILD, PARENT, OPERATOR, OPERAND)
        table = job.open(
            options.table, names=named_columns(options.child, options.parent), usual_names=usual, min_columns=3
        )
        flagged = {CHILD: options.child, PARENT: options.parent}
        chosen = {role: table.column(name, role.flag) for role, name in flagged.items() if name}
        with_ids = CHILD in chosen or roles.named(table, CHILD) is not None or len(table.titled()) > 3
        columns = roles.assign(table, [*[CHILD] * with_ids, PARENT, OPERATOR, OPERAND], chosen=chosen)
        with job.phase("read", f"reading {table.name}"), machine.together(f"reading {table.name}"):
            others = [Field(columns[OPERATOR], "name"), Field(columns[OPERAND])]
            links = load_links(machine, table, columns.get(CHILD), columns[PARENT], others)
            nodes, (signs, numbers) = linked(machine, links), links.rows.columns
            if nodes.partition.n != links.rows.total:
                raise InputError(f"{table.name} has no row for the root, which needs an operator")
            if numbers.dtype.kind in "mM":
                raise InputError(f"{table.name}: the values must be numbers, not dates or times")
        job.sizes["n"] = nodes.partition.n
        with job.phase("evaluate", "evaluating"), machine.together("eval"):
            arguments = nodes.parents, contraction.as_operators(signs), numbers, options.modulus, nodes.name
            value = contraction.evaluate(machine, nodes.partition, *arguments)
        with job.phase("write"):
            output.write({"value": Column(np.array([value])[: machine.rank == 0])}, total=1)
