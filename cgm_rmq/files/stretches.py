"""Which bytes of a source a rank parses: all are cut into p equal stretches, as far as the files allow."""

from typing import NamedTuple

import numpy as np

from . import stream
from .formats.base import Fragment
from .paths import File, suffixes
from .source import Source

COMPRESSED_WEIGHT = 4  # bytes of text for one of a compressed file, roughly


class Stretch(NamedTuple):
    """Weights are bytes of text."""

    fragments: dict[int, Fragment]  # by file
    weight: int
    even_weight: int  # that it would have if all files could be cut anywhere


def weight_of(file: File) -> int:
    """Of each of its bytes."""
    return COMPRESSED_WEIGHT if suffixes(file.path)[1] else 1


def stretch_of(source: Source, rank: int, ranks: int, splits: bool) -> Stretch:
    """Unless files may be split, each goes whole to the stretch in which it begins."""
    if source.is_pipe:  # rank 0 alone has it
        size = max(source.open(0).input.size, 1) if rank == 0 else 0
        return Stretch({0: Fragment(0, size)} if size else {}, size, size // ranks)
    sizes, weights = np.array([(file.size, weight_of(file)) for file in source.files]).T
    bounds = np.cumsum([0, *np.maximum(sizes, 1) * weights])
    total = int(bounds[-1])
    is_whole = ((sizes < stream.BLOCK) & (len(sizes) > 1)) | (not splits)  # it does not pay to share a small file

    def cut(stretch: int) -> int:
        at = total * stretch // ranks
        number = int(bounds.searchsorted(at, "right")) - 1
        return int(bounds[number + 1]) if at > bounds[number] and is_whole[number] else at

    start, stop, fragments = cut(rank), cut(rank + 1), {}
    for number in range(bounds.searchsorted(start, "right") - 1, bounds.searchsorted(stop)):
        inside = (np.clip([start, stop], *bounds[number : number + 2]) - bounds[number]) // weights[number]
        if inside[0] < inside[1]:
            fragments[number] = Fragment(*inside.tolist())
    return Stretch(fragments, stop - start, total // ranks)
