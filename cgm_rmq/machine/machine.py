"""Rounds of communication, and how an error on one rank reaches them all.

Every round opens with a header from each rank: whether it has failed, and a digest of what the ranks must agree on.
The header rides in the handshake of counts, or in the record of an operation's opening Allgather. A rank that raises
a SharedError sends its header in place of its next round; then all ranks compare notes and raise the same error. So
inside an operation, any rank may raise before the last round, and after it only all ranks together.
"""

import hashlib
import os
import signal
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

import numpy as np

from ..errors import InputError, SharedError
from ..local.grouping import count_sort
from ..local.hashing import distinct
from ..local.rows import put, take, width
from .meter import budget, count_round
from .partition import Partition
from .transport import Transport

Answer = Callable[[np.ndarray], np.ndarray]

KEPT_BYTES = 1 << 26  # the largest buffer that is kept for the next call

before_abort: list[Callable[[], None]] = []  # an abort runs no `finally` and no `atexit`


class Machine:
    """The ranks of a communicator, or with None, one process that never loads MPI."""

    def __init__(self, comm: Any = None, counted: bool = True) -> None:
        """A machine that is not `counted` lets one rank run an algorithm alone, in the middle of a collective one."""
        if comm is not None and not hasattr(comm, "Alltoallv"):
            raise InputError(f"comm must be None or an mpi4py communicator, not {type(comm).__name__}")
        self.comm, self._count_round = comm, count_round if counted else lambda: None
        self._link = Transport(comm) if comm is not None and comm.Get_size() > 1 else None
        self.rank, self.size = (self._link.rank, self._link.size) if self._link else (0, 1)
        self._terms: dict[str, str] = {}
        self._opening: int | None = None
        self._depth = 0
        self._buffers: dict[str, np.ndarray] = {}
        self._shared_error: SharedError | None = None

    @contextmanager
    def operation(self, name: str, rounds: int | None, opening: int | None = None) -> Iterator[None]:
        """A collective call with a budget of rounds. `opening` says that it starts by sharing that many words."""
        outermost = self._link is not None and self._depth == 0
        if outermost:
            self._terms, self._opening, self._shared_error = {"the operation": name}, opening, None
        self._depth += 1
        try:
            with budget(name, rounds):
                yield
        except SharedError as error:
            if outermost and error is not self._shared_error:
                self._announce(error)
            raise
        except Exception:
            if outermost:  # the others would wait for this rank for ever
                traceback.print_exc()
                self.abort(1)
            raise
        finally:
            self._depth -= 1

    @contextmanager
    def together(self, name: str) -> Iterator[None]:
        """Work of any number of rounds that either succeeds on all ranks or raises on all. Adds one round."""
        with self.operation(name, rounds=None):
            yield
            self.agree()

    def insist(self, **terms: object) -> None:
        """Have the next round check that every rank passed the same values."""
        if self._link:
            self._terms.update({name: str(value) for name, value in terms.items()})

    def abort(self, status: int) -> NoReturn:
        """End the whole job at once, from any rank or thread."""
        for clean_up in before_abort:
            clean_up()
        sys.stderr.flush()
        if self._link is None:
            os._exit(status)
        time.sleep(0.2)  # a launcher drops the output that it has not yet forwarded
        signal.alarm(2)  # MPI_Abort may wait for a launcher that is itself waiting for this process to end
        self._link.abort(status)

    def buffer(self, name: str | None, count: int, dtype: Any) -> np.ndarray:
        """Memory that the next call with this name gets again, since fresh pages cost more than filling them."""
        size = count * np.dtype(dtype).itemsize
        if name is None or self._link is None or size > KEPT_BYTES:
            return np.empty(count, dtype)
        if name not in self._buffers or len(self._buffers[name]) < size:
            self._buffers[name] = np.empty(size + size // 8, np.uint8)
        return np.frombuffer(self._buffers[name].data, dtype, count)

    # ---- Rounds

    def agree(self) -> None:
        """One round with no data: it only spreads errors."""
        self._count_round()
        if self._link:
            self._handshake(np.zeros(self.size, np.int64))

    def share(self, words: Any) -> np.ndarray:
        """One round: every rank gets every rank's int64 words, as one row a rank."""
        words = np.asarray(words, np.int64)
        self._count_round()
        if self._link is None:
            return words[None]
        if self._opening is None:
            self._handshake(np.zeros(self.size, np.int64))
            return self._link.allgather(np.ascontiguousarray(words))
        records = self._link.allgather(np.concatenate((self._header(), words)))
        self._check(records)
        return records[:, 2:]

    def confer(self, note: Any) -> list[Any]:
        """One round: every rank gets every rank's small Python object. Never for bulk data."""
        self.agree()
        return self._link.allgather_objects(note) if self._link else [note]

    def exchange(self, items: np.ndarray, counts: np.ndarray, into: str | None = None) -> tuple[np.ndarray, np.ndarray]:
        """One round: the first counts[0] rows go to rank 0, and so on. Returns the rows received, and their counts.

        `into` names a `buffer` to receive in.
        """
        self._count_round()
        if self._link is None:
            return items, counts
        size = width(items)
        self.insist(**{"the size of an item": size})
        due, total = self._handshake(counts)
        received = self.buffer(into, due.sum(), np.dtype((items.dtype, items.shape[1:])))
        self._link.alltoallv(_bytes(items), counts * size, _bytes(received), due * size, total * size)
        return received, due

    def gather(self, items: np.ndarray, root: int) -> np.ndarray:
        """One round: `root` gets all rows in rank order, and the others none."""
        return self.exchange(items, np.where(np.arange(self.size) == root, len(items), 0))[0]

    def rebalance(self, items: np.ndarray) -> tuple[np.ndarray, Partition]:
        """Two rounds: the same rows in the same order, evenly split."""
        held = Partition(self.share([len(items)])[:, 0], self.rank)
        even = Partition.even(held.n, self.rank, self.size)
        return self.exchange(items, np.diff(np.clip(even.offsets, held.start, held.stop)))[0], even

    def deliver(self, owners: np.ndarray, items: np.ndarray) -> np.ndarray:
        """One round: row i goes to rank owners[i]. Rows arrive by sender, and from each in their order."""
        items, counts, _ = self._grouped(owners, items)
        return self.exchange(items, counts)[0]

    def route(self, owners: np.ndarray, requests: np.ndarray, answer: Answer) -> np.ndarray:
        """Two rounds: rank owners[i] answers request i. Returns the replies in request order."""
        requests, counts, slots = self._grouped(owners, requests)
        replies = self.route_grouped(counts, requests, answer)
        return replies if slots is None else take(replies, slots)

    def fetch(
        self, partition: Partition, block: np.ndarray, positions: np.ndarray, repeats: bool = False
    ) -> np.ndarray:
        """Two rounds: the rows at these global positions of a distributed array, of which this rank holds `block`.

        With `repeats`, each position is asked for once, so that a popular one does not swamp its owner.
        """
        if repeats and self._link:
            firsts, numbers = distinct(positions)
            return take(self.fetch(partition, block, take(positions, firsts)), numbers)
        return self.route(partition.owners(positions), positions, lambda at: take(block, at, partition.start))

    def fetch_some(self, partition: Partition, block: np.ndarray, positions: np.ndarray, absent: Any) -> np.ndarray:
        """`fetch` with repeats, and `absent` for the positions that are -1."""
        if self._link is None and len(block):
            found = self.fetch(partition, block, np.maximum(positions, 0))
        else:
            found = np.empty(len(positions), block.dtype)
            found[positions >= 0] = self.fetch(partition, block, positions[positions >= 0], repeats=True)
        found[positions < 0] = absent
        return found

    def scatter(self, partition: Partition, positions: np.ndarray, rows: np.ndarray, absent: int = 0) -> np.ndarray:
        """One round: put rows at different global positions. Returns this rank's block, with `absent` in the gaps."""
        block = np.full((partition.stop - partition.start, *rows.shape[1:]), absent, rows.dtype)
        received = self.deliver(partition.owners(positions), records(position=positions, row=rows))
        put(block, received["position"], received["row"], partition.start)
        return block

    def route_grouped(
        self, counts: np.ndarray, requests: np.ndarray, answer: Answer, reuse: bool = False
    ) -> np.ndarray:
        """`route`, for requests that are sorted by owner. With `reuse`, the replies last until the next call."""
        received, due = self.exchange(requests, counts, "asked" if reuse else None)
        return self.exchange(answer(received), due, "answered" if reuse else None)[0]

    def _grouped(self, owners: np.ndarray, items: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        if self._link is None:
            return items, np.array([len(items)]), None
        counts, grouped = np.zeros(self.size, np.int64), np.empty(items.shape, items.dtype)
        slots = np.empty(len(items), np.int32 if len(items) < 2**31 else np.int64)
        count_sort(owners.astype(np.int32, copy=False), counts, slots)
        put(grouped, slots, items)
        return grouped, counts, slots

    # ---- Headers

    def _header(self, failed: bool = False) -> np.ndarray:
        digest = hashlib.blake2b(repr(self._terms).encode(), digest_size=7).digest()
        return np.array([failed, int.from_bytes(digest)], np.int64)

    def _handshake(self, counts: np.ndarray, error: SharedError | None = None) -> tuple[np.ndarray, int]:
        """Returns how much each rank sends to this one, and how much all send to all."""
        assert self._link
        rows = np.empty((self.size, 4), np.int64)
        rows[:, :2], rows[:, 2], rows[:, 3] = self._header(error is not None), counts, counts.sum()
        rows = self._link.alltoall(rows)
        self._check(rows, error)
        return rows[:, 2], int(rows[:, 3].sum())

    def _announce(self, error: SharedError) -> None:
        assert self._link
        if self._opening is None:
            self._handshake(np.zeros(self.size, np.int64), error)
        else:
            record = np.concatenate((self._header(failed=True), np.zeros(self._opening, np.int64)))
            self._check(self._link.allgather(record), error)

    def _check(self, headers: np.ndarray, error: SharedError | None = None) -> None:
        assert self._link
        terms, self._terms, self._opening = self._terms, {}, None
        if headers[:, 0].any() or (headers[:, 1] != headers[0, 1]).any():
            self._shared_error = _verdict(self._link.allgather_objects((error, terms)))
            raise self._shared_error from None


def records(**columns: np.ndarray) -> np.ndarray:
    """Columns as one array of packed rows, to send in one exchange."""
    rows = np.empty(
        len(next(iter(columns.values()))), [(name, column.dtype, column.shape[1:]) for name, column in columns.items()]
    )
    for name, column in columns.items():
        rows[name] = column
    return rows


def _bytes(items: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(items).reshape(-1).view(np.uint8)


def _verdict(reports: list[tuple[SharedError | None, dict[str, str]]]) -> SharedError:
    """The first rank's error, or else the first disagreement."""
    unanimous = len({repr(error) for error, _ in reports}) == 1
    for rank, (error, _) in enumerate(reports):
        if error:
            return error if unanimous else type(error)(f"rank {rank}: {error}")
    first = reports[0][1]
    rank, terms = next((rank, terms) for rank, (_, terms) in enumerate(reports) if terms != first)
    name = next(name for name in {**first, **terms} if first.get(name) != terms.get(name))
    return InputError(f"ranks disagree on {name}: rank 0 has {first.get(name)}, rank {rank} has {terms.get(name)}")
