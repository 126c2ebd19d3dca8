"""KeyedSeries: the public face of ranges by key and by group."""

from collections.abc import Sequence
from functools import partial
from typing import Any, TypeVar, get_args, overload

import numpy as np

from ..aggregates.base import AggregateInput, AggregateResult, Rules
from ..aggregates.fill import as_fill, refuse_endless_fill
from ..aggregates.gaps import Cover
from ..aggregates.min_max import ArgExtreme
from ..aggregates.ranges import Closed, Ends, RangeQueries, Ranges
from ..aggregates.reduction import Reduction
from ..aggregates.specs import UNNAMED, AggregateSpec, as_specs
from ..columns.blocks import opening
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
    as_shaped,
    check_choice,
    check_threads,
    shaped,
)
from ..columns.names import NameIndex, listing
from ..columns.passthrough import to_arrow_table
from ..columns.tables import ArrowTable, named_columns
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
from . import selector, words
from .aggregator import InputBySpec, aggregate, gives_text, input_for, reductions_of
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
from .crossing import Limit, first_outside, searched_column, trailing_limit
from .groups import shown
from .reducer import PREPARING_ROUNDS
from .segments import Reach
from .series import EMPTY, BadRange, Extreme, Series, build_series
from .series_state import Description, series_from, state_of_series
from .through_exits import through_rows
from .value_arguments import NOTE, name_of, refuse_missing, share_values

