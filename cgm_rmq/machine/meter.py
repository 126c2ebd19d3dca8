"""The round counter."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from numbers import Integral

from ..errors import InputError, RoundBudgetError


@dataclass
class Cost:
    """What this rank has spent on communication, as `measure` counts it.

    Attributes
    ----------
    rounds : int
        Exchanges of data, with their handshakes of counts. One process may count fewer, at no cost.
    collectives : int
        The MPI calls that carried them.
    bytes_sent : int
        To other ranks, handshakes included.

    Examples
    --------
    >>> with cgm_rmq.measure() as cost:
    ...     index = cgm_rmq.RangeMin([5, 3, 4])
    >>> cost
    Cost(rounds=1, collectives=0, bytes_sent=0)
    """

    rounds: int = 0
    collectives: int = 0
    bytes_sent: int = 0


_running: ContextVar[tuple[tuple[Cost, int | None, str], ...]] = ContextVar("meters", default=())


def measure(max_rounds: int | None = None) -> AbstractContextManager[Cost]:
    """Count the communication of a `with` block. Blocks may nest.

    Parameters
    ----------
    max_rounds : int, optional
        A round past this many raises RoundBudgetError instead of starting.

    Returns
    -------
    context manager
        It gives a `Cost`, which grows while the block runs.

    Raises
    ------
    InputError
        If `max_rounds` is not a whole number from 0 up.

    Notes
    -----
    Rounds: none of its own.

    Examples
    --------
    >>> with cgm_rmq.measure(max_rounds=3) as cost:
    ...     found = cgm_rmq.RangeMin([5, 3, 4]).query(0, 3)
    >>> cost.rounds
    3
    """
    if max_rounds is not None and (not isinstance(max_rounds, Integral) or max_rounds < 0):
        raise InputError(f"max_rounds must be None or a whole number from 0 up, not {max_rounds!r}")
    return budget("the measured block", max_rounds)


@contextmanager
def budget(name: str, max_rounds: int | None) -> Iterator[Cost]:
    cost = Cost()
    token = _running.set((*_running.get(), (cost, max_rounds, name)))
    try:
        yield cost
    finally:
        _running.reset(token)


def is_metered() -> bool:
    return bool(_running.get())


def count_round() -> None:
    for cost, max_rounds, name in _running.get():
        if max_rounds is not None and cost.rounds >= max_rounds:
            raise RoundBudgetError(f"{name} needs round {cost.rounds + 1}, but its budget is {max_rounds}")
    for cost, _, _ in _running.get():
        cost.rounds += 1


def count_collective(bytes_sent: int) -> None:
    for cost, _, _ in _running.get():
        cost.collectives += 1
        cost.bytes_sent += int(bytes_sent)
