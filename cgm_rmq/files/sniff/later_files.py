"""The layout of a text file that is not the first of its source. Most begin as the first does, and need no sniffing."""

import codecs
import re
from dataclasses import replace

from ...errors import InputError
from ...text.decoding import decode
from ...text.spelling import MISSING, looks_like_value
from ..reading import Reading
from ..stream import HEAD, TextStream
from .dialect import split
from .layout import TextLayout, sniff
from .node_header import below_header


def sniff_like(stream: TextStream, names: list[str], first: TextLayout | None, reading: Reading) -> TextLayout:
    """The layout of a later file of a source, given the first file's column `names` and, if it is text, its layout."""
    if first and reading.ragged:
        return _rows_of_nodes(stream, first, reading)
    if first and _begins_alike(stream, first):
        return replace(first, doubts=())
    return sniff(stream, replace(reading, names=(*reading.names, *names)))


def _begins_alike(stream: TextStream, first: TextLayout) -> bool:
    if first.preamble is None or not (head := stream.head(first.offset + HEAD)).startswith(first.preamble):
        return False
    line = re.split(rb"[\r\n]", head[first.offset :], maxsplit=1)[0]
    if first.names and first.offset:
        return True
    cells = split(decode(line), first.delimiter)  # which might be a header
    if line.startswith(codecs.BOM_UTF8) or not (first.flat or len(cells) == first.width):
        return False
    valued = cells[:1] if first.flat else [cell for column, cell in enumerate(cells) if column not in first.textual]
    return all(looks_like_value(cell) or cell.lower() in MISSING for cell in valued)


def _rows_of_nodes(stream: TextStream, first: TextLayout, reading: Reading) -> TextLayout:
    layout = sniff(stream, reading)
    if layout.delimiter != first.delimiter and layout.width > 1:
        raise InputError(f"{stream.name} parts its nodes with {layout.delimiter!r}, but the first file does not")
    layout = replace(layout, delimiter=first.delimiter)
    if first.names is None or layout.is_empty:
        return replace(layout, names=first.names, width=first.width)
    for row in range(len(layout.first_rows)):
        if (headed := below_header(layout, row)).names == first.names:
            return headed
    raise InputError(f"{stream.name} does not have the header of the first file")
