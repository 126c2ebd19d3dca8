"""Predicate pushdown: a first pass over QUERIES shows which blocks of VALUES no query touches, so they are pruned."""

from dataclasses import replace
from functools import partial
from itertools import starmap
from typing import NamedTuple

import numpy as np

from ..columns import times
from ..columns.column import Column
from ..columns.missing_codes import with_missing
from ..errors import InputError
from ..files.pruning import MinMax, Predicate
from ..files.reading import Field
from ..files.scan import open_batches
from ..files.sniff.between_tables import has_clock_in_digits
from ..files.sniff.roles import START
from ..files.source import by_rank_0
from ..local.hashing import distinct
from ..machine.balancing import Balance
from ..machine.machine import Machine
from ..notes import phase, unheard
from ..series.groups import as_groups
from ..windows.window import BACK, ON, Unit
from .coverage import Coverage
from .doubts.midnight import with_whole_days
from .plan import QueryTablePlan, ValuesPlan
from .query_batches import batch_of, fields_of, with_windows
from .ranges import ranges_by_key
from .selection import keys_and_ends

# QUERIES is read twice only if it is small: up to this many bytes, or this many times smaller than VALUES.
PRESCAN_BYTES, PRESCAN_RATIO, TEXT_PRESCAN_RATIO = 1 << 20, 4, 16


class Bounded(NamedTuple):
    """Whether all queries keep within their bounds on that side."""

    starts: bool
    stops: bool


def predicate_for(machine: Machine, values: ValuesPlan, queries: QueryTablePlan) -> Predicate | None:
    """The predicate that prunes VALUES, if that may pay. Collective. What is wrong with a query is told only later."""
    schema = values.source.schema
    uniform = (*schema.constant, *schema.from_folders)
    group = next((at for at, column in enumerate(values.groups) if column in uniform), None)
    if not (values.keys or group is not None) or not _prescan_may_pay(machine, values, queries):
        return None
    try:
        with phase("read", f"reading {queries.source.name}"), unheard():
            coverage, bounded = _coverage(machine, values, queries, group)
    except InputError:
        return None
    fields = [Field(column, "bound") for column in (*values.keys, *values.ends)]
    fields += [] if group is None else [Field(values.groups[group], "name")]
    return coverage and Predicate(fields, partial(_keeps, values, coverage, bounded))


