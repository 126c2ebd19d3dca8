"""TREE: the commands on trees read it as `read_tree` does."""

from ..files.paths import Listing
from ..files.trees.tree_files import Choice, read_nodes
from ..trees.links import Nodes
from .job import Job
from .options import TreeOptions


def load_nodes(job: Job, options: TreeOptions, listing: Listing, with_lengths: bool) -> Nodes:
    choice = Choice(options.child, options.parent, options.length, options.tree_number, with_lengths)
    with job.phase("read", f"reading {listing.name}"):
        nodes = read_nodes(job.machine, listing, options.first_reading(), choice)
    job.sizes["n"] = nodes.partition.n
    return nodes
