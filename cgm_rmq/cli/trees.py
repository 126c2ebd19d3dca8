"""TREE: the commands on trees read it as `read_tree` does."""

from ..files.paths import Listing
from ..files.sniff.roles import CHILD, LENGTH
from ..files.trees.tree_files import Choice, read_nodes
from ..trees.links import Nodes
from .job import Job
from .options import TreeOptions
from .telling import Told


def load_nodes(job: Job, options: TreeOptions, listing: Listing, with_lengths: bool) -> tuple[Nodes, Told]:
    choice = Choice(options.child, options.parent, options.length, options.tree_number, with_lengths)
    with job.phase("read", f"reading {listing.name}"):
        nodes, source, columns = read_nodes(job.machine, listing, options.first_reading(), choice)
    job.sizes["n"] = nodes.partition.n
    if not columns:
        parts = [f"tree {options.tree_number or 1} of Newick or Nexus", f"of {nodes.partition.n:,} nodes"]
    else:
        parts = [] if CHILD in columns else ["each row is a node, counted from 0"]
        parts += [
            f"the {role.names[0]} is {source.heading.shown(at)}"
            for role, at in columns.items()
            if with_lengths or role is not LENGTH
        ]
    parts += ["distances count edges" if nodes.lengths is None else "distances add lengths"] * with_lengths
    return nodes, Told(f"{source.name}: {', '.join(parts)}", source)
