"""Public functions that share parts of their documentation, so that each part is written once and help() has all."""

import inspect
import re
from collections.abc import Callable
from typing import Any, TypeVar

Item = TypeVar("Item")

SECTIONS = "Parameters", "Attributes", "Returns", "Raises", "Warns", "Notes", "Examples"  # in NumPy's order


def with_sections(own: str | None, others: str | None) -> str:
    """A docstring, with the sections that it lacks taken from another."""
    heading = re.compile(rf"\n\n(?=(?:{'|'.join(SECTIONS)})\n-)")
    (summary, *mine), (_, *theirs) = (heading.split(inspect.cleandoc(text or "")) for text in (own, others))
    by_title = {section.split()[0]: section for section in (*theirs, *mine)}
    return "\n\n".join([summary, *(by_title[title] for title in SECTIONS if title in by_title)])


def documented_like(other: Any) -> Callable[[Item], Item]:
    """A decorator that completes a docstring with the sections of another function's."""

    def decorate(item: Item) -> Item:
        item.__doc__ = with_sections(item.__doc__, other.__doc__)
        return item

    return decorate


def mirror_of(other: Item) -> Callable[[Any], Item]:
    """`documented_like`, for a function that also has the other's parameters, and so its overloads."""
    return documented_like(other)
