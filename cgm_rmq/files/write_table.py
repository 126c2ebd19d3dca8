"""write_table: the public face of the writer."""

import os
from typing import Literal

from ..columns.arrow_tables import in_one_schema
from ..columns.inputs import check_choice
from ..columns.passthrough import from_arrow_table
from ..columns.tables import Table, as_arrow_table, refuse_duplicate_names
from ..errors import InputError
from ..machine.communicator import Comm
from ..machine.machine import Machine
from ..notes import Audience, as_warnings
from .formats import WRITTEN
from .write import open_writer


def write_table(
    table: Table,
    path: str | os.PathLike[str],
    comm: Comm | None = None,
    format: Literal["csv", "tsv", "npy", "parquet"] | None = None,
) -> None:
    """Write all ranks' rows, in rank order. The result appears whole or not at all.

    Parameters
    ----------
    table : table
        This rank's rows: a frame of pandas or polars, an Arrow table, or a dict of columns, of numbers, times or text.
    path : str or path
        A file, whose suffix sets the format; or a str that ends in ``/``, for a folder of parts in Parquet. That
        replaces only a folder that is empty or holds an earlier result.
    comm : mpi4py communicator, optional
        With one, the call is collective.
    format : {"csv", "tsv", "npy", "parquet"}, optional
        Of a file, whatever its name.

    Raises
    ------
    InputError
        If a column has another type, the ranks' tables have different columns, or the path cannot be used.
    OSError
        If writing fails, on every rank.

    Notes
    -----
    Rounds: at most 16. If rank 0 must write a large result alone, one more for every 8 MiB.

    Examples
    --------
    >>> cgm_rmq.write_table({"ticker": ["A", "B"], "low": [9.5, 7.25]}, "lows/")
    >>> cgm_rmq.read_table("lows")["low"].to_pylist()
    [9.5, 7.25]
    """
    machine, writer = Machine(comm), None
    try:
        with as_warnings(machine.rank == 0, Audience()), machine.operation("write_table", rounds=None):
            if not isinstance(path, str | os.PathLike) or not os.fsdecode(path):
                raise InputError(f"path must be the name of a file or a folder, not {path!r:.60}")
            if format is not None:
                check_choice("format", format, *WRITTEN)
            machine.require_same(path=os.fsdecode(path), format=format)
            block, _ = in_one_schema(machine, as_arrow_table(table, "the table"))
            refuse_duplicate_names(block.column_names, "the table")
            columns, writer = from_arrow_table(block), open_writer(machine, os.fsdecode(path), format)
            writer.write_blocks(columns)
            machine.share_notes()
            writer.finish()
            writer.publish()
    finally:
        if writer:
            writer.discard()
