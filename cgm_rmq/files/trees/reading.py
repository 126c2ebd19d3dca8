"""From a path to a tree, whatever the file's format."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...machine.machine import Machine
from ...notes import note
from ...trees.building import Built, finish
from ..opening import open_table
from ..paths import suffixes
from ..sniff.roles import CHILD, LENGTH, PARENT, Role, assign, named, says_else, usual_names
from ..table import Field, Reading, Table
from .nodes import Links, Nodes, first_row_is_apart, linked, load_links, repeats


class Choice(NamedTuple):
    """Which tree of a text, or which columns of a table."""

    child: str | None = None
    parent: str | None = None
    length: str | None = None
    tree_number: int | None = None
    with_lengths: bool = True


def read_nodes(machine: Machine, path: str, reading: Reading, choice: Choice) -> Nodes:
    flags = {
        role: name
        for role, name in {CHILD: choice.child, PARENT: choice.parent, LENGTH: choice.length}.items()
        if name is not None
    }
    reading = replace(reading, tree=True, names=tuple(flags.values()), usual_names=usual_names(CHILD, PARENT, LENGTH))
    source = open_table(machine, path, reading)
    if not isinstance(source, Table):
        from .parsed import parsed_nodes

        if flags:
            raise InputError(f"{source.name} is Newick or Nexus, so it has no column for {next(iter(flags)).flag}")
        return parsed_nodes(machine, source, reading, choice.tree_number, choice.with_lengths)
    if (choice.tree_number or 1) > 1:
        raise InputError(f"{source.name} is a table, which holds one tree, so none is number {choice.tree_number}")
    with machine.together(f"reading {source.name}"):
        return _table_nodes(machine, source, flags, choice.with_lengths)


def build(machine: Machine, nodes: Nodes) -> Built:
    with machine.together("building the tree"):
        return finish(machine, nodes.partition, nodes.parents, nodes.ids, nodes.parent_ids, nodes.lengths)


def _table_nodes(machine: Machine, table: Table, flags: dict[Role, str], with_lengths: bool) -> Nodes:
    links = _links(machine, table, flags, with_lengths)
    if table.names is None and table.reading.header is None and first_row_is_apart(machine, links):
        table = table.with_first_row_as_header(machine)
        links = _links(machine, table, flags, with_lengths)
    by_order = CHILD not in flags and PARENT not in flags and named(table, PARENT) is None and not table.dialect
    if by_order and links.own is not None and repeats(machine, links) and not repeats(machine, links.swapped()):
        note(f"{table.name}: the parents come before the children, since they repeat; see --child and --parent")
        links = links.swapped()
    nodes = linked(machine, links)
    if not links.rows.columns:
        return nodes
    (lengths,) = links.rows.columns
    if lengths.dtype.kind not in "iuf":
        raise InputError(f"{table.name}: the lengths must be numbers, not {lengths.dtype}")
    given = np.where(lengths.is_missing(), np.nan, lengths.array)
    return nodes._replace(lengths=np.pad(given, (0, len(nodes.parents) - len(given))))  # for a root that had no row


def _links(machine: Machine, table: Table, flags: dict[Role, str], with_lengths: bool) -> Links:
    columns = _columns(table, {role: table.column(name, role.flag) for role, name in flags.items()}, with_lengths)
    lengths = [Field(columns[LENGTH])] if with_lengths and LENGTH in columns else []
    return load_links(machine, table, columns.get(CHILD), columns[PARENT], lengths)


def _columns(table: Table, chosen: dict[Role, int], with_lengths: bool) -> dict[Role, int]:
    """Without a column of children, the parents are row numbers."""
    titled = table.titled()
    if (suffixes(table.name)[0] == ".dmp" or table.dialect == "ncbi") and table.width > 1:
        return {CHILD: 0, PARENT: 1} | chosen
    if len(titled) == 1 and not chosen:
        return {PARENT: titled[0]}
    known = assign(table, [], [PARENT, CHILD, LENGTH], chosen)
    if PARENT in known and (CHILD in known or set(titled) <= {*known.values()}):
        columns = known
    else:
        others = [column for column in titled if column not in known.values()]
        spare = others[2 - len({CHILD, PARENT} & {*known}) :]
        if len(spare) == 1 and LENGTH not in known and spare[0] in table.textual:  # a remark, and no length
            columns = assign(table, [CHILD, PARENT], [], known, taken=spare)
        else:
            third = len(spare) == 1 and LENGTH not in known and not says_else(table, spare[0], [LENGTH])
            columns = assign(table, [CHILD, PARENT, *[LENGTH] * third], [], known)
    unused = [column for column in table.numeric if column in titled and column not in columns.values()]
    if with_lengths and LENGTH not in columns and unused:
        note(f"no column of {table.name} is taken as the length, so distances count edges; see --length")
    return columns
