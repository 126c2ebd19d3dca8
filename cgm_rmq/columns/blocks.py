"""The opening round of every operation on an array: ranks tell each other what they hold."""

from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..machine.machine import Machine
from ..machine.partition import Partition

BLOCK_WORDS = 4  # a block's length and dtype


class Blocks(NamedTuple):
    values: np.ndarray  # this rank's block, in the dtype of the whole array
    partition: Partition
    notes: np.ndarray  # one row of int64 from each rank


def describe(values: np.ndarray) -> np.ndarray:
    """BLOCK_WORDS words for `agreed`."""
    name = "" if "untyped" in (values.dtype.metadata or ()) else values.dtype.str
    return np.concatenate(([len(values)], np.array([name], "S24").view(np.int64)))


def agreed(values: np.ndarray, words: np.ndarray, rank: int) -> Blocks:
    """Read every rank's `describe`, followed by its notes."""
    names = np.ascontiguousarray(words[:, 1:BLOCK_WORDS]).view("S24")[:, 0]
    typed = np.flatnonzero(names != b"")
    dtype = np.dtype(names[typed[0]].decode() if len(typed) else np.float64)
    if len(typed) and len(others := typed[names[typed] != names[typed[0]]]):
        other = np.dtype(names[others[0]].decode())
        raise InputError(f"ranks disagree on the dtype: rank {typed[0]} has {dtype}, rank {others[0]} has {other}")
    values = values if names[rank] else np.empty(0, dtype)
    return Blocks(values, Partition(words[:, 0], rank), words[:, BLOCK_WORDS:])


def share_blocks(machine: Machine, values: np.ndarray, notes: Any = ()) -> Blocks:
    """One round. An operation that starts with it opens with BLOCK_WORDS + len(notes) words."""
    return agreed(
        values, machine.allgather(np.concatenate((describe(values), np.asarray(notes, np.int64)))), machine.rank
    )
