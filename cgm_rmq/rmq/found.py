"""Found: the answers to range queries."""

from typing import Generic, NamedTuple, TypeVar

P = TypeVar("P", covariant=True)
V = TypeVar("V", covariant=True)


class Found(NamedTuple, Generic[P, V]):
    """For each range, where its minimum (or maximum) is, and its value.

    Attributes
    ----------
    positions : int64, or an array of them
        The leftmost among ties; -1 for an empty range, and for one of nothing but omitted missing values.
    values : scalar or array
        In the dtype of the indexed array; times that had a zone are in UTC. Integers with missing values come as
        floats with NaN, or if floats would round any of the column, as a masked array of their own dtype.

    Examples
    --------
    >>> positions, values = cgm_rmq.RangeMin([5, 3, 4]).query([0], [3])
    >>> positions, values
    (array([1]), array([3]))
    """

    positions: P
    values: V
