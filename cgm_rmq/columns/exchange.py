"""Exchanges of columns between ranks. Any number of them, text included, travel in one round."""

from collections.abc import Callable, Sequence

import numpy as np

from ..local.rows import as_bytes
from ..local.text import Text
from ..machine.machine import Machine
from ..machine.partition import Partition
from ..machine.routing import ByOwner
from .column import Column

Columns = Sequence[Column]


def alltoallv(machine: Machine, columns: Columns, counts: np.ndarray) -> tuple[list[Column], np.ndarray]:
    """One round: the first counts[0] rows go to rank 0, and so on. Returns those received, and how many from each.

    The ranks agree on each column's dtype and meaning.
    """
    if machine.size == 1:
        return list(columns), counts
    stops, sizes, parts = counts.cumsum(), np.zeros(machine.size, np.int64), [np.empty(0, np.uint8)]
    arrived: dict[int, list[Column]] = {}
    for rank in np.flatnonzero(counts).tolist():
        rows = [column[stops[rank] - counts[rank] : stops[rank]] for column in columns]
        if rank == machine.rank:
            arrived[rank] = rows
        else:
            packet = _packet(rows)
            sizes[rank] = sum(map(len, packet))
            parts += packet
    received, sizes = machine.alltoallv(np.concatenate(parts), sizes)
    stops = sizes.cumsum()
    for rank in np.flatnonzero(sizes).tolist():
        arrived[rank] = _unpacked(received[stops[rank] - sizes[rank] : stops[rank]], columns)
    due = np.zeros(machine.size, np.int64)
    due[list(arrived)] = [len(rows[0]) for rows in arrived.values()]
    in_order = [arrived[rank] for rank in sorted(arrived)] or [[column[:0] for column in columns]]
    return [Column.concatenate(pieces) for pieces in zip(*in_order, strict=True)], due


def _packet(columns: Columns) -> list[np.ndarray]:
    """Columns as bytes: the sizes of the buffers, then each column's values, its text's lengths, and its mask."""
    nothing, buffers = np.empty(0, np.uint8), list[np.ndarray]()
    for column in columns:
        values = (column.text.bytes, column.text.lengths) if column.is_text else (column.array, nothing)
        buffers += map(as_bytes, (*values, nothing if column.missing is None else np.packbits(column.missing)))
    padded = [part for buffer in buffers for part in (buffer, np.zeros(-len(buffer) % 8, np.uint8))]
    return [as_bytes(np.array(list(map(len, buffers)), np.int64)), *padded]


def _unpacked(packet: np.ndarray, models: Columns) -> list[Column]:
    sizes = packet[: 3 * 8 * len(models)].view(np.int64)
    starts = sizes.nbytes + np.append(0, (sizes + -sizes % 8).cumsum())
    buffers = iter(packet[start : start + size] for start, size in zip(starts, sizes, strict=False))
    columns = []
    for model, data, lengths, mask in zip(models, buffers, buffers, buffers, strict=False):
        values = Text.of_lengths(lengths.view(np.int64), data) if model.is_text else data.view(model.dtype)
        missing = np.unpackbits(mask, count=len(values)).view(bool) if len(mask) else None
        columns.append(Column(values, missing, model.meaning))
    return columns


def rebalance(machine: Machine, columns: Columns) -> tuple[list[Column], Partition]:
    """Two rounds: the same rows in the same order, evenly split."""
    held = machine.partition(len(columns[0]))
    even = Partition.even(held.n, machine.rank, machine.size)
    return alltoallv(machine, columns, held.overlaps(even))[0], even


def send(machine: Machine, owners: np.ndarray, columns: Columns) -> list[Column]:
    """One round: row i goes to rank owners[i]. Returns those received."""
    return _send(machine, ByOwner.of(owners, machine.size) if machine.size > 1 else None, columns)[0]


def _send(machine: Machine, by_owner: ByOwner | None, columns: Columns) -> tuple[list[Column], np.ndarray]:
    if by_owner is None:
        return alltoallv(machine, columns, np.array([len(columns[0])]))
    order = by_owner.sort(np.arange(len(columns[0])))
    return alltoallv(machine, [column.take(order) for column in columns], by_owner.counts)


def route(
    machine: Machine, owners: np.ndarray, requests: Columns, answer: Callable[[list[Column]], Columns]
) -> list[Column]:
    """Two rounds: rank owners[i] answers row i. Returns the replies in the order of the requests."""
    by_owner = ByOwner.of(owners, machine.size) if machine.size > 1 else None
    incoming, due = _send(machine, by_owner, requests)
    replies, _ = alltoallv(machine, answer(incoming), due)
    return (
        replies if by_owner is None or by_owner.slots is None else [column.take(by_owner.slots) for column in replies]
    )
