"""The lowest common ancestor of each row of nodes: a pair, or a group of any length.

Writes lca, and with --distance also distance. Nodes of different trees have -1, or among names an empty cell.
"""

import argparse
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ...columns.inputs import refuse
from ...errors import InputError
from ...files.table import Column, Groups, Rows, Table
from ...machine.partition import Partition
from ...machine.routing import fetch_some
from ...trees.forest import Forest
from ...trees.labels import Labels, show
from .. import flags
from ..job import Job
from ..tree_input import Nodes, add_tree, as_labels, read_forest


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_tree(parser)
    parser.add_argument("queries", metavar="QUERIES", help="ids or labels, a group in each row; - for standard input")
    parser.add_argument("--distance", action="store_true", help="also the distance of each pair: lengths, or edges")
    parser.add_argument("--merged", metavar="FILE", help="retired ids and their replacements, as in NCBI's merged.dmp")
    parser.add_argument(
        "--unknown", choices=["raise", "skip"], default="raise", help="an unknown id fails, or is left out"
    )
    flags.add_files(parser, queries=True)


def run(job: Job) -> None:
    options = job.options
    with job.result(options.tree, options.queries, *filter(None, [options.merged])) as output:
        queries = job.open_queries(ragged=True, min_columns=2)
        nodes, forest = read_forest(job, with_lengths=options.distance)
        names = bool(nodes.labels and nodes.labels.labels.dtype.kind == "S")
        replace = _replacements(job, names) if options.merged else lambda ids: ids
        find = partial(_find, nodes)
        batches = (
            _rows_as_groups(job, queries, names)
            if isinstance(queries, Table)
            else job.follow(
                queries.name, queries.groups(job.machine, options.batch_size, names, lambda cells: find(cells) >= 0)
            )
        )
        for groups in batches:
            with job.checking():
                positions, offsets = find(replace(groups.members)), np.append(0, groups.sizes.cumsum())
                _check(job, groups, positions, offsets)
            with job.phase("query"), job.machine.operation("lca", rounds=10):
                ancestors = forest.lca_groups(positions, offsets)
                columns = {"lca": nodes.written(ancestors)}
                if options.distance:
                    columns["distance"] = Column(_distances(forest, positions, ancestors))
            with job.phase("write"):
                output.write(columns, groups.first, groups.total)


def _find(nodes: Nodes, labels: np.ndarray) -> np.ndarray:
    return (
        nodes.labels.find(labels)
        if nodes.labels
        else np.where((labels >= 0) & (labels < nodes.partition.n), labels, -1)
    )


def _check(job: Job, groups: Groups, positions: np.ndarray, offsets: np.ndarray) -> None:
    def unknown(member: int) -> str:
        place = groups.place(int(offsets.searchsorted(member, "right")) - 1)
        return f"{place}: {show(groups.members[member])} is not in the tree; --unknown skip leaves such nodes out"

    refuse((positions < 0) & (job.options.unknown == "raise"), unknown)
    refuse(
        (groups.sizes != 2) & job.options.distance,
        lambda i: f"{groups.place(i)}: --distance needs a pair, not {groups.sizes[i]} nodes",
    )


def _distances(forest: Forest, positions: np.ndarray, ancestors: np.ndarray) -> np.ndarray:
    """A pair with an unknown node has no distance, like a pair in two trees."""
    u, v = np.maximum(positions, 0).reshape(-1, 2).T
    return forest.distance(u, v, np.where(positions.reshape(-1, 2).min(axis=1) < 0, -1, ancestors))


def _rows_as_groups(job: Job, table: Table, names: bool) -> Iterator[Groups]:
    def place(rows: Rows, group: int) -> str:
        return table.place(rows.first + group)

    table.roles |= dict.fromkeys(table.titled(), "label")
    for rows in job.batches(table, table.titled()):
        with job.checking():
            columns = [as_labels(job, table, rows, column.values) for column in rows.columns]
            if not columns or any(column.dtype.kind == "S" for column in columns) and not names:
                raise InputError(f"{table.name} must hold integers, as the tree's ids are")
        members = np.column_stack([column.astype("S") if names else column for column in columns])
        given = (members != (b"" if names else -1)) | (len(columns) <= 2)  # longer groups may be padded
        yield Groups(members[given], given.sum(axis=1), rows.first, rows.total, partial(place, rows))


def _replacements(job: Job, names: bool) -> Callable[[np.ndarray], np.ndarray]:
    machine, table = job.machine, job.open_other(job.options.merged, min_columns=2)
    if table.width < 2:
        raise InputError(f"{table.name} needs two columns: a retired id and its replacement")
    table.roles |= dict.fromkeys((0, 1), "name" if names else "label")
    with job.phase("read", f"reading {table.name}"):
        rows = table.load(machine, [0, 1])
    with job.checking():
        old, new = (as_labels(job, table, rows, column.values) for column in rows.columns)
        if (old.dtype.kind == "S") != names:
            raise InputError(f"{table.name} and the tree must both have names, or both integers")
        retired = Labels(machine, Partition.even(rows.total, machine.rank, machine.size), old)

    def replace(ids: np.ndarray) -> np.ndarray:
        found = retired.find(ids)
        return np.where(found < 0, ids, fetch_some(machine, retired.partition, new, found, retired.none))

    return replace
