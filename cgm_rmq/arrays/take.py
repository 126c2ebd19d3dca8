"""take: the rows of a distributed table, by position."""

from ..columns.arrow_tables import in_one_schema
from ..columns.fetching import fetch
from ..columns.inputs import Array, Integer, as_shaped, integers_of, refuse
from ..columns.tables import ArrowTable, Table, as_arrow_table
from ..errors import InputError
from ..machine.communicator import Comm
from ..machine.machine import Machine


def take(table: Table, positions: Integer | Array, comm: Comm | None = None) -> ArrowTable:
    """The rows at some positions, wherever they are held.

    Parameters
    ----------
    table : table
        This rank's rows: a frame of pandas or polars, an Arrow table, or a dict of columns.
    positions : array or column
        The rows that this rank wants, counted over all ranks. -1 and null mean none.
    comm : mpi4py communicator, optional
        With one, the call is collective.

    Returns
    -------
    pyarrow.Table
        A row for each position, all null where there is none. Columns keep their types.

    Raises
    ------
    InputError
        If a position is out of range, or the ranks' tables have different columns.

    Notes
    -----
    Rounds: 4.

    Examples
    --------
    >>> cgm_rmq.take({"name": ["a", "b", "c"], "size": [5, 3, 4]}, [2, -1]).to_pydict()
    {'name': ['c', None], 'size': [4, None]}
    """
    machine = Machine(comm)
    with machine.operation("take", rounds=4):
        column, shape = as_shaped(positions, "positions")
        if len(shape) > 1:
            raise InputError(f"positions must be one-dimensional, but have the shape {shape}")
        wanted = integers_of(column, "positions", missing=-1)
        block, partition = in_one_schema(machine, as_arrow_table(table, "the table"))
        is_outside, problem = (wanted < -1) | (wanted >= partition.n), f"neither -1 nor one of the {partition.n} rows"
        refuse(is_outside, lambda at: f"positions[{at}] is {wanted[at]}, which is {problem}")
        rows = fetch(machine, partition, block, wanted)
        machine.barrier()  # Arrow may have refused on one rank only
    return rows
