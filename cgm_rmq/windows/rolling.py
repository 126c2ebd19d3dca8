"""rolling_min and rolling_max: the public face of rolling windows."""

import datetime
from collections.abc import Callable
from functools import partial
from typing import Any, Literal, TypeAlias, TypedDict, Unpack, overload

import numpy as np

from ..aggregates.ranges import Closed
from ..columns.blocks import opening
from ..columns.column import Column
from ..columns.inputs import Array, Values, as_shaped, check_choice, check_threads, shaped
from ..docstrings import mirror_of
from ..errors import InputError
from ..machine.communicator import Comm
from ..machine.machine import Machine
from ..machine.meter import budget
from ..rmq.block_index import Settings
from ..rmq.found import Found
from ..rmq.range_index import FoundMany, Nan
from ..series.arguments import sort_columns_of, titles_of
from .extremes import MORE_IF_SHORT, ROUNDS, roll
from .window import Window, as_window

WindowLike: TypeAlias = float | str | datetime.timedelta | np.number[Any] | np.timedelta64


class _Keywords(TypedDict, total=False):
    keys: Array | None
    groups: Array | None
    center: bool
    nan: Nan
    comm: Comm | None
    threads: int
    closed: Closed
    min_periods: int | None
    forward: bool


@overload
def rolling_min(
    values: Array, window: WindowLike, *, positions: Literal[False] = ..., **_: Unpack[_Keywords]
) -> Values: ...
@overload
def rolling_min(
    values: Array, window: WindowLike, *, positions: Literal[True], **_: Unpack[_Keywords]
) -> FoundMany: ...
@overload
def rolling_min(
    values: Array, window: WindowLike, *, positions: bool, **_: Unpack[_Keywords]
) -> Values | FoundMany: ...
def rolling_min(
    values: Array,
    window: WindowLike,
    *,
    keys: Array | None = None,
    groups: Array | None = None,
    center: bool = False,
    nan: Nan = "propagate",
    positions: bool = False,
    comm: Comm | None = None,
    threads: int = 1,
    closed: Closed = "right",
    min_periods: int | None = None,
    forward: bool = False,
) -> Any:
    """The minimum of each row's window.

    Parameters
    ----------
    values : array, column or data frame
        This rank's rows. In two dimensions, each column rolls on its own.
    window : number, timedelta or str
        Without keys, the row and the ``window - 1`` rows before it in its group; fewer at the start. With keys, the
        rows whose key is above ``key - window``, up to the row itself. For times it is a timedelta or a string such as
        "7d" or "1h30m", where a day is 24 hours; "3mo" and "1y" go by the calendar. "20rows" counts rows in the order
        of the keys.
    keys : array or column, optional
        Numbers or times, in any order; none may be missing.
    groups : array, column or table, optional
        Integers or strings, in one column or several. Their rows may be interleaved.
    center : bool
        The window lies around the row, as in pandas. With keys: ``key - window / 2 < k <= key + window / 2``.
    nan : {"propagate", "omit", "raise"}
        A missing value wins its windows, is left out, or is an error.
    positions : bool
        Also tell where each result is.
    comm : mpi4py communicator, optional
        With one, the call is collective. A row may be on any rank.
    threads : int
        For this rank's windows.
    closed : {"right", "left", "both", "neither"}
        Which ends are in the window, as in pandas. Without the right one, the row itself is not.
    min_periods : int, optional
        A window with fewer values that are not missing has a missing result, and the position -1.
    forward : bool
        The window looks from the row onwards. It is the mirror image, so the right end is still the row's own.

    Returns
    -------
    ndarray or Found
        In the shape of `values`, row for row. Ties go to the lowest key, and then to the earliest row. If a window
        can be too short, integers come back as floats, or as a masked array if floats would round them.

    Raises
    ------
    InputError
        If the window does not suit the keys, a key or a group is missing, or the columns differ in length.

    Notes
    -----
    Rounds: at most 36, however many ranks a window spans; 48 with `min_periods`, or without the right end.

    Examples
    --------
    >>> cgm_rmq.rolling_min([5, 3, 4, 6, 7], 3)
    array([5, 3, 3, 3, 4])
    """
    described = partial(as_window, window, center, forward, closed, min_periods)
    return _rolling(False, values, described, keys, groups, nan, positions, comm, threads)


@mirror_of(rolling_min)
def rolling_max(
    values: Array,
    window: WindowLike,
    *,
    keys: Array | None = None,
    groups: Array | None = None,
    center: bool = False,
    nan: Nan = "propagate",
    positions: bool = False,
    comm: Comm | None = None,
    threads: int = 1,
    closed: Closed = "right",
    min_periods: int | None = None,
    forward: bool = False,
) -> Any:
    """The maximum of each row's window.

    Examples
    --------
    >>> cgm_rmq.rolling_max([5, 3, 4], 10, keys=[0, 5, 12], positions=True)
    Found(positions=array([0, 0, 2]), values=array([5, 5, 4]))
    """
    described = partial(as_window, window, center, forward, closed, min_periods)
    return _rolling(True, values, described, keys, groups, nan, positions, comm, threads)


def _rolling(
    largest: bool,
    values: Any,
    as_checked_window: Callable[[], Window],
    keys: Any,
    groups: Any,
    nan: str,
    positions: bool,
    comm: Comm | None,
    threads: int,
) -> Any:
    """The window is checked inside the operation, so that all ranks hear of a fault."""
    machine = Machine(comm)
    with machine.operation("rolling_max" if largest else "rolling_min", None, opening(np.int64)):
        check_choice("nan", nan, "propagate", "omit", "raise")
        check_choice("positions", positions, True, False)
        column, shape = as_shaped(values, "values")
        if len(shape) not in (1, 2) or 0 in shape[1:]:
            raise InputError(f"values must be one column or several, but have the shape {shape}")
        sort_by, window = sort_columns_of(shape[0], keys, None, groups), as_checked_window()
        given = {"which of keys and groups there are": (keys is not None, groups is not None, *titles_of(groups))}
        machine.require_same(window=window, nan=nan, positions=positions, **given)
        contiguous = Column(np.ascontiguousarray(column.array), column.missing, column.meaning)
        settings = Settings(largest, nan, threads=check_threads(threads))
        width, rounds = shape[1] if shape[1:] else 1, ROUNDS + MORE_IF_SHORT * window.may_be_short
        with budget("a rolling window", rounds):
            at, found = roll(machine, contiguous, sort_by, window, settings, "row {}".format, width, bool(positions))
    return Found(shaped(at, shape), shaped(found, shape)) if positions else shaped(found, shape)
