"""A segment with its *halo*: copies of each group's rows just before the segment and just after it.

With those, a rank has all that its rows' windows hold, and can work on as one process does.
"""

from dataclasses import replace

import numpy as np

from ..aggregates.reduction import END, KEY, POSITION
from ..columns.fetching import fetch
from ..local.hashing import homes
from ..local.rows import put, records
from ..local.sorting import copy_runs, indices_of_runs
from ..machine.machine import Machine
from ..machine.routing import deliver
from .groups import Parcels
from .key_index import KeyIndex, index_keys
from .series import Encoded, Series
from .sorting import Sorted


def with_halo(series: Series, before: np.ndarray, after: np.ndarray) -> tuple[Series, np.ndarray]:
    """This rank's rows as a series of one process, with up to so many more rows on each side of each parcel.

    It also returns the indices of the copies in that series. Four rounds.
    """
    machine, partition, own = series.machine, series.partition, series.cache.own
    runs = _runs_around(machine, series.order, before, after)
    starts, lengths = runs["start"], runs["length"]
    is_own, targets = (partition.start <= starts) & (starts < partition.stop), lengths.cumsum() - lengths
    arrays = own.labels | {str(number): values for number, values in own.columns.items()}
    copies = fetch(machine, partition, arrays, indices_of_runs(starts[~is_own], lengths[~is_own]), repeats=False)
    copied = indices_of_runs(targets[~is_own], lengths[~is_own])
    for name, array in arrays.items():
        arrays[name] = np.empty((lengths.sum(), *array.shape[1:]), array.dtype)
        copy_runs(array, starts[is_own] - partition.start, lengths[is_own], arrays[name], targets[is_own])
        put(arrays[name], copied, copies[name])

    alone, parcels = Machine(counted=False), Parcels.of_runs(runs["code"], lengths)
    order = Sorted(alone.partition(int(lengths.sum())), parcels, [], arrays[POSITION])

    def indexed(side: KeyIndex, values: np.ndarray) -> KeyIndex:
        return index_keys(alone, order.partition, parcels, values, side.domain, side.threads)

    if keyed := series.keyed:
        keys, ends = indexed(keyed.keys, arrays[KEY]), keyed.ends and indexed(keyed.ends, arrays[END])
        keyed = replace(keyed, keys=keys, ends=ends, positions=order.positions)
    columns = [Encoded(arrays[str(number)], column.domain) for number, column in enumerate(series.columns)]
    return replace(series, machine=alone, order=order, keyed=keyed, columns=columns, indexes={}), copied


def _runs_around(machine: Machine, order: Sorted, before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """The runs of row indices that make up each parcel and its halo, in order. Each group's home works them out."""
    (codes, bounds), ranks = order.parcels, np.full(len(before), machine.rank, np.int32)
    own = records(
        code=codes,
        rank=ranks,
        start=order.partition.start + bounds[:-1],
        length=np.diff(bounds),
        before=before,
        after=after,
    )
    parcels = deliver(machine, homes(codes, machine.size), own)
    parcels = parcels[np.lexsort((order.blocks_of(parcels["rank"]), parcels["code"]))]

    # Here the rows are numbered through all parcels. Each parcel wants those from a low up to a high.
    edges = np.append(0, parcels["length"].cumsum())
    group_starts, group_stops = (
        edges[parcels["code"].searchsorted(parcels["code"], side)] for side in ("left", "right")
    )
    lows, highs = (
        np.maximum(edges[:-1] - parcels["before"], group_starts),
        np.minimum(edges[1:] + parcels["after"], group_stops),
    )
    firsts = edges.searchsorted(lows, "right") - 1
    counts = edges.searchsorted(highs) - firsts
    sources = indices_of_runs(firsts, counts)
    lows, highs = np.maximum(lows.repeat(counts), edges[sources]), np.minimum(highs.repeat(counts), edges[sources + 1])

    starts = parcels["start"][sources] + lows - edges[sources]
    runs = records(code=parcels["code"][sources], start=starts, length=highs - lows)
    runs = deliver(machine, parcels["rank"].repeat(counts), runs)
    return runs[runs["code"].argsort(kind="stable")]
