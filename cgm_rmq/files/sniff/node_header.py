"""Sniffing, stage 3, for rows of tree nodes. Node names look like a header, so a row is data if it names a node."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from ...columns.names import plain_name
from ...notes import Doubt
from ...text.spelling import MISSING, looks_like_number
from ..reading import Reading
from .dialect import SplitRows
from .header import is_numbered, lacks_index, mentions
from .layout import TextLayout
from .roles import is_node_word

_USUAL_HEADERS = re.compile(r"u,v|from,to|left,right|first,second|(node[01])(,node\d+)+")
_PLAIN_TITLES = {"", "u", "v", "node1", "node2"}  # which need no note


class KnownNodes(NamedTuple):
    has_name: Callable[[list[str]], bool] | None  # whether some of these cells name a node; None if nodes are numbers
    generated_names: bool  # some nodes are called node<k>

    def among(self, cells: list[str]) -> bool:
        if self.has_name:
            return self.has_name(cells)
        return any(all(map(looks_like_number, re.split(r"[\s,;]+", cell))) for cell in cells)


def with_node_header(layout: TextLayout, nodes: KnownNodes, reading: Reading) -> TextLayout:
    top, settled_by = layout.first_cells, (reading.header_option,)
    if not top or reading.header is not None:
        return below_header(layout, 0) if top and reading.header else layout
    if (row := _find_header(top, nodes, reading)) is None:
        if len(top) > 1 and (_is_usual(top[0]) or top[0] == ["0", "1"]):
            doubt = Doubt("the first row was taken as nodes", "if it is a header, say {}", settled_by, 1)
            return layout.doubting(doubt)
        return layout
    if not set(top[row]) <= _PLAIN_TITLES or (nodes.has_name and nodes.has_name(top[row])):
        evidence = f"line {layout.first_rows[row].number} was taken as the header"
        layout = layout.doubting(Doubt(evidence, "see {}", settled_by))
    return below_header(layout, row)


def below_header(layout: TextLayout, row: int) -> TextLayout:
    (line, *below), (titles, *cells) = layout.first_rows[row:], layout.first_cells[row:]
    if line.text.startswith('"') and lacks_index(titles, below, cells):
        titles = ["", *titles]
    layout = replace(layout, names=titles, width=len(titles), first_rows=tuple(below))
    return replace(layout, offset=line.end, line=line.last_number + 1)


def _is_usual(cells: list[str]) -> bool:
    return bool(_USUAL_HEADERS.fullmatch(",".join(map(plain_name, cells))))


def _find_header(top: SplitRows, nodes: KnownNodes, reading: Reading) -> int | None:
    could_be_nodes = nodes.generated_names and len(top) > 1 and _is_usual(top[0]) and top[0][0].startswith("node")
    if is_numbered(top[0]) or could_be_nodes or mentions(top[0], [n for n in reading.names if not n.isdecimal()]):
        return 0
    absent = {*MISSING, *map(str.lower, reading.missing)}
    data = (row for row, cells in enumerate(top) if nodes.among(cells) or all(c.lower() in absent for c in cells))
    above = range(next(data, len(top)))
    has_data, width = len(above) < len(top), len(top[min(len(above), len(top) - 1)])
    full = [row for row in above if len(top[row]) == width] or list(above)
    if worded := [row for row in full if any(map(is_node_word, top[row]))]:
        return next((row for row in worded if _is_usual(top[row]) or set(top[row]) <= _PLAIN_TITLES), worded[0])
    if nodes.has_name and not has_data:  # more likely rows of unknown names
        return None
    return full[0] if full else None
