"""Rows sorted by group and key, and the way from a range of keys to row indices in that order, and back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..aggregates.ranges import RangeQueries
from ..columns.blocks import Block, share_blocks
from ..columns.column import Column
from ..columns.domain import Domain
from ..columns.exact import signs
from ..columns.fetching import fetch
from ..columns.ids import spelled_integers
from ..columns.inputs import refuse
from ..columns.label_table import LabelTable
from ..columns.locations import Location, counted_from, refuse_rows
from ..errors import InputError
from ..local.order import bits_of
from ..local.text import Text
from ..machine.balancing import Balance, has_favourite, sample_of
from ..machine.machine import Machine
from ..machine.partition import Partition
from . import checks, sorting
from .groups import Groups, Parcels, as_digits, combinations, find_codes, number_groups
from .key_index import KeyIndex, index_keys
from .segments import Reach


@dataclass
class SortColumns:
    """This rank's block of the columns that order the rows. `arrange` takes them away."""

    keys: Column | None = None
    ends: Column | None = None
    groups: Sequence[Column] = ()
    monotone: bool = False  # it is an error unless each group's keys ascend or descend
    on_overlap: Callable[[str], None] | None = None  # if given, rows that are no runs are points, and it hears why
    see_groups: Callable[[list[Column]], None] | None = None  # is shown this rank's different groups
    numbers_rows: bool = False  # if there are no keys, each row's number within its group becomes its key
    reach: Reach | None = None  # if given, rows in groups may stay in their segments
    subset: sorting.Subset | None = None  # if the rows are only some of a table's

    def own_location(self, given: Partition, location: Location) -> Location:
        """The location of this rank's rows by their numbers in `given`, from one that takes positions."""
        return counted_from(-given.start, self.subset.location_in(location)) if self.subset else location


def rounds(arrays: int) -> int:
    """The most rounds of `arrange` for so many arrays, unless it must check that keys are monotone."""
    return 9 + sorting.rounds(2 + arrays)


def arrange(
    machine: Machine,
    given: Partition,
    sort_by: SortColumns,
    payload: list[np.ndarray],
    location: Location,
    threads: int,
) -> tuple[sorting.Sorted, "KeyedRows | None"]:
    """Sort the rows by group and key. Returns the `payload` arrays in that order, and the keys if there are any.

    It empties `sort_by` and `payload`. So an array that nobody else holds is freed as soon as its rows are sorted.
    """
    own_location = sort_by.own_location(given, location)
    arrays, domains = _keys_and_ends(machine, given, sort_by, own_location)
    groups, table = Groups.one(given.stop - given.start), None
    if sort_by.groups:
        groups, table = number_groups(machine, given, sort_by.groups, own_location, sort_by.see_groups)
    arrays += payload
    sort_by.keys, sort_by.ends, sort_by.groups, payload[:] = None, None, (), []

    keys, reach = domains[0] if domains else None, sort_by.reach if table else None
    rows = sorting.sort_rows(machine, given, groups, keys, arrays, threads, reach, sort_by.subset)
    were_ascending = not keys  # rows without keys get their numbers as keys
    if sort_by.monotone and keys:
        were_ascending = not checks.some_moved_back(machine, rows)
        if not were_ascending:
            checks.refuse_turns(machine, given, groups, keys.order(), rows, location, sort_by.subset)
    in_order = [bits.view(domain.stored) for bits, domain in zip(rows.arrays, domains, strict=False)]
    if len(domains) == 2 and (overlap := checks.first_overlap(machine, rows, in_order[0], in_order[1], location)):
        if sort_by.on_overlap is None:
            raise InputError(f"{overlap}; merge or split them, or give them different groups")
        sort_by.on_overlap(overlap)
        del in_order[1]
    sides = [_key_index(machine, rows, *side, threads) for side in zip(in_order, domains, strict=False)]
    if not sides and sort_by.numbers_rows:
        sides = [_row_numbers(machine, rows, threads)]
    keyed = (
        KeyedRows(sides[0], sides[1] if sides[1:] else None, table, rows.positions, were_ascending) if sides else None
    )
    return rows._replace(arrays=rows.arrays[len(domains) :]), keyed


def _keys_and_ends(
    machine: Machine, given: Partition, sort_by: SortColumns, location: Location
) -> tuple[list[np.ndarray], list[Domain]]:
    """The bits and the domains of the keys and the ends, as far as there are any. Points have no ends."""
    named = {"key": sort_by.keys, "end": sort_by.ends}
    sides = [_agreed(machine, given, column, name, location) for name, column in named.items() if column is not None]
    own_location = counted_from(given.start, location)
    if len(sides) == 2 and not _have_lengths(machine, sides[0][0], sides[1][0], sort_by, own_location):
        del sides[1]
    return [bits_of(values) for values, _ in sides], [domain for _, domain in sides]


def _have_lengths(
    machine: Machine, keys: np.ndarray, ends: np.ndarray, sort_by: SortColumns, location: Location
) -> bool:
    """Whether every run ends after its key. One round if the rows may be points; else that is an error."""
    rows = np.flatnonzero(signs(ends, keys, "keys") <= 0)[:1]
    problems = [f"{location(row)}: the end, {ends[row]}, is not after the key, {keys[row]}" for row in rows.tolist()]
    if sort_by.on_overlap is None:
        if problems:
            raise InputError(problems[0])
        return True
    if problems := sum(machine.allgather_objects(problems), []):
        sort_by.on_overlap(problems[0])
    return not problems


