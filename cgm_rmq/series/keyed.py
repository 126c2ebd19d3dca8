"""KeyedSeries: the public face of ranges by key and by group."""

from typing import Any, TypeVar, overload

import numpy as np

from ..columns.blocks import Block, opening, share_blocks
from ..columns.column import Column
from ..columns.inputs import (
    Array,
    Integer,
    Positions,
    Scalar,
    Values,
    as_column,
    as_probes,
    as_shaped,
    check_choice,
    check_threads,
    common_shape,
    in_zone,
    refuse,
    shaped,
    spread,
)
from ..errors import InputError
from ..machine.communicator import Comm
from ..machine.machine import Machine
from ..machine.stored import Stored
from ..rmq import crossing
from ..rmq.block_index import Settings
from ..rmq.found import Found
from ..rmq.index import Index, build_index
from ..rmq.range_index import Empty, Nan
from ..rmq.routed import query_routed
from ..rmq.stored import index_from, state_of
from . import rows as keyed
from .rows import KeyedRows, Layout, arrange, keyed_rows
from .stored import rows_from, state_of_rows

P = TypeVar("P", covariant=True)
V = TypeVar("V", covariant=True)


class KeyedFound(Found[P, V]):
    """A `Found` that also has the key of each answer. Like it, it unpacks into positions and values.

    Attributes
    ----------
    keys : scalar or array
        In the dtype of the series' keys; times that had a zone are in UTC. For a run, its start.

    Examples
    --------
    >>> cgm_rmq.KeyedSeries([5, 3, 4], keys=[10, 20, 30]).min([0], [99])
    KeyedFound(positions=array([1]), values=array([3]), keys=array([20]))
    """

    keys: V

    def __repr__(self) -> str:
        return f"KeyedFound(positions={self.positions!r}, values={self.values!r}, keys={getattr(self, 'keys', None)!r})"


def layout_of(count: int, keys: Any, ends: Any, groups: Any) -> Layout:
    """The door for the columns that order `count` rows."""
    if ends is not None and keys is None:
        raise InputError("ends need keys, which are where the runs start")
    columns = {
        name: None if given is None else as_column(given, name, text=name == "groups")
        for name, given in (("keys", keys), ("ends", ends), ("groups", groups))
    }
    for name, column in columns.items():
        if column is not None and len(column) != count:
            raise InputError(f"there are {count} values, but {len(column)} {name}")
    if columns["keys"] is not None and columns["ends"] is not None:
        columns["ends"] = in_zone(columns["ends"], ends, columns["keys"].meaning.zone, "ends")
    return Layout(columns["keys"], columns["ends"], columns["groups"])


