"""TREE in any of its formats, as a Forest and its labels: what the commands on trees have in common."""

import argparse
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..files.table import Column, Rows, Table
from ..local.rows import records
from ..machine.partition import Partition
from ..machine.routing import rebalance
from ..trees.forest import Forest
from ..trees.labels import Labels
from .job import Job

NODES = "child", "node", "id", "taxid", "tax id", "name", "label", "child id", "node id"
PARENTS = "parent", "parent id", "parent taxid", "parent tax id", "parent node", "parent name"
LENGTHS = "length", "branch length", "edge length", "distance", "weight"
_NO_PARENT = [b"", b"-1", b"na", b"n/a", b"nan", b"null", b"none", b".", b"-"]


class Nodes(NamedTuple):
    """This rank's even share. `parents` are positions."""

    partition: Partition
    parents: np.ndarray
    labels: Labels | None

    def name(self, local: int) -> str:
        return (self.labels or self.partition).name(local)

    def written(self, positions: np.ndarray) -> Column:
        """Collective."""
        return Column(self.labels.at(positions) if self.labels else positions)


def add_tree(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "tree", metavar="TREE", help="Newick, nodes.dmp, a .npy of parents, or a table of child and parent"
    )


def read_forest(job: Job, with_lengths: bool) -> tuple[Nodes, Forest]:
    tree = job.open(job.options.tree, usual_names=NODES + PARENTS + LENGTHS, newick=True)
    if not isinstance(tree, Table):
        nodes, lengths = _from_newick(job, tree)
    else:
        ids, parents, length = _columns(tree)
        nodes, rows = load_nodes(job, tree, ids, parents, [length] if with_lengths and length is not None else [])
        lengths = rows.columns[0].values if rows.columns else None
        if lengths is not None and lengths.dtype.kind not in "iuf":
            raise InputError(f"{tree.name}: the lengths must be numbers, not {lengths.dtype}")
    with job.phase("build", "building the tree"), job.machine.together("building the tree"):
        return nodes, Forest(job.machine, nodes.partition, nodes.parents, lengths if with_lengths else None, nodes.name)


def _columns(table: Table) -> tuple[int | None, int, int | None]:
    """Those of the ids, the parents and the lengths."""
    ids, parents, lengths = table.find(*NODES), table.find(*PARENTS), table.find(*LENGTHS)
    titled = table.titled()
    if table.name.removesuffix(".gz").endswith(".dmp") or (table.names is None and table.ncbi):
        return 0, 1, None
    if len(titled) == 1:
        return None, titled[0], None
    if parents is not None and (ids is not None or set(titled) <= {parents, lengths}):
        return ids, parents, lengths
    if len(titled) > 3:
        raise InputError(f"{table.name} has {table.describe()}; a tree needs just child, parent and maybe length")
    chosen = table.pick(NODES, PARENTS, *[LENGTHS] * (len(titled) - 2))
    return chosen[0], chosen[1], chosen[2] if len(chosen) > 2 else None


def load_nodes(job: Job, table: Table, ids: int | None, parents: int, others: list[int]) -> tuple[Nodes, Rows]:
    """The nodes of a table, and its other columns."""
    linking, machine = [parents] if ids is None else [parents, ids], job.machine
    table.roles |= dict.fromkeys(linking, "label")
    rows = job.load(table, linking + others)
    if rows.total == 0:
        raise InputError(f"{table.name} has no nodes")
    partition = Partition.even(rows.total, machine.rank, machine.size)
    with job.checking():
        above, *own = (as_labels(job, table, rows, column.values) for column in rows.columns[: len(linking)])
        if not own and above.dtype.kind == "S":
            raise InputError(f"{table.name} has no column of nodes, so its parents must be row numbers from 0")
        if own and own[0].dtype.kind != above.dtype.kind:
            raise InputError(f"{table.name} has names in one column of nodes, and numbers in the other")
        if own:
            job.refuse(table, rows, own[0] == (b"" if above.dtype.kind == "S" else -1), "the node has no id")
        labels = Labels(machine, partition, own[0]) if own else None
        if labels:
            roots = np.isin(np.strings.lower(above), _NO_PARENT) if above.dtype.kind == "S" else above == -1
            above = labels.parents(above, roots)
    return Nodes(partition, above, labels), rows._replace(columns=rows.columns[len(linking) :])


def as_labels(job: Job, table: Table, rows: Rows, values: np.ndarray) -> np.ndarray:
    """Names as they are, and numbers as int64 with -1 for a missing one. For use while `checking`."""
    if values.dtype.kind == "S":
        return values
    if values.dtype.kind in "fm":
        values = np.where(np.isnan(values), -1, values.view(np.int64) if values.dtype.kind == "m" else values)
    unfit = (
        (values != np.floor(values)) | (abs(values) > 2.0**53)
        if values.dtype.kind == "f"
        else np.zeros(len(values), bool)
    )
    unfit |= values > np.iinfo(np.int64).max if values.dtype.kind == "u" else values.dtype.kind in "bM"
    job.refuse(table, rows, unfit, "is not an integer id", values)
    return values.astype(np.int64, copy=False)


def _from_newick(job: Job, file: Any) -> tuple[Nodes, np.ndarray | None]:
    from ..files import newick

    machine = job.machine
    with job.phase("read", f"reading {file.name}"), machine.together(f"reading {file.name}"):
        rows: np.ndarray = np.empty(0)
        if machine.rank == 0:
            tree = file.read()
            names, unused = newick.unique_names(tree, file.name)
            rows = records(parent=tree.parents, name=names, length=tree.lengths)
            if unused is not None:
                job.note(f"inner labels that repeat, such as {unused.decode()!r}, give way to names such as node7")
        dtype, lengths_given = machine.allgather_objects(
            (rows.dtype, (~np.isnan(rows["length"][1:])).sum()) if len(rows) else None
        )[0]
        rows, partition = rebalance(machine, rows if len(rows) else np.empty(0, dtype))
        nodes = Nodes(partition, rows["parent"].copy(), Labels(machine, partition, rows["name"].copy()))
    if 0 < lengths_given < partition.n - 1 and getattr(job.options, "distance", False):
        job.note(f"{partition.n - 1 - lengths_given} edges of {file.name} have no length, and count as 0")
    job.sizes["n"] = partition.n
    return nodes, np.nan_to_num(rows["length"]) if lengths_given else None
