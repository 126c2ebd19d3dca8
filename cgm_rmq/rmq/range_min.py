"""RangeMin and RangeMax: the public face of the index."""

import zlib
from functools import partial
from numbers import Integral
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..columns.inputs import as_array, as_block, as_integers, check_choice, check_root, paired, shaped
from ..errors import InputError
from ..local.order import can_be_missing, missing_value
from ..local.rows import records
from ..machine.machine import Machine
from .crossing import Crossings
from .index import Index, build_index, record_words
from .replicated import query_replicated
from .routed import query_routed


class Found(NamedTuple):
    """For each range, where its leftmost minimum (or maximum) is, and its value."""

    positions: Any
    values: Any


class _RangeIndex:
    _largest: ClassVar[bool]

    def __init__(
        self, block: ArrayLike, comm: Any = None, nan: str = "propagate", engine: str = "blocked", threads: int = 1
    ) -> None:
        """Index an array of which this rank holds `block`. One round. The block must not change while in use.

        `nan` is "propagate" (the first NaN or NaT wins), "omit" or "raise". `threads` is for one rank a node.
        """
        machine = Machine(comm)
        with machine.operation(type(self).__name__, rounds=1, opening=(np.int64, record_words(machine.size))):
            check_choice("nan", nan, "propagate", "omit", "raise")
            if not isinstance(threads, Integral) or threads < 1:
                raise InputError(f"threads must be a whole number from 1 up, not {threads!r}")
            machine.require_same(nan=nan, engine=engine)
            self._index: Index = build_index(machine, as_block(block), self._largest, nan, engine, int(threads))
        self._nan: str = nan
        self._crossings: Crossings | None = None

    @property
    def nbytes(self) -> int:
        """The size of this rank's index, without the array."""
        return self._index.nbytes + (self._crossings.nbytes if self._crossings else 0)

    def query(self, starts: ArrayLike, stops: ArrayLike, empty: str = "raise", root: int | None = None) -> Any:
        """Answer this rank's half-open ranges, as Found(positions, values). Two rounds.

        `empty` is "raise" or "missing". With `root`, a third round brings that rank all answers in rank order, and
        the other ranks get None.
        """
        machine = self._index.machine
        with machine.operation("query", rounds=2 if root is None else 3):
            if root is not None:
                check_root(root, machine.size)
            starts, stops, shape = self._ranges(starts, stops, empty, root)
            positions, bits = query_routed(self._index, starts, stops, partial(self._check, starts, stops, empty))
            if root is not None:
                pairs = machine.gather(records(position=positions, bits=bits), root)
                if machine.rank != root:
                    return None
                positions, bits = pairs["position"].copy(), pairs["bits"].copy()
                shape = shape if not shape and len(pairs) == 1 else (len(pairs),)
        return self._found(positions, bits, shape, empty)

    def query_replicated(self, starts: ArrayLike, stops: ArrayLike, root: int = 0, empty: str = "raise") -> Any:
        """Answer ranges that all ranks pass alike. One round. Returns Found at `root`, and None elsewhere."""
        machine = self._index.machine
        with machine.operation("query_replicated", rounds=1):
            check_root(root, machine.size)
            starts, stops, shape = self._ranges(starts, stops, empty, root)
            self._check(starts, stops, empty)
            checksum = zlib.crc32(np.ascontiguousarray(stops).data, zlib.crc32(np.ascontiguousarray(starts).data))
            machine.require_same(**{"the queries": f"{len(starts)} with checksum {checksum:08x}"})
            positions, bits = query_replicated(self._index, starts, stops, root)
        return self._found(positions, bits, shape, empty) if machine.rank == root else None

    def _cross(self, bounds: ArrayLike, thresholds: ArrayLike, strict: bool, step: int) -> Any:
        machine, n = self._index.machine, self._index.partition.n
        name = "starts" if step > 0 else "stops"
        with machine.operation(f"threshold search from {name}", rounds=4):
            check_choice("strict", strict, True, False)
            machine.require_same(strict=strict)
            given = as_integers(bounds, name), as_array(thresholds, "thresholds")
            origins, thresholds, shape = paired(*given, f"{name} and thresholds")
            if len(origins) and not 0 <= origins.min() <= origins.max() <= n:
                at = int(((origins < 0) | (origins > n)).argmax())
                raise InputError(f"{name}[{at}] is {origins[at]}, which is not from 0 to {n}")
            self._crossings = self._crossings or Crossings(self._index, self._largest)
            return shaped(self._crossings.search(origins - (step < 0), thresholds, strict, step), shape)

    def _ranges(self, starts: Any, stops: Any, empty: str, root: Any) -> tuple[np.ndarray, np.ndarray, tuple[int, ...]]:
        check_choice("empty", empty, "raise", "missing")
        self._index.machine.require_same(empty=empty, root=root)
        return paired(as_integers(starts, "starts"), as_integers(stops, "stops"), "starts and stops")

    def _check(self, starts: np.ndarray, stops: np.ndarray, empty: str) -> None:
        if fault := first_bad_range(starts, stops, self._index.partition.n, empty == "missing"):
            at, problem = fault
            advice = '; empty="missing" allows that' if problem == "is empty" else ""
            raise InputError(f"query {at}, the range [{starts[at]}, {stops[at]}), {problem}{advice}")

    def _found(self, positions: np.ndarray, bits: np.ndarray, shape: tuple[int, ...], empty: str) -> Found:
        values = bits.view(self._index.values.dtype)
        if empty == "missing":
            values[positions < 0] = missing_value(values.dtype)
        if self._nan == "omit" and can_be_missing(values.dtype):
            positions[np.isnan(values)] = -1
        return Found(shaped(positions, shape), shaped(values, shape))


class RangeMin(_RangeIndex):
    """Range-minimum queries. With `comm`, every call is collective."""

    _largest = False

    def first_below(self, starts: ArrayLike, thresholds: ArrayLike, strict: bool = True) -> Any:
        """The first position >= start whose value is below the threshold, or -1. Four rounds. A NaN never crosses."""
        return self._cross(starts, thresholds, strict, step=1)

    def last_below(self, stops: ArrayLike, thresholds: ArrayLike, strict: bool = True) -> Any:
        """The last position < stop whose value is below the threshold, or -1."""
        return self._cross(stops, thresholds, strict, step=-1)


class RangeMax(_RangeIndex):
    """Range-maximum queries. With `comm`, every call is collective."""

    _largest = True

    def first_above(self, starts: ArrayLike, thresholds: ArrayLike, strict: bool = True) -> Any:
        """The first position >= start whose value is above the threshold, or -1. Four rounds. A NaN never crosses."""
        return self._cross(starts, thresholds, strict, step=1)

    def last_above(self, stops: ArrayLike, thresholds: ArrayLike, strict: bool = True) -> Any:
        """The last position < stop whose value is above the threshold, or -1."""
        return self._cross(stops, thresholds, strict, step=-1)


def first_bad_range(starts: np.ndarray, stops: np.ndarray, n: int, allow_empty: bool) -> tuple[int, str] | None:
    """Which range is the first that cannot be answered, and what is wrong with it."""
    bad = (starts < 0) | (stops > n) | (starts > stops if allow_empty else starts >= stops)
    if not bad.any():
        return None
    at = int(bad.argmax())
    if min(starts[at], stops[at]) < 0:
        return at, "reaches before the first value"
    if max(starts[at], stops[at]) > n:
        return at, f"reaches past the end of the {n} values"
    return at, "is reversed" if starts[at] > stops[at] else "is empty"
