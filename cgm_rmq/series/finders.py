"""How an owner finds the rows that a range holds of its block, or of a copy of another's: by indices, or by keys."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ..aggregates.reduction import END, INDEX, KEY
from ..jit.threads import in_slices
from ..local.fields import Fields, slice_fields, take_fields
from ..local.order import HIGHEST, bits_of, bits_with_key, keys_of
from ..local.sorting import indices_of_runs
from ..machine.balancing import Copy
from ..machine.partition import Partition, position_type
from ..machine.routing import ByOwner
from .groups import Parcels
from .key_index import KeyIndex, LocalKeys
from .rows import KeyedRows

FEWEST_SWEPT = 1 << 12  # requests
RANGES_A_PARCEL = 2  # on average, from which those of one group gain by being together
SAMPLE = 32  # requests that show whether they come by time


class Pieces(NamedTuple):
    """The rows that some requests hold of one block, by their numbers in it."""

    starts: np.ndarray
    stops: np.ndarray
    lack_prevailing: np.ndarray | None = None  # see `span.LACKS_PREVAILING`


class Finder(Protocol):
    def sweep(self, requests: Fields) -> ByOwner | None:
        """An order in which the requests move forward through this rank's block, if that is worth sorting them for.

        Events come by time, so those of each group do. Then searches merge, and sums and extremes slide.
        """

    def pieces(self, requests: Fields, copy: Copy | None) -> Pieces:
        """Of this rank's block, or of `copy`. A range that lies elsewhere has an empty piece."""

    def extent(self, requests: np.ndarray) -> tuple[Sequence[np.ndarray], Sequence[np.ndarray]]:
        """As `balancing.Service.extent`."""

    def touched(self, lows: np.ndarray, highs: np.ndarray) -> Pieces:
        """The runs of this rank's rows that a copy must hold for requests within this extent."""

    def copied(self, runs: Pieces) -> Fields:
        """What `pieces` needs of those rows, beside their labels."""


def in_swept_order(finder: Finder, requests: Fields, answer: Callable[[Fields], Fields]) -> Fields:
    """The replies to some requests, which are answered in the order of the finder's sweep, if it has one."""
    if not (sweep := finder.sweep(requests)) or sweep.slots is None:
        return answer(requests)
    in_order = {name: sweep.sort(field) if field.strides[0] else field for name, field in requests.items()}
    return take_fields(answer(in_order), sweep.slots)


