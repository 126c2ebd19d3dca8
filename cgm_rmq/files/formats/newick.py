"""One Newick tree, parsed by one compiled pass with no recursion. docs/trees.md says why no library does it."""

import codecs
import re
from typing import Any, NamedTuple

import numpy as np

from ...columns.ids import in_one_form
from ...errors import quoted
from ...jit.decorators import inline, kernel
from ...jit.intrinsics import pointer
from ...local.hashing import HashTable, distinct
from ...local.text import Spans, Text
from ...notes import Doubt
from ...text.decoding import decode, encoding_doubt, is_utf8
from ...text.tree_text import (
    CLOSE,
    COLON,
    COMMA,
    COMMENT,
    COMMENT_END,
    END,
    HASH,
    NEXUS,
    OPEN,
    SPACE,
    Document,
    copy_quoted,
    is_quote,
    skip_comment,
)
from ..paths import readable, suffixes
from ..reading import Reading
from ..schema import Schema
from ..stream import BLOCK
from .base import Format, Input, Reader

FINE, UNENDED, OPEN_COMMENT, OPEN_QUOTE, LATE_OPENING, OUTSIDE, STILL_OPEN, SECOND, STRAY_BRACKET = range(9)
_FAULTS = {
    UNENDED: "the tree does not end with ';'",
    OPEN_COMMENT: "a comment is never closed",
    OPEN_QUOTE: "a quoted label is never closed",
    LATE_OPENING: "this '(' cannot follow a label, a length or a ')'",
    OUTSIDE: "this ',' or ')' is outside all parentheses",
    STILL_OPEN: "the tree ends with a '(' still open",
    SECOND: "a node has a second label or length",
    STRAY_BRACKET: "this ']' closes no comment",
}
LABEL, LENGTH, SUPPORT, PROBABILITY = range(4)  # a node's fields, between colons
# `label` and `length` index the parsed words, and `support` is a byte offset in the text. Each is -1 if absent.
_NODE = np.dtype([(name, np.int64) for name in ("parent", "label", "length", "support")])
_HYBRID = re.compile(r"#(H|R|LGT)\d+$")  # how extended Newick marks a node with several parents
_DECIMAL_COMMA = re.compile(rb"(:\s*[-+]?\d+),(?=\d+(?:[eE][-+]?\d+)?\s*[,);\[])")
_SUFFIXES = ".nwk", ".newick", ".nw", ".tree", ".tre", ".treefile", ".nhx", ".nex", ".nexus", ".nxs", ".trees"
_REMARKS = re.compile(rb"(\s*#[^\r\n]*)*+\s*")


def _is_tree(source: Input) -> bool:
    """Whether the file is Newick or Nexus. Always false unless the caller expects a tree."""
    if not source.reading.tree:
        return False
    head = source.text.head(BLOCK).removeprefix(codecs.BOM_UTF8)
    start = match.end() if (match := _REMARKS.match(head)) else 0
    return suffixes(source.name)[0] in _SUFFIXES or bool(NEXUS.match(head)) or head[start : start + 1] in (b"(", b"[")


def read_document(source: Input) -> Document:
    with readable(source.name):
        data = b"".join(block for block, _ in source.text.blocks())
    if data.isascii():
        return Document(source.name, data)
    return Document(source.name, decode(data).removeprefix("\ufeff").encode(), is_utf8(data))


NEWICK = Format("newick", _SUFFIXES, _is_tree, lambda source: Reader(source, Schema(source.name, 0, family="newick")))


class Newick(NamedTuple):
    """A parsed tree, as arrays over its nodes in preorder. A branch length that is not given is NaN."""

    parents: np.ndarray
    labels: Text
    lengths: np.ndarray
    offsets: np.ndarray  # the byte offsets of the labels in the document
    first_support: int = -1  # the byte offset of the first number after a second colon, or -1

    @property
    def is_leaf(self) -> np.ndarray:
        return np.bincount(self.parents + 1, minlength=len(self.parents) + 1)[1:] == 0


