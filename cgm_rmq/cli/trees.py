"""TREE: the commands on trees read it as `read_tree` does."""

from ..files.paths import Listing
from ..files.trees.tree_files import Choice, read_nodes
from ..trees.links import Nodes
from .job import Job
from .options import TreeOptions
from .telling import Told
from .telling_trees import of_tree


def load_nodes(job: Job, options: TreeOptions, listing: Listing, with_lengths: bool) -> tuple[Nodes, Told]:
    choice = Choice(options.child, options.parent, options.length, options.tree_number, with_lengths)
    with job.phase("read", f"reading {listing.name}"):
        nodes, source, columns = read_nodes(job.machine, listing, options.first_reading(), choice)
    job.sizes["n"] = nodes.partition.n
    return nodes, of_tree(source, nodes, columns, choice)
