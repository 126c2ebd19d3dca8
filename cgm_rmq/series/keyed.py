"""KeyedSeries: the public face of ranges by key and by group."""

from collections.abc import Sequence
from functools import partial
from typing import Any, TypeVar, overload

import numpy as np

from ..aggregates.base import AggregateInput, Rules
from ..aggregates.fill import as_fill, refuse_endless_fill
from ..aggregates.gaps import Cover
from ..aggregates.min_max import ArgExtreme
from ..aggregates.ranges import RangeQueries, Ranges
from ..aggregates.reduction import Reduction
from ..aggregates.specs import UNNAMED, AggregateSpec, as_specs
from ..columns.blocks import Block, Blocks, opening, share_blocks
from ..columns.column import Column
from ..columns.decimals import Unscaled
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
from ..columns.names import NameIndex, listing
from ..columns.passthrough import to_arrow_table
from ..columns.tables import ArrowTable, has_nulls, named_columns
from ..docstrings import mirror_of
from ..errors import InputError, quoted
from ..machine.balancing import Balance
from ..machine.communicator import Comm
from ..machine.machine import Machine
from ..machine.stored import Stored
from ..rmq.block_index import Settings
from ..rmq.found import Found
from ..rmq.range_index import Empty, Nan
from . import rows as keyed
from .aggregator import aggregate, reductions_of
from .arguments import (
    bound_arguments,
    bounds_for_a_table,
    column_called,
    group_arguments,
    limit_argument,
    low_and_high,
    row_by_row,
    sort_columns_of,
    titles_of,
)
from .crossing import Limit, first_outside
from .decimal_arguments import DESCRIPTION, GivenDecimals
from .groups import shown
from .reducer import PREPARING_ROUNDS
from .segments import Reach
from .series import EMPTY, BadRange, Extreme, Series, build_series
from .series_state import Description, series_from, state_of_series

