"""All nearest smaller values (Berkman, Schieber and Vishkin), and the Cartesian tree, in four rounds.

In those rounds, each rank learns every element elsewhere that is a neighbour of its own.

Only a block's prefix and suffix minima can have a neighbour on another rank, or be one. Two ranks *see* each other if
no rank between them has a lower minimum than either. Such a pair needs only those minima whose keys lie between its
higher block minimum and the lowest key between them: its two *segments*. A rank's segments for different partners
overlap in a few entries at most, and it never receives a segment much longer than its own for that partner. So memory
and traffic are O(n/p + p) on every input.
"""

from typing import NamedTuple

import numpy as np

from ..columns.blocks import Block, Blocks, opening, share_blocks
from ..columns.column import Column
from ..errors import InputError
from ..local import nearest as local
from ..local.order import Order, bits_of, keys_of
from ..local.scans import lowest_value
from ..machine.machine import Machine
from ..machine.partition import position_type

ROUNDS = 4
_NOTE = np.dtype([("minimum", np.int64), ("first_missing", np.int64)])  # a value's bits; a position or -1
OPENING = opening(_NOTE)


class Rule(NamedTuple):
    largest: bool
    strict_left: bool
    strict_right: bool
    allow_missing: bool = True


class OwnBlock(NamedTuple):
    bits: np.ndarray
    order: Order  # missing values have the highest key, so no number ever picks one
    start: int
    lowest: int  # its lowest key


class Surroundings(NamedTuple):
    block: OwnBlock
    rule: Rule
    missing: np.ndarray | None
    before: np.ndarray  # the (key, position) of the neighbours on earlier ranks, nearest first
    after: np.ndarray


class _Segment(NamedTuple):
    partner: int
    step: int  # from the end that faces the partner into the block
    at: int  # where the search for its entries starts
    high: int  # its keys lie between these two
    low: int
    length: int


