"""Merging two sorted arrays in six rounds.

The first elements of all blocks of both arrays are the splitters. Between two neighbouring splitters lies at most one
block of each array, so a rank that takes two such stretches holds O(n/p), whatever the values are.
"""

import numpy as np

from ..columns.column import Column
from ..columns.domain import Domain
from ..columns.exact import comparable, neighbours
from ..columns.inputs import Array, Values, as_column, shaped
from ..errors import InputError
from ..machine.communicator import Comm
from ..machine.machine import Machine
from ..machine.routing import rebalance
from .search import OPENING, SortedKeys


def merge_sorted(a: Array, b: Array, comm: Comm | None = None) -> Values:
    """The stable merge of two sorted arrays.

    Parameters
    ----------
    a, b : array or column
        This rank's blocks. Each array ascends across the ranks, with its missing values last.
    comm : mpi4py communicator, optional
        With one, the call is collective.

    Returns
    -------
    ndarray
        This rank's even share of the result, in the arrays' common dtype. Of equal values those of `a` come first.

    Raises
    ------
    InputError
        If an array does not ascend, or the common dtype would round a value.

    Notes
    -----
    Rounds: 6.

    Examples
    --------
    >>> cgm_rmq.merge_sorted([1, 4, 6], [2, 4])
    array([1, 2, 4, 4, 6])
    """
    machine = Machine(comm)
    with machine.operation("merge_sorted", rounds=6, opening=OPENING):
        # Rounds 1 and 2: the first element of every block.
        columns = {"a": as_column(a, "a"), "b": as_column(b, "b")}
        both = {name: SortedKeys(machine, column, f"{name}[{{}}]".format) for name, column in columns.items()}
        domain = _common_domain(*both.values())

        # Splitters sort as the elements do: by value, then by array, then by rank. Every second one is used.
        firsts = np.concatenate([_sortable(domain, keys.domain.result(keys.firsts)) for keys in both.values()])
        sources = np.concatenate([keys.holders + array * machine.size for array, keys in enumerate(both.values())])
        chosen = firsts.argsort(kind="stable")[2::2]

        # Rounds 3 and 4: each array is cut at the splitters.
        stretches = []
        for array, (name, keys) in enumerate(both.items()):
            block = _sortable(domain, _checked(domain, keys, name))
            before_me = sources[chosen] <= machine.rank + array * machine.size
            cuts = np.where(before_me, block.searchsorted(firsts[chosen]), block.searchsorted(firsts[chosen], "right"))
            cuts = np.concatenate(([0], cuts, np.full(machine.size - len(cuts), len(block))))
            stretches.append(machine.alltoallv(block, np.diff(cuts))[0])
        merged = np.concatenate(stretches)
        merged.sort(kind="stable")  # finds the two runs and merges them in linear time

        # Rounds 5 and 6: an even split.
        merged, _ = rebalance(machine, merged)
    return shaped(domain.result(merged + 1 if domain.gaps else merged), merged.shape)


def _common_domain(a: SortedKeys, b: SortedKeys) -> Domain:
    results = [keys.domain.result(keys.values[:0]) for keys in (a, b) if keys.partition.n] or [Column(a.values)]
    if not comparable(results[0].dtype, results[-1].dtype):
        raise InputError(f"a of dtype {results[0].dtype} cannot be merged with b of dtype {results[1].dtype}")
    dtype = np.result_type(*(result.dtype for result in results))
    gaps = dtype.kind in "iu" and any(result.missing is not None for result in results)
    return Domain(dtype, gaps=gaps, large=gaps)


def _checked(domain: Domain, keys: SortedKeys, name: str) -> Column:
    column = keys.domain.result(keys.values)
    if column.dtype == domain.dtype:
        return column
    if len(rounded := np.flatnonzero(neighbours(domain.dtype, column.array, name).sides)):
        value = f"{name}[{keys.partition.start + rounded[0]}] is {column.show(rounded[0])}"
        raise InputError(f"{value}, which the common dtype {domain.dtype} cannot hold")
    return column


def _sortable(domain: Domain, column: Column) -> np.ndarray:
    """A column converted to the common domain, as an array that NumPy sorts with its missing values last."""
    values = column.array.astype(domain.dtype, copy=False)
    if domain.gaps:
        return domain.encode(Column(values, column.missing)) - 1  # the lowest code wraps around
    return np.where(column.is_missing(), np.nan, values) if column.has_gaps else values
