"""The plan of a job on a tree, in words."""

from ..files.sniff.roles import CHILD, LENGTH, Role
from ..files.source import Source
from ..files.trees.node_rows import NodeRows
from ..files.trees.tree_files import Choice
from ..trees.links import Nodes
from .telling import Told


def of_tree(source: Source, nodes: Nodes, columns: dict[Role, int], choice: Choice) -> Told:
    """Only a table has `columns`."""
    if columns:
        used = {role: at for role, at in columns.items() if choice.with_lengths or role is not LENGTH}
        parts = [] if CHILD in columns else ["each row is a node, counted from 0"]
        parts.append(_roles(source, used))
    else:
        parts = [f"tree {choice.tree_number or 1} of Newick or Nexus", f"of {nodes.partition.n:,} nodes"]
    if choice.with_lengths:
        parts.append("distances count edges" if nodes.lengths is None else "distances add lengths")
    return Told(f"{source.name}: {', '.join(parts)}", source)


def of_expression(source: Source, columns: dict[Role, int]) -> Told:
    return Told(f"{source.name}: {_roles(source, columns)}", source)


def of_node_rows(rows: NodeRows) -> Told:
    source, schema = rows.source, rows.source.schema
    are_all_cells = schema.names is None and rows.open_ended
    cells = "its cells" if are_all_cells else ", ".join(map(schema.shown, rows.columns))
    return Told(f"{source.name}: the nodes of each row are {cells}, as {'names' if rows.names else 'integers'}", source)


def _roles(source: Source, columns: dict[Role, int]) -> str:
    return ", ".join(f"the {role.names[0]} is {source.schema.shown(at)}" for role, at in columns.items())
