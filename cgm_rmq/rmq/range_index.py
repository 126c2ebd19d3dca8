"""The base class of RangeMin and RangeMax, with their shared public methods."""

import zlib
from functools import cached_property, partial
from typing import Any, ClassVar, Literal, TypeAlias, overload

import numpy as np

from ..columns.blocks import opening
from ..columns.inputs import (
    Array,
    Integer,
    Positions,
    Values,
    as_balance,
    as_column,
    as_integers,
    as_probes,
    check_choice,
    check_root,
    check_threads,
    common_shape,
    shaped,
    spread,
)
from ..local.rows import records
from ..machine.balancing import Balance
from ..machine.communicator import Comm
from ..machine.machine import Machine
from ..machine.stored import Stored
from . import crossing, stored
from .block_index import Settings
from .found import Found
from .index import Index, build_index
from .overview import report_type
from .ranges import check_positions, check_ranges
from .replicated import query_replicated
from .routed import query_routed
from .single import INTEGERS, SingleCrossing, SingleRange

Nan: TypeAlias = Literal["propagate", "omit", "raise"]
Empty: TypeAlias = Literal["raise", "missing"]
Engine: TypeAlias = Literal[
    "blocked",
    "gabow",
    "ps-tree",
    "star-tree",
    "star-tree:2",
    "star-tree:3",
    "star-tree:4",
    "star-tree:5",
    "star-tree:6",
    "star-tree:7",
    "star-tree:8",
    "star-tree:9",
]
FoundOne: TypeAlias = Found[np.int64, np.generic]
FoundMany: TypeAlias = Found[Positions, Values]


