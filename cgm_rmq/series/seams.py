"""Seams: the rows near the places where a group goes on in another block. A range that crosses ranks holds no others.

They are numbered through, group by group and in the order of keys, so that such a range is one of consecutive numbers.
Each group's home works that out.
"""

from typing import NamedTuple

import numpy as np

from ..aggregates.ranges import Ranges
from ..local.fields import concatenate_fields, fields_of, slice_fields
from ..local.hashing import distinct, homes
from ..local.order import HIGHEST
from ..local.rows import records, take
from ..local.sorting import take_runs
from ..machine.machine import Machine
from ..machine.partition import Partition
from ..machine.routing import deliver, route, store_runs
from .sorting import Sorted
from .statistics_owners import Owners

FINDING_ROUNDS, NUMBERING_ROUNDS = 3, 2
NO_RANK = -1


class Seams(NamedTuple):
    machine: Machine
    order: Sorted
    row_count: int  # on all ranks
    are_whole: bool  # they have all rows of the groups that lie in several blocks, and so serve any range
    runs: np.ndarray  # of this rank's rows, by ascending `number`: with a `start` in the block, and a `length`
    places: np.ndarray  # of the parcels whose home this is, ascending
    stops: np.ndarray  # for each, the number after that of its last row

    @classmethod
    def of(cls, machine: Machine, order: Sorted, crossing: Ranges, spent: int) -> "Seams":
        """Those that reach as far as each group's longest range.

        They are whole if they would otherwise, with the rows `spent` on earlier seams, have half as many rows as that.
        """
        parcels, reaches = _at_homes(machine, order, crossing)
        codes, lengths = parcels["code"], parcels["length"]
        follows, goes_on = np.diff(codes, prepend=-1) == 0, np.diff(codes, append=-1) == 0

        def ends(reach: np.ndarray | int) -> np.ndarray:
            """How many rows at the start of each parcel count, and how many more at its end."""
            at_start = np.minimum(lengths, reach) * follows
            return np.column_stack((at_start, np.minimum(lengths - at_start, reach) * goes_on))

        choices = ends(reaches), ends(HIGHEST)
        counts = machine.allgather([choice.sum() for choice in choices])
        are_whole = int(2 * (spent + counts[:, 0].sum()) >= counts[:, 1].sum())
        held, counts = choices[are_whole], counts[:, are_whole]
        stops = counts[: machine.rank].sum() + held.ravel().cumsum()
        starts = np.column_stack((parcels["start"], parcels["start"] + lengths - held[:, 1]))
        runs = records(number=stops - held.ravel(), start=starts.ravel(), length=held.ravel())
        has_rows = runs["length"] > 0
        runs = deliver(machine, parcels["rank"].repeat(2)[has_rows], runs[has_rows])
        places = _places(order, codes, parcels["rank"])
        return cls(machine, order, int(counts.sum()), bool(are_whole), runs, places, stops[1::2])

    def numbers(self, crossing: Ranges) -> np.ndarray:
        """The number of the first row of each of these ranges, which goes on to the end of its parcel."""
        machine, partition, codes = self.machine, self.order.partition, _codes_of(crossing)
        ranks = partition.owners(crossing.starts)
        head_stops = partition.offsets[ranks + 1] if crossing.head_stops is None else crossing.head_stops
        firsts, numbers = distinct(places := _places(self.order, codes, ranks))

        def answer(asked: np.ndarray) -> np.ndarray:
            return self.stops[self.places.searchsorted(asked)]

        stops = route(machine, homes(codes[firsts], machine.size), places[firsts], answer)
        return take(stops, numbers) - (head_stops - crossing.starts)

    def take(self, block: np.ndarray) -> np.ndarray:
        """This rank's rows of the seams."""
        return take_runs(block, self.runs["start"], self.runs["length"])

    def dealt_out(self, blocks: Owners, crossing: Ranges, overlap: int) -> tuple[Owners, Ranges]:
        """The seams in even shares, each with so many rows of the next; and ranges no longer than that, among those.

        It takes three rounds and those of `numbers`. No share may be shorter than the overlap.
        """
        machine, ranks = self.machine, np.arange(self.machine.size)
        even = Partition.even(self.row_count, machine.rank, machine.size)
        own = {name: self.take(block) for name, block in blocks.rows.items()}
        own = store_runs(machine, even, self.runs["number"], self.runs["length"], own)
        counts = (ranks == machine.rank - 1) * overlap
        nexts, _ = machine.alltoallv(records(**slice_fields(own, slice(counts.sum()))), counts)
        partition = Partition(even.lengths + overlap * (ranks < machine.size - 1), machine.rank)
        shares = Owners(machine, partition, blocks.statistics_of(concatenate_fields([own, fields_of(nexts)])), True)
        starts = (numbers := self.numbers(crossing)) + even.owners(numbers) * np.int64(overlap)
        return shares, Ranges.consecutive(starts, starts + crossing.counts, crossing.balance)


def _at_homes(machine: Machine, order: Sorted, crossing: Ranges) -> tuple[np.ndarray, np.ndarray]:
    """The parcels whose home this rank is, in order; and for each, the most rows of any range in its group."""
    (codes, bounds), (firsts, numbers) = order.parcels, distinct(of_ranges := _codes_of(crossing))
    chosen = np.arange(len(codes))
    chosen = chosen if order.segments or len(chosen) < 2 else chosen[[0, -1]]  # a sorted block's others do not go on
    np.maximum.at(longest := np.zeros(len(firsts), np.int64), numbers, crossing.counts)
    own = records(
        code=np.append(codes[chosen], of_ranges[firsts]),
        rank=np.array([machine.rank, NO_RANK], np.int32).repeat([len(chosen), len(firsts)]),
        start=np.append(bounds[chosen], 0 * longest),
        length=np.append(np.diff(bounds)[chosen], longest),
    )
    arrived = deliver(machine, homes(own["code"], machine.size), own)
    (firsts, groups), is_range = distinct(arrived["code"]), arrived["rank"] == NO_RANK
    np.maximum.at(reaches := np.zeros(len(firsts), np.int64), groups[is_range], arrived["length"][is_range])
    parcels = arrived[~is_range]
    in_order = _places(order, parcels["code"], parcels["rank"]).argsort()
    return parcels[in_order], reaches[groups[~is_range][in_order]]


def _codes_of(ranges: Ranges) -> np.ndarray:
    return np.zeros(len(ranges.starts), np.int64) if ranges.codes is None else ranges.codes


def _places(order: Sorted, codes: np.ndarray, ranks: np.ndarray) -> np.ndarray:
    return order.places_of(codes, order.blocks_of(ranks))