def parse(document: Document, start: int, stop: int) -> Newick:
    """Parse the tree that runs from the byte offset `start` to its ';'."""
    most_nodes = document.data.count(b"(", start, stop) + document.data.count(b",", start, stop) + 1
    nodes, offsets = np.full(most_nodes, -1, _NODE), np.zeros(2 * most_nodes + 1, np.int64)
    words = Text(np.zeros(2 * most_nodes + 1, np.int64), np.empty(stop - start, np.uint8))
    count, fault, at = _parse(document.array, start, stop, nodes, words.spans, offsets)
    if fault != FINE:
        raise document.error(at, _FAULTS[fault])
    nodes, lengths = nodes[:count], np.full(count, np.nan)
    given = np.flatnonzero(nodes["length"] >= 0)
    lengths[given] = _numbers(spelled := words.take(nodes["length"][given]))
    unfit = ~np.isfinite(lengths[given])
    if len(given) and given[0] == 0 and spelled.item(0).lower() in ("nan", "na"):  # the root has no edge
        unfit[0] = False
    if len(bad := np.flatnonzero(unfit)):
        problem = f"the length {quoted(spelled.item(bad[0]))} is not a finite number"
        raise document.error(offsets[nodes["length"][given[bad[0]]]], problem)
    tree = Newick(nodes["parent"].copy(), in_one_form(words.take(nodes["label"])), lengths, offsets[nodes["label"]])
    _refuse_network(document, tree)
    supports = nodes["support"][nodes["support"] >= 0]
    return tree._replace(first_support=int(supports.min()) if len(supports) else -1)


def with_decimal_points(document: Document) -> Document:
    """The document with the decimal commas of its branch lengths replaced by points."""
    return document._replace(data=_DECIMAL_COMMA.sub(rb"\1.", document.data))


def doubts_of(document: Document, tree: Newick, reading: Reading, with_lengths: bool) -> list[Doubt]:
    doubts = []
    if with_lengths and tree.first_support >= 0:
        evidence = "of two numbers after colons the first is taken as the length, but some programs put a support there"
        doubts.append(Doubt(f"{document.location(tree.first_support)}: {evidence}", kind="newick-fields"))
    bare = tree.offsets[np.isnan(tree.lengths) & (tree.labels.lengths > 0)]  # the labels of nodes without a length
    if reading.decimal is None and len(bare):
        after_commas = np.fromiter(map(re.Match.end, _DECIMAL_COMMA.finditer(document.data)), np.int64)
        for offset in np.intersect1d(after_commas, bare)[:1]:
            evidence = f"{document.location(offset)}: these digits are taken as a leaf, but may follow a decimal comma"
            doubts.append(Doubt(evidence, "{} settles the mark", ("decimal",)))
    if not document.was_utf8 and (example := tree.labels.first_beyond_ascii()):
        doubts.append(encoding_doubt(document.name, example))
    return doubts


def _numbers(text: Text) -> np.ndarray:
    numbers, step = np.empty(len(text)), 1 << 14
    for start in range(0, len(text), step):
        words = text[start : start + step].to_objects()
        try:
            numbers[start : start + step] = words.astype(np.float64)
        except ValueError:
            numbers[start : start + step] = list(map(_float_or_nan, words))  # only to find the first bad one
    return numbers


def _float_or_nan(number: str) -> float:
    try:
        return float(number)
    except ValueError:
        return np.nan


def _refuse_network(document: Document, tree: Newick) -> None:
    labels = tree.labels
    marked = np.unique(labels.offsets.searchsorted(np.flatnonzero(labels.bytes == HASH), "right") - 1)
    tags = [found[0] if found else "" for found in map(_HYBRID.search, labels.take(marked).to_objects())]
    firsts, numbers = distinct(text := Text.of_strings(tags))
    if len(again := np.flatnonzero((firsts[numbers] != np.arange(len(tags))) & (text.lengths > 0))):
        problem = f"{quoted(tags[again[0]])} gives a node a second parent, so this is a network and not a tree"
        raise document.error(tree.offsets[marked[again[0]]], problem)


