"""Newick trees, parsed by one compiled pass with no recursion. docs/trees.md says why no library does it."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ..errors import InputError
from ..jit.decorators import inline, kernel
from ..local.hashing import distinct
from .arrow import MAX_NAME, to_names
from .table import readable
from .text.source import Source, decode

SUFFIXES = (".nwk", ".newick", ".nw", ".tree", ".tre", ".treefile", ".nhx")
OPEN, CLOSE, COMMA, COLON, END, QUOTE, COMMENT, COMMENT_END, SPACE = b"(),:;'[] "
_FAULTS = (
    "the tree does not end with ';'",
    "a comment is never closed",
    "a quoted label is never closed",
    "this '(' cannot follow a label, a length or a ')'",
    "this ',' or ')' is outside all parentheses",
    "the tree ends with a '(' still open",
    "a node has a second label or length",
    "there is more after the ';', but a file holds one tree",
    "this ']' closes no comment",
)
_NODE = np.dtype([(name, np.int64) for name in ("parent", "at", "label", "label_end", "length", "length_end")])


class Newick(NamedTuple):
    """Nodes in the order in which they open. A length that is not given is NaN."""

    parents: np.ndarray
    labels: np.ndarray
    lengths: np.ndarray


class NewickFile(NamedTuple):
    name: str
    source: Source | None  # on rank 0 alone

    def read(self) -> Newick:
        assert self.source
        with readable(self.name):
            return parse(b"".join(block for block, _ in self.source.blocks()), self.name)


def is_newick(name: str, source: Source) -> bool:
    head = next(source.blocks(), (b"", 0))[0].removeprefix(b"\xef\xbb\xbf").lstrip()
    return name.lower().removesuffix(".gz").endswith(SUFFIXES) or head[:1] in (b"(", b"[")


def parse(text: bytes, name: str) -> Newick:
    text = text if text.isascii() else decode(text).removeprefix("\ufeff").encode()

    def refuse(at: int, problem: str) -> InputError:
        line, column = text.count(b"\n", 0, at) + 1, at - text.rfind(b"\n", 0, at)
        return InputError(f"{name}, line {line}, column {column}: {problem}")

    nodes, words = np.zeros(text.count(b"(") + text.count(b",") + 1, _NODE), np.empty(len(text), np.uint8)
    count, fault, at = _parse(np.frombuffer(text, np.uint8), nodes, words)
    if fault >= 0:
        raise refuse(at, _FAULTS[fault])
    nodes = nodes[:count]
    labels, numbers = (_spans(words, nodes[part], nodes[f"{part}_end"]) for part in ("label", "length"))
    if max(labels.itemsize, numbers.itemsize) > MAX_NAME:
        sizes = np.maximum(nodes["label_end"] - nodes["label"], nodes["length_end"] - nodes["length"])
        raise refuse(nodes["at"][sizes.argmax()], f"a label is longer than the limit of {MAX_NAME} bytes")
    given, lengths = numbers != b"", np.full(count, np.nan)
    try:
        lengths[given] = numbers[given].astype(np.float64)
    except ValueError:
        lengths[given] = [_float_or_nan(number) for number in numbers[given]]  # only to find the first bad one
    if (bad := given & ~np.isfinite(lengths)).any():
        raise refuse(nodes["at"][bad.argmax()], f"the length {numbers[bad.argmax()].decode()!r} is not a finite number")
    return Newick(
        nodes["parent"].copy(), labels if text.isascii() else to_names(pa.array(labels).cast(pa.string())), lengths
    )


def _float_or_nan(number: bytes) -> float:
    try:
        return float(number)
    except ValueError:
        return np.nan


def unique_names(tree: Newick, name: str) -> tuple[np.ndarray, bytes | None]:
    """A name for every node, and one label that was not used, if any.

    An inner node whose label is empty or not unique (support values are not) is called node<k>, k being its preorder.
    """
    labels = tree.labels.astype(f"S{-(-tree.labels.itemsize // 8) * 8}")
    _, numbers = distinct(labels)
    leaf, labelled = np.bincount(tree.parents + 1, minlength=len(labels) + 1)[1:] == 0, labels != b""
    if (twins := leaf & labelled & (np.bincount(numbers, leaf)[numbers] > 1)).any():
        raise InputError(f"{name} has more than one leaf called {labels[twins.argmax()].decode()!r}")
    shared = labelled & ~leaf & (np.bincount(numbers)[numbers] > 1)
    nameless, prefix = np.flatnonzero(~labelled | shared), b"node"
    while (
        np.strings.startswith(labels, prefix).any()
        and np.isin(np.strings.add(prefix, nameless.astype("S")), labels).any()
    ):
        prefix += b"_"
    names = labels.astype(f"S{max(labels.itemsize, len(prefix) + len(str(len(labels))))}")
    names[nameless] = np.strings.add(prefix, nameless.astype("S"))
    return names, labels[shared.argmax()] if shared.any() else None


def _spans(words: np.ndarray, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
    rows = np.zeros((len(starts), min(max((stops - starts).max(), 1), MAX_NAME + 1)), np.uint8)
    _copy_spans(words, starts, stops, rows)
    return rows.view(f"S{rows.shape[1]}")[:, 0]


@kernel
def _copy_spans(words: np.ndarray, starts: np.ndarray, stops: np.ndarray, rows: np.ndarray) -> None:
    for row in range(len(rows)):
        for column in range(min(stops[row] - starts[row], rows.shape[1])):
            rows[row, column] = words[starts[row] + column]


@kernel
def _parse(text: np.ndarray, nodes: np.ndarray, words: np.ndarray) -> tuple[int, int, int]:
    """Returns the number of nodes, an index into _FAULTS or -1, and where the fault is. Texts are copied to `words`."""
    node, count, size, at = 0, 1, 0, 0
    fresh, labelled, measured, ended = True, False, False, False  # what the current node has had so far
    nodes[0].parent = -1
    while at < len(text):
        byte = text[at]
        if byte == COMMENT:
            begin, depth = at, 1
            while depth and at + 1 < len(text):
                at += 1
                depth += (text[at] == COMMENT) - (text[at] == COMMENT_END)
            if depth:
                return count, 1, begin
        elif byte <= SPACE:
            pass
        elif ended:
            return count, 7, at
        elif byte == COMMENT_END:
            return count, 8, at
        elif byte == OPEN or byte == COMMA:
            parent = node if byte == OPEN else nodes[node].parent
            if parent < 0 or (byte == OPEN and not fresh):
                return count, 3 if byte == OPEN else 4, at
            node, count, fresh, labelled, measured = count, count + 1, True, False, False
            nodes[node].parent = parent
        elif byte == CLOSE:
            node, fresh, labelled, measured = nodes[node].parent, False, False, False
            if node < 0:
                return count, 4, at
        elif byte == END:
            if node != 0:
                return count, 5, at
            ended = True
        elif byte == COLON:
            if measured:
                return count, 6, at
            fresh, labelled, measured = False, False, True
        elif labelled:
            return count, 6, at
        else:
            begin, nodes[node].at = size, at
            at, size = _quoted(text, at, words, size) if byte == QUOTE else _bare(text, at, words, size)
            if at > len(text):
                return count, 2, nodes[node].at
            if measured:
                nodes[node].length, nodes[node].length_end = begin, size
            else:
                nodes[node].label, nodes[node].label_end = begin, size
            fresh, labelled = False, True
            continue
        at += 1
    return count, -1 if ended else 0, at


@inline
def _quoted(text: np.ndarray, at: int, words: np.ndarray, size: int) -> tuple[int, int]:
    at += 1
    while at < len(text):
        if text[at] == QUOTE:
            at += 1
            if at == len(text) or text[at] != QUOTE:  # two quotes stand for one
                return at, size
        words[size], size, at = text[at], size + 1, at + 1
    return len(text) + 1, size


@inline
def _bare(text: np.ndarray, at: int, words: np.ndarray, size: int) -> tuple[int, int]:
    """Spaces inside are kept, and line breaks dropped."""
    while at < len(text):
        byte = text[at]
        if byte in (OPEN, CLOSE, COMMA, COLON, END, COMMENT, COMMENT_END):
            break
        words[size], size, at = byte, size + (byte >= SPACE), at + 1
    while words[size - 1] == SPACE:
        size -= 1
    return at, size
