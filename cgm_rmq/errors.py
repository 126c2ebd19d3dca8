"""The exceptions of this package, and how their messages show what a user wrote."""

SHOWN_CHARACTERS = 60


def printable(text: str) -> str:
    """With its control characters escaped, so that no input can steer a terminal or forge a line of a log."""
    return "".join(character if character.isprintable() else repr(character)[1:-1] for character in text)


def brief(text: object, limit: int = SHOWN_CHARACTERS) -> str:
    text = str(text)
    return printable(text[:limit]) + "..." * (len(text) > limit)


def quoted(text: str) -> str:
    """A name or a cell, for a message."""
    return repr(text[:SHOWN_CHARACTERS]) + "..." * (len(text) > SHOWN_CHARACTERS)


class SharedError(Exception):
    """An expected failure. In a collective call every rank raises it, with the same message."""

    rank = 0  # the lowest that met it

    def __init__(self, message: object = "", *more: object) -> None:
        super().__init__(printable(str(message)), *more)


class InputError(SharedError, ValueError):
    """Bad input. In a collective call every rank raises it, with the same message.

    The message names the cause and the first location where it occurs. An index or a tree stays usable afterwards.

    Examples
    --------
    >>> try:
    ...     cgm_rmq.RangeMin([5, 3, 4]).query(1, 9)
    ... except cgm_rmq.InputError as error:
    ...     print(error)
    query 0, the range [1, 9), reaches past the end of the 3 values
    """


class OutputError(SharedError):
    """A result could not be written."""


class RoundBudgetError(SharedError, RuntimeError):
    """A computation was about to use more communication rounds than it may. Every rank raises it, before the round.

    Examples
    --------
    >>> try:
    ...     with cgm_rmq.measure(max_rounds=0):
    ...         cgm_rmq.RangeMin([5, 3, 4])
    ... except cgm_rmq.RoundBudgetError as error:
    ...     print(error)
    the measured block needs round 1, but its budget is 0
    """