class KeyedSeries(Stored):
    """Values with keys and groups, indexed for the lowest and the highest in ranges of keys.

    Parameters
    ----------
    values : array or column
        This rank's rows: numbers or times. Rows that are in order already are not copied, so they must not change
        while the series is in use.
    keys : array or column, optional
        Numbers or times, in any order; none may be missing. Without them, a row's key is its number within its group.
    ends : array or column, optional
        Each row is then a run from its key up to its end, and a range holds the runs that it overlaps.
    groups : array or column, optional
        Integers or strings. Their rows may be interleaved.
    comm : mpi4py communicator, optional
        With one, building and every method are collective. A row may be on any rank.
    nan : {"propagate", "omit", "raise"}
        A missing value wins its ranges, is left out, or is an error.
    threads : int
        For this rank's range minima and threshold searches.

    Raises
    ------
    InputError
        If a key or a group is missing, the columns differ in length, or two runs of one group overlap.

    Notes
    -----
    Rounds: at most 20, and fewer if the rows are in order: each group's together, with ascending keys.

    Examples
    --------
    >>> days = np.array(["2024-01-04", "2024-01-02", "2024-01-03"], "datetime64[D]")
    >>> found = cgm_rmq.KeyedSeries([9.1, 9.5, 9.25], days).min("2024-01-01", "2024-01-04")
    >>> print(found.positions, found.values, found.keys)
    2 9.25 2024-01-03
    """

    _internals = "_rows", "_indexes", "_crossings"

    def __init__(
        self,
        values: Array,
        keys: Array | None = None,
        *,
        ends: Array | None = None,
        groups: Array | None = None,
        comm: Comm | None = None,
        nan: Nan = "propagate",
        threads: int = 1,
    ) -> None:
        machine = Machine(comm)
        with machine.operation("KeyedSeries", keyed.rounds(arrays=1) + 3, opening(np.int64)):
            check_choice("nan", nan, "propagate", "omit", "raise")
            settings = Settings(nan="omit" if nan == "omit" else "propagate", threads=check_threads(threads))
            column = as_column(values, "values")
            layout = layout_of(len(column), keys, ends, groups)
            machine.require_same(
                nan=nan, **{"which of keys, ends and groups there are": [part is not None for part in layout[:3]]}
            )
            encoded, domain, given, *_ = share_blocks(machine, Block.of(column))
            if nan == "raise":
                refuse(
                    domain.is_missing(encoded),
                    lambda i: f"the value at position {given.start + i} is {domain.missing_name}",
                )
            arranged = arrange(machine, given, layout, [encoded], "row {}".format)
            rows, in_order = keyed_rows(machine, arranged), domain.decode(arranged.rows.arrays[0])
            self._adopt(
                rows, [build_index(machine, in_order, settings._replace(largest=largest)) for largest in (False, True)]
            )

    def _adopt(self, rows: KeyedRows, indexes: list[Index]) -> None:
        self._machine, self._rows, self._indexes = rows.keys.machine, rows, indexes
        self._crossings: dict[bool, crossing.Crossings] = {}

    def __repr__(self) -> str:
        rows, values = self._rows, self._indexes[0].own.domain
        keys = f"{rows.keys.domain.dtype} keys" + f" in {rows.keys.domain.meaning.zone}" * bool(
            rows.keys.domain.meaning.zone
        )
        extras = ", as runs" * bool(rows.ends) + ", in groups" * bool(rows.table) + self._machine.describe()
        return f"<{type(self).__name__} of {rows.keys.partition.n:,} {values.dtype} values by {keys}{extras}>"

    @overload
    def min(
        self,
        starts: Scalar,
        stops: Scalar,
        groups: Integer | str | None = ...,
        *,
        inclusive: bool = ...,
        empty: Empty = ...,
    ) -> KeyedFound[np.int64, np.generic]: ...
    @overload
    def min(
        self,
        starts: Scalar | Array,
        stops: Scalar | Array,
        groups: Integer | Array | None = ...,
        *,
        inclusive: bool = ...,
        empty: Empty = ...,
    ) -> KeyedFound[Positions, Values]: ...
    def min(
        self, starts: Any, stops: Any, groups: Any = None, *, inclusive: bool = False, empty: Empty = "raise"
    ) -> Any:
        """The minimum of the rows of each range's group with start <= key < stop.

        Parameters
        ----------
        starts, stops : scalar, array or column
            This rank's ranges. For times also a datetime, date or ISO string; one without a zone is in the keys'
            zone, but a ``datetime64`` is UTC.
        groups : scalar, array or column
            The group of each range, if the series has groups. One that has no rows gives an empty range.
        inclusive : bool
            The stop is in the range.
        empty : {"raise", "missing"}
            A range without rows is an error, or has the position -1, and NaN, NaT or 0 as its value and key.

        Returns
        -------
        KeyedFound
            In the shape of the arguments. Ties go to the lowest key, and then to the earliest row.

        Raises
        ------
        InputError
            If a bound is missing or not of the keys' kind, or a range is reversed.

        Notes
        -----
        Rounds: 8, or 10 with groups.

        Examples
        --------
        >>> series = cgm_rmq.KeyedSeries([5, 1, 3, 7], keys=[10, 10, 20, 30], groups=["A", "B", "A", "A"])
        >>> series.min([10, 0], [30, 99], ["A", "B"])
        KeyedFound(positions=array([2, 1]), values=array([3, 1]), keys=array([20, 10]))
        """
        return self._extreme(False, starts, stops, groups, inclusive, empty)

    @overload
    def max(
        self,
        starts: Scalar,
        stops: Scalar,
        groups: Integer | str | None = ...,
        *,
        inclusive: bool = ...,
        empty: Empty = ...,
    ) -> KeyedFound[np.int64, np.generic]: ...
    @overload
    def max(
        self,
        starts: Scalar | Array,
        stops: Scalar | Array,
        groups: Integer | Array | None = ...,
        *,
        inclusive: bool = ...,
        empty: Empty = ...,
    ) -> KeyedFound[Positions, Values]: ...
    def max(
        self, starts: Any, stops: Any, groups: Any = None, *, inclusive: bool = False, empty: Empty = "raise"
    ) -> Any:
        """The maximum of the rows of each range's group with start <= key < stop.

        Parameters
        ----------
        starts, stops : scalar, array or column
            This rank's ranges. For times also a datetime, date or ISO string; one without a zone is in the keys'
            zone, but a ``datetime64`` is UTC.
        groups : scalar, array or column
            The group of each range, if the series has groups. One that has no rows gives an empty range.
        inclusive : bool
            The stop is in the range.
        empty : {"raise", "missing"}
            A range without rows is an error, or has the position -1, and NaN, NaT or 0 as its value and key.

        Returns
        -------
        KeyedFound
            In the shape of the arguments. Ties go to the lowest key, and then to the earliest row.

        Raises
        ------
        InputError
            If a bound is missing or not of the keys' kind, or a range is reversed.

        Notes
        -----
        Rounds: 8, or 10 with groups.

        Examples
        --------
        >>> series = cgm_rmq.KeyedSeries([5, 1, 3, 7], keys=[10, 10, 20, 30], groups=["A", "B", "A", "A"])
        >>> series.max(10, 30, "A", inclusive=True).values
        np.int64(7)
        """
        return self._extreme(True, starts, stops, groups, inclusive, empty)

    @overload
    def first_below(
        self,
        starts: Scalar,
        thresholds: Scalar,
        groups: Integer | str | None = ...,
        *,
        stops: Scalar | None = ...,
        strict: bool = ...,
    ) -> np.int64: ...
    @overload
    def first_below(
        self,
        starts: Scalar | Array,
        thresholds: Scalar | Array,
        groups: Integer | Array | None = ...,
        *,
        stops: Scalar | Array | None = ...,
        strict: bool = ...,
    ) -> Positions: ...
    def first_below(
        self, starts: Any, thresholds: Any, groups: Any = None, *, stops: Any = None, strict: bool = True
    ) -> Any:
        """The first row of each group, in the order of keys and from each start on, that is below its threshold.

        Parameters
        ----------
        starts : scalar, array or column
            Keys, as for `min`.
        thresholds : scalar, array or column
            Compared exactly. A missing value never crosses, here or in the series.
        groups : scalar, array or column
            The group of each search, if the series has groups.
        stops : scalar, array or column, optional
            Each search gives up at this key.
        strict : bool
            If False, an equal value counts too.

        Returns
        -------
        int64, in the shape of the arguments
            The positions of the rows as they were given, or -1 if there is none.

        Raises
        ------
        InputError
            If a bound is missing or not of the keys' kind, or a start is after its stop.

        Notes
        -----
        Rounds: at most 12.

        Examples
        --------
        >>> series = cgm_rmq.KeyedSeries([5, 1, 3, 7], keys=[10, 10, 20, 30], groups=["A", "B", "A", "A"])
        >>> series.first_below(0, 4, "A", stops=[20, 30])
        array([-1,  2])
        """
        return self._cross(False, starts, thresholds, groups, stops, strict)

    @overload
    def first_above(
        self,
        starts: Scalar,
        thresholds: Scalar,
        groups: Integer | str | None = ...,
        *,
        stops: Scalar | None = ...,
        strict: bool = ...,
    ) -> np.int64: ...
    @overload
    def first_above(
        self,
        starts: Scalar | Array,
        thresholds: Scalar | Array,
        groups: Integer | Array | None = ...,
        *,
        stops: Scalar | Array | None = ...,
        strict: bool = ...,
    ) -> Positions: ...
    def first_above(
        self, starts: Any, thresholds: Any, groups: Any = None, *, stops: Any = None, strict: bool = True
    ) -> Any:
        """The first row of each group, in the order of keys and from each start on, that is above its threshold.

        Parameters
        ----------
        starts : scalar, array or column
            Keys, as for `min`.
        thresholds : scalar, array or column
            Compared exactly. A missing value never crosses, here or in the series.
        groups : scalar, array or column
            The group of each search, if the series has groups.
        stops : scalar, array or column, optional
            Each search gives up at this key.
        strict : bool
            If False, an equal value counts too.

        Returns
        -------
        int64, in the shape of the arguments
            The positions of the rows as they were given, or -1 if there is none.

        Raises
        ------
        InputError
            If a bound is missing or not of the keys' kind, or a start is after its stop.

        Notes
        -----
        Rounds: at most 12.

        Examples
        --------
        >>> series = cgm_rmq.KeyedSeries([5, 1, 3, 7], keys=[10, 10, 20, 30], groups=["A", "B", "A", "A"])
        >>> series.first_above([0, 15], 4, "A")
        array([0, 3])
        """
        return self._cross(True, starts, thresholds, groups, stops, strict)

    def _arguments(
        self, groups: Any, thresholds: Any = None, **bounds: Any
    ) -> tuple[dict[str, Column], tuple[int, ...]]:
        """Those that are given, each with a row for every range."""
        domain = self._rows.keys.domain
        if self._rows.keys.partition.n == 0:  # then the keys have no type to speak of
            given = {name: as_shaped(bound, name, text=True) for name, bound in bounds.items()}
            given = {name: bound._replace(column=Column(np.zeros(len(bound.column)))) for name, bound in given.items()}
        else:
            given = {name: as_probes(bound, name, domain) for name, bound in bounds.items()}
        for name, bound in given.items():
            refuse(bound.column.is_missing(), f"{name}[{{}}] is missing".format)
        if thresholds is not None:
            given["thresholds"] = as_probes(thresholds, "thresholds", self._indexes[0].own.domain)
        if groups is not None:
            given["groups"] = as_shaped(groups, "groups", text=True)
        shape = common_shape(" and ".join(given), *(argument.shape for argument in given.values()))
        return {name: spread(argument, shape) for name, argument in given.items()}, shape

    def _ranges(self, given: dict[str, Column], inclusive: bool, allow_empty: bool) -> tuple[np.ndarray, np.ndarray]:
        starts, stops, groups = given["starts"], given["stops"], given.get("groups")
        first, stop, backwards = self._rows.ranges(self._rows.codes(groups), starts, stops, inclusive)

        def fault(i: int) -> str:
            within = "" if groups is None else f" in the group {groups.show(i)}"
            problem = "is reversed" if backwards[i] else 'is empty; empty="missing" allows that'
            return f"query {i}, the range from {starts.show(i)} to {stops.show(i)}{within}, {problem}"

        refuse(backwards if allow_empty else backwards | (first >= stop), fault)
        return first, stop

    def _extreme(self, largest: bool, starts: Any, stops: Any, groups: Any, inclusive: bool, empty: str) -> Any:
        machine, index = self._machine, self._indexes[largest]
        with machine.operation("KeyedSeries.max" if largest else "KeyedSeries.min", rounds=10):
            check_choice("empty", empty, "raise", "missing")
            check_choice("inclusive", inclusive, True, False)
            machine.require_same(empty=empty, inclusive=inclusive)
            given, shape = self._arguments(groups, starts=starts, stops=stops)
            places, bits = query_routed(index, *self._ranges(given, bool(inclusive), empty == "missing"), lambda: None)
            values = index.own.values_found(places, bits, some_empty=empty == "missing")
            positions, keys = self._rows.rows_at(places)
        found = KeyedFound(shaped(positions, shape), shaped(values, shape))
        found.keys = shaped(keys, shape)
        return found

    def _cross(self, largest: bool, starts: Any, thresholds: Any, groups: Any, stops: Any, strict: bool) -> Any:
        machine, rows = self._machine, self._rows
        with machine.operation(f"KeyedSeries.first_{'above' if largest else 'below'}", 8 + crossing.ROUNDS):
            check_choice("strict", strict, True, False)
            machine.require_same(strict=strict, **{"whether there are stops": stops is not None})
            given, shape = self._arguments(
                groups,
                [None] if thresholds is None else thresholds,
                starts=starts,
                **({} if stops is None else {"stops": stops}),
            )
            if stops is None:
                first, stop = rows.open_ranges(rows.codes(given.get("groups")), given["starts"])
            else:
                first, stop = self._ranges(given, inclusive=False, allow_empty=True)
            if largest not in self._crossings:
                self._crossings[largest] = crossing.Crossings(self._indexes[largest])
            places = self._crossings[largest].search(first, given["thresholds"], strict, step=1)
            return shaped(rows.rows_at(np.where(places < stop, places, -1))[0], shape)

    def _stored(self) -> dict[str, Any]:
        return {"rows": state_of_rows(self._rows), "indexes": list(map(state_of, self._indexes))}

    def _restore(self, machine: Machine, state: dict[str, Any]) -> None:
        self._adopt(rows_from(machine, state["rows"]), [index_from(machine, index) for index in state["indexes"]])
