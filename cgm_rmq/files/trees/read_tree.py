"""read_tree: the public face of the tree readers."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any, Literal

from ...columns.inputs import check_choice
from ...errors import InputError
from ...machine.communicator import Comm
from ...machine.machine import Machine
from ...trees.tree import Tree
from .. import options
from ..table import Reading
from .reading import Choice, build, read_nodes


def read_tree(
    path: str | os.PathLike[str],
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
) -> Tree:
    """A tree from a file: Newick, Nexus, NCBI's nodes.dmp, or a table of children and parents.

    Parameters
    ----------
    path : str or path
        A table may be text, .npy, Parquet or HDF5. Text may be compressed with gzip or zstd.
    comm : mpi4py communicator, optional
        With one, the call is collective, and the nodes are split between the ranks.
    tree_number : int, optional
        Which tree of several, from 1.
    child, parent, length : str or int, optional
        The columns of a table, by name or by number from 1. Otherwise their names or their order decide.
    header, delimiter, decimal, date_order, encoding, blank_lines, comment, missing : optional
        For a text table, as the command line's flags of the same names. What is not given is detected.

    Returns
    -------
    Tree
        Its ids are the file's names or integers. In Newick and Nexus, a node whose label is empty or repeats is called
        ``node<k>``, k being its preorder number.

    Raises
    ------
    InputError
        If the file cannot be read or is not a tree, with the place of the fault. Messages name each keyword as its
        flag: ``--tree-number`` for `tree_number`.

    Warns
    -----
    UserWarning
        On rank 0, for each guess that could change an answer.

    Notes
    -----
    Rounds: O(log p). Rank 0 parses a Newick or Nexus text alone, so the text must fit in its memory.

    Examples
    --------
    >>> _ = pathlib.Path("apes.nwk").write_text("((human:6,chimp:6):3,gorilla:9);")
    >>> cgm_rmq.read_tree("apes.nwk").distance("human", ["chimp", "gorilla"])
    array([12., 18.])
    """
    machine, notes = Machine(comm), list[str]()
    with machine.operation("read_tree", rounds=None):
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"path must be a file's name, not {type(path).__name__}")
        for name, value, choices in (
            ("decimal", decimal, ".,"),
            ("date_order", date_order, options.DATE_ORDERS),
            ("blank_lines", blank_lines, options.BLANK_LINES),
        ):
            if value is not None:
                check_choice(name, value, *choices)
        reading = Reading(
            header=_count("header", header, lowest=0),
            delimiter=delimiter and options.delimiter(delimiter),
            decimal=decimal,
            date_order=date_order,
            encoding=encoding and options.encoding(encoding),
            blank_lines=blank_lines,
            comment=comment and options.comment(comment),
            missing=tuple(map(str, missing if isinstance(missing, list | tuple | set) else [missing])),
        )
        child, parent, length = (None if column is None else str(column) for column in (child, parent, length))
        choice = Choice(child, parent, length, _count("tree_number", tree_number, lowest=1))
        machine.require_same(**{"the options": (choice, {k: v for k, v in vars(reading).items() if not callable(v)})})
        nodes = read_nodes(machine, os.fsdecode(path), replace(reading, note=notes.append), choice)
        tree = Tree._of(build(machine, nodes))
    for note in dict.fromkeys(notes) if machine.rank == 0 else ():
        warnings.warn(note, stacklevel=2)
    return tree


def _count(name: str, value: Any, lowest: int) -> int | None:
    if value is not None and (not isinstance(value, Integral) or int(value) < lowest):
        raise InputError(f"{name} must be a whole number from {lowest} up, not {value!r}")
    return None if value is None else int(value)
