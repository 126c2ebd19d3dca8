"""The GFF and GTF reader: nine tab-separated columns. Intervals are 1-based and include their end."""

import re
from dataclasses import replace

from ...errors import InputError
from ..paths import suffixes
from ..schema import Coordinates
from .base import Format, Input
from .delimited import TextReader
from .genome_text import SPACES, TABS, GenomeDialect, declared_layout, expects_a_table

_SUFFIXES = ".gff", ".gff3", ".gff2", ".gtf"
_FIRST_ROW = re.compile(r"(#.*\n)*+([^\t\n]+\t){3}\d+\t\d+\t[^\t\n]+\t[-+.?]\t[012.]\t[^\t\n]*(\n|$)")
_RULES = GenomeDialect(
    Coordinates("GFF", chromosome=0, start=3, end=4, origin=1, value=5),
    names=["seqid", "source", "type", "start", "end", "score", "strand", "phase", "attributes"],
    fewest=8,  # before version 3, the attributes may be absent
    delimiters=TABS + SPACES,
    textual=(0, 1, 2, 6, 8),
    aliases={"seqid": "seqname chrom", "type": "feature", "phase": "frame", "attributes": "attribute group"},
)


def _is_gff(source: Input) -> bool:
    is_marked = source.text.top.lower().startswith(("##gff-version", "#gtf-version", "#!gtf-version"))
    is_marked = is_marked or bool(_FIRST_ROW.match(source.text.top))
    return expects_a_table(source) and (is_marked or suffixes(source.name)[0] in _SUFFIXES)


def open_gff(source: Input) -> TextReader:
    """Open a GFF or GTF file, set to skip the FASTA sequences that may follow the rows."""
    if (layout := source.known_layout or declared_layout(source, _RULES)) is None:
        reason = "no row has nine columns, with a start and an end in 4 and 5"
        raise InputError(f"{source.name} is not GFF or GTF: {reason}")
    return TextReader(source, replace(layout, sequences=True))


GFF = Format("gff", _SUFFIXES, _is_gff, open_gff)
