"""RangeMin and RangeMax, which differ only in their direction."""

from typing import Any, overload

import numpy as np

from ..columns.inputs import Array, Integer, Positions, Scalar
from ..docstrings import documented_like, mirror_of
from .range_index import RangeIndex


class RangeMin(RangeIndex):
    """An index for range-minimum queries on an array that does not change.

    Parameters
    ----------
    block : array or column
        This rank's contiguous block of numbers or times, of any length. A contiguous NumPy array is not copied, so it
        must not change while the index is in use.
    comm : mpi4py communicator, optional
        With one, building and every method are collective, and positions count through all blocks in rank order.
    nan : {"propagate", "omit", "raise"}
        A missing value (NaN, NaT or null) wins its ranges, is left out, or is an error.
    engine : {"blocked", "gabow", "ps-tree", "star-tree", "star-tree:M"}
        Each rank's own index. All give the same answers; the first is the quickest and smallest.
    threads : int
        For this rank's share of the work.

    Raises
    ------
    InputError
        If the block is not one dimension of numbers or times, or the ranks disagree on its dtype or an option.

    Notes
    -----
    Rounds: 1. This is Algorithm 3 of H. Mongelli and S. W. Song, "A range minima parallel algorithm for coarse grained
    multicomputers". A pickle holds one rank's part, and loads on the same rank of as many.

    Examples
    --------
    >>> index = cgm_rmq.RangeMin([10, 3, 11, 8, 2, 9, 7, 15])
    >>> index.query([0, 2], [3, 8])
    Found(positions=array([1, 4]), values=array([3, 2]))
    """

    _largest = False

    @overload
    def first_below(
        self: RangeIndex,
        starts: Integer,
        thresholds: Scalar,
        strict: bool = ...,
        stops: Integer | None = ...,
        *,
        balance: bool = ...,
    ) -> np.int64: ...
    @overload
    def first_below(
        self: RangeIndex,
        starts: Integer | Array,
        thresholds: Scalar | Array,
        strict: bool = ...,
        stops: Integer | Array | None = ...,
        *,
        balance: bool = ...,
    ) -> Positions: ...
    def first_below(
        self, starts: Any, thresholds: Any, strict: bool = True, stops: Any | None = None, *, balance: bool = False
    ) -> Any:
        """The first position from each start on whose value is below its threshold.

        Parameters
        ----------
        starts : int, array or column
            Where each search begins, from 0 to n.
        thresholds : scalar, array or column
            Compared exactly, whatever their dtype. A missing value never crosses, here or in the array.
        strict : bool
            If False, an equal value counts too.
        stops : int, array or column, optional
            Each search gives up before this position.
        balance : bool
            Spread searches that crowd a few ranks over copies of the crowded stretches. The answers are the same.

        Returns
        -------
        int64, in the shape of the arguments
            Global positions, or -1 if there is none.

        Raises
        ------
        InputError
            If a position is outside the array, a start is after its stop, or the types cannot be compared.

        Notes
        -----
        Rounds: 4, or with `balance` at most 12.

        Examples
        --------
        >>> cgm_rmq.RangeMin([9, 8, 1, 7]).first_below(0, 5, stops=[2, 4])
        array([-1,  2])
        """
        return self._cross(starts, stops, thresholds, strict, balance, step=1)

    @overload
    def last_below(
        self: RangeIndex,
        stops: Integer,
        thresholds: Scalar,
        strict: bool = ...,
        starts: Integer | None = ...,
        *,
        balance: bool = ...,
    ) -> np.int64: ...
    @overload
    def last_below(
        self: RangeIndex,
        stops: Integer | Array,
        thresholds: Scalar | Array,
        strict: bool = ...,
        starts: Integer | Array | None = ...,
        *,
        balance: bool = ...,
    ) -> Positions: ...
    @documented_like(first_below)
    def last_below(
        self, stops: Any, thresholds: Any, strict: bool = True, starts: Any | None = None, *, balance: bool = False
    ) -> Any:
        """The last position before each stop whose value is below its threshold.

        Parameters
        ----------
        stops : int, array or column
            Each search begins just before this position, from 0 to n.
        thresholds : scalar, array or column
            Compared exactly, whatever their dtype. A missing value never crosses, here or in the array.
        strict : bool
            If False, an equal value counts too.
        starts : int, array or column, optional
            Each search gives up after this position.
        balance : bool
            Spread searches that crowd a few ranks over copies of the crowded stretches. The answers are the same.

        Examples
        --------
        >>> cgm_rmq.RangeMin([9, 8, 1, 7]).last_below([2, 4], 8)
        array([-1,  3])
        """
        return self._cross(starts, stops, thresholds, strict, balance, step=-1)


@documented_like(RangeMin)
class RangeMax(RangeIndex):
    """An index for range-maximum queries on an array that does not change.

    Examples
    --------
    >>> index = cgm_rmq.RangeMax([10, 3, 11, 8, 2, 9, 7, 15])
    >>> index.query([0, 2], [3, 8])
    Found(positions=array([2, 7]), values=array([11, 15]))
    """

    _largest = True

    @mirror_of(RangeMin.first_below)
    def first_above(
        self, starts: Any, thresholds: Any, strict: bool = True, stops: Any | None = None, *, balance: bool = False
    ) -> Any:
        """The first position from each start on whose value is above its threshold.

        Examples
        --------
        >>> cgm_rmq.RangeMax([1, 2, 9, 3]).first_above(0, 5, stops=[2, 4])
        array([-1,  2])
        """
        return self._cross(starts, stops, thresholds, strict, balance, step=1)

    @mirror_of(RangeMin.last_below)
    def last_above(
        self, stops: Any, thresholds: Any, strict: bool = True, starts: Any | None = None, *, balance: bool = False
    ) -> Any:
        """The last position before each stop whose value is above its threshold.

        Examples
        --------
        >>> cgm_rmq.RangeMax([1, 2, 9, 3]).last_above([2, 4], 2)
        array([-1,  3])
        """
        return self._cross(starts, stops, thresholds, strict, balance, step=-1)
