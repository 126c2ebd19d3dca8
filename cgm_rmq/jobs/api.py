"""query, crossing and rolling: each command as one Python call."""

import inspect
import re
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar, cast

from ..docstrings import with_sections
from .crossing import plan_crossing
from .job import Job
from .options import CrossingOptions, QueryOptions, RollingOptions, TableOptions
from .query import plan_query
from .rolling import plan_rolling

Keywords = ParamSpec("Keywords")
Options = TypeVar("Options", bound=TableOptions)
Run = Callable[[Options], Job]

_SHARED = """The sections that the three calls have in common.

Parameters
----------
{inputs} : source or table
    A file, a folder, a glob or a list of those; or this rank's block of a table in memory, of any length: a frame
    of pandas or polars, an Arrow table, a dict of columns, or an array.
comm : mpi4py communicator, optional
    With one, this call and the job's methods are collective.
{options}

Returns
-------
Job
    It is planned: the inputs' columns are known, but their rows are not yet read.

Raises
------
InputError
    If an option or an input is bad. A bad row shows only when the job runs.

Warns
-----
UserWarning
    On rank 0, for each doubt: a guess that could change an answer.

Notes
-----
Each option is the command's flag of the same name. A column is a name or a number from 1, and several are a list.

Rounds: at most 12 to plan."""


def _takes_fields_of(fields: Callable[Keywords, Options]) -> Callable[[Run[Options]], Callable[Keywords, Job]]:
    """Turn a function of one options object into one that takes its fields, in its signature and its docstring."""
    kind = cast(type[TableOptions], fields)

    def decorate(function: Run[Options]) -> Callable[Keywords, Job]:
        @wraps(function)
        def call(*inputs: Keywords.args, **keywords: Keywords.kwargs) -> Job:
            return function(fields(*inputs, **keywords))

        signature = inspect.signature(fields).replace(return_annotation=Job)
        described = (
            f"{name} : {inspect.formatannotation(signature.parameters[name].annotation)}\n    {option.help}"
            for name, (option, _) in kind.declared().items()
        )
        shared = _SHARED.format(inputs=", ".join(kind.inputs()), options="\n".join(described))
        shared = re.sub("VALUES|QUERIES", lambda name: f"`{name[0].lower()}`", shared)
        vars(call)["__signature__"] = signature
        call.__doc__ = with_sections(function.__doc__, shared)
        return call

    return decorate


@_takes_fields_of(QueryOptions)
def query(options: QueryOptions) -> Job:
    """A job that finds the minimum of each range of `values`; or its maximum, sum, mean, variance and more.

    Each row of `queries` is a range, from a start up to a stop: of positions, or with `key` of keys. The result has a
    row for each, with ``start``, ``stop``, ``position``, ``value`` and ``key``; or with `find`, a column such as
    ``sum_size`` for each aggregate. With `at`, a row is an event, and its ranges lie around it. With `every`, the
    ranges are bars, and there are no `queries`.

    Examples
    --------
    >>> ticks = {"time": [10, 20, 30], "price": [5, 3, 4], "size": [60, 70, 90]}
    >>> job = cgm_rmq.query(ticks, {"start": [10], "stop": [25]}, key="time", find=["mean:price", "sum:size"])
    >>> job.collect().to_pydict()
    {'start': [10], 'stop': [25], 'mean_price': [4.0], 'sum_size': [130]}
    """
    return Job._of(options, plan_query)


@_takes_fields_of(CrossingOptions)
def crossing(options: CrossingOptions) -> Job:
    """A job that finds the first row of `values` from each start on that is below a threshold, or passes a limit.

    Each row of `queries` has a start, a threshold and perhaps a stop. The result has a row for each, with its
    ``position`` and ``key``. With `below` and `above`, ``side`` says which limit was passed. `drawdown`
    and `runup` are trailing stops, and `find` adds aggregates of the rows from the start through the one that is found.

    Examples
    --------
    >>> trades = {"start": [0], "loss": [2], "target": [6]}
    >>> cgm_rmq.crossing({"price": [5, 3, 7]}, trades, below="loss", above="target").collect().to_pydict()
    {'start': [0], 'below': [2], 'above': [6], 'position': [2], 'side': ['above']}
    """
    return Job._of(options, plan_crossing)


@_takes_fields_of(RollingOptions)
def rolling(options: RollingOptions) -> Job:
    """A job that finds the minimum or the maximum of each row's rolling window, or with `find` any aggregates.

    The result has a row for each row of `values`, with the ``position``, ``value`` and ``key`` of its window's extreme.

    Examples
    --------
    >>> cgm_rmq.rolling({"price": [5, 3, 4, 6]}, window=2).collect().to_pydict()
    {'position': [0, 1, 1, 2], 'value': [5, 3, 3, 4]}
    """
    return Job._of(options, plan_rolling)
