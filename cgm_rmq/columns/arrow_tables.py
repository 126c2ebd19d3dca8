"""Arrow tables of which each rank holds a block. They travel in Arrow's own encoding, so columns may be of any type."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from ..errors import InputError, brief
from ..machine.machine import Machine
from ..machine.partition import Partition
from ..machine.routing import ByOwner
from .arrow import to_arrow
from .column import Column
from .names import listing
from .on_demand import pa
from .tables import ArrowTable


@contextmanager
def _refused_by_arrow(problem: str) -> Iterator[None]:
    try:
        yield
    except pa.ArrowException as error:
        raise InputError(f"{problem}: {brief(error, 200)}") from None


def in_one_schema(machine: Machine, table: ArrowTable) -> tuple[ArrowTable, Partition]:
    """This rank's table in the widest of the ranks' types, and the split. One round. Empty tables have no say."""
    schemas, lengths = zip(*machine.allgather_objects((table.schema.remove_metadata(), len(table))), strict=True)
    voices = [rank for rank, length in enumerate(lengths) if length] or [0]
    first = schemas[voices[0]]
    for rank in (rank for rank in voices if schemas[rank].names != first.names):
        mine, theirs = listing(first.names), listing(schemas[rank].names)
        raise InputError(f"ranks disagree on the columns: rank {voices[0]} has {mine}, rank {rank} has {theirs}")
    with _refused_by_arrow("ranks disagree on the type of a column"):
        others = [schemas[rank] for rank in voices if schemas[rank] != first]
        schema = pa.unify_schemas([first, *others], promote_options="permissive") if others else first
        if not len(table):
            table = pa.Table.from_arrays([pa.nulls(0, field.type) for field in schema], schema=schema)
        return table if table.schema == schema else table.cast(schema), Partition(lengths, machine.rank)


def route(
    machine: Machine, owners: np.ndarray, requests: np.ndarray, answer: Callable[[np.ndarray], ArrowTable]
) -> ArrowTable:
    """Two rounds: rank owners[i] answers request i with a row. Returns the rows in the order of the requests."""
    by_owner = ByOwner.of(owners, machine.size)
    incoming, due = machine.alltoallv(by_owner.sort(requests), by_owner.counts)
    found = answer(incoming)
    packets = [_packed(found.slice(stop - count, count)) for count, stop in zip(due, due.cumsum(), strict=True)]
    received, sizes = machine.alltoallv(np.concatenate(packets), np.array(list(map(len, packets))))
    of_senders = np.split(received, sizes.cumsum())
    parts = [pa.ipc.open_stream(pa.py_buffer(part)).read_all() for part in of_senders if len(part)]
    return take_some(pa.concat_tables([found.slice(0, 0), *parts]), by_owner.unsort(np.arange(len(requests))))


def take_some(table: ArrowTable, indices: np.ndarray) -> ArrowTable:
    """The rows at these indices, and a row of nulls for -1."""
    with _refused_by_arrow("these rows cannot be taken"):
        return table.take(to_arrow(Column(np.maximum(indices, 0), indices < 0)))


def _packed(table: ArrowTable) -> np.ndarray:
    if not len(table):
        return np.empty(0, np.uint8)
    with pa.ipc.new_stream(sink := pa.BufferOutputStream(), table.schema) as stream:
        stream.write_table(table)
    return np.frombuffer(sink.getvalue(), np.uint8)
