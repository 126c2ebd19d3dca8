"""All nearest smaller values (Berkman, Schieber and Vishkin), and the Cartesian tree, in four rounds.

Only a block's prefix and suffix minima can have a neighbour on another rank, or be one. Two ranks *see* each other if
no rank between them has a lower minimum than either. Such a pair needs only those minima whose keys lie between its
higher block minimum and the lowest key between them: its two *segments*. A rank's segments for different partners
overlap in a few entries at most, and it never receives a segment much longer than its own for that partner. So memory
and traffic are O(n/p + p) on every input.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..columns.blocks import BLOCK_WORDS, share_blocks
from ..columns.inputs import as_block, check_choice
from ..errors import InputError
from ..local import nearest as local
from ..local.order import bits_of, can_be_missing, order_of
from ..local.scans import lowest_key
from ..machine.machine import Machine
from ..machine.partition import position_type

ROUNDS = 4
OPENING = BLOCK_WORDS + 2


def nearest_smaller(block: ArrayLike, comm: Any = None, strict: bool = True) -> tuple[np.ndarray, np.ndarray]:
    """For each element the nearest smaller one to its left and to its right, or -1. Not strict: smaller or equal.

    A NaN is nobody's neighbour and has none.
    """
    return _nearest("nearest_smaller", block, comm, strict, largest=False)


def nearest_larger(block: ArrayLike, comm: Any = None, strict: bool = True) -> tuple[np.ndarray, np.ndarray]:
    """As `nearest_smaller`, for larger elements."""
    return _nearest("nearest_larger", block, comm, strict, largest=True)


def _nearest(name: str, block: ArrayLike, comm: Any, strict: bool, largest: bool) -> tuple[np.ndarray, np.ndarray]:
    machine = Machine(comm)
    with machine.operation(name, ROUNDS, (np.int64, OPENING)):
        check_choice("strict", strict, True, False)
        machine.require_same(strict=strict)
        return Neighbours(machine, as_block(block), largest, bool(strict), bool(strict)).find()


def cartesian_tree(block: ArrayLike, comm: Any = None) -> np.ndarray:
    """Each element's parent, and -1 at the root. Of equal values the leftmost is the ancestor. A NaN is an error."""
    machine = Machine(comm)
    with machine.operation("cartesian_tree", ROUNDS, (np.int64, OPENING)):
        return cartesian_parents(machine, as_block(block), largest=False)


def cartesian_parents(machine: Machine, values: np.ndarray, largest: bool) -> np.ndarray:
    near = Neighbours(machine, values, largest, strict_left=False, strict_right=True, allow_missing=False)
    left, right = near.find()
    local.choose_parents(near.bits, near.order, near.start, near.before, near.after, left, right)
    return left


class _Segment(NamedTuple):
    partner: int
    step: int  # from the end that faces the partner into the block
    at: int
    high: int
    low: int
    length: int