P = TypeVar("P", covariant=True)
V = TypeVar("V", covariant=True)
SEARCH_ROUNDS = 12  # two each for the groups, the summaries and the keys, and for the three steps of the search
_NOTE = np.dtype([("had_nulls", bool), ("decimals", DESCRIPTION)])  # what a rank tells of its block of a column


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
    """Values with keys and groups, indexed for the lowest, the highest, the sum and more in ranges of keys.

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
    Rounds: at most 20, and 2 more for each further column of values. They are fewer if the rows stay on their ranks:
    if they are in the order of their keys, or each group's are together and in that order.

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
        with machine.operation("KeyedSeries", None, opening(_NOTE)):
            check_choice("nan", nan, "propagate", "omit", "raise")
            settings = Settings(nan="omit" if nan == "omit" else "propagate", threads=check_threads(threads))
            table = named_columns(values, "values")
            given = table or {_name_of(values): values}
            columns = [as_column(given[title], f"values in {quoted(title)}" if table else "values") for title in given]
            if len(set(map(len, columns))) > 1:
                raise InputError(f"the columns of values differ in length: {[len(column) for column in columns]}")
            sort_by = sort_columns_of(len(columns[0]), keys, ends, groups)
            parts, titles = [part is not None for part in (keys, ends, groups)], [*(table or ()), *titles_of(groups)]
            machine.require_same(nan=nan, **{"which of keys, ends and groups there are": parts})
            machine.require_same(**{"the names of the columns": titles})
            with machine.operation("KeyedSeries", keyed.rounds(len(columns) + 1) + len(columns) + 1):
                blocks, decimals = _shared(machine, list(given.values()), columns)
                for title, block in zip(given, blocks, strict=True) if nan == "raise" else ():
                    _refuse_missing(block, f" of {quoted(title)}" if table else "")
                had_nulls = [bool(block.notes["had_nulls"].any()) for block in blocks]
                sort_by.numbers_rows, sort_by.reach = True, None if keys is None else Reach()
                series = build_series(
                    machine, blocks[0].partition, blocks, sort_by, settings, "row {}".format, decimals
                )
        self._adopt(series, Description(list(given), had_nulls, titles_of(groups), has_keys=keys is not None))

    def _adopt(self, series: Series, about: Description) -> None:
        self._machine, self._series, self._about = series.machine, series, about

    @property
    def _rows(self) -> keyed.KeyedRows:
        assert self._series.keyed
        return self._series.keyed

    def __repr__(self) -> str:
        rows, titles, keys = self._rows, self._about.titles, self._rows.keys.domain
        dtype = self._series.columns[0].domain.dtype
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
        prevailing: bool = False,
        open_ended: bool = False,
        balance: bool = False,
        fill: float | None = None,
    ) -> ArrowTable:
        """Several things of each range at once, as a table. Their cost does not depend on the range's length.

        Parameters
        ----------
        find : list of str
            Each is ``"min:C"``, ``"max:C"``, ``"first:C"``, ``"last:C"``, ``"sum:C"``, ``"mean:C"``, ``"count:C"`` or
            ``"count"``, where C names a column. One that has no name is called ``value``.
        starts, stops : scalar, array or column
            This rank's ranges, as for `min`.
        groups : scalar, array, column or table
            The group of each range, if the series has groups. Several columns are matched by name, or else by order.
        inclusive : bool
            The stop is in the range.
        prevailing : bool
            A range also holds the last row before its start, unless a row has exactly that key. Not for runs.
        open_ended : bool
            A missing start or stop means no bound on that side.
        balance : bool
            Spread ranges that crowd a few ranks, as `RangeMin.query` does.
        fill : number, optional
            For runs: the value of what no run covers. Where that wins, the position is null and the key is the gap's.

        Returns
        -------
        pyarrow.Table
            A row for each range, and a column such as ``sum_C`` for each thing to find. ``min:C`` and ``max:C`` also
            give ``min_C_position`` and, if the series has keys, ``min_C_key``. An empty range has a count and a sum
            of 0, and nulls for the rest. ``count`` counts rows, and ``count:C`` values that are not missing. A sum is
            exact, and then rounded once to a float if need be. A run counts by the length that the range covers.

        Raises
        ------
        InputError
            If a column is unknown, a bound is missing or not of the keys' kind, a range is reversed, or a sum of
            integers overflows.

        Notes
        -----
        Rounds: at most 5, however much there is to find. Groups take 2 more, or 4 with `prevailing` or among runs.
        Balancing may take three times as many.

        Examples
        --------
        >>> series = cgm_rmq.KeyedSeries({"price": [5, 3, 4], "volume": [60, 70, 90]}, keys=[10, 20, 30])
        >>> found = series.aggregate(["min:price", "sum:volume", "count"], [10, 40], [35, 50])
        >>> found.select(["min_price", "min_price_key", "sum_volume", "count"]).to_pydict()
        {'min_price': [3, None], 'min_price_key': [20, None], 'sum_volume': [220, 0], 'count': [3, 0]}
        """
        machine, series = self._machine, self._series
        with machine.operation("KeyedSeries.aggregate", None):
            self._check_switches(inclusive=inclusive, prevailing=prevailing, open_ended=open_ended)
            spreading = as_balance(machine, balance)
            names = NameIndex.of(self._about.titles)
            specs = as_specs(find, lambda name: bool(names.called(name)))
            fill = None if fill is None else as_fill(fill)
            refuse_endless_fill(fill, open_ended)
            machine.require_same(find=specs, fill=fill)
            inputs = {spec: self._input(spec, names, Rules(fill)) for spec in specs}
            reductions = reductions_of(inputs) + [Cover()] * (fill is not None and series.has_runs)
            arguments = bounds_for_a_table(self._rows, open_ended, starts=starts, stops=stops)
            bounds, labels = self._in_rows(arguments, groups)
            queries = RangeQueries(bounds["starts"], bounds["stops"], labels, bool(inclusive), bool(prevailing))
            queries = queries.opened() if open_ended else queries

            with machine.operation("KeyedSeries.aggregate", self._rounds(spreading, bool(prevailing))):
                ranges = self._locate(queries, True, spreading, reductions)
                gaps = None if fill is None else series.gaps(queries, ranges)
                results = aggregate(series, inputs, queries, ranges, gaps, partial(_described, queries))
                machine.barrier()  # any rank may have found a sum that overflows, or a fill that does not suit
        columns = {name: column for one in specs for name, column in one.columns(results[one]).items()}
        row_numbers = [] if self._about.has_keys else [f"{one.title}_key" for one in specs if one.is_extreme]
        return to_arrow_table({name: column for name, column in columns.items() if name not in row_numbers})

    def first_outside(
        self,
        starts: Scalar | Array,
        lows: Scalar | Array | None,
        highs: Scalar | Array | None,
        groups: Integer | Array | None = None,
        *,
        stops: Scalar | Array | None = None,
        strict: bool = True,
        columns: Sequence[str] | None = None,
        open_ended: bool = False,
        balance: bool = False,
    ) -> ArrowTable:
        """The first row from each start on whose low is below `lows`, or whose high is above `highs`.

        Parameters
        ----------
        starts : scalar, array or column
            Keys, as for `min`.
        lows, highs : scalar, array or column
            Compared exactly. A missing value never crosses, here or in the series, so None leaves a side out.
        groups : scalar, array, column or table
            The group of each search, if the series has groups.
        stops : scalar, array or column, optional
            Each search gives up at this key.
        strict : bool
            If False, an equal value counts too.
        columns : (str, str), optional
            The low and the high. Without them: the only column, those called low and high, or with a warning the two
            that there are.
        open_ended : bool
            A missing start or stop means no bound on that side.
        balance : bool
            Spread searches that crowd a few ranks, as `first_below` does.

        Returns
        -------
        pyarrow.Table
            A row for each search: ``position``, ``key`` and ``side``, which is "below", "above" or, if one row passes
            both limits, "both". All three are null if no row does.

        Raises
        ------
        InputError
            If a column is unknown, a bound is missing or not of the keys' kind, or a start is after its stop.

        Notes
        -----
        Rounds: at most 8, or 12 with groups; with `balance` three times that.

        Examples
        --------
        >>> bars = cgm_rmq.KeyedSeries({"low": [9, 8, 9, 2], "high": [11, 10, 14, 20]}, keys=[10, 20, 30, 40])
        >>> bars.first_outside(10, [8.5, 5, 5, 1], [13, 13, 15, 20]).to_pydict()
        {'position': [1, 2, 3, None], 'key': [20, 30, 40, None], 'side': ['below', 'above', 'both', None]}
        """
        machine, series = self._machine, self._series
        with machine.operation("KeyedSeries.first_outside", _search_rounds(balance)):
            self._check_switches(strict=strict, open_ended=open_ended)
            spreading, (low, high) = as_balance(machine, balance), low_and_high(columns, self._about.titles)
            machine.require_same(columns=(low, high), **{"whether there are stops": stops is not None})
            sides = {"lows": (lows, Extreme(low, largest=False)), "highs": (highs, Extreme(high, largest=True))}
            bounds = {"starts": starts} | ({} if stops is None else {"stops": stops})
            arguments = bounds_for_a_table(self._rows, open_ended, **bounds)
            for name, (one, at) in sides.items():
                arguments[name] = limit_argument(one, name, series.columns[at.column].domain)
            given, labels = self._in_rows(arguments, groups)
            queries = RangeQueries(given["starts"], given.get("stops"), labels)
            ranges = self._locate(queries.opened() if open_ended else queries, True, spreading)
            limits = [Limit(extreme, given[name]) for name, (_, extreme) in sides.items()]
            exits = first_outside(series, ranges, limits, bool(strict), spreading)
        return to_arrow_table(exits.columns())

    @overload
    def min(
        self,
        starts: Scalar,
        stops: Scalar,
        groups: Integer | str | None = ...,
        *,
        inclusive: bool = ...,
        empty: Empty = ...,
        balance: bool = ...,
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
        balance: bool = ...,
    ) -> KeyedFound[Positions, Values]: ...
    def min(
        self,
        starts: Any,
        stops: Any,
        groups: Any = None,
        *,
        inclusive: bool = False,
        empty: Empty = "raise",
        balance: bool = False,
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
        balance : bool
            Spread ranges that crowd a few ranks, as `RangeMin.query` does.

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
        Rounds: at most 4. Groups take 2 more, or 4 among runs. Balancing may take three times as many.

        Examples
        --------
        >>> series = cgm_rmq.KeyedSeries([5, 1, 3, 7], keys=[10, 10, 20, 30], groups=["A", "B", "A", "A"])
        >>> series.min([10, 0], [30, 99], ["A", "B"])
        KeyedFound(positions=array([2, 1]), values=array([3, 1]), keys=array([20, 10]))
        """
        return self._extreme(False, starts, stops, groups, inclusive, empty, balance)

    @mirror_of(min)
    def max(
        self,
        starts: Any,
        stops: Any,
        groups: Any = None,
        *,
        inclusive: bool = False,
        empty: Empty = "raise",
        balance: bool = False,
    ) -> Any:
        """The maximum of the rows of each range's group with start <= key < stop.

        Examples
        --------
        >>> series = cgm_rmq.KeyedSeries([5, 1, 3, 7], keys=[10, 10, 20, 30], groups=["A", "B", "A", "A"])
        >>> series.max(10, 30, "A", inclusive=True).values
        np.int64(7)
        """
        return self._extreme(True, starts, stops, groups, inclusive, empty, balance)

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
        Rounds: at most 8, or 12 with groups; with `balance` three times that.

        Examples
        --------
        >>> series = cgm_rmq.KeyedSeries([5, 1, 3, 7], keys=[10, 10, 20, 30], groups=["A", "B", "A", "A"])
        >>> series.first_below(0, 4, "A", stops=[20, 30])
        array([-1,  2])
        """
        return self._cross(False, starts, thresholds, groups, stops, strict, balance)

    @mirror_of(first_below)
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

        Examples
        --------
        >>> series = cgm_rmq.KeyedSeries([5, 1, 3, 7], keys=[10, 10, 20, 30], groups=["A", "B", "A", "A"])
        >>> series.first_above([0, 15], 4, "A")
        array([0, 3])
        """
        return self._cross(True, starts, thresholds, groups, stops, strict, balance)

    def _only_column(self) -> int:
        if len(titles := self._about.titles) > 1:
            raise InputError(f"the series has the columns {listing(titles)}, so use aggregate or first_outside")
        return 0

    def _groups(self, groups: Any) -> list[Shaped]:
        return group_arguments(groups, self._about.groups, as_table=bool(self._about.groups))

    def _input(self, spec: AggregateSpec, names: NameIndex, rules: Rules) -> AggregateInput | None:
        if not spec.column:
            return None
        column = column_called(spec.column, self._about.titles, names)
        return self._series.input_of(column, spec.column, rules, self._about.had_nulls[column])

    def _check_switches(self, **switches: Any) -> None:
        for name, given in switches.items():
            check_choice(name, given, True, False)
        self._machine.require_same(**switches)

    def _in_rows(self, arguments: dict[str, Shaped], groups: Any) -> tuple[dict[str, Column], Sequence[Column]]:
        """For a result that is a table: each argument and each column of groups, with a row for every range."""
        grouping = group_arguments(groups, self._about.groups, as_table=self._rows.table is not None)
        columns, labels, shape = row_by_row(arguments, grouping)
        if len(shape) > 1:
            raise InputError(f"the ranges must be in one dimension, but have the shape {shape}")
        return columns, self._rows.in_own_type(labels, "groups[{}]".format)

    def _rounds(self, balance: Balance, prevailing: bool = False) -> int:
        """The most rounds for aggregates: the reducer's, the groups, the pieces, earlier rows, and one for errors."""
        has_groups, reaches_back = self._rows.table is not None, prevailing or self._series.has_runs
        return PREPARING_ROUNDS + balance.rounds + 2 * has_groups * (1 + (balance is Balance.ALWAYS) + reaches_back) + 1

    def _locate(
        self, queries: RangeQueries, may_be_empty: bool, balance: Balance, reductions: Sequence[Reduction] = ()
    ) -> Ranges:
        def word(fault: BadRange) -> str:
            advice = '; empty="missing" allows that' if fault.problem == EMPTY else ""
            return f"{_described(queries, fault.row)}, {fault.problem}{advice}"

        return self._series.locate(queries, may_be_empty, balance, word, reductions)

    def _extreme(
        self, largest: bool, starts: Any, stops: Any, groups: Any, inclusive: bool, empty: str, balance: bool
    ) -> Any:
        machine = self._machine
        with machine.operation("KeyedSeries.max" if largest else "KeyedSeries.min", self._rounds(Balance.of(balance))):
            spreading = as_balance(machine, balance)
            check_choice("empty", empty, "raise", "missing")
            machine.require_same(empty=empty)
            self._check_switches(inclusive=inclusive)
            given = self._series.input_of(self._only_column(), UNNAMED, Rules())
            arguments = bound_arguments(self._rows, starts=starts, stops=stops)
            bounds, labels, shape = row_by_row(arguments, self._groups(groups))
            queries = RangeQueries(bounds["starts"], bounds["stops"], labels, bool(inclusive))
            extreme = ArgExtreme.of(given, largest)
            ranges = self._locate(queries, empty == "missing", spreading, [extreme])
            machine.barrier()  # any rank may have found a range that is reversed or empty
        positions, keys, values = given.found_rows(ranges.states[extreme], with_nulls=False)
        assert keys is not None and values is not None
        found = KeyedFound(shaped(positions, shape), shaped(values, shape))
        found.keys = shaped(keys, shape)
        return found

    def _cross(
        self, largest: bool, starts: Any, thresholds: Any, groups: Any, stops: Any, strict: bool, balance: bool
    ) -> Any:
        machine = self._machine
        with machine.operation(f"KeyedSeries.first_{'above' if largest else 'below'}", _search_rounds(balance)):
            spreading = as_balance(machine, balance)
            self._check_switches(strict=strict)
            machine.require_same(**{"whether there are stops": stops is not None})
            column = self._only_column()
            arguments = bound_arguments(self._rows, starts=starts, **({} if stops is None else {"stops": stops}))
            levels = [None] if thresholds is None else thresholds
            arguments["thresholds"] = as_probes(levels, "thresholds", self._series.columns[column].domain)
            given, labels, shape = row_by_row(arguments, self._groups(groups))
            ranges = self._locate(RangeQueries(given["starts"], given.get("stops"), labels), True, spreading)
            limit = Limit(Extreme(column, largest), given["thresholds"])
            found = first_outside(self._series, ranges, [limit], strict, spreading).rows
        return shaped(found.positions, shape)

    def _stored(self) -> dict[str, Any]:
        return state_of_series(self._series, self._about)

    def _restore(self, machine: Machine, state: dict[str, Any]) -> None:
        self._adopt(*series_from(machine, state))