P = TypeVar("P", covariant=True)
V = TypeVar("V", covariant=True)
SEARCH_ROUNDS = 12  # two each for the groups, the summaries and the keys, and for the three steps of the search
FIND_ROUNDS = PREPARING_ROUNDS + words.ROUNDS + 1  # beside the reducer's own: for its summaries, text and errors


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
        This rank's rows: numbers or times, and in a table also text. A table is arranged once for all its columns.
        Rows that are in order already are not copied, so they must not change while the series is in use.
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
    Rounds: at most 20, 2 more for each further column of values, and 2 if any is of text. They are fewer if the rows
    stay on their ranks: if they are in the order of their keys, or each group's are together and in that order.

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
        with machine.operation("KeyedSeries", None, opening(NOTE)):
            check_choice("nan", nan, "propagate", "omit", "raise")
            settings = Settings(nan="omit" if nan == "omit" else "propagate", threads=check_threads(threads))
            table = named_columns(values, "values")
            given = table or {name_of(values): values}
            names = [f"values in {quoted(title)}" if table else "values" for title in given]
            columns = [as_column(one, name, text=bool(table)) for one, name in zip(given.values(), names, strict=True)]
            if len(set(map(len, columns))) > 1:
                raise InputError(f"the columns of values differ in length: {[len(column) for column in columns]}")
            sort_by = sort_columns_of(len(columns[0]), keys, ends, groups)
            parts, titles = [part is not None for part in (keys, ends, groups)], [*(table or ()), *titles_of(groups)]
            machine.require_same(nan=nan, **{"which of keys, ends and groups there are": parts})
            machine.require_same(**{"the names of the columns": titles})
            with machine.operation("KeyedSeries", keyed.rounds(len(columns) + 1) + len(columns) + 1 + words.ROUNDS):
                blocks, decimals, dictionary = share_values(machine, given, columns)
                for title, block in zip(given, blocks, strict=True) if nan == "raise" else ():
                    refuse_missing(block, f" of {quoted(title)}" if table else "")
                had_nulls = [bool(block.notes["had_nulls"].any()) for block in blocks]
                sort_by.numbers_rows, sort_by.reach = True, None if keys is None else Reach()
                series = build_series(
                    machine, blocks[0].partition, blocks, sort_by, settings, "row {}".format, decimals
                )
        series.words = dictionary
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
        closed: Closed | None = None,
    ) -> ArrowTable:
        """Several things of each range at once, as a table. Their cost does not depend on the range's length.

        Parameters
        ----------
        find : list of str
            Each is ``"count"``, ``"wmean:C:W"`` or ``"KIND:C"``, where C and W name columns, and KIND is min, max,
            first, last, count, sum, mean, var, std, drawdown, runup, fall, rise, median, distinct, or a percentile
            such as p95 or p99.9. A column that has no name is called ``value``. Only first, last, count and distinct
            take text.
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
        closed : {"left", "right", "both", "neither"}, optional
            Which of its bounds a range holds. Without it, the start; and with `inclusive`, both.

        Returns
        -------
        pyarrow.Table
            A row for each range, and a column such as ``sum_C`` for each thing to find. ``min:C`` and ``max:C`` also
            give ``min_C_position`` and, if the series has keys, ``min_C_key``. An empty range has counts and a sum
            of 0, and nulls for the rest. ``count`` counts rows, ``count:C`` values that are not missing, and
            ``distinct:C`` the different ones among those. A sum is exact, and then rounded once to a float if need
            be. A percentile is that of `numpy.percentile`. A run counts by the length that the range covers.

        Raises
        ------
        InputError
            If a column is unknown, a bound is missing or not of the keys' kind, a range is reversed, a sum of
            integers overflows, or a drawdown or a run-up meets a value that is not positive.

        Notes
        -----
        Rounds: at most 5, however much there is to find. Groups take 2 more, or 4 with `prevailing` or among runs.
        The first or last of text takes 2 more. Percentiles and distinct counts take 3 more, or at most 40 if some
        range crosses ranks. Balancing may take three times as many.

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
            fill = None if fill is None else as_fill(fill)
            refuse_endless_fill(fill, open_ended)
            ends = Ends.of(closed if closed is None else check_choice("closed", closed, *get_args(Closed)), inclusive)
            machine.require_same(fill=fill, closed=closed)
            inputs = self._inputs(find, Rules(fill))
            reductions = reductions_of(inputs) + [Cover()] * (fill is not None and series.has_runs)
            arguments = bounds_for_a_table(self._rows, open_ended, starts=starts, stops=stops)
            bounds, labels = self._in_rows(arguments, groups)
            given = RangeQueries(bounds["starts"], bounds["stops"], labels, bool(ends.inclusive), bool(prevailing))
            given = given._replace(excludes_start=ends.excludes_start)
            given = given.opened() if open_ended else given

            has_text = any(one and gives_text(spec, one) for spec, one in inputs.items())
            rounds = self._rounds(spreading, bool(prevailing)) + words.ROUNDS * has_text
            rounds += _selecting_rounds(inputs, spreading)
            with machine.operation("KeyedSeries.aggregate", rounds):
                ranges = self._locate(queries := series.fitted(given), True, spreading, reductions)
                gaps = None if fill is None else series.gaps(queries, ranges)
                results = aggregate(series, inputs, queries, ranges, gaps, partial(_described, given))
                machine.barrier()  # any rank may have found a sum that overflows, or a fill that does not suit
        return to_arrow_table(self._columns_of(results))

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
        drawdown: Scalar | Array | None = None,
        runup: Scalar | Array | None = None,
        find: Sequence[str] | None = None,
    ) -> ArrowTable:
        """The first row from each start on that is below `lows`, is above `highs`, or hits a trailing stop.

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
            The low and the high, or one name for both. Without them: the only column, those called low and high, or
            with a warning the two that there are.
        open_ended : bool
            A missing start or stop means no bound on that side.
        balance : bool
            Spread searches that crowd a few ranks, as `first_below` does.
        drawdown, runup : scalar, array or column, optional
            Trailing stops, on one column of positive values. With a drawdown of 0.05, a row passes if its value over
            the highest since the start, less 1, is below -0.05. A run-up is the mirror image.
        find : list of str, optional
            As for `aggregate`: of the rows from the start through the row that is found, or else up to the stop.

        Returns
        -------
        pyarrow.Table
            A row for each search: ``position``, ``key`` and ``side``, and then what there is to find. The side is
            "below", "above" or "both"; or if the row passes neither of those limits, "drawdown" or "runup". All three
            are null if no row passes.

        Raises
        ------
        InputError
            If a column is unknown, a bound is missing or not of the keys' kind, a start is after its stop, or a
            trailing stop meets a value that is not positive.

        Notes
        -----
        Rounds: at most 8, or 12 with groups; with `balance` three times that. A trailing stop or `find` takes 7 more,
        and percentiles and distinct counts as many more as in `aggregate`.

        Examples
        --------
        >>> bars = cgm_rmq.KeyedSeries({"low": [9, 8, 9, 2], "high": [11, 10, 14, 20]}, keys=[10, 20, 30, 40])
        >>> bars.first_outside(10, [8.5, 5, 5, 1], [13, 13, 15, 20]).to_pydict()
        {'position': [1, 2, 3, None], 'key': [20, 30, 40, None], 'side': ['below', 'above', 'both', None]}
        >>> ticks = cgm_rmq.KeyedSeries({"price": [100, 110, 98, 90]}, keys=[1, 2, 3, 3])
        >>> ticks.first_outside(1, None, None, drawdown=0.1, find=["last:price", "count"]).to_pydict()
        {'position': [2], 'key': [3], 'side': ['drawdown'], 'last_price': [98], 'count': [3]}
        """
        machine, series = self._machine, self._series
        shares = {name: given for name, given in (("drawdown", drawdown), ("runup", runup)) if given is not None}
        more_rounds = (FIND_ROUNDS + Balance.of(balance).rounds) * (bool(shares) or find is not None)
        with machine.operation("KeyedSeries.first_outside", None):
            self._check_switches(strict=strict, open_ended=open_ended)
            spreading, (low, high) = as_balance(machine, balance), low_and_high(columns, self._about.titles)
            machine.require_same(columns=(low, high), **{"whether there are stops": stops is not None})
            machine.require_same(**{"the trailing stops": list(shares)}, find=None)
            if shares and low != high:
                raise InputError(f"{[*shares][0]} takes one column of values: choose it with columns=")
            inputs = {} if find is None else self._inputs(find, Rules())
            sides = {"lows": (lows, Extreme(low, largest=False)), "highs": (highs, Extreme(high, largest=True))}
            bounds = {"starts": starts} | ({} if stops is None else {"stops": stops})
            arguments = bounds_for_a_table(self._rows, open_ended, **bounds)
            for name, (one, at) in sides.items():
                arguments[name] = limit_argument(one, name, self._compared(at.column).domain)
            given, labels = self._in_rows(arguments | {name: as_shaped(shares[name], name) for name in shares}, groups)
            limits = [Limit(extreme, given[name]) for name, (_, extreme) in sides.items()]
            for name in shares:
                limits.append(trailing_limit(self._compared(low), name == "runup", given[name], f"{name}[{{}}]".format))
            queries = RangeQueries(given["starts"], given.get("stops"), labels)
            queries = queries.opened() if open_ended else queries
            rounds = _search_rounds(balance) + more_rounds + _selecting_rounds(inputs, spreading)
            with machine.operation("KeyedSeries.first_outside", rounds):
                ranges, describe = self._locate(queries, True, spreading), partial(_described, queries)
                exits = first_outside(series, ranges, limits, bool(strict), spreading)
                exits.refuse_not_positive(self._about.titles[low], describe)
                found = exits.columns()
                if inputs:
                    through = through_rows(series, queries, ranges, exits, reductions_of(inputs))
                    found |= self._columns_of(aggregate(series, inputs, *through, None, describe))
                if more_rounds:
                    machine.barrier()  # any rank may have raised since the last round
        return to_arrow_table(found)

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
        return self._compared(0).column

    def _compared(self, column: int) -> AggregateInput:
        return searched_column(self._series, column, self._about.titles[column])

    def _groups(self, groups: Any) -> list[Shaped]:
        return group_arguments(groups, self._about.groups, as_table=bool(self._about.groups))

    def _inputs(self, find: Any, rules: Rules) -> InputBySpec:
        titles, names = self._about.titles, NameIndex.of(self._about.titles)
        self._machine.require_same(find=(specs := as_specs(find, lambda name: bool(names.called(name)))))

        def input_of(name: str) -> AggregateInput:
            column = column_called(name, titles, names)
            return self._series.input_of(column, name, rules, self._about.had_nulls[column])

        return {spec: input_for(spec, map(input_of, spec.names)) for spec in specs}

    def _columns_of(self, results: dict[AggregateSpec, AggregateResult]) -> dict[str, Column]:
        columns = {name: column for spec, result in results.items() for name, column in spec.columns(result).items()}
        row_numbers = [] if self._about.has_keys else [f"{spec.title}_key" for spec in results if spec.is_extreme]
        return {name: column for name, column in columns.items() if name not in row_numbers}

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


def _selecting_rounds(inputs: InputBySpec, balance: Balance) -> int:
    return selector.rounds(balance) * any(spec.definition.asks for spec in inputs)


def _described(queries: RangeQueries, row: int) -> str:
    """A range, for a message."""
    is_open = [side[row] for side in queries.open_sides] if queries.open_sides else [False, False]
    start = "the first row" if is_open[0] else queries.starts.show(row)
    stop = "the last row" if is_open[1] or queries.stops is None else queries.stops.show(row)
    within = f" in the group {shown(queries.groups, row)}" if queries.groups else ""
    return f"query {row}, the range from {start} to {stop}{within}"