def _agreed(
    machine: Machine, given: Partition, column: Column, name: str, location: Location
) -> tuple[np.ndarray, Domain]:
    problem = f"the {name} is missing; drop the row, or fill it in"
    refuse(column.is_missing(), lambda i: f"{location(given.start + i)}: {problem}")
    blocks = share_blocks(machine, Block.of(Column(column.values, None, column.meaning)))
    return blocks.values, blocks.domain


def _key_index(machine: Machine, rows: sorting.Sorted, values: np.ndarray, domain: Domain, threads: int) -> KeyIndex:
    return index_keys(machine, rows.partition, rows.parcels, values, domain, threads)


def group_extent(machine: Machine, partition: Partition, parcels: Parcels) -> tuple[int, int]:
    """One round: where this rank's first group starts, and where its last one stops, among all sorted rows."""
    codes, bounds = parcels
    own = [codes[0], partition.start + bounds[1], codes[-1], partition.start + bounds[-2]] if len(codes) else [-1] * 4
    first_codes, first_stops, last_codes, last_starts = machine.allgather(own).T
    start = last_starts[(last_codes == own[0]) & (partition.lengths > 0)].min(initial=partition.start)
    return int(start), int(first_stops[(first_codes == own[2]) & (partition.lengths > 0)].max(initial=partition.stop))


def _row_numbers(machine: Machine, rows: sorting.Sorted, threads: int) -> KeyIndex:
    """Two rounds: keys for rows that have none. Each is the row's number within its group."""
    starts = rows.parcels.bounds[:-1].copy()
    starts[:1] = group_extent(machine, rows.partition, rows.parcels)[0] - rows.partition.start
    numbers = np.arange(rows.parcels.bounds[-1])
    numbers -= starts.repeat(np.diff(rows.parcels.bounds))
    return _key_index(machine, rows, numbers, Domain(numbers.dtype), threads)


@dataclass
class KeyedRows:
    """The keys and groups of the sorted rows, indexed for searches. Its methods are collective."""

    keys: KeyIndex
    ends: KeyIndex | None
    table: LabelTable | None
    positions: np.ndarray | None  # None if each row's index is its position
    were_ascending: bool = False  # it is known that each group's keys were given in ascending order

    def codes(self, groups: Sequence[Column]) -> np.ndarray | None:
        """The code of each range's group, or -1 if that has no rows; None without groups. Two rounds."""
        if bool(groups) != (self.table is not None):
            raise InputError(f"the series has {'groups, so each range needs one' if self.table else 'no groups'}")
        if self.table is None:
            return None
        for column in groups:
            refuse(column.is_missing(), "groups[{}] is missing".format)
        if self.keys.partition.n == 0:  # then the groups have no type to speak of
            return np.full(len(groups[0]), -1)
        if len(groups) == 1:
            return find_codes(self.table, groups[0], self.has_names)
        _, numbers, labels = combinations(groups)
        return self.table.find(labels)[numbers]

    def in_own_type(self, groups: Sequence[Column], location: Location) -> Sequence[Column]:
        """Groups of ranges as integers or as their digits, whichever the series has. Not collective."""
        if len(groups) != 1 or groups[0].is_text == self.has_names or not self.table or not self.keys.partition.n:
            return groups
        (given,) = groups
        refuse_rows(location, given.is_missing(), "the group is missing")
        if self.has_names:
            return [as_digits(given)]
        numbers, _ = spelled_integers(given.text)
        refuse_rows(location, numbers.is_missing(), "is not an integer, as the groups are", given)
        return [numbers]

    def sampled_owners(self, order: sorting.Sorted, codes: np.ndarray | None, queries: RangeQueries) -> np.ndarray:
        """The ranks on which a sample of these ranges begin, and those on which they end. Not collective."""
        sample = sample_of(len(queries.starts) if self.keys.partition.n else 0)

        def owners(bounds: Column, name: str) -> np.ndarray:
            bits, after = self.keys.probes(bounds.take(sample), False, name)
            if order.segments:
                return order.ranks_of(order.segments.numbers(bits))
            return self.keys.owners(None if codes is None else codes[sample], bits, after)

        sides = {"starts": queries.starts, "stops": queries.stops}
        return np.concatenate([owners(bounds, name) for name, bounds in sides.items() if bounds is not None])

    @property
    def has_names(self) -> bool:
        return self.table is not None and isinstance(self.table.at_home.labels, Text)

    def rows_at(self, indices: np.ndarray, balance: Balance) -> tuple[np.ndarray, Column]:
        """Two rounds: the position and the key of the row at each index, and -1 and no key for -1."""
        keys, is_absent = self.keys, indices < 0
        blocks = {"key": keys.values} | ({} if self.positions is None else {"position": self.positions})
        repeats = keys.machine.size > 1 and has_favourite(indices, keys.machine.size)  # wide ranges share their minima
        rows = fetch(keys.machine, keys.partition, blocks, indices, balance, repeats, absent=0)
        rows["key"][is_absent] = keys.domain.absent
        positions = np.where(is_absent, -1, rows.get("position", indices).astype(np.int64, copy=False))
        return positions, keys.domain.result(rows["key"])