def _search_rounds(balance: object) -> int:
    return SEARCH_ROUNDS * (3 if Balance.of(balance) is Balance.ALWAYS else 1)


def _shared(machine: Machine, given: list[Any], columns: list[Column]) -> tuple[list[Blocks], dict[int, Unscaled]]:
    """The columns as the ranks agree on them, in a round each; and the exact values of those that are decimals."""
    blocks, decimals = [], {}
    for at, (original, column) in enumerate(zip(given, columns, strict=True)):
        exact, had_nulls = GivenDecimals.of(original, column), column.dtype.kind == "f" and has_nulls(original)
        blocks.append(share_blocks(machine, Block.of(column), np.array((had_nulls, exact.describe()), _NOTE)))
        if unscaled := exact.unscaled(blocks[-1].notes["decimals"]):
            decimals[at] = unscaled
    return blocks, decimals


def _described(queries: RangeQueries, row: int) -> str:
    """A range, for a message."""
    assert queries.stops is not None
    is_open = [side[row] for side in queries.open_sides] if queries.open_sides else [False, False]
    start = "the first row" if is_open[0] else queries.starts.show(row)
    stop = "the last row" if is_open[1] else queries.stops.show(row)
    within = f" in the group {shown(queries.groups, row)}" if queries.groups else ""
    return f"query {row}, the range from {start} to {stop}{within}"


def _name_of(column: Any) -> str:
    name = getattr(column, "name", None)
    return name if isinstance(name, str) and name else UNNAMED


def _refuse_missing(block: Blocks, whose: str) -> None:
    values, domain, given, *_ = block
    name = domain.missing_name
    refuse(domain.is_missing(values), lambda i: f"the value{whose} at position {given.start + i} is {name}")
