"""How an error on one rank reaches them all, at no cost in rounds.

Every round opens with a header from each rank: whether it has failed, and a digest of what the ranks must agree on.
The header rides in the handshake of counts, or in the record of an operation's opening Allgather. A rank that raises
a SharedError sends its header in place of its next round; then all ranks compare notes and raise the same error. So
inside an operation, any rank may raise before the last round, and after it only all ranks together. The replies of
`Machine.ask` are the one round without a header.
"""

import hashlib

import numpy as np

from ..errors import InputError, SharedError
from ..local.rows import as_bytes
from .transport import Transport

HEADER = np.dtype([("failed", np.int64), ("digest", np.int64)])
COUNTS = np.dtype([("to_you", np.int64), ("to_all", np.int64)])
HANDSHAKE = np.dtype([("header", HEADER), ("message", np.uint8, COUNTS.itemsize)])  # the counts, or a record as small

Terms = dict[str, str]  # what the ranks must agree on, by the name that an error gives it


class Agreement:
    def __init__(self, transport: Transport) -> None:
        self._transport = transport
        self.terms: Terms = {}
        self.opening: np.dtype | None = None  # the record that the next round gathers, if it opens an operation
        self._verdict: SharedError | None = None

    def begin(self, operation: str, opening: np.dtype | None) -> None:
        self.terms, self.opening, self._verdict = {"the operation": operation}, opening, None

    def handshake(self, error: SharedError | None = None) -> None:
        self._tell(np.zeros(self._transport.size, COUNTS), error)

    def exchange_counts(self, counts: np.ndarray) -> tuple[np.ndarray, int]:
        """Tell rank r of counts[r]. Returns how much each rank sends to this one, and how much all send to all."""
        told = np.empty(len(counts), COUNTS)
        told["to_you"], told["to_all"] = counts, counts.sum()
        heard = self._tell(told)
        return heard["to_you"], int(heard["to_all"].sum())

    def _tell(self, messages: np.ndarray, error: SharedError | None = None) -> np.ndarray:
        """The handshake: messages[r] goes to rank r. Returns the message from each."""
        told, size = np.zeros(len(messages), HANDSHAKE), messages[:1].nbytes
        told["header"], told["message"][:, :size] = self._header(error), as_bytes(messages).reshape(-1, size)
        heard = self._transport.alltoall(told)
        self._check(heard["header"], error)
        return heard["message"][:, :size].flatten().view(messages.dtype).reshape(messages.shape)

    def allgather(self, record: np.ndarray, error: SharedError | None = None) -> np.ndarray:
        """Every rank's record. An opening one carries its own header; any other rides in a handshake, or follows it."""
        if self.opening is None and 0 < record.nbytes <= COUNTS.itemsize:
            return self._tell(record[None].repeat(self._transport.size, axis=0))
        if self.opening is None:
            self.handshake()
            return self._transport.allgather(record)
        letter = np.zeros((), [("header", HEADER), ("record", record.dtype, record.shape)])
        letter["header"], letter["record"] = self._header(error), record
        letters = self._transport.allgather(letter)
        self._check(letters["header"], error)
        return letters["record"]

    def announce(self, error: SharedError) -> None:
        """Take part in the others' next round, to tell them. An error that all ranks have already needs no telling."""
        if error is self._verdict:
            return
        if self.opening is None:
            self.handshake(error)
        else:
            self.allgather(np.zeros((), self.opening), error)

    def _header(self, error: SharedError | None) -> tuple[bool, int]:
        return error is not None, int.from_bytes(hashlib.blake2b(repr(self.terms).encode(), digest_size=7).digest())

    def _check(self, headers: np.ndarray, error: SharedError | None) -> None:
        terms, self.terms, self.opening = self.terms, {}, None
        if headers["failed"].any() or (headers["digest"] != headers["digest"][0]).any():
            self._verdict = _verdict(self._transport.allgather_objects((error, terms)))
            raise self._verdict from None


def _verdict(reports: list[tuple[SharedError | None, Terms]]) -> SharedError:
    """The first rank's error, or else the first disagreement."""
    unanimous = len({repr(error) for error, _ in reports}) == 1
    for rank, (error, _) in enumerate(reports):
        if error:
            verdict = error if unanimous else type(error)(f"rank {rank}: {error}")
            verdict.rank = rank
            return verdict
    first = reports[0][1]
    rank, terms = next((rank, terms) for rank, (_, terms) in enumerate(reports) if terms != first)
    name = next(name for name in {**first, **terms} if first.get(name) != terms.get(name))
    return InputError(f"ranks disagree on {name}: rank 0 has {first.get(name)}, rank {rank} has {terms.get(name)}")
