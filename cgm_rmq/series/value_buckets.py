"""Order statistics of an array that is spread over the ranks: a wavelet matrix whose last level is a bucket a rank.

Splitters cut the keys into p even *buckets*, with ties in the order of rows. A bucket's number has one digit, or on
many ranks two. As in `local/wavelet_matrix.py`, each level has the rows sorted by the digit of the level before, and
is a list of lines. A range fetches the two lines at its ends, and so learns how many of its rows have each digit, and
where they are in the next level. After the last, it is a range of one bucket, whose owner answers.
"""

import math
from typing import NamedTuple

import numpy as np

from ..columns.fetching import fetch
from ..jit.decorators import kernel, signed
from ..local.buckets import Buckets
from ..local.fields import Fields, take_fields
from ..local.hashing import distinct
from ..local.order import BY_VALUE
from ..local.order_statistics import OrderStatistics
from ..local.rows import put, take
from ..local.sorting import classify
from ..machine.balancing import Balance
from ..machine.machine import Machine
from ..machine.partition import Partition, position_type
from ..machine.routing import STORING_ROUNDS, store_runs
from .groups import Groups
from .sample_sort import Keys, choose_splitters
from .statistics_owners import Owners

MOST_IN_ONE_LEVEL = 16  # buckets
MOST_LEVELS = 2
FEWEST_IN_A_LINE = 8  # rows; else twice as many as there are digits
BUILDING_ROUNDS = 1 + (1 + STORING_ROUNDS) * MOST_LEVELS
ASKING_ROUNDS = (MOST_LEVELS + 1) * Balance.IF_CROWDED.rounds

KEY, WEIGHT, BUCKET = "key", "weight", "bucket"  # the fields of the rows
SELECTS = -1  # in place of the bucket of a search that must find its own


