"""The BED family: BED3 to BED12, bedGraph, narrowPeak and broadPeak. They count from 0, and leave out their end."""

import re
from dataclasses import replace

from ..heading import Coordinates
from ..paths import suffixes
from ..sniff.layout import Layout
from ..sniff.sample import GENOME_BROWSER
from .base import Format, Input
from .delimited import TextReader, open_text
from .genome_text import SPACES, TABS, Rules, declared_layout, expects_a_table, layout_by_rules

NAME, SCORE = 3, 4  # columns

_BED3 = ["chrom", "start", "end"]
_BED6 = [*_BED3, "name", "score", "strand"]
_BED12 = [*_BED6, "thickStart", "thickEnd", "itemRgb", "blockCount", "blockSizes", "blockStarts"]
_SIGNAL = ["signalValue", "pValue", "qValue"]
_NAMES = {
    "BED": _BED12,
    "bedGraph": [*_BED3, "value"],
    "narrowPeak": [*_BED6, *_SIGNAL, "peak"],
    "broadPeak": [*_BED6, *_SIGNAL],
    "gappedPeak": [*_BED12, *_SIGNAL],
}
_ALIASES = {"start": "chromStart", "end": "chromEnd", "value": "dataValue"}
_TEXTUAL = "chrom", "strand", "itemRgb", "blockSizes", "blockStarts"
_BY_SUFFIX = {f".{kind.lower()}": kind for kind in _NAMES} | {
    **dict.fromkeys([".bg", ".bdg", ".wig"], "bedGraph"),  # a wiggle file without steps has the rows of a bedGraph
    **{f".bed{columns}": "BED" for columns in range(3, len(_BED12) + 1)},
    ".regionpeak": "narrowPeak",
}


def _kind(source: Input) -> str | None:
    """By its track line, or else by its name."""
    lines = (line for line in source.text.top.splitlines() if line.strip() and not line.startswith("#"))
    track = " ".join(line for line, _ in zip(lines, range(10), strict=False) if GENOME_BROWSER.match(line))
    typed = [kind for kind in _NAMES if re.search(rf"""type=["']?{kind}\b""", track, re.IGNORECASE)]
    return next(iter(typed), _BY_SUFFIX.get(suffixes(source.name)[0], "BED" if track else None))


def _layout(source: Input) -> Layout | None:
    kind = _kind(source) or "BED"
    layout = declared_layout(source, _rules(kind))
    if layout is None or layout.genome is None:
        return None
    columns = len(list(filter(None, layout.names or ())))
    has_fourth_number = NAME in layout.numeric
    if columns == NAME + 1 and (
        has_fourth_number or kind == "bedGraph"
    ):  # as mosdepth writes runs, under the name .bed
        other_names = (
            *layout.other_names[:NAME],
            [*layout.other_names[NAME], "value"],
            *layout.other_names[NAME + 1 :],
        )
        return replace(layout, other_names=other_names, genome=layout.genome._replace(value=NAME))
    if kind == "BED" and (layout.names or [])[SCORE : SCORE + 1] == ["score"] and not has_fourth_number:
        return replace(layout, genome=layout.genome._replace(value=SCORE))
    return layout


def _rules(kind: str) -> Rules:
    """A column of a peak file also has the name that it would have in BED."""
    names, coordinates = _NAMES[kind], Coordinates(kind, chromosome=0, start=1, end=2, origin=0)
    textual = tuple(column for column, name in enumerate(names) if name in _TEXTUAL)
    in_bed = {own: other for own, other in zip(names, _BED12, strict=False) if own != other}
    return Rules(coordinates, names, len(_BED3) + (kind == "bedGraph"), TABS + SPACES, textual, in_bed | _ALIASES)


def open_bed(source: Input) -> TextReader:
    """A file that has only the name of one is a text table like any other."""
    layout = layout_by_rules(source, _layout)
    return TextReader(source, layout) if layout else open_text(source)


BED = Format("bed", tuple(_BY_SUFFIX), lambda source: expects_a_table(source) and bool(_kind(source)), open_bed)
