"""What the library tells its caller while it works, in that caller's own language.

One body of code serves Python and the command line. So a message never spells an option itself: it gives the option's
name, and the current *audience* shows that as a keyword or as a flag.
"""

import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from typing import NamedTuple

from .errors import printable


class Audience:
    """A Python caller, who passes keywords and is shown no progress. The command line overrides each method."""

    def __init__(self) -> None:
        self.heard: dict[str, None] = {}  # each note once, in order

    def keyword(self, name: str) -> str:
        return f"{name}="

    def setting(self, name: str, value: object) -> str:
        return f"{name}={self.value(value)}"

    def value(self, value: object) -> str:
        return f'"{value}"' if isinstance(value, str) else str(value)

    def note(self, text: str) -> None:
        self.heard[text] = None

    def phase(self, name: str, label: str | None) -> AbstractContextManager[None]:
        return nullcontext()

    def advance(self, fraction: float) -> None:
        """So much of the current phase is done."""


_PYTHON = Audience()
_audience: ContextVar[Audience] = ContextVar("audience", default=_PYTHON)


@contextmanager
def addressing(audience: Audience) -> Iterator[None]:
    token = _audience.set(audience)
    try:
        yield
    finally:
        _audience.reset(token)


@contextmanager
def as_warnings(speaks: bool) -> Iterator[None]:
    """For the body of a public function: if it succeeds, the rank that `speaks` warns of each note."""
    with addressing(audience := Audience()):
        yield
    for text in audience.heard if speaks else ():
        warnings.warn(printable(text), stacklevel=4)  # above this generator, its `with`, and the public function


def option(name: str, *values: object) -> str:
    """How the caller writes an option: alone, with a value, or with the values to choose from."""
    audience = _audience.get()
    if not values:
        return audience.keyword(name)
    return listed([audience.setting(name, values[0]), *map(audience.value, values[1:])], "or")


def options(*names: str) -> str:
    return listed(list(map(option, names)), "and")


def listed(words: list[str], conjunction: str) -> str:
    return f" {conjunction} ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


class Doubt(NamedTuple):
    """A guess that the input cannot settle, and that could change an answer."""

    evidence: str
    advice: str  # with {} where the options stand
    settled_by: tuple[str, ...]  # their names
    value: object = None  # that the one option needs for the other reading

    def __str__(self) -> str:
        spelled = options(*self.settled_by) if self.value is None else option(*self.settled_by, self.value)
        return f"{self.evidence}; {self.advice.format(spelled)}" if spelled else self.evidence

    def about(self, name: str) -> "Doubt":
        return self._replace(evidence=f"{name}: {self.evidence}")


def note(*remarks: Doubt | str) -> None:
    """Only what rank 0 notes is heard."""
    for remark in remarks:
        _audience.get().note(str(remark))


def phase(name: str, label: str | None = None) -> AbstractContextManager[None]:
    """A step whose time and rounds are counted under `name`. The `label` says what is going on."""
    return _audience.get().phase(name, label)


def advance(fraction: float) -> None:
    _audience.get().advance(fraction)
