"""The value of an expression tree of sums and products.

The table has the columns node, parent, operator (+ or *) and value; without node, parents are row numbers from 0.
Writes value.
"""

import argparse

import numpy as np

from ...errors import InputError
from ...files.table import Column
from ...trees import contraction
from .. import flags
from ..job import Job
from ..tree_input import NODES, PARENTS, load_nodes

OPERATORS, VALUES = ("operator", "op", "operation"), ("value", "constant", "number")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("table", metavar="EXPRESSION", help="a table with one row for each node")
    parser.add_argument("--modulus", type=flags.whole_number(1), help="compute exactly, modulo this; else in floats")
    flags.add_files(parser, queries=False)


def run(job: Job) -> None:
    options, machine = job.options, job.machine
    with job.result(options.table) as output:
        table = job.open(options.table, usual_names=NODES + PARENTS + OPERATORS + VALUES, min_columns=3)
        with_ids = table.find(*NODES) is not None or len(table.titled()) > 3
        *ids, parents, operators, values = table.pick(*[NODES] * with_ids, PARENTS, OPERATORS, VALUES)
        table.roles[operators] = "name"
        nodes, rows = load_nodes(job, table, ids[0] if ids else None, parents, [operators, values])
        (signs, _), (numbers, style) = rows.columns
        if numbers.dtype.kind in "mM" and style != "integer":
            raise InputError(f"{table.name}: the values must be numbers, not dates or times")
        with job.phase("evaluate", "evaluating"), machine.together("eval"):
            if style == "integer":  # only inner nodes may lack a value
                job.refuse(
                    table, rows, np.isnan(numbers) & (contraction.as_operators(signs) == 0), "the value is missing"
                )
                numbers = numbers.view(np.int64)
            arguments = nodes.parents, contraction.as_operators(signs), numbers, options.modulus, nodes.name
            value = contraction.evaluate(machine, nodes.partition, *arguments)
        with job.phase("write"):
            output.write({"value": Column(np.array([value])[: machine.rank == 0])}, int(machine.rank > 0), 1)
