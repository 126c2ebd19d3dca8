"""The rounds of the CGM machine, under MPI's names. Each collective is one round, and `ask` is two."""

import faulthandler
import os
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NoReturn, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from ..errors import SharedError
from ..local.rows import as_bytes, width
from ..notes import heard, note
from .agreement import Agreement
from .communicator import Comm, check_communicator
from .meter import budget, count_round
from .partition import Partition
from .transport import Transport

Item = TypeVar("Item")
Allocate = Callable[[int, np.dtype], np.ndarray]

LENGTH = np.dtype(np.int64)  # the record of `Machine.partition`
FAILURE = 1  # the exit status of an abort
ABORT_PATIENCE = 2  # seconds

before_abort: list[Callable[[], None]] = []  # an abort runs no `finally` and no `atexit`


class Machine:
    """The ranks of a communicator, or with None, one process that never loads MPI."""

    def __init__(self, comm: Comm | None = None, counted: bool = True) -> None:
        """A machine that is not `counted` lets one rank run an algorithm alone, in the middle of a collective one."""
        check_communicator(comm)
        self.comm, self._counted, self._depth = comm, counted, 0
        self.rank, self.size = (0, 1) if comm is None else (int(comm.Get_rank()), int(comm.Get_size()))
        self.copies = 0  # of crowded stretches, that `balancing` has made
        self._transport = Transport(comm) if self.size > 1 else None
        self._agreement = Agreement(self._transport) if self._transport else None

    @contextmanager
    def operation(self, name: str, rounds: int | None, opening: DTypeLike | None = None) -> Iterator[None]:
        """A collective call with a budget of rounds.

        `opening` says that its first round is an `allgather` of one record of that type, which then needs no handshake.
        """
        agreement = self._agreement if self._depth == 0 else None  # only the outermost operation handles failures
        if agreement:
            check_communicator(self.comm)  # it may have been freed since
            agreement.begin(name, None if opening is None else np.dtype(opening))
        self._depth += 1
        try:
            with budget(name, rounds):
                try:
                    yield
                except SharedError as error:
                    if agreement:
                        agreement.announce(error)
                    raise
        except SharedError:
            raise
        except BaseException:  # a bug, Ctrl-C or sys.exit: the others would wait for this rank for ever
            if agreement:
                traceback.print_exc()
                self.abort()
            raise
        finally:
            self._depth -= 1

    @contextmanager
    def together(self, name: str) -> Iterator[None]:
        """Work of any number of rounds that either succeeds on all ranks or raises on all. Adds one round."""
        with self.operation(name, rounds=None):
            yield
            self.barrier()

    def require_same(self, **terms: object) -> None:
        """Have the next round check that every rank passed the same values."""
        if self._agreement:
            self._agreement.terms.update({name: str(value) for name, value in terms.items()})

    def describe(self) -> str:
        """For a `repr`."""
        return f", rank {self.rank} of {self.size}" if self.size > 1 else ""

    def abort(self) -> NoReturn:
        """End the whole job at once, from any rank or thread."""
        for clean_up in before_abort:
            clean_up()
        sys.stderr.flush()
        if self._transport is None:
            os._exit(FAILURE)
        time.sleep(0.2)  # a launcher drops the output that it has not yet forwarded
        # MPI_Abort keeps the GIL, and may wait for a launcher that is itself waiting for this process to end.
        # This watchdog needs no GIL, and exits with the same status.
        faulthandler.dump_traceback_later(ABORT_PATIENCE, file=os.open(os.devnull, os.O_WRONLY), exit=True)
        self._transport.abort(FAILURE)

    # ---- Collectives

    def barrier(self) -> None:
        """A round with no data: it only spreads errors."""
        self._count_round()
        if self._agreement:
            self._agreement.handshake()

    def allgather(self, record: Any) -> np.ndarray:
        """Every rank gets every rank's record, in rank order: a NumPy record, a small array, or a list of integers."""
        record = np.asarray(record, None if isinstance(record, np.ndarray | np.void) else np.int64)
        self._count_round()
        return self._agreement.allgather(record) if self._agreement else record[None]

    def partition(self, length: int) -> Partition:
        """The split of an array of which this rank holds `length` elements: an `allgather` of one LENGTH."""
        return Partition(self.allgather(np.array(length, LENGTH)), self.rank)

    def allgather_objects(self, item: Item) -> list[Item]:
        """Every rank gets every rank's small Python object. Never for bulk data."""
        self.barrier()
        return self._transport.allgather_objects(item) if self._transport else [item]

    def share_notes(self) -> None:
        """Rank 0 hears what the others have noted."""
        for remarks in self.allgather_objects(heard() if self.rank else []):
            note(*remarks if self.rank == 0 else ())

    def bcast_object(self, item: Any) -> Any:
        """Every rank gets rank 0's small Python object."""
        self.barrier()
        return self._transport.bcast_object(item) if self._transport else item

    def alltoallv(self, items: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The first counts[0] rows go to rank 0, and so on. Returns the rows received, and how many came from each."""
        self._count_round()
        due, total = self._agree_on_counts(items, counts)
        return self._move(items, counts, due, total, np.empty), due

    def ask(
        self,
        requests: np.ndarray,
        counts: np.ndarray,
        answer: Callable[[np.ndarray], np.ndarray],
        room: tuple[Allocate, Allocate] = (np.empty, np.empty),
    ) -> np.ndarray:
        """Two rounds: requests travel as in `alltoallv`, and a reply to each comes back, in the same order.

        The replies need no handshake, since their counts are known. So `answer` can neither fail nor take a round.
        `room` allocates what this rank is asked, and what it is told.
        """
        self._count_round()
        self._count_round()
        due, total = self._agree_on_counts(requests, counts)
        try:
            replies = answer(self._move(requests, counts, due, total, room[0]))
        except SharedError as error:
            raise RuntimeError("an answer failed, which the other ranks cannot be told") from error
        return self._move(replies, due, counts, total, room[1])

    def _agree_on_counts(self, items: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, int]:
        if self._agreement is None:
            return counts, len(items)
        self.require_same(**{"the size of an item": width(items)})
        return self._agreement.exchange_counts(counts)

    def _move(self, items: np.ndarray, sent: np.ndarray, due: np.ndarray, total: int, allocate: Allocate) -> np.ndarray:
        if self._transport is None:
            return items
        size, received = width(items), allocate(int(due.sum()), np.dtype((items.dtype, items.shape[1:])))
        self._transport.alltoallv(as_bytes(items), sent * size, as_bytes(received), due * size, total * size)
        return received

    def gather(self, items: np.ndarray, root: int) -> np.ndarray:
        """`root` gets all rows in rank order, and the others none."""
        return self.alltoallv(items, np.where(np.arange(self.size) == root, len(items), 0))[0]

    def _count_round(self) -> None:
        if self._counted:
            count_round()
