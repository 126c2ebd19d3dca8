"""The exceptions that callers can catch."""


class InputError(ValueError):
    """Bad input. In a collective call every rank raises it, with the same message."""


class RoundBudgetError(RuntimeError):
    """A computation was about to use more communication rounds than it may."""