class RangeIndex(Stored):
    _largest: ClassVar[bool]
    _internals = "_index", "_crossings", "_single_range", "_single_crossing", "_nan"

    def __init__(
        self,
        block: Array,
        comm: Comm | None = None,
        nan: Nan = "propagate",
        engine: Engine = "blocked",
        threads: int = 1,
    ) -> None:
        machine = Machine(comm)
        with machine.operation(type(self).__name__, rounds=1, opening=opening(report_type(machine.size))):
            check_choice("nan", nan, "propagate", "omit", "raise")
            machine.require_same(nan=nan, engine=engine)
            settings = Settings(self._largest, nan, engine, check_threads(threads))
            self._adopt(build_index(machine, as_column(block), settings))

    def _adopt(self, index: Index) -> None:
        self._machine, self._index = index.machine, index
        self._crossings: crossing.Crossings | None = None
        self._single_crossing: SingleCrossing | None = None

    @cached_property
    def _single_range(self) -> SingleRange | None:
        return SingleRange.of(self._index)

    def __repr__(self) -> str:
        own, n = self._index.own, self._index.overview.partition.n
        settings = f"nan={own.settings.nan!r}, engine={own.settings.engine!r}"
        return f"<{type(self).__name__} of {n:,} {own.domain.dtype} values{self._machine.describe()}, {settings}>"

    @property
    def nbytes(self) -> int:
        """The size in bytes of this rank's index, without the array."""
        return self._index.nbytes + (self._crossings.nbytes if self._crossings else 0)

    @overload
    def query(
        self, starts: Integer, stops: Integer, empty: Empty = ..., root: None = ..., balance: bool = ...
    ) -> FoundOne: ...
    @overload
    def query(
        self, starts: Integer | Array, stops: Integer | Array, empty: Empty = ..., root: None = ..., balance: bool = ...
    ) -> FoundMany: ...
    @overload
    def query(
        self,
        starts: Integer | Array,
        stops: Integer | Array,
        empty: Empty = ...,
        root: int | None = ...,
        balance: bool = ...,
    ) -> FoundMany | None: ...
    def query(
        self, starts: Any, stops: Any, empty: Empty = "raise", root: int | None = None, balance: bool = False
    ) -> Any:
        """The leftmost minimum (or maximum) of each of this rank's ranges.

        Parameters
        ----------
        starts, stops : int, array or column
            This rank's half-open ranges, in global positions. They have one shape, or one of them is a scalar.
        empty : {"raise", "missing"}
            An empty range is an error, or has the position -1 and the value NaN, NaT or 0.
        root : int, optional
            This rank gets the answers of all, in rank order, and the others None.
        balance : bool
            Spread ranges that crowd a few blocks over copies of the crowded stretches. The answers are the same.

        Returns
        -------
        Found
            In the shape of the arguments, so scalars for scalars. With `root` it is flat, unless all ranks
            together asked just one range, and `root` as scalars.

        Raises
        ------
        InputError
            If a range is reversed, fractional or outside the array.

        Notes
        -----
        Rounds: 2, or with `balance` at most 6; and one more with `root`.

        Examples
        --------
        >>> cgm_rmq.RangeMin([10, 3, 11, 8]).query(2, 4)
        Found(positions=np.int64(3), values=np.int64(8))
        """
        if type(starts) in INTEGERS and type(stops) in INTEGERS and root is None and balance is False:
            if type(empty) is str and empty in ("raise", "missing") and self._single_range:
                if found := self._single_range.query(int(starts), int(stops)):
                    return found
        machine, n = self._machine, self._index.overview.partition.n
        with machine.operation("query", rounds=Balance.of(balance).rounds + (root is not None)):
            spreading = as_balance(machine, balance)
            if root is not None:
                check_root(root, machine.size)
            starts, stops, shape = self._ranges(starts, stops, empty, root)
            check = partial(check_ranges, starts, stops, n, empty == "missing")
            positions, bits = query_routed(self._index, starts, stops, check, spreading)
            if root is not None:
                pairs = machine.gather(records(position=positions, bits=bits), root)
                if machine.rank != root:
                    return None
                positions, bits = pairs["position"].copy(), pairs["bits"].copy()
                shape = shape if not shape and len(pairs) == 1 else (len(pairs),)
        return self._found(positions, bits, shape, empty)

    @overload
    def query_replicated(
        self, starts: Integer, stops: Integer, root: int = ..., empty: Empty = ...
    ) -> FoundOne | None: ...
    @overload
    def query_replicated(
        self, starts: Integer | Array, stops: Integer | Array, root: int = ..., empty: Empty = ...
    ) -> FoundMany | None: ...
    def query_replicated(self, starts: Any, stops: Any, root: int = 0, empty: Empty = "raise") -> Any:
        """As `query`, for ranges that all ranks pass alike: the protocol of the paper's section 5.

        Parameters
        ----------
        starts, stops : int, array or column
            The half-open ranges, in global positions. They have one shape, or one of them is a scalar.
        root : int
            The rank that gets the answers.
        empty : {"raise", "missing"}
            An empty range is an error, or has the position -1 and the value NaN, NaT or 0.

        Returns
        -------
        Found or None
            At `root`, in the shape of the arguments; None elsewhere.

        Raises
        ------
        InputError
            If a range is reversed, fractional or outside the array, or the ranks' ranges differ.

        Notes
        -----
        Rounds: 1.

        Examples
        --------
        >>> cgm_rmq.RangeMin([10, 3, 11, 8]).query_replicated([0, 2], [2, 4]).values
        array([3, 8])
        """
        machine = self._machine
        with machine.operation("query_replicated", rounds=1):
            check_root(root, machine.size)
            starts, stops, shape = self._ranges(starts, stops, empty, root)
            check_ranges(starts, stops, self._index.overview.partition.n, empty == "missing")
            checksum = zlib.crc32(np.ascontiguousarray(stops).data, zlib.crc32(np.ascontiguousarray(starts).data))
            machine.require_same(**{"the queries": f"{len(starts)} with checksum {checksum:08x}"})
            positions, bits = query_replicated(self._index, starts, stops, root)
        return self._found(positions, bits, shape, empty) if machine.rank == root else None

    def _ranges(self, starts: Any, stops: Any, empty: str, root: Any) -> tuple[np.ndarray, np.ndarray, tuple[int, ...]]:
        """The bounds, of one shape or one of them a scalar, as flat arrays; and the shape of the result."""
        check_choice("empty", empty, "raise", "missing")
        self._machine.require_same(empty=empty, root=root)
        starts, stops = as_integers(starts, "starts"), as_integers(stops, "stops")
        shape = common_shape("starts and stops", starts.shape, stops.shape)
        if starts.shape != stops.shape:
            starts, stops = np.broadcast_arrays(starts, stops)
        return starts.reshape(-1), stops.reshape(-1), shape

    def _found(self, positions: np.ndarray, bits: np.ndarray, shape: tuple[int, ...], empty: str) -> Found[Any, Any]:
        values = self._index.own.values_found(positions, bits, some_empty=empty == "missing")
        return Found(shaped(positions, shape), shaped(values, shape))

    def _cross(self, starts: Any, stops: Any, thresholds: Any, strict: bool, balance: bool, step: int) -> Any:
        if self._single_crossing and balance is False:
            if (position := self._single_crossing.search(starts, stops, thresholds, strict, step)) is not None:
                return position
        machine, n = self._machine, self._index.overview.partition.n
        origin, deadline = ("starts", "stops")[::step]
        with machine.operation(f"threshold search from {origin}", crossing.rounds(Balance.of(balance))):
            spreading = as_balance(machine, balance)
            check_choice("strict", strict, True, False)
            machine.require_same(strict=strict)
            given = {"starts": starts, "stops": stops}
            stated = [name for name in given if name == origin or given[name] is not None]
            bounds = {name: as_integers(given[name], name) for name in stated}
            probes = as_probes(thresholds, "thresholds", self._index.own.domain)
            shapes = [bound.shape for bound in bounds.values()]
            shape = common_shape(f"{', '.join(bounds)} and thresholds", *shapes, probes.shape)
            bounds = {name: np.broadcast_to(bound, shape).reshape(-1) for name, bound in bounds.items()}
            for name, bound in bounds.items():
                check_positions(bound, n, name)
            if deadline in bounds:
                check_ranges(bounds["starts"], bounds["stops"], n, allow_empty=True)
            self._crossings = self._crossings or crossing.Crossings(self._index)
            if not shape and not self._single_crossing:
                self._single_crossing = SingleCrossing.of(self._crossings)
            found = self._crossings.search(bounds[origin] - (step < 0), spread(probes, shape), strict, step, spreading)
        if deadline in bounds:
            found[found >= bounds["stops"] if step > 0 else found < bounds["starts"]] = -1
        return shaped(found, shape)

    def _stored(self) -> dict[str, Any]:
        return stored.state_of(self._index)

    def _restore(self, machine: Machine, state: dict[str, Any]) -> None:
        self._adopt(stored.index_from(machine, state))
