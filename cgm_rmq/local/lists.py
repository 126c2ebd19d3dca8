"""Walking along linked lists, for the ruling-set ranking in `trees/ranking.py`.

A *cell* is (link, weight). At first `link` is the successor, or -1. Once a ruler's walker has passed, it is
that ruler's *mark*, and `weight` is the weight between that ruler and the cell. A *walker* is (at, ruler, weight).
"""

import numpy as np

from ..jit.decorators import inline, kernel, signed, unsigned
from ..jit.intrinsics import choose, pointer, prefetch, scratch
from .hashing import scramble
from .order import HIGHEST

SETTLED = HIGHEST  # as a link: the weight is the cell's final answer
SPACING = 8  # on average, one cell in this many is sampled as a ruler
IN_FLIGHT = 32
END = -1  # as a link, and as the ruler of a walker that has arrived


@inline
def _mark_of(ruler: int) -> int:
    """The link that marks a cell as passed by `ruler`. Marks are the numbers below END."""
    return END - 1 - ruler


@inline
def _ruler_of(mark: int) -> int:
    return END - 1 - mark


@inline
def _is_mark(link: int) -> bool:
    return link < END


@kernel
def crown(
    cells: np.ndarray,
    heads: np.ndarray,
    start: int,
    rulers: int,
    all_left: bool,
    cyclic: float,
    walkers: np.ndarray,
    ruling_heads: np.ndarray,
) -> int:
    """Make rulers of the list heads and a random sample, or with `all_left` of all unmarked cells. Returns how many.

    They are numbered on from start + rulers, and each sends out a walker. A list of one cell is settled instead.
    """
    count = 0
    for i in range(unsigned(len(cells))):
        position, link = start + signed(i), cells[i].link
        if _is_mark(link) or link == SETTLED:
            continue
        if link == position or (heads[i] and link == END):
            cells[i].link, cells[i].weight = SETTLED, cyclic if link == position else 0
        elif all_left or heads[i] or scramble(position + len(cells)) % SPACING == 0:
            ruler = start + rulers + count
            walkers[count].at, walkers[count].ruler, walkers[count].weight = link, ruler, cells[i].weight
            cells[i].link, cells[i].weight, ruling_heads[rulers + count] = _mark_of(ruler), 0, heads[i]
            count += 1
    return count


@kernel
def walk(cells: np.ndarray, start: int, walkers: np.ndarray, arrived: np.ndarray) -> tuple[int, int]:
    """Move each walker until it leaves this block, or meets a ruler or the end of its list.

    Walkers that leave move to the front of `walkers`. The others go to `arrived`, with the ruler that they met, or -1,
    as `at`. Returns the number of each. Several walk at once, so that their cache misses overlap.
    """
    flying, count, taken, left, ended = scratch(IN_FLIGHT), 0, 0, 0, 0
    memory = pointer(cells)
    while count or taken < len(walkers):
        while count < IN_FLIGHT and taken < len(walkers):
            prefetch(memory, walkers[taken].at - start)
            flying[count], count, taken = taken, count + 1, taken + 1
        kept = 0
        for slot in range(count):
            walker = walkers[unsigned(flying[slot])]
            at = walker.at - start
            if walker.at >= 0 and not 0 <= at < len(cells):
                continue
            cell = cells[unsigned(max(at, 0))]
            if walker.at < 0 or _is_mark(cell.link):
                end = arrived[ended]
                end.at = END if walker.at < 0 else _ruler_of(cell.link)
                end.ruler = walker.ruler
                end.weight = walker.weight
                walker.ruler, ended = END, ended + 1
                continue
            walker.at, cell.link = cell.link, _mark_of(walker.ruler)
            walker.weight, cell.weight = walker.weight + cell.weight, walker.weight
            if 0 <= walker.at - start < len(cells):
                prefetch(pointer(cells), walker.at - start)
            flying[kept], kept = flying[slot], kept + 1
        count = kept
    for i in range(unsigned(len(walkers))):
        walker, kept_as = walkers[i], walkers[unsigned(left)]
        kept_as.at, kept_as.ruler, kept_as.weight = walker.at, walker.ruler, walker.weight
        left += walker.ruler >= 0
    return left, ended


@kernel
def follow(cells: np.ndarray, heads: np.ndarray, before: np.ndarray) -> None:
    """Set `before` to the total weight before each cell in its list. Cells that no head leads to keep their entry."""
    for head in range(len(cells)):
        at, total = head if heads[head] else -1, 0
        while at >= 0:
            before[at] = total
            at, total = cells[at].link, total + cells[at].weight


@kernel
def foreign_rulers(cells: np.ndarray, start: int, stop: int, rulers: np.ndarray) -> int:
    """List the ruler of each cell whose ruler is outside start..stop, and so on another rank. Returns their count."""
    count = 0
    for i in range(unsigned(len(cells))):
        rulers[unsigned(count)] = ruler = _ruler_of(cells[i].link)
        count += (cells[i].link != SETTLED) & ((ruler < start) | (ruler >= stop))
    return count


@kernel
def expand(
    cells: np.ndarray, start: int, stop: int, known: np.ndarray, foreign: int, cyclic: float, before: np.ndarray
) -> None:
    """Set each cell's `before` from its ruler's. `known` has the local rulers', then from `foreign` on the others'."""
    answers = pointer(known)
    for i in range(len(cells)):
        prefetch(answers, min(max(_ruler_of(cells[min(i + IN_FLIGHT, len(cells) - 1)].link) - start, 0), foreign))
        link, weight = cells[i].link, cells[i].weight
        if link == SETTLED:
            before[i] = weight
            continue
        ruler = _ruler_of(link)
        here = (start <= ruler) & (ruler < stop)
        answer, foreign = answers[choose(here, ruler - start, foreign)], foreign + (not here)
        before[i] = answer if answer == cyclic else answer + weight


@kernel
def chain(groups: np.ndarray, members: np.ndarray, firsts: np.ndarray, following: np.ndarray) -> None:
    """Prepend each member to the linked list of its group, keeping the members' order."""
    for i in range(len(groups) - 1, -1, -1):
        prefetch(pointer(firsts), groups[max(i - IN_FLIGHT, 0)])
        following[i], pointer(firsts)[groups[i]] = pointer(firsts)[groups[i]], members[i]


@inline
def _entering(node: int) -> int:
    return 2 * node


@inline
def _leaving(node: int) -> int:
    """The number of the Euler-tour arc that leaves `node`. For the roots' parent, -1, this is END."""
    return 2 * node + 1


@kernel
def link_arcs(
    start: int,
    parents: np.ndarray,
    first_child: np.ndarray,
    next_sibling: np.ndarray,
    entry_weight: int,
    exit_weight: int,
    cells: np.ndarray,
) -> None:
    """Link the Euler tour: entering v leads to its first child or to leaving v; leaving, to its next sibling or up."""
    for i in range(len(parents)):
        entering, leaving = cells[_entering(i)], cells[_leaving(i)]
        entering.link = choose(first_child[i] >= 0, _entering(first_child[i]), _leaving(start + i))
        leaving.link = choose(next_sibling[i] >= 0, _entering(next_sibling[i]), _leaving(parents[i]))
        entering.weight, leaving.weight = entry_weight, exit_weight
