"""Finding the trees in a Nexus file, and naming their leaves by its Translate tables and taxon lists."""

import re
from typing import NamedTuple

import numpy as np

from ...columns.ids import in_one_form
from ...errors import quoted
from ...jit.decorators import kernel
from ...jit.intrinsics import pointer
from ...local.digits import integers_as_text
from ...local.hashing import HashTable
from ...local.text import Spans, Text
from ...text.tree_text import COMMA, COMMENT, END, SPACE, Document, copy_quoted, is_quote, skip_comment
from .newick import Newick

_KEYWORD = re.compile(rb"[A-Za-z]*")
_TAXA_LINK = re.compile(r"""\btaxa\s*=\s*('(?:[^']|'')*'|"[^"]*"|[^\s;,]+)""", re.IGNORECASE)

Span = tuple[int, int]


class Entry(NamedTuple):
    """The byte ranges of a tree, and of the Translate table and the taxon list that name its leaves."""

    span: Span
    translation: Span | None = None
    taxa: Span | None = None


def find_trees(document: Document, start: int) -> list[Entry]:
    block, translation, taxa, network, entries = "", None, None, None, []
    title, own_taxa, taxa_by_title = None, None, dict[str, Span]()  # of a file with several blocks of taxa
    for first, equals, stop in document.statements(start).tolist():
        match = _KEYWORD.match(document.data, first)
        assert match
        keyword, rest = match[0].lower(), (match.end(), stop)
        if keyword == b"begin":
            words, _ = _words(document, rest)
            block, translation, title, own_taxa = words.item(0).lower() if len(words) else "", None, None, None
        elif keyword in (b"end", b"endblock"):
            block = ""
            taxa_by_title |= {title: own_taxa} if title and own_taxa else {}
        elif keyword == b"taxlabels":
            taxa = own_taxa = rest
        elif keyword == b"title":
            title = _as_nexus_compares(" ".join(_words(document, rest)[0].to_objects()))
        elif block == "trees" and keyword == b"link" and (linked := _linked_taxa(document, rest)):
            if len(taxa_by_title) > 1 and linked not in taxa_by_title:
                raise document.error(first, f"no block of taxa has the title {quoted(linked)}")
            taxa = taxa_by_title.get(linked, taxa)
        elif block == "trees" and keyword == b"translate":
            translation = rest
        elif block == "trees" and keyword in (b"tree", b"utree"):
            if equals < 0:
                raise document.error(first, "this tree has no '=' after its name")
            entries.append(Entry((equals + 1, stop), translation, taxa))
        elif block.startswith("network"):
            network = first if network is None else network
    if not entries and network is not None:
        raise document.error(network, "this is a network and not a tree")
    return entries


def _as_nexus_compares(name: str) -> str:
    """A name normalised for comparison: Nexus ignores letter case, and reads an underscore as a space."""
    return name.casefold().replace("_", " ")


def _folded(names: Text) -> Text:
    return Text.of_strings(list(map(_as_nexus_compares, names.to_objects())))


def _linked_taxa(document: Document, span: Span) -> str | None:
    """The title in LINK TAXA = title, which may stand beside other links."""
    statement = re.sub(r"\[[^]]*\]", " ", document.data[slice(*span)].decode())
    if not (link := _TAXA_LINK.search(statement)):
        return None
    return _as_nexus_compares(link[1][1:-1].replace("''", "'") if link[1][0] in "'\"" else link[1])


def translated(document: Document, tree: Newick, entry: Entry) -> Newick:
    """The tree with its leaves renamed by the Translate table; without one, a taxon's number becomes its name."""
    if entry.translation:
        keys, names = _translation(document, entry.translation)
    elif entry.taxa:
        taxa, _ = _words(document, entry.taxa)
        keys = Text.concatenate([taxa, integers_as_text(np.arange(1, len(taxa) + 1))])
        names = Text.concatenate([taxa] * 2)
    else:
        return tree
    found = HashTable(keys).find(tree.labels)
    if entry.translation and len(unmatched := np.flatnonzero(tree.is_leaf & (found < 0))):
        found[unmatched] = HashTable(_folded(keys)).find(_folded(tree.labels.take(unmatched)))
    chosen = np.where(tree.is_leaf & (found >= 0), len(tree.labels) + found, np.arange(len(found)))
    return tree._replace(labels=Text.concatenate([tree.labels, names]).take(chosen))


def _translation(document: Document, span: Span) -> tuple[Text, Text]:
    words, notes = _words(document, span)
    sizes = np.bincount(notes["entry"])[notes["entry"]]
    if (sizes != 2).any():
        problem = "an entry of the Translate table is a key and one name; quote a name that has spaces"
        raise document.error(notes["offset"][(sizes != 2).argmax()], problem)
    keys, names = (words.take(np.arange(side, len(words), 2)) for side in (0, 1))
    if len(again := np.flatnonzero(HashTable(keys).firsts != np.arange(len(keys)))):
        raise document.error(notes["offset"][2 * again[0]], "the Translate table has this key already")
    return keys, names


def _words(document: Document, span: Span) -> tuple[Text, np.ndarray]:
    """The words of a statement, and for each its byte offset and the number of commas before it."""
    most = span[1] - span[0]
    words = Text(np.zeros(most + 1, np.int64), np.empty(most, np.uint8))
    notes = np.empty(most, [("offset", np.int64), ("entry", np.int64)])
    count = _split(document.array, *span, words.spans, notes)
    return in_one_form(words[:count]), notes[:count]


@kernel
def _split(array: np.ndarray, at: int, stop: int, words: Spans, notes: np.ndarray) -> int:
    text, copied, count, size, commas = pointer(array), pointer(words.data), 0, 0, 0
    while at < stop:
        if text[at] == COMMENT:
            at = skip_comment(text, at, stop)
        elif text[at] <= SPACE or text[at] in (COMMA, END):
            commas, at = commas + (text[at] == COMMA), at + 1
        else:
            notes[count].offset, notes[count].entry = at, commas
            if is_quote(text[at]):
                at, size = copy_quoted(text, at, stop, copied, size, True)
            else:
                while at < stop and text[at] > SPACE and text[at] not in (COMMA, END, COMMENT):
                    copied[size], size, at = text[at], size + 1, at + 1
            count += 1
            words.offsets[count] = size
    return count