def meet_neighbours(machine: Machine, column: Column, rule: Rule) -> Surroundings:
    # Round 1: the minimum of each block.
    blocks, missing = _share_minima(machine, column, rule)
    order = blocks.domain.order(rule.largest)
    minima = keys_of(blocks.values_of(blocks.notes["minimum"]), order).astype(np.int64)
    block = OwnBlock(bits_of(blocks.values), order, blocks.partition.start, int(minima[machine.rank]))
    entry = np.dtype([("key", block.bits.dtype), ("position", position_type(blocks.partition.n))])

    # Round 2: partners tell each other the lengths of their segments.
    holders = np.flatnonzero(blocks.partition.lengths)
    segments = _segments(block, minima, holders[holders < machine.rank][::-1], entry, step=1)[::-1]
    segments += _segments(block, minima, holders[holders > machine.rank], entry, step=-1)
    mine = _by_rank(machine, {segment.partner: segment.length for segment in segments})
    theirs, _ = machine.alltoallv(mine, np.ones_like(mine))

    # Round 3: a segment is sent whole, unless it is much the longer one of its pair.
    whole = np.where(mine <= theirs + theirs // 4 + 2, mine, 0)
    received, counts = machine.alltoallv(_entries(block, [s for s in segments if whole[s.partner]], entry), whole)

    # Round 4: of a longer one, only the neighbours of the shorter one's entries are sent.
    parts = np.split(received, counts.cumsum()[:-1])
    answers = {s.partner: _matches(block, rule, s, parts[s.partner]) for s in segments if not whole[s.partner]}
    sent = _by_rank(machine, {partner: len(answer) for partner, answer in answers.items()})
    replies, more = machine.alltoallv(np.concatenate([received[:0], *answers.values()]), sent)

    if len(replies):  # put both kinds in the order of their senders
        pairs = zip(parts, np.split(replies, more.cumsum()[:-1]), strict=True)
        received = np.concatenate([part for pair in pairs for part in pair])
    from_earlier = (counts + more)[: machine.rank].sum()
    return Surroundings(block, rule, missing, received[:from_earlier][::-1], received[from_earlier:])


def left_and_right(near: Surroundings) -> tuple[np.ndarray, np.ndarray]:
    """The positions of each element's left and right neighbours, by two local scans after `meet_neighbours`."""
    bits, order, start, _ = near.block
    left, right = np.empty(len(bits), np.int64), np.empty(len(bits), np.int64)
    local.scan(bits, order, -1, near.rule.strict_left, start, near.before, left)
    local.scan(bits, order, 1, near.rule.strict_right, start, near.after, right)
    if near.missing is not None:
        left[near.missing] = right[near.missing] = -1
    return left, right


def cartesian_parents(machine: Machine, column: Column, largest: bool) -> np.ndarray:
    """Each element's parent in the Cartesian tree: the larger of its two nearest smaller values."""
    near = meet_neighbours(machine, column, Rule(largest, strict_left=False, strict_right=True, allow_missing=False))
    left, right = left_and_right(near)
    local.choose_parents(near.block.bits, near.block.order, near.block.start, near.before, near.after, left, right)
    return left


def _share_minima(machine: Machine, column: Column, rule: Rule) -> tuple[Blocks, np.ndarray | None]:
    block = Block.of(column)
    missing = column.is_missing() if block.domain.can_be_missing else np.zeros(0, bool)
    minimum = lowest_value(bits_of(block.values), block.domain.order(rule.largest)) if machine.size > 1 else 0
    blocks = share_blocks(machine, block, np.array((minimum, missing.argmax() if missing.any() else -1), _NOTE))
    firsts = blocks.notes["first_missing"]
    if not rule.allow_missing and len(positions := (blocks.partition.offsets[:-1] + firsts)[firsts >= 0]):
        what = blocks.domain.missing_name
        raise InputError(f"the value at position {positions[0]} is {what}, which has no place in the order")
    return blocks, missing if firsts[machine.rank] >= 0 else None


def _by_rank(machine: Machine, numbers: dict[int, int]) -> np.ndarray:
    row = np.zeros(machine.size, np.int64)
    row[list(numbers)] = list(numbers.values())
    return row


def _segments(block: OwnBlock, minima: np.ndarray, others: np.ndarray, entry: np.dtype, step: int) -> list[_Segment]:
    """One for each rank that this one sees among `others`, the ranks on one side. Both come nearest first."""
    if not len(block.bits):
        return []
    between = np.minimum.accumulate(np.append(block.order.top, minima[others]))[:-1]
    seen = np.maximum(minima[others], block.lowest) <= between
    segments, at = [], 0 if step > 0 else len(block.bits) - 1
    for partner, high in zip(others[seen].tolist(), between[seen].tolist(), strict=True):
        segment = _Segment(partner, step, at, high, max(int(minima[partner]), block.lowest), length=0)
        length, at = _records(block, segment, np.empty(0, entry))
        segments.append(segment._replace(length=length))
    return segments


def _records(block: OwnBlock, segment: _Segment, out: np.ndarray) -> tuple[int, int]:
    _, step, at, high, low, _ = segment
    return local.records(block.bits, block.order, at, step, high, low, block.lowest, block.start, out)


def _entries(block: OwnBlock, segments: list[_Segment], entry: np.dtype) -> np.ndarray:
    """Each segment's in the order of positions."""
    entries, at = np.empty(sum(segment.length for segment in segments), entry), 0
    for segment in segments:
        _records(block, segment, entries[at : at + segment.length][:: segment.step])
        at += segment.length
    return entries


def _matches(block: OwnBlock, rule: Rule, segment: _Segment, askers: np.ndarray) -> np.ndarray:
    """The entries of a segment that are neighbours of the partner's."""
    step, out = segment.step, np.empty(len(askers), askers.dtype)
    strict = rule.strict_left if step < 0 else rule.strict_right  # of the partner, which looks the way we step
    count = local.matches(
        block.bits, block.order, segment.at, step, strict, block.lowest, block.start, askers[::-step], out
    )
    return out[:count][::step]