def _prescan_may_pay(machine: Machine, plan: ValuesPlan, of_queries: QueryTablePlan) -> bool:
    values, queries = plan.source, of_queries.source
    query_bytes = queries.size
    if plan.may_be_points or plan.refuses_missing:  # which any row may decide
        return False
    if any(map(values.schema.is_derived, plan.keys + plan.ends)):  # which have no statistics
        return False
    sides = [(values, plan.keys), (values, plan.ends), *((queries, at) for at in of_queries.by_role.values())]
    if any(has_clock_in_digits(source.schema, columns) for source, columns in sides):  # only all rows show their width
        return False
    if values.in_memory or values.schema.layout or not (values.schema.has_blocks or len(values.files) > 1):
        return False
    if queries.is_pipe:
        with machine.operation(f"measuring {queries.name}", rounds=1):
            query_bytes = by_rank_0(machine, lambda: queries.open(0).input.size)
    ratio = TEXT_PRESCAN_RATIO if queries.schema.layout else PRESCAN_RATIO
    return query_bytes <= max(PRESCAN_BYTES, values.size // ratio)


def _coverage(
    machine: Machine, values: ValuesPlan, plan: QueryTablePlan, group: int | None
) -> tuple[Coverage | None, Bounded]:
    """The keys and groups that all ranks' queries cover, or None if there are no queries."""
    around = plan.around and plan.around.in_any_zone()
    plan = replace(plan, kept=[], formulas={}, around=around, groups=[] if group is None else [plan.groups[group]])
    timed = values.source.schema.timed
    keys_are_times = values.expects_times or len(values.keys) > 1 or any(key in timed for key in values.keys)
    batches, own = open_batches(machine, plan.source, fields_of(plan), plan.batch_size), list[Coverage]()
    rows_before, rows_after = (bool(around and around.has(Unit.ROWS, side)) for side in (BACK, ON))
    needs_earlier_rows = plan.prevailing or values.holds or values.has_lag or rows_before
    bounded = Bounded(starts=not needs_earlier_rows, stops=plan.has_stops and not rows_after)
    with machine.together(f"reading {plan.source.name}"):
        for rows in starmap(batches.read, batches.shares.spans()):
            batch = with_windows(plan, batch_of(machine, plan, rows, keys_are_times, Balance.NEVER), zone=None)
            starts = stops = Column(np.zeros(len(batch.given[START]), np.int64))
            if plan.by_key:
                ranges, _ = ranges_by_key(plan, batch, lambda bounds: bounds)
                ranges = with_whole_days(plan, batch, ranges) or ranges  # the rest of a day may raise a doubt
                starts, stops = ranges.starts, ranges.stops or ranges.starts
                if sides := ranges.open_sides:
                    bounded = Bounded(
                        bounded.starts and not sides.starts.any(), bounded.stops and not sides.stops.any()
                    )
            if len(starts):
                new = Coverage.of(starts, stops, next(iter(batch.groups), None), machine.size)
                own = [Coverage.union([*own, new], machine.size) if own else new]
        of_ranks = machine.allgather_objects((own, bounded))
        everyone = [coverage for coverages, _ in of_ranks for coverage in coverages]
        bounded = Bounded(all(sides.starts for _, sides in of_ranks), all(sides.stops for _, sides in of_ranks))
        return Coverage.union(everyone, ranks=1) if everyone else None, bounded


def _keeps(
    plan: ValuesPlan, coverage: Coverage, bounded: Bounded, blocks: int, min_maxes: list[MinMax | None]
) -> np.ndarray:
    """Which blocks some query may touch, by their statistics; and those whose statistics are unclear or doubtful."""
    sides = len(plan.keys) + len(plan.ends)
    of_keys, of_groups = ([min_max for min_max in part if min_max] for part in (min_maxes[:sides], min_maxes[sides:]))
    try:
        with unheard(strict=True):
            groups = _lone_groups(of_groups[0]) if of_groups else None
            by_group = np.ones(blocks, bool) if groups is None else groups.is_missing() | coverage.has_group(groups)
            if not of_keys or len(of_keys) < sides:
                return by_group
            lows, highs = (_as_keys(plan, [min_max[side] for min_max in of_keys]) for side in (0, 1))
            lowest, highest = _widened(lows[0], -np.inf), _widened(highs[-1], np.inf)
            by_key = coverage.touches(
                blocks, lowest if bounded.stops else None, highest if bounded.starts else None, groups
            )
            by_key |= _are_in_another_unit(coverage, lows[0]) | _are_in_another_unit(coverage, highs[-1])
    except InputError:
        return np.ones(blocks, bool)
    return by_group & (by_key | _are_unclear(plan, of_keys))


def _widened(keys: Column, towards: float) -> Column:
    """Floats moved by one step, since a bound that is only rounded to such a key raises a doubt."""
    return Column(np.nextafter(keys.array, keys.dtype.type(towards))) if keys.dtype.kind == "f" else keys


def _are_in_another_unit(coverage: Coverage, keys: Column) -> np.ndarray:
    """Which keys look like times since 1970 in another unit than some range does. That raises a doubt."""
    if keys.dtype.kind not in "iuf" or coverage.starts.dtype.kind not in "iuf":
        return np.zeros(len(keys), bool)
    own, theirs = times.likely_units(keys.array), np.setdiff1d(times.likely_units(coverage.starts), -1)
    return (own >= 0) & (own[:, None] != theirs).any(axis=1)


def _lone_groups(min_max: MinMax) -> Column:
    """The group of each block, which is missing if the block may have several."""
    lows, highs = (as_groups(side, str) for side in min_max)
    _, numbers = distinct(Column.concatenate([lows, highs]).values)
    return with_missing(lows, numbers[: len(lows)] != numbers[len(lows) :])


def _as_keys(plan: ValuesPlan, parts: list[Column]) -> list[Column]:
    """Statistics of the key and of any end, converted as the rows will be. That keeps their order."""
    sides = keys_and_ends(Machine(counted=False), plan, parts[: len(plan.keys)], parts[len(plan.keys) :], str)
    return [side for side in sides if side is not None]


def _are_unclear(plan: ValuesPlan, min_maxes: list[MinMax]) -> np.ndarray:
    """Which blocks have no usable statistics: missing ones, or digits that are more than a date."""
    sides = [side for min_max in min_maxes for side in min_max]
    unclear = np.any([side.is_missing() for side in sides], axis=0)
    may_be_digits = len(plan.keys) > 1 or len(plan.ends) > 1 or (plan.expects_times and not plan.conventions.epoch)
    for side in sides if may_be_digits else ():
        unclear |= side.array >= times.BEYOND_DATES if side.dtype.kind in "iuf" else False
    return unclear