class ByIndex(NamedTuple):
    """The `Finder` for ranges of row indices."""

    partition: Partition
    has_groups: bool

    def sweep(self, requests: Fields) -> ByOwner | None:
        if not self.has_groups or len(starts := requests["start"]) < FEWEST_SWEPT:
            return None
        shift = ((self.partition.stop - self.partition.start) // FEWEST_SWEPT).bit_length()
        return ByOwner.of(((starts - self.partition.start) >> shift).clip(0, FEWEST_SWEPT), FEWEST_SWEPT + 1)

    def pieces(self, requests: Fields, copy: Copy | None) -> Pieces:
        first, stop = self.partition.start, self.partition.stop
        if copy:
            first = int(self.partition.offsets[copy.owner]) + copy.start
            stop = first + len(copy.rows)
        return Pieces(*(requests[side].astype(np.int64).clip(first, stop) - first for side in ("start", "stop")))

    def extent(self, requests: np.ndarray) -> tuple[Sequence[np.ndarray], Sequence[np.ndarray]]:
        return [requests["start"]], [requests["stop"]]

    def touched(self, lows: np.ndarray, highs: np.ndarray) -> Pieces:
        return self.pieces({"start": lows, "stop": highs}, None)

    def copied(self, runs: Pieces) -> Fields:
        return {}


class ByKeys(NamedTuple):
    """The `Finder` for ranges of keys, as `key_ranges.KeyRanges` requests them."""

    rows: KeyedRows

    @property
    def _starts_among(self) -> KeyIndex:
        return self.rows.ends or self.rows.keys

    def sweep(self, requests: Fields) -> ByOwner | None:
        keys, count = self.rows.keys.own, len(requests["start bits"])
        if not 1 < len(keys.parcels.codes) < count // RANGES_A_PARCEL or count < FEWEST_SWEPT:
            return None
        sample = keys_of(requests["start bits"][:: count // SAMPLE], self._starts_among.own.order)
        if np.count_nonzero(sample[1:] < sample[:-1]) > SAMPLE // 4:
            return None
        return ByOwner.of(keys.directory.find(requests["code"]) + 1, len(keys.parcels.codes) + 1)

    def pieces(self, requests: Fields, copy: Copy | None) -> Pieces:
        keys, ends = self.rows.keys.own, self._starts_among.own
        if copy:
            codes = copy.rows["code"] if self.rows.table else np.zeros(len(copy.rows), np.int64)
            parcels = Parcels.of_runs(codes, np.ones(len(codes), np.int64))
            keys = LocalKeys(parcels, bits_of(copy.rows[KEY].copy()), keys.order)
            ends = LocalKeys(parcels, bits_of(copy.rows[END].copy()), ends.order) if self.rows.ends else keys
        count = len(requests["start bits"])
        starts, stops = np.empty(count, np.int64), np.empty(count, np.int64)
        lack_prevailing = np.empty(count, bool) if "prevails" in requests else None

        def find(share: slice) -> None:
            asked = slice_fields(requests, share)
            lows, _ = bounds = keys.parcel_bounds(asked.get("code"), share.stop - share.start)
            starts[share] = ends.search(*bounds, asked["start bits"], asked["start after"])
            np.maximum(starts[share], keys.search(*bounds, asked["stop bits"], asked["stop after"]), out=stops[share])
            if lack_prevailing is not None:
                past_ties = keys.search(*bounds, asked["start bits"], asked["ties after"])
                wants_a_row = asked["prevails"] & (past_ties == starts[share])
                lack_prevailing[share] = wants_a_row & (past_ties == lows)
                starts[share] -= wants_a_row & (past_ties > lows)

        in_slices(self.rows.keys.threads, count, find)
        return Pieces(starts, stops, lack_prevailing)

    def extent(self, requests: np.ndarray) -> tuple[Sequence[np.ndarray], Sequence[np.ndarray]]:
        codes = [requests["code"]] if self.rows.table else []
        starts = keys_of(requests["start bits"], self._starts_among.own.order)
        return [starts, *codes], [keys_of(requests["stop bits"], self.rows.keys.own.order), *codes]

    def touched(self, lows: np.ndarray, highs: np.ndarray) -> Pieces:
        """In each parcel, the rows between the lowest and the highest key, and one before them that may prevail."""
        keys, ends = self.rows.keys.own, self._starts_among.own
        codes, bounds = keys.parcels
        lowest_code, highest_code = (lows[1], highs[1]) if self.rows.table else (0, HIGHEST)
        chosen = np.flatnonzero((lowest_code <= codes) & (codes <= highest_code))
        starts, stops = np.empty((2, len(chosen)), np.int64)
        for index, key, after, found in (ends, lows[0], False, starts), (keys, highs[0], True, stops):
            probes = index.repeated(bits_with_key(int(key), index.order), after, len(chosen))
            found[:] = index.search(bounds[chosen], bounds[chosen + 1], *probes)
        return Pieces(np.maximum(starts - 1, bounds[chosen]), np.maximum(starts, stops))

    def copied(self, runs: Pieces) -> Fields:
        parcels, partition = self.rows.keys.own.parcels, self.rows.keys.partition
        rows = indices_of_runs(runs.starts, runs.stops - runs.starts)
        fields = {INDEX: (partition.start + rows).astype(position_type(partition.n))}
        return fields | ({"code": parcels.codes_at(rows)} if self.rows.table else {})
