"""The VCF reader. Positions are 1-based. The implied END column, inclusive, ends REF or a structural variant."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...columns.arrow import to_numpy
from ...columns.column import Column
from ...columns.on_demand import pa, pc
from ...errors import InputError, quoted
from ..paths import suffixes
from ..reading import Field
from ..schema import Coordinates
from ..sniff.layout import TextLayout
from .base import Cells, Format, Fragment, Input, Piece
from .delimited import TextReader
from .genome_text import SPACES, TABS, GenomeDialect, declared_layout, expects_a_table

POS, REF, ALT, INFO = 1, 3, 4, 7  # columns

_RULES = GenomeDialect(
    Coordinates("VCF", chromosome=0, start=POS, end=INFO + 1, origin=1, value=5),
    names=["CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT"],
    fewest=INFO + 1,
    delimiters=TABS + SPACES,
    textual=(0, 2, REF, ALT, 6, INFO, 8),
    aliases={"POS": "start"},
)
_WHOLE_NUMBER = r"^(\d{1,15}(\.0*)?|\d(\.\d+)?[eE]\+0?\d)$"  # any other POS is refused when that column is read
_BREAKEND = r"<(TRA|BND|CTX)|[\[\]]"
_SPANS_ITS_SVLEN = "<(DEL|DUP|INV|CNV)"  # an insertion has a length too, but covers no more of the reference


class VcfReader(TextReader):
    def __init__(self, source: Input, layout: TextLayout) -> None:
        super().__init__(source, layout)
        self.schema = replace(self.schema, implied=("END",))

    def pieces(self, fields: list[Field], fragment: Fragment) -> Iterator[Piece]:
        own = [field for field in fields if field.column < self.schema.width]
        for_the_end = [Field(column, "verbatim") for column in (POS, REF, ALT, INFO) if len(own) < len(fields)]
        for piece in super().pieces([*own, *for_the_end], fragment):
            cells, ends = iter(piece.columns), self._ends(*piece.columns[len(own) :]) if for_the_end else None
            yield piece._replace(columns=[next(cells) if field in own else ends for field in fields])

    def _ends(self, positions: Cells, references: Cells, alleles: Cells, infos: Cells) -> Column:
        if not len(positions):
            return Column(np.empty(0, np.int64), np.empty(0, bool))
        positions = pc.utf8_trim_whitespace(positions)
        is_whole = pc.match_substring_regex(positions, _WHOLE_NUMBER)  # another is refused where POS is read
        starts = _integers(pc.if_else(is_whole, positions, pa.nulls(len(positions), pa.string())))
        ends = starts + to_numpy(pc.binary_length(pc.utf8_trim_whitespace(references))) - 1
        is_spanning = to_numpy(pc.match_substring_regex(alleles, _SPANS_ITS_SVLEN))
        if is_spanning.any():
            ends = np.maximum(ends, starts + is_spanning * self._longest(infos, "SVLEN"))
        ends_here = ~to_numpy(pc.match_substring_regex(alleles, _BREAKEND))
        return Column(np.maximum(ends, ends_here * self._longest(infos, "END")), ~to_numpy(is_whole))

    def _longest(self, infos: Cells, key: str) -> np.ndarray:
        """The largest of the numbers that each INFO gives for a key, without its sign; 0 if there is none."""
        given = pc.struct_field(pc.extract_regex(infos, rf"(?:^|;)\s*{key}=(?P<given>[^;]*)"), "given")
        lists, longest = pc.split_pattern(given, ","), np.zeros(len(infos), np.int64)
        numbers = pc.replace_substring_regex(pc.utf8_trim(lists.flatten(), " -+"), r"^\.?$", "0")
        rows = to_numpy(pc.list_parent_indices(lists))
        for odd in np.flatnonzero(~to_numpy(pc.match_substring_regex(numbers, _WHOLE_NUMBER)))[:1]:
            raise InputError(f"{self.name}: the {key} in {quoted(infos[int(rows[odd])].as_py())} is not a whole number")
        np.maximum.at(longest, rows, _integers(numbers))
        return longest


def _integers(cells: Cells) -> np.ndarray:
    return to_numpy(cells.cast(pa.float64())).astype(np.int64)


def _is_vcf(source: Input) -> bool:
    is_marked = source.text.top.lower().startswith("##fileformat=vcf")
    return expects_a_table(source) and (is_marked or suffixes(source.name)[0] == ".vcf")


def open_vcf(source: Input) -> VcfReader:
    if (layout := source.known_layout or declared_layout(source, _RULES)) is None:
        raise InputError(f"{source.name} is not VCF: no row has eight columns, with a position in the second")
    return VcfReader(source, replace(layout, genome=_RULES.coordinates._replace(end=layout.width)))


VCF = Format("vcf", (".vcf",), _is_vcf, open_vcf)
