"""read_tree: the public face of the tree readers."""

from collections.abc import Sequence
from typing import Literal

from ...columns.inputs import as_count
from ...machine.communicator import Comm
from ...machine.machine import Machine
from ...notes import as_warnings
from ...trees.links import build
from ...trees.tree import Tree
from ..paths import Paths, as_paths
from ..reading import audience_for, check_audience, from_keywords
from ..source import find_files
from .tree_files import Choice, read_nodes


def read_tree(
    path: Paths,
    comm: Comm | None = None,
    *,
    tree_number: int | None = None,
    child: str | int | None = None,
    parent: str | int | None = None,
    length: str | int | None = None,
    header: int | None = None,
    delimiter: str | None = None,
    decimal: Literal[".", ","] | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    encoding: str | None = None,
    blank_lines: Literal["skip", "missing"] | None = None,
    comment: str | None = None,
    missing: str | float | Sequence[str | float] = (),
    strict: bool = False,
    accept: str | Sequence[str] = (),
) -> Tree:
    """A tree from a file: Newick, Nexus, NCBI's nodes.dmp, or a table of children and parents.

    Parameters
    ----------
    path : str, path or list
        A table may be text, .npy, Parquet or HDF5, in a file, a folder, a glob or a list of those.
        Text may be compressed with gzip or zstd.
    comm : mpi4py communicator, optional
        With one, the call is collective, and the nodes are split between the ranks.
    tree_number : int, optional
        Which tree of several, from 1.
    child, parent, length : str or int, optional
        The columns of a table, by name or by number from 1. Otherwise their names or their order decide.
    header, delimiter, decimal, date_order, encoding, blank_lines, comment, missing : optional
        For a text table, as the command line's flags of the same names. What is not given is detected.
    strict : bool
        A doubt, which is a guess that could change an answer, is an InputError and no warning.
    accept : str or list of str
        The doubts whose guess is right, by the names that their warnings give.

    Returns
    -------
    Tree
        Its ids are the file's names or integers. In Newick and Nexus, a node whose label is empty or repeats is called
        ``node<k>``, k being its preorder number.

    Raises
    ------
    InputError
        If the file cannot be read or is not a tree, with the location of the fault.

    Warns
    -----
    UserWarning
        On rank 0, for each doubt.

    Notes
    -----
    Rounds: O(log p). Rank 0 parses a Newick or Nexus text alone, so the text must fit in its memory.

    Examples
    --------
    >>> _ = pathlib.Path("apes.nwk").write_text("((human:6,chimp:6):3,gorilla:9);")
    >>> cgm_rmq.read_tree("apes.nwk").distance("human", ["chimp", "gorilla"])
    array([12., 18.])
    """
    machine, audience = Machine(comm), audience_for(strict, accept)
    with as_warnings(machine.rank == 0, audience), machine.operation("read_tree", rounds=None):
        check_audience(audience)
        names = as_paths(path)
        reading = from_keywords(
            header=header,
            delimiter=delimiter,
            decimal=decimal,
            date_order=date_order,
            encoding=encoding,
            blank_lines=blank_lines,
            comment=comment,
            missing=missing,
        )
        child, parent, length = (None if column is None else str(column) for column in (child, parent, length))
        number = None if tree_number is None else as_count("tree_number", tree_number, lowest=1)
        choice = Choice(child, parent, length, number)
        machine.require_same(**{"the options": (names, choice, reading, strict, audience.accepted)})
        return Tree._of(build(machine, read_nodes(machine, find_files(machine, names), reading, choice).nodes))
