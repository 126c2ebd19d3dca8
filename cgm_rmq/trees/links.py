"""Building a tree from a table with a row for each node, or for each edge."""

from typing import NamedTuple

import numpy as np

from ..columns.column import Column
from ..columns.inputs import refuse
from ..columns.locations import Location, refuse_rows
from ..local.hashing import HashTable
from ..local.text import Text
from ..machine.machine import Machine
from ..machine.partition import Partition
from ..notes import all_options, phase
from .building import Built, Nodes, finish
from .node_ids import enter_ids, is_none

_NULL_WORDS = "NA N/A NaN null None".split()
_NO_PARENT = ["-1", ".", "-", *(case(word) for word in _NULL_WORDS for case in (str, str.lower, str.upper, str.title))]


class Links(NamedTuple):
    """A table's children and parents, before it is known that they make a tree."""

    partition: Partition
    above: Column
    own: Column | None
    columns: tuple[int | None, int]  # of the children and of the parents
    location: Location

    def swapped(self) -> "Links":
        child, parent = self.columns
        assert self.own is not None and child is not None
        return self._replace(above=self.own, own=self.above, columns=(parent, child))


def repeats(machine: Machine, links: Links) -> bool:
    """Whether some row has no child id, or the same child id as another row."""
    assert links.own is not None
    _, firsts = enter_ids(machine, links.partition, links.own)
    unfit = is_none(links.own) | (firsts != np.arange(links.partition.start, links.partition.stop))
    return bool(machine.allgather([unfit.any()]).any())


def first_row_is_apart(machine: Machine, links: Links) -> bool:
    """Whether the first row is a header: its two words occur nowhere else, and more rows follow."""
    if links.own is None or not links.own.is_text or links.partition.n < 2:
        return False
    holder = links.partition.start == 0 and len(links.own) > 0
    first_row = [links.own.text.item(0), links.above.text.item(0)] if holder else None
    words = next(filter(None, machine.allgather_objects(first_row)))
    table = HashTable(Text.of_strings(words))
    uses = sum(np.count_nonzero(table.find(column.text) >= 0) for column in (links.own, links.above))
    return machine.allgather([uses]).sum() == 2 and words[0] != words[1] and words[1] not in ("", *_NO_PARENT)


def linked(machine: Machine, links: Links) -> Nodes:
    """Resolve parent ids to positions. If no row is a root and just one parent is unknown, it is appended as root."""
    partition, above, _, (child, _), location = links
    if links.own is None or child is None:
        return Nodes(partition, above.array, None, above)
    own = links.own
    refuse_rows(location, is_none(own), "the node has no id")
    ids, firsts = enter_ids(machine, partition, own)
    positions = np.arange(partition.start, partition.stop)
    refuse(
        firsts != positions,
        lambda i: (
            f"{location(i)}, column {child + 1}: the id {own.show(i)} occurs more than once; if that "
            f"node has two parents, this is a network, not a tree ({all_options('child', 'parent')} choose the columns)"
        ),
    )
    parents, rootless = ids.find(above), is_none(above)
    if above.is_text:
        rootless |= HashTable(Text.of_strings(_NO_PARENT)).find(above.text) >= 0
    unknown = (parents < 0) & ~rootless
    has_root = ((parents < 0) & rootless).any() or (parents == positions).any()
    reports = machine.allgather_objects((has_root, above.take(np.flatnonzero(unknown)[:1])))
    strangers = [stranger for _, stranger in reports if len(stranger)]
    if strangers and not any(root for root, _ in reports):
        is_root = HashTable(strangers[0].values).find(above.values) >= 0
        unknown, parents = unknown & ~is_root, np.where(is_root, partition.n, parents)
    problem = "is not among the nodes; list the roots too"
    refuse(unknown, lambda i: f"{location(i)}: the parent of node {own.show(i)}, {above.show(i)}, {problem}")
    if not strangers:
        return Nodes(partition, parents, ids, above)
    if machine.rank == machine.size - 1:
        own, above = Column.concatenate([own, strangers[0]]), Column.concatenate([above, strangers[0]])
        parents = np.append(parents, -1)
    partition = machine.partition(len(parents))
    return Nodes(partition, parents, enter_ids(machine, partition, own)[0], above)


def build(machine: Machine, nodes: Nodes) -> Built:
    with phase("build", "building the tree"), machine.together("building the tree"):
        return finish(machine, nodes)
