"""The value of an expression tree of sums and products.

The table has the columns node, parent, operator (+ or *) and value; without node, parents are row numbers from 0.
Writes value.

Example:
  cgm-rmq eval expression.csv --modulus 97
"""

import argparse

import numpy as np

from ...columns.column import Column
from ...errors import InputError
from ...files.reading import Field
from ...files.schema import Schema
from ...files.sniff.roles import CHILD, OPERAND, OPERATOR, PARENT, Role, Roles, usual_names
from ...files.source import open_source
from ...files.trees.tree_files import load_links
from ...notes import note
from ...trees import contraction
from ...trees.links import linked
from .. import flags, results
from ..job import Job
from ..naming import names_in
from ..options import TableOptions, frozen
from ..telling_trees import of_expression


@frozen
class Options(TableOptions):
    table: str
    modulus: int | None = None
    child: str | None = None
    parent: str | None = None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("table", metavar="EXPRESSION", help="a table with one row for each node")
    parser.add_argument("--modulus", type=flags.whole_number(1), help="compute exactly, modulo this; else in floats")
    flags.add(parser, "--child", "--parent")
    flags.add_files(parser, queries=False)


def run(job: Job, options: Options) -> None:
    machine, usual = job.machine, usual_names(CHILD, PARENT, OPERATOR, OPERAND)
    with results.opened(job, options, options.table) as (writer, (listing,)):
        reading = options.first_reading(names=names_in(options.child, options.parent), usual_names=usual, min_columns=3)
        source = open_source(machine, listing, reading)
        columns = _plan(source.schema, options)
        results.announce(job, options, of_expression(source, columns))
        with job.phase("read"), machine.together(f"reading {source.name}"):
            others = [Field(columns[OPERATOR], "name"), Field(columns[OPERAND])]
            links, (signs, numbers) = load_links(machine, source, columns.get(CHILD), columns[PARENT], others)
            nodes = linked(machine, links)
            if nodes.partition.n != links.partition.n:
                raise InputError(f"{source.name} has no row for the root, which needs an operator")
            if numbers.dtype.kind in "mM":
                raise InputError(f"{source.name}: the values must be numbers, not dates or times")
        job.sizes["n"] = nodes.partition.n
        with job.phase("evaluate", "evaluating"), machine.together("eval"):
            arguments = nodes.parents, contraction.as_operators(signs), numbers, options.modulus, nodes.name
            value = contraction.evaluate(machine, nodes.partition, *arguments)
        writer.write_blocks({"value": Column(np.array([value])[: machine.rank == 0])})


def _plan(schema: Schema, options: Options) -> dict[Role, int]:
    roles = Roles(schema)
    chosen = roles.chosen({CHILD: options.child or None, PARENT: options.parent or None})
    has_ids = CHILD in chosen or roles.named(CHILD) is not None or len(schema.titled()) > 3
    required = [CHILD, PARENT, OPERATOR, OPERAND] if has_ids else [PARENT, OPERATOR, OPERAND]
    columns = roles.by_order(required, roles.by_name(required, chosen))
    note(*schema.doubts, *roles.doubts)
    return columns