def unique_names(document: Document, tree: Newick) -> tuple[Text, str | None]:
    """A unique name for every node, and an example of an inner label that was dropped for repeating, or None.

    An inner node whose label is empty or not unique (support values are not) is called node<k>, k being its preorder.
    """
    labels, leaf = tree.labels, tree.is_leaf
    (_, numbers), labelled = distinct(labels), labels.lengths > 0
    if (duplicates := leaf & labelled & (np.bincount(numbers, leaf)[numbers] > 1)).any():
        second = np.flatnonzero(duplicates & (numbers == numbers[duplicates.argmax()]))[1]
        raise document.error(tree.offsets[second], f"there is more than one leaf called {quoted(labels.item(second))}")
    shared = labelled & ~leaf & (np.bincount(numbers)[numbers] > 1)
    nameless, chosen, prefix = np.flatnonzero(~labelled | shared), np.arange(len(labels)), b"node"
    chosen[nameless] = len(labels) + np.arange(len(nameless))
    while True:
        generated = Text.of_array(np.strings.add(prefix, nameless.astype(f"S{len(str(len(labels)))}")))
        if prefix not in labels.bytes.tobytes() or (HashTable(labels).find(generated) < 0).all():
            break
        prefix += b"_"
    dropped = labels.item(int(shared.argmax())) if shared.any() else None
    return Text.concatenate([labels, generated]).take(chosen), dropped


@kernel
def _parse(
    array: np.ndarray, at: int, stop: int, nodes: np.ndarray, words: Spans, offsets: np.ndarray
) -> tuple[int, int, int]:
    """Fill `nodes`, and copy labels and lengths to `words`. Returns (node count, fault or FINE, its byte offset)."""
    text, copied = pointer(array), pointer(words.data)
    node, count, word = 0, 1, 0
    fresh, field, filled = True, LABEL, False  # fresh: the node is still empty; filled: its current field has a word
    while at < stop:
        byte, here = text[at], at
        at += 1
        if byte == COMMENT:
            at = skip_comment(text, here, stop)
            if at > stop:
                return count, OPEN_COMMENT, here
        elif byte <= SPACE:
            pass
        elif byte == COMMENT_END:
            return count, STRAY_BRACKET, here
        elif byte == OPEN or byte == COMMA:
            parent = node if byte == OPEN else nodes[node].parent
            if parent < 0 or (byte == OPEN and not fresh):
                return count, LATE_OPENING if byte == OPEN else OUTSIDE, here
            node, count, fresh, field, filled = count, count + 1, True, LABEL, False
            nodes[node].parent = parent
        elif byte == CLOSE:
            node, fresh, field, filled = nodes[node].parent, False, LABEL, False
            if node < 0:
                return count, OUTSIDE, here
        elif byte == END:
            return count, STILL_OPEN if node else FINE, here
        elif byte == COLON:
            if field == PROBABILITY:
                return count, SECOND, here
            fresh, field, filled = False, field + 1, False
        elif filled:
            return count, SECOND, here
        else:
            size = words.offsets[word]
            if is_quote(byte):
                at, size = copy_quoted(text, here, stop, copied, size, True)
            else:
                at, size = _bare(text, here, stop, copied, size)
            if at > stop:
                return count, OPEN_QUOTE, here
            if field == LABEL:
                nodes[node].label = word
            elif field == LENGTH:
                nodes[node].length = word
            elif field == SUPPORT:
                nodes[node].support = here
            if field <= LENGTH:
                offsets[word], words.offsets[word + 1], word = here, size, word + 1
            fresh, filled = False, True
    return count, UNENDED, stop


@inline
def _bare(text: Any, at: int, stop: int, words: Any, size: int) -> tuple[int, int]:
    """Copy an unquoted word, with inner spaces but no line breaks. Returns the new offsets in `text` and `words`."""
    while at < stop:
        byte = text[at]
        if byte in (OPEN, CLOSE, COMMA, COLON, END, COMMENT, COMMENT_END):
            break
        words[size], size, at = byte, size + (byte >= SPACE), at + 1
    while words[size - 1] == SPACE:
        size -= 1
    return at, size
