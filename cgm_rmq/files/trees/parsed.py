"""Loading the nodes of a Newick or Nexus file. Rank 0 parses the one tree that is wanted, and scatters its nodes."""

import numpy as np

from ...columns import exchange
from ...columns.column import Column
from ...errors import InputError, quoted
from ...local.text import Text
from ...machine.machine import Machine
from ...notes import Doubt, note, option
from ...text.tree_text import NEXUS, Document
from ...trees.building import Nodes
from ...trees.node_ids import unique_ids
from ..formats import newick, nexus
from ..source import Source


def parse_tree(document: Document, number: int | None) -> newick.Newick:
    """Parse tree `number` of the document, counted from 1, or its only tree if None. The others are not parsed."""
    if marked := NEXUS.match(document.data):
        entries = nexus.find_trees(document, marked.end())
    else:
        entries = [nexus.Entry((start, stop)) for start, _, stop in document.statements(0).tolist()]
    if not entries:
        raise document.error(len(document.data), "the text ends without a tree")
    if number is None and len(entries) > 1:
        advice = f"so choose one with {option('tree_number')}"
        problem = f"a second tree starts here; the file holds {len(entries)} trees, {advice}"
        raise document.error(entries[1].span[0], problem)
    if (number or 1) > len(entries):
        held = f"{len(entries)} tree{'s' * (len(entries) > 1)}"
        raise InputError(f"{document.name} holds {held}, so none is number {number}")
    entry = entries[(number or 1) - 1]
    return nexus.translated(document, newick.parse(document, *entry.span), entry)


def parsed_nodes(machine: Machine, source: Source, number: int | None, with_lengths: bool) -> Nodes:
    with machine.together(f"reading {source.name}"):
        columns = [Column(np.empty(0, np.int64)), Column(Text.blank(0)), Column(np.empty(0))]
        if machine.rank == 0:
            document = newick.read_document(source.open(0).input)
            document = newick.with_decimal_points(document) if source.reading.decimal == "," else document
            tree = parse_tree(document, number)
            note(*newick.doubts_of(document, tree, source.reading, with_lengths))
            names, unused = newick.unique_names(document, tree)
            columns = [Column(tree.parents), Column(names), Column(tree.lengths)]
            if unused is not None:
                note(f"inner labels that repeat, such as {quoted(unused)}, give way to names such as node7")
        measured = machine.bcast_object(np.count_nonzero(~np.isnan(columns[2].array[1:])))
        (parents, own, lengths), partition = exchange.rebalance(machine, columns)
        ids = unique_ids(machine, partition, own)
        parent_ids = ids.at(parents.array)
    if 0 < measured < partition.n - 1 and with_lengths:
        evidence = f"{partition.n - 1 - measured} edges of {source.name} have no length, and count as 0"
        note(Doubt(evidence, kind="missing-lengths"))
    given = np.nan_to_num(lengths.array) if measured and with_lengths else None
    return Nodes(partition, parents.array, ids, parent_ids, given, generated_names=True)
