"""KeyedSeries: the public face of ranges by key and by group."""

from collections.abc import Sequence
from typing import Any, TypeVar, overload

import numpy as np

from ..columns.blocks import Block, Blocks, opening, share_blocks
from ..columns.carried import to_arrow_table
from ..columns.column import Column
from ..columns.inputs import (
    Array,
    Integer,
    Positions,
    Scalar,
    Shaped,
    Values,
    as_balance,
    as_column,
    as_probes,
    check_choice,
    check_threads,
    refuse,
    shaped,
)
from ..columns.names import listing
from ..columns.tables import ArrowTable, has_nulls, named_columns
from ..errors import InputError, quoted
from ..machine.balancing import Balance
from ..machine.communicator import Comm
from ..machine.machine import Machine
from ..machine.stored import Stored
from ..rmq import crossing
from ..rmq.block_index import Settings
from ..rmq.found import Found
from ..rmq.range_index import Empty, Nan
from . import gaps
from . import rows as keyed
from .arguments import bound_arguments, group_arguments, layout_of, row_by_row, titles_of
from .engine import EMPTY, Asked, Extreme, Fault, Ranges, Series, arranged, indexed
from .finds import UNNAMED, extremes_wanted, titled, with_nulls
from .groups import shown
from .series_state import Description, series_from, state_of_series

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


