"""The exceptions of this package."""


class SharedError(Exception):
    """An expected failure. In a collective call every rank raises it, with the same message."""


class InputError(SharedError, ValueError):
    """Bad input. In a collective call every rank raises it, with the same message."""


class OutputError(SharedError):
    """A result could not be written."""


class RoundBudgetError(SharedError, RuntimeError):
    """A computation was about to use more communication rounds than it may."""