class Shape(NamedTuple):
    digits: int  # the base of the buckets' numbers
    divisors: tuple[int, ...]  # for each level, what a bucket's number is divided by to make that digit its last

    @classmethod
    def of(cls, size: int) -> "Shape":
        root = math.isqrt(size - 1) + 1
        return cls(size, (1,)) if size <= MOST_IN_ONE_LEVEL else cls(root, (root, 1))

    @property
    def line(self) -> int:
        return max(2 * self.digits, FEWEST_IN_A_LINE)

    def split(self, machine: Machine, rows: int) -> tuple[Partition, Partition]:
        """The even split of a level's lines, and that of its rows. There is a line for the place after the last row."""
        lines = Partition.even(rows // self.line + 1, machine.rank, machine.size)
        return lines, Partition(np.diff((lines.offsets * self.line).clip(max=rows)), machine.rank)


class Lines(NamedTuple):
    """Each has some rows of a level. Without weights, their arrays have no columns."""

    digits: np.ndarray  # by line and row
    weights: np.ndarray
    indices: np.ndarray  # by line and digit: in the next level, of the first row with the digit from this line on
    weights_before: np.ndarray  # of the rows with the digit before this line; they wrap around


class Searches(NamedTuple):
    """Ranges that are not empty. The target is the k of a k-th lowest key, or else a key to count the rows below."""

    starts: np.ndarray
    stops: np.ndarray
    targets: np.ndarray
    is_count: np.ndarray


class ValueBuckets(NamedTuple):
    splitters: np.ndarray  # the first key of each bucket but the first
    levels: list[Lines]  # this rank's
    buckets: Owners  # in the order that the levels leave them in

    @classmethod
    def of(cls, machine: Machine, count: int, rows: Fields, threads: int) -> "ValueBuckets":
        """Of so many rows with int64 keys and perhaps weights, split by `Shape.split`. It empties `rows`."""
        shape, levels = Shape.of(machine.size), []
        of_lines, partition = shape.split(machine, count)
        splitters = choose_splitters(machine, partition, Groups.one(len(rows[KEY])), Keys(rows[KEY], BY_VALUE))
        rows[BUCKET] = _buckets(rows[KEY], partition.start, splitters)
        for divisor in shape.divisors:
            # One round tells how many rows each rank has of each digit, and so where they go.
            leading = rows[BUCKET] // divisor
            digits = (leading % shape.digits).astype(np.min_scalar_type(shape.digits))
            lines = _lines(shape, of_lines, position_type(count), digits, rows.get(WEIGHT))
            sizes, counts, weights_before = _tallies(machine, lines, leading)
            totals = counts.sum(axis=0)
            targets = totals.cumsum() - totals + counts[: machine.rank].sum(axis=0)
            lines.indices[:] += targets.astype(lines.indices.dtype)
            lines.weights_before[:] += weights_before
            levels.append(Lines(*(array[:-1] for array in lines)))

            # Two more take them there. After the last level, each rank has one bucket.
            if divisor == 1:
                by_last_digit = np.argsort(np.arange(machine.size) % shape.digits, kind="stable")
                partition = Partition(sizes[by_last_digit], machine.rank)
                del rows[BUCKET]
            by_digit = Buckets(digits, shape.digits, threads)
            rows |= {name: by_digit.sort(field) for name, field in rows.items()}
            rows |= store_runs(machine, partition, targets, by_digit.counts, rows)
        bucket = OrderStatistics(rows.pop(KEY), BY_VALUE, rows.pop(WEIGHT, None), threads)
        return cls(splitters["key"], levels, Owners(machine, partition, [bucket]))

    def answer(self, searches: Searches, balance: Balance) -> np.ndarray:
        """Two numbers for each search: the k-th lowest key and the next; or else its count, and any other."""
        selecting, count = np.flatnonzero(~searches.is_count), len(searches.starts)
        starts, stops, targets, is_count = (np.append(array, take(array, selecting)) for array in searches)
        targets[count:] += 1  # k + 1 descends too, as it may lie in another bucket
        buckets, rests = np.full(len(starts), SELECTS), np.where(is_count, 0, targets)
        buckets[is_count] = self.splitters.searchsorted(targets[is_count])
        self._descend(starts, stops, buckets, rests, balance)

        is_asked = starts < stops
        is_asked[count:] &= starts[count:] != take(starts, selecting)
        asked, found = np.flatnonzero(is_asked), np.zeros((len(starts), 2), np.int64)
        requests = take_fields({"target": np.where(is_count, targets, rests), "is_count": is_count}, asked)
        put(found, asked, self.buckets.ask(take(starts, asked), take(stops, asked), requests, _reply, balance)["found"])
        found[selecting[is_asked[count:]], 1] = found[count:][is_asked[count:], 0]
        found[:, 0] += rests * is_count
        return found[:count]

    def _descend(
        self, starts: np.ndarray, stops: np.ndarray, buckets: np.ndarray, rests: np.ndarray, balance: Balance
    ) -> None:
        """Narrow each range to one bucket. A k loses the weight of the lower ones, and a count gains their rows."""
        shape = Shape.of((machine := self.buckets.machine).size)
        of_lines, room = shape.split(machine, self.buckets.partition.n)[0], np.empty((2, 2, shape.digits), np.int64)
        for divisor, own in zip(shape.divisors, self.levels, strict=True):
            firsts, numbers = distinct(wanted := np.append(starts, stops) // shape.line)
            held = {name: array for name, array in own._asdict().items() if array.shape[1]}
            lines = own._replace(**fetch(machine, of_lines, held, wanted[firsts], balance, repeats=False))
            digits = np.where(buckets == SELECTS, SELECTS, buckets // divisor % shape.digits)
            _step_down(lines, numbers.reshape(2, -1), digits, room, starts, stops, rests)


def _buckets(keys: np.ndarray, first: int, splitters: np.ndarray) -> np.ndarray:
    buckets, (from_first, to_last) = np.empty(len(keys), np.int32), np.array([[0], [len(splitters)]])
    classify(Groups.one(len(keys)).numbers, keys, BY_VALUE, first, from_first, to_last, splitters, buckets)
    return buckets


def _lines(shape: Shape, partition: Partition, kind: type, digits: np.ndarray, weights: np.ndarray | None) -> Lines:
    """This rank's lines as if it were alone, with the counts of the digits as indices. One more has the totals."""
    count, has_weights = partition.stop - partition.start + 1, weights is not None
    lines = Lines(
        np.zeros((count, shape.line), digits.dtype),
        np.zeros((count, shape.line * has_weights), np.int64),
        np.zeros((count, shape.digits), kind),
        np.zeros((count, shape.digits * has_weights), np.int64),
    )
    lines.digits.ravel()[: len(digits)] = digits
    if weights is not None:
        lines.weights.ravel()[: len(weights)] = weights
    _count_digits(lines, len(digits))
    return lines


def _tallies(machine: Machine, lines: Lines, leading: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows of all ranks by their `leading` digits; each rank's by this digit; and the earlier ranks' weights.

    A rank has few of the possible leading digits, as its rows are sorted by all but the last.
    """
    own, sizes = np.bincount(leading), np.zeros(machine.size, np.int64)
    told = machine.allgather_objects((np.flatnonzero(own), own[own > 0], lines.indices[-1], lines.weights_before[-1]))
    numbers, rows, counts, weights = zip(*told, strict=True)
    np.add.at(sizes, np.concatenate(numbers), np.concatenate(rows))
    return sizes, np.array(counts, np.int64), np.array(weights)[: machine.rank].sum(axis=0)


@kernel
def _count_digits(lines: Lines, rows: int) -> None:
    length, has_weights = lines.digits.shape[1], lines.weights.shape[1] > 0
    for line in range(1, len(lines.digits)):
        for digit in range(lines.indices.shape[1]):
            lines.indices[line, digit] = lines.indices[line - 1, digit]
            if has_weights:
                lines.weights_before[line, digit] = lines.weights_before[line - 1, digit]
        for row in range(min(length, rows - (line - 1) * length)):
            lines.indices[line, lines.digits[line - 1, row]] += 1
            if has_weights:
                lines.weights_before[line, lines.digits[line - 1, row]] += lines.weights[line - 1, row]


@kernel
def _step_down(
    lines: Lines,
    numbers: np.ndarray,
    digits: np.ndarray,
    room: np.ndarray,
    starts: np.ndarray,
    stops: np.ndarray,
    rests: np.ndarray,
) -> None:
    """Move each range to the next level. `numbers` has the line of its start, and that of its stop."""
    indices, weights, has_weights = room[0], room[1], lines.weights.shape[1] > 0
    length, last = lines.digits.shape[1], lines.indices.shape[1] - 1
    for i in range(len(starts)):
        for side in range(2):
            line = numbers[side, i]
            for digit in range(last + 1):
                indices[side, digit] = lines.indices[line, digit]
                weights[side, digit] = lines.weights_before[line, digit] if has_weights else indices[side, digit]
            for row in range((stops[i] if side else starts[i]) % length):
                indices[side, lines.digits[line, row]] += 1
                weights[side, lines.digits[line, row]] += lines.weights[line, row] if has_weights else signed(1)
        digit = 0
        while digits[i] == SELECTS and digit < last and rests[i] >= weights[1, digit] - weights[0, digit]:
            rests[i], digit = rests[i] - (weights[1, digit] - weights[0, digit]), digit + 1
        while digit < digits[i]:
            rests[i], digit = rests[i] + indices[1, digit] - indices[0, digit], digit + 1
        starts[i], stops[i] = indices[0, digit], indices[1, digit]


def _reply(statistics: list[OrderStatistics], starts: np.ndarray, stops: np.ndarray, requests: Fields) -> Fields:
    (bucket,), targets, counting = statistics, requests["target"], np.flatnonzero(requests["is_count"])
    found = bucket.select(starts, stops, np.where(requests["is_count"], -1, targets)[None])[:, 0]
    found[0, counting] = bucket.count_below(starts[counting], stops[counting], targets[counting])
    return {"found": found.T}