class KeyedSeries(Stored):
    """Values with keys and groups, indexed for the lowest and the highest in ranges of keys.

    Parameters
    ----------
    values : array, column or table
        This rank's rows: numbers or times. The rows of a table are arranged once for all its columns. Rows that are
        in order already are not copied, so they must not change while the series is in use.
    keys : array or column, optional
        Numbers or times, in any order; none may be missing. Without them, a row's key is its number within its group.
    ends : array or column, optional
        Each row is then a run from its key up to its end, and a range holds the runs that it overlaps.
    groups : array, column or table, optional
        Integers or strings, in one column or several. Their rows may be interleaved.
    comm : mpi4py communicator, optional
        With one, building and every method are collective. A row may be on any rank.
    nan : {"propagate", "omit", "raise"}
        A missing value wins its ranges, is left out, or is an error.
    threads : int
        For this rank's share of the arranging and of the searches.

    Raises
    ------
    InputError
        If a key or a group is missing, the columns differ in length, or two runs of one group overlap.

    Notes
    -----
    Rounds: at most 20, and 4 more for each further column of values. They are fewer if the rows are in order: each
    group's together, with ascending keys.

    Examples
    --------
    >>> days = np.array(["2024-01-04", "2024-01-02", "2024-01-03"], "datetime64[D]")
    >>> found = cgm_rmq.KeyedSeries([9.1, 9.5, 9.25], days).min("2024-01-01", "2024-01-04")
    >>> print(found.positions, found.values, found.keys)
    2 9.25 2024-01-03
    """

    _internals = "_series", "_about"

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
        with machine.operation("KeyedSeries", None, opening(np.int64)):
            check_choice("nan", nan, "propagate", "omit", "raise")
            settings = Settings(nan="omit" if nan == "omit" else "propagate", threads=check_threads(threads))
            table = named_columns(values, "values")
            given = table or {_name_of(values): values}
            columns = [as_column(given[title], f"values in {quoted(title)}" if table else "values") for title in given]
            if len(set(map(len, columns))) > 1:
                raise InputError(f"the columns of values differ in length: {[len(column) for column in columns]}")
            layout = layout_of(len(columns[0]), keys, ends, groups)
            machine.require_same(
                nan=nan,
                **{
                    "which of keys, ends and groups there are": [part is not None for part in (keys, ends, groups)],
                    "the names of the columns": [*(table or ()), *titles_of(groups)],
                },
            )
            with machine.operation("KeyedSeries", keyed.rounds(len(columns)) + 3 * len(columns)):
                blocks = [
                    share_blocks(machine, Block.of(column), np.int64(column.dtype.kind == "f" and has_nulls(original)))
                    for column, original in zip(columns, given.values(), strict=True)
                ]
                for title, block in zip(given, blocks, strict=True) if nan == "raise" else ():
                    _refuse_missing(block, f" of {quoted(title)}" if table else "")
                had_nulls = [bool(block.notes.any()) for block in blocks]
                rows, in_order = arranged(machine, blocks, layout, "row {}".format, settings.threads)
                both_ways = [Extreme(number, largest) for number in range(len(columns)) for largest in (False, True)]
                series = indexed(machine, rows, in_order, both_ways, settings)
        self._adopt(series, Description(list(given), had_nulls, titles_of(groups), has_keys=keys is not None))

    def _adopt(self, series: Series, about: Description) -> None:
        self._machine, self._series, self._about = series.machine, series, about

    @property
    def _rows(self) -> keyed.KeyedRows:
        assert self._series.rows
        return self._series.rows

    def __repr__(self) -> str:
        rows, titles, keys = self._rows, self._about.titles, self._rows.keys.domain
        dtype = self._series.domain(Extreme(0, largest=False)).dtype
        held = f"rows of {listing(titles)}" if len(titles) > 1 else f"{dtype} values"
        zone = f" in {keys.meaning.zone}" if keys.meaning.zone else ""
        extras = ", as runs" * bool(rows.ends) + ", in groups" * bool(rows.table) + self._machine.describe()
        return f"<{type(self).__name__} of {rows.keys.partition.n:,} {held} by {keys.dtype} keys{zone}{extras}>"

    def aggregate(
        self,
        find: Sequence[str],
        starts: Scalar | Array,
        stops: Scalar | Array,
        groups: Integer | Array | None = None,
        *,
        inclusive: bool = False,
        balance: bool = False,
        fill: float | None = None,
    ) -> ArrowTable:
        """Several things of each range at once, as a table. The keys are searched once for them all.

        Parameters
        ----------
        find : list of str
            Each is ``"min:C"`` or ``"max:C"``, where C names a column. One that has no name is called ``value``.
        starts, stops : scalar, array or column
            This rank's ranges, as for `min`.
        groups : scalar, array, column or table
            The group of each range, if the series has groups. Several columns are matched by name, or else by order.
        inclusive : bool
            The stop is in the range.
        balance : bool
            Spread ranges that crowd a few ranks, as `RangeMin.query` does.
        fill : number, optional
            For runs: the value of what no run covers. Where that wins, the position is null and the key is the gap's.

        Returns
        -------
        pyarrow.Table
            A row for each range. ``min:C`` gives the columns ``min_C``, ``min_C_position`` and, if the series has keys,
            ``min_C_key``. They keep their types and zones, and are null for an empty range.

        Raises
        ------
        InputError
            If a column is unknown, a bound is missing or not of the keys' kind, or a range is reversed.

        Notes
        -----
        Rounds: 4, 2 more with groups, 4 for each thing to find, and 4 with `fill`.
        Balancing may take three times as many.

        Examples
        --------
        >>> series = cgm_rmq.KeyedSeries({"low": [5, 3, 4], "high": [6, 7, 9]}, keys=[10, 20, 30])
        >>> found = series.aggregate(["min:low", "max:high"], [10, 40], [35, 50])
        >>> found.select(["min_low", "max_high", "max_high_key"]).to_pydict()
        {'min_low': [3, None], 'max_high': [9, None], 'max_high_key': [30, None]}
        """
        machine, series, about = self._machine, self._series, self._about
        with machine.operation("KeyedSeries.aggregate", None):
            check_choice("inclusive", inclusive, True, False)
            spreading = as_balance(machine, balance)
            finds, fill = extremes_wanted(find, about.titles), None if fill is None else gaps.as_fill(fill)
            machine.require_same(find=finds, inclusive=inclusive, fill=fill)
            arguments = bound_arguments(self._rows, starts=starts, stops=stops)
            grouping = group_arguments(groups, about.groups, as_table=self._rows.table is not None)
            bounds, labels, shape = row_by_row(arguments, grouping)
            if len(shape) > 1:
                raise InputError(f"the ranges must be in one dimension, but have the shape {shape}")
            labels = list(self._rows.in_own_type(labels, "groups[{}]".format))
            rounds = 2 + spreading.rounds * (2 + 2 * len(finds)) + (0 if fill is None else gaps.ROUNDS)
            with machine.operation("KeyedSeries.aggregate", rounds):
                asked = Asked(bounds["starts"], bounds["stops"], labels, bool(inclusive))
                ranges = self._locate(asked, may_be_empty=True, balance=spreading)
                first_gaps = None if fill is None else gaps.Stretches.of(machine, self._rows).first_gaps(asked, ranges)
                answers = {one: series.extremes(extreme, ranges) for one, extreme in finds.items()}
            columns: dict[str, Column] = {}
            for one, extreme in finds.items():
                found = with_nulls(answers[one], series.domain(extreme).dtype, about.had_nulls[extreme.column])
                if first_gaps and fill is not None:
                    found = gaps.with_fill(found, first_gaps, fill, series, extreme)
                columns |= titled(one, found if about.has_keys else found._replace(keys=None))
            if fill is not None:
                machine.barrier()  # any rank may have found that the fill does not suit its answers
        return to_arrow_table(columns)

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
        groups : scalar, array, column or table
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
        groups : scalar, array, column or table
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
        balance: bool = ...,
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
        balance: bool = ...,
    ) -> Positions: ...
    def first_below(
        self,
        starts: Any,
        thresholds: Any,
        groups: Any = None,
        *,
        stops: Any = None,
        strict: bool = True,
        balance: bool = False,
    ) -> Any:
        """The first row of each group, in the order of keys and from each start on, that is below its threshold.

        Parameters
        ----------
        starts : scalar, array or column
            Keys, as for `min`.
        thresholds : scalar, array or column
            Compared exactly. A missing value never crosses, here or in the series.
        groups : scalar, array, column or table
            The group of each search, if the series has groups.
        stops : scalar, array or column, optional
            Each search gives up at this key.
        strict : bool
            If False, an equal value counts too.
        balance : bool
            Spread searches that crowd a few ranks over copies of the crowded stretches. The answers are the same.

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
        Rounds: at most 12, and with `balance` three times that.

        Examples
        --------
        >>> series = cgm_rmq.KeyedSeries([5, 1, 3, 7], keys=[10, 10, 20, 30], groups=["A", "B", "A", "A"])
        >>> series.first_below(0, 4, "A", stops=[20, 30])
        array([-1,  2])
        """
        return self._cross(False, starts, thresholds, groups, stops, strict, balance)

    @overload
    def first_above(
        self,
        starts: Scalar,
        thresholds: Scalar,
        groups: Integer | str | None = ...,
        *,
        stops: Scalar | None = ...,
        strict: bool = ...,
        balance: bool = ...,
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
        balance: bool = ...,
    ) -> Positions: ...
    def first_above(
        self,
        starts: Any,
        thresholds: Any,
        groups: Any = None,
        *,
        stops: Any = None,
        strict: bool = True,
        balance: bool = False,
    ) -> Any:
        """The first row of each group, in the order of keys and from each start on, that is above its threshold.

        Parameters
        ----------
        starts : scalar, array or column
            Keys, as for `min`.
        thresholds : scalar, array or column
            Compared exactly. A missing value never crosses, here or in the series.
        groups : scalar, array, column or table
            The group of each search, if the series has groups.
        stops : scalar, array or column, optional
            Each search gives up at this key.
        strict : bool
            If False, an equal value counts too.
        balance : bool
            Spread searches that crowd a few ranks over copies of the crowded stretches. The answers are the same.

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
        Rounds: at most 12, and with `balance` three times that.

        Examples
        --------
        >>> series = cgm_rmq.KeyedSeries([5, 1, 3, 7], keys=[10, 10, 20, 30], groups=["A", "B", "A", "A"])
        >>> series.first_above([0, 15], 4, "A")
        array([0, 3])
        """
        return self._cross(True, starts, thresholds, groups, stops, strict, balance)

    def _only_column(self, largest: bool) -> Extreme:
        if len(self._about.titles) > 1:
            raise InputError(f"the series has the columns {listing(self._about.titles)}, so use aggregate")
        return Extreme(0, largest)

    def _groups(self, groups: Any) -> list[Shaped]:
        return group_arguments(groups, self._about.groups, as_table=bool(self._about.groups))

    def _locate(self, asked: Asked, may_be_empty: bool, balance: Balance = Balance.NEVER) -> Ranges:
        def word(fault: Fault) -> str:
            assert asked.stops is not None
            span = f"from {asked.starts.show(fault.row)} to {asked.stops.show(fault.row)}"
            within = f" in the group {shown(asked.groups, fault.row)}" if asked.groups else ""
            advice = '; empty="missing" allows that' if fault.problem == EMPTY else ""
            return f"query {fault.row}, the range {span}{within}, {fault.problem}{advice}"

        return self._series.locate(asked, may_be_empty, balance, word, bounds_apart=True)

    def _extreme(self, largest: bool, starts: Any, stops: Any, groups: Any, inclusive: bool, empty: str) -> Any:
        machine = self._machine
        with machine.operation("KeyedSeries.max" if largest else "KeyedSeries.min", rounds=10):
            check_choice("empty", empty, "raise", "missing")
            check_choice("inclusive", inclusive, True, False)
            machine.require_same(empty=empty, inclusive=inclusive)
            extreme = self._only_column(largest)
            arguments = bound_arguments(self._rows, starts=starts, stops=stops)
            bounds, labels, shape = row_by_row(arguments, self._groups(groups))
            ranges = self._locate(Asked(bounds["starts"], bounds["stops"], labels, bool(inclusive)), empty == "missing")
            positions, keys, values = self._series.extremes(extreme, ranges)
        assert keys is not None and values is not None
        found = KeyedFound(shaped(positions, shape), shaped(values, shape))
        found.keys = shaped(keys, shape)
        return found

    def _cross(
        self, largest: bool, starts: Any, thresholds: Any, groups: Any, stops: Any, strict: bool, balance: bool
    ) -> Any:
        machine, most = self._machine, Balance.of(balance)
        rounds = 2 + 3 * most.rounds + crossing.rounds(most)  # groups; starts, stops and rows; the search
        with machine.operation(f"KeyedSeries.first_{'above' if largest else 'below'}", rounds):
            spreading = as_balance(machine, balance)
            check_choice("strict", strict, True, False)
            machine.require_same(strict=strict, **{"whether there are stops": stops is not None})
            extreme = self._only_column(largest)
            arguments = bound_arguments(self._rows, starts=starts, **({} if stops is None else {"stops": stops}))
            levels = [None] if thresholds is None else thresholds
            arguments["thresholds"] = as_probes(levels, "thresholds", self._series.domain(extreme))
            given, labels, shape = row_by_row(arguments, self._groups(groups))
            ranges = self._locate(Asked(given["starts"], given.get("stops"), labels), True, spreading)
            found = self._series.first_beyond(extreme, ranges, given["thresholds"], strict, spreading)
        return shaped(found.positions, shape)

    def _stored(self) -> dict[str, Any]:
        return state_of_series(self._series, self._about)

    def _restore(self, machine: Machine, state: dict[str, Any]) -> None:
        self._adopt(*series_from(machine, state))


def _name_of(column: Any) -> str:
    name = getattr(column, "name", None)
    return name if isinstance(name, str) and name else UNNAMED


def _refuse_missing(block: Blocks, whose: str) -> None:
    values, domain, given, *_ = block
    refuse(
        domain.is_missing(values), lambda i: f"the value{whose} at position {given.start + i} is {domain.missing_name}"
    )
