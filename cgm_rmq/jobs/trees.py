"""The jobs `tree` and `lca`, on a tree that is read as `read_tree` reads it."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

import numpy as np

from ..columns.column import Column
from ..columns.inputs import refuse
from ..columns.locations import refuse_rows
from ..files.listing import Listing
from ..files.scan import Rows, open_batches
from ..files.sniff.roles import CHILD, LENGTH
from ..files.source import Source, open_source
from ..files.trees.node_rows import NodeGroups, NodeRows, find_nodes
from ..files.trees.tree_files import Choice, read_nodes, read_replacements
from ..machine.balancing import Balance
from ..machine.machine import Machine
from ..notes import note, option, phase
from ..trees.building import Nodes
from ..trees.forest import query_rounds
from ..trees.links import build
from ..trees.node_groups import ids_at, pair_distances, positions_of
from .execution import Execution, Plan, StreamedResult, WholeResult
from .naming import names_in, one_name, passthrough_columns
from .option import Names, columns, declare, switch
from .options import Input, LinkOptions, QueriesOptions
from .plan_text import InputText, of_roles
from .results import after_kept


@dataclass(frozen=True, eq=False, repr=False)
class TreeOptions(LinkOptions):
    tree: Input
    _: KW_ONLY
    tree_number: int | None = declare("which tree of several in the file, from 1", None, "K", lowest=1)
    length: Names = columns("of a table of nodes: the length of each edge")


@dataclass(frozen=True, eq=False, repr=False)
class LcaOptions(QueriesOptions, TreeOptions):
    _: KW_ONLY
    nodes: Names = columns("the columns of QUERIES that hold nodes")
    distance: bool = switch("also the distance of each pair: lengths, or edges")
    merged: str | None = declare("retired ids and their replacements, as in NCBI's merged.dmp", None, "FILE")
    unknown: Literal["raise", "skip"] = declare("an unknown id fails, or is left out", default="raise")

    def given_inputs(self) -> dict[str, Any]:
        return super().given_inputs() | ({"merged": self.merged} if self.merged else {})


def _read_nodes(
    machine: Machine, options: TreeOptions, listing: Listing, with_lengths: bool
) -> tuple[Nodes, InputText]:
    """The tree's nodes and its line of the plan. Only all its rows show which columns are the child and the parent."""
    child, parent, length = map(one_name, (options.child, options.parent, options.length))
    choice = Choice(child, parent, length, options.tree_number, with_lengths)
    with phase("read", f"reading {listing.name}"):
        nodes, source, roles = read_nodes(machine, listing, options.first_reading(), choice)
    if roles:
        parts = [] if CHILD in roles else ["each row is a node, counted from 0"]
        parts.append(of_roles(source, {role: at for role, at in roles.items() if with_lengths or role is not LENGTH}))
    else:
        parts = [f"tree {choice.tree_number or 1} of Newick or Nexus", f"of {nodes.partition.n:,} nodes"]
    if with_lengths:
        parts.append("distances count edges" if nodes.lengths is None else "distances add lengths")
    return nodes, InputText(f"{source.name}: {', '.join(parts)}", source)


def plan_tree(machine: Machine, options: TreeOptions, inputs: list[Listing]) -> "TreePlan":
    nodes, text = _read_nodes(machine, options, inputs[0], with_lengths=False)
    return TreePlan([text], nodes, options.batch_size)


@dataclass(frozen=True, eq=False, repr=False)
class TreePlan(Plan):
    nodes: Nodes
    batch_size: int | None

    def execute(self, execution: Execution) -> WholeResult:
        tree, execution.sizes["n"] = build(execution.machine, self.nodes), self.nodes.partition.n
        share, numbering = tree.forest.partition, tree.forest.numbering
        own = tree.ids.own if tree.ids else Column(np.arange(share.start, share.stop))
        numbers = {name: Column(getattr(numbering, name)) for name in ("depth", "preorder", "postorder", "size")}
        return WholeResult(execution.machine, {"node": own, "parent": tree.parent, **numbers}, self.batch_size)


def plan_lca(machine: Machine, options: LcaOptions, inputs: list[Listing]) -> "LcaPlan":
    of_tree, of_queries, *of_merged = inputs
    reading = options.query_reading(ragged=True, min_columns=2, names=names_in(options.nodes, options.keep))
    source = open_source(machine, of_queries, reading)
    nodes, of_nodes = _read_nodes(machine, options, of_tree, with_lengths=options.distance)
    with phase("read"):
        rows = find_nodes(machine, source, nodes, one_name(options.nodes))
    schema = rows.source.schema
    kept = passthrough_columns(schema, options.keep, "keep")
    note(*schema.doubts)
    cells = "its cells" if schema.names is None and rows.open_ended else ", ".join(map(schema.shown, rows.columns))
    line = f"{source.name}: the nodes of each row are {cells}, as {'names' if rows.names else 'integers'}"
    merged = open_source(machine, of_merged[0], options.any_reading(min_columns=2)) if of_merged else None
    rules = options.distance, options.unknown == "skip", options.batch_size
    return LcaPlan([of_nodes, InputText(line, rows.source)], nodes, rows, kept, merged, *rules)


@dataclass(frozen=True, eq=False, repr=False)
class LcaPlan(Plan):
    nodes: Nodes
    rows: NodeRows
    kept: list[int]
    merged: Source | None  # of retired ids and their replacements
    distance: bool
    skips_unknown: bool
    batch_size: int | None

    def execute(self, execution: Execution) -> StreamedResult:
        machine, rows, kept = execution.machine, self.rows, self.kept
        tree, execution.sizes["n"] = build(machine, self.nodes), self.nodes.partition.n
        with phase("read"):
            merged = self.merged and read_replacements(machine, self.merged, rows.names)

        def answer(batch: Rows, balance: Balance) -> dict[str, Column]:
            with phase("read"):
                groups = rows.groups_in(batch, kept)
                positions = positions_of(tree, merged.applied_to(groups.members, balance) if merged else groups.members)
                offsets = np.append(0, groups.sizes.cumsum())
                self._check(groups, positions, offsets)
            with phase("query"), machine.operation("lca", query_rounds(balance)):
                ancestors = tree.forest.lca_groups(positions, offsets, balance)
                found = {"lca": ids_at(tree, ancestors, balance)}
                if self.distance:
                    found["distance"] = Column(pair_distances(tree, positions, offsets, ancestors, balance))
            return after_kept(rows.source.schema, dict(zip(kept, groups.kept, strict=True)), found)

        batches = open_batches(machine, rows.source, rows.fields(kept), self.batch_size)
        return StreamedResult(execution, rows.source.name, batches.shares, batches.read, answer)

    def _check(self, groups: NodeGroups, positions: np.ndarray, offsets: np.ndarray) -> None:
        def location(member: int) -> str:
            return groups.location(int(offsets.searchsorted(member, "right")) - 1)

        if not self.skips_unknown:
            problem = f"is not in the tree; {option('unknown', 'skip')} leaves such nodes out"
            refuse_rows(location, positions < 0, problem, groups.members)
        if self.distance:
            is_pair = (groups.sizes == 2) | ((groups.sizes < 2) & (groups.given >= 2))  # perhaps with empty cells
            problem = f"{option('distance')} needs a pair"
            refuse(~is_pair, lambda row: f"{groups.location(row)}: {problem}, not {groups.sizes[row]} nodes")