class Neighbours:
    """The constructor does all four rounds. Then `before` and `after` hold every neighbour that is on another rank."""

    def __init__(
        self,
        machine: Machine,
        values: np.ndarray,
        largest: bool,
        strict_left: bool,
        strict_right: bool,
        allow_missing: bool = True,
    ) -> None:
        self.machine, self.strict_left, self.strict_right = machine, strict_left, strict_right

        # Round 1: the minimum of each block. NaNs have the highest key, so no number ever picks one.
        nan = np.isnan(values) if can_be_missing(values.dtype) else np.zeros(0, bool)
        self.missing = nan if nan.any() else None
        self.lowest = lowest_key(bits_of(values), order_of(values.dtype, largest)) if machine.size > 1 else 0
        notes = self.lowest, -1 if self.missing is None else nan.argmax()
        values, self.partition, shared = share_blocks(machine, values, notes)
        minima, first_nans = shared.T
        if not allow_missing and len(holders := np.flatnonzero(first_nans >= 0)):
            position = self.partition.offsets[holders[0]] + first_nans[holders[0]]
            raise InputError(f"the value at position {position} is NaN or NaT, which has no place in the order")
        self.bits, self.order, self.start = bits_of(values), order_of(values.dtype, largest), self.partition.start
        self.record = np.dtype([("key", self.bits.dtype), ("position", position_type(self.partition.n))])

        # Round 2: partners tell each other the lengths of their segments.
        segments = self._segments(minima, -1)[::-1] + self._segments(minima, 1)
        mine = np.zeros(machine.size, np.int64)
        mine[[segment.partner for segment in segments]] = [segment.length for segment in segments]
        theirs, _ = machine.alltoallv(mine, np.ones_like(mine))

        # Round 3: a segment is sent whole, unless it is much the longer one of its pair.
        whole = np.where(mine <= theirs + theirs // 4 + 2, mine, 0)
        received, counts = machine.alltoallv(self._collect([s for s in segments if whole[s.partner]]), whole)

        # Round 4: of a longer one, only the neighbours of the shorter one's entries are sent.
        parts, sent = np.split(received, counts.cumsum()[:-1]), np.zeros_like(mine)
        answers = {s.partner: self._match(s, parts[s.partner]) for s in segments if not whole[s.partner]}
        sent[list(answers)] = [len(answer) for answer in answers.values()]
        replies, more = machine.alltoallv(np.concatenate([received[:0], *answers.values()]), sent)
        if len(replies):
            pairs = zip(parts, np.split(replies, more.cumsum()[:-1]), strict=True)
            received = np.concatenate([part for pair in pairs for part in pair])
        cut = (counts + more)[: machine.rank].sum()
        self.before, self.after = received[:cut][::-1], received[cut:]

    def find(self) -> tuple[np.ndarray, np.ndarray]:
        left, right = np.empty(len(self.bits), np.int64), np.empty(len(self.bits), np.int64)
        local.scan(self.bits, self.order, -1, self.strict_left, self.start, self.before, left)
        local.scan(self.bits, self.order, 1, self.strict_right, self.start, self.after, right)
        if self.missing is not None:
            left[self.missing] = right[self.missing] = -1
        return left, right

    def _segments(self, minima: np.ndarray, side: int) -> list[_Segment]:
        """One for each rank that this one sees to its left (-1) or right (1), nearest first."""
        others = np.flatnonzero(self.partition.lengths)
        others = others[(others - self.machine.rank) * side > 0][::side] if len(self.bits) else others[:0]
        between = np.minimum.accumulate(np.append(self.order.top, minima[others]))[:-1]
        seen = np.maximum(minima[others], self.lowest) <= between
        segments, at = [], 0 if side < 0 else len(self.bits) - 1
        for partner, high in zip(others[seen].tolist(), between[seen].tolist(), strict=True):
            segment = _Segment(partner, -side, at, high, max(int(minima[partner]), self.lowest), 0)
            length, at = self._records(segment, np.empty(0, self.record))
            segments.append(segment._replace(length=length))
        return segments

    def _records(self, segment: _Segment, out: np.ndarray) -> tuple[int, int]:
        _, step, at, high, low, _ = segment
        return local.records(self.bits, self.order, at, step, high, low, self.lowest, self.start, out)

    def _collect(self, segments: list[_Segment]) -> np.ndarray:
        """The segments' entries, each segment in the order of positions."""
        entries, at = np.empty(sum(segment.length for segment in segments), self.record), 0
        for segment in segments:
            self._records(segment, entries[at : at + segment.length][:: segment.step])
            at += segment.length
        return entries

    def _match(self, segment: _Segment, askers: np.ndarray) -> np.ndarray:
        step, out = segment.step, np.empty(len(askers), self.record)
        strict = self.strict_left if step < 0 else self.strict_right  # of the partner, which looks the way we step
        count = local.matches(
            self.bits, self.order, segment.at, step, strict, self.lowest, self.start, askers[::-step], out
        )
        return out[:count][::step]
