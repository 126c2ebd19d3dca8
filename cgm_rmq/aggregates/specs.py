"""Aggregate specs, such as "min:price": an aggregate's name and a column. They also name the result's columns."""

import re
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

from ..columns.column import Column
from ..columns.tables import refuse_duplicate_names
from ..errors import InputError, brief
from ..notes import listed, option
from .base import Aggregate, AggregateResult
from .count import COUNT
from .distinct import DISTINCT
from .drawdown_runup import DRAWDOWN, RUNUP
from .fall_rise import FALL, RISE
from .first_last import FIRST, LAST
from .mean import MEAN
from .min_max import MAX, MIN
from .percentile import MEDIAN, percentile
from .sum import SUM
from .variance import STD, VAR
from .weighted_mean import WMEAN

AGGREGATES = {"min": MIN, "max": MAX, "first": FIRST, "last": LAST, "count": COUNT, "sum": SUM, "mean": MEAN}
AGGREGATES |= {"wmean": WMEAN, "var": VAR, "std": STD, "drawdown": DRAWDOWN, "runup": RUNUP, "fall": FALL, "rise": RISE}
AGGREGATES |= {"median": MEDIAN, "distinct": DISTINCT}
NAMES = [*AGGREGATES, "pNN"]  # for help
PERCENTILE = re.compile(r"p(-?[0-9]{0,20}\.?[0-9]{1,20})")
MOST_PARTS = 16  # between the commas of a column's name
UNNAMED = "value"  # what a column that has no name is called


@lru_cache
def aggregate_called(name: str) -> Aggregate | None:
    if match := PERCENTILE.fullmatch(name):
        return percentile(Fraction(match[1]), f"percentile {match[1]} of {{}}")
    return AGGREGATES.get(name)


class AggregateSpec(NamedTuple):
    aggregate: str
    column: str  # as the caller wrote it; "" for the count of rows
    weights: str = ""  # the second column, if the aggregate has one

    @classmethod
    def parse(cls, text: object, is_column: Callable[[str], bool]) -> "AggregateSpec":
        if spec := cls.read(text, is_column):
            if (match := PERCENTILE.fullmatch(spec.aggregate)) and not 0 <= Fraction(match[1]) <= 100:
                raise InputError(f"in {option('find')}, {brief(repr(text))}: a percentile must be from 0 to 100")
            return spec
        forms = [f"{name}:COLUMN{':WEIGHTS' * one.has_weights}" for name, one in AGGREGATES.items()]
        raise InputError(
            f"in {option('find')}, {brief(repr(text))} is not {listed([*forms, 'pNN:COLUMN', 'count'], 'or')}"
        )

    @classmethod
    def read(cls, text: object, is_column: Callable[[str], bool]) -> "AggregateSpec | None":
        """The spec, or None if the text is none. Of several colons, the one between two known columns parts them."""
        aggregate, colon, rest = text.partition(":") if isinstance(text, str) else ("", "", "")
        if not (definition := aggregate_called(aggregate)) or not (rest or (aggregate == "count" and not colon)):
            return None
        if not definition.has_weights:
            return cls(aggregate, rest)
        pairs = [(rest[:at], rest[at + 1 :]) for at in range(1, len(rest) - 1) if rest[at] == ":"]
        return cls(aggregate, *max(pairs, key=lambda pair: sum(map(is_column, pair)))) if pairs else None

    @property
    def names(self) -> list[str]:
        """Of the columns that it reads."""
        return [name for name in (self.column, self.weights) if name]

    @property
    def definition(self) -> Aggregate:
        definition = aggregate_called(self.aggregate)
        assert definition
        return definition

    @property
    def is_extreme(self) -> bool:
        return self.definition.is_extreme

    @property
    def title(self) -> str:
        return f"{self.aggregate}_{self.column}" if self.column else self.aggregate

    def columns(self, result: AggregateResult) -> dict[str, Column]:
        """The columns that this spec gives the result, by name."""
        parts: dict[str, Column | None] = {self.title: result.values}
        if result.rows and self.is_extreme:
            parts |= {f"{self.title}_position": result.rows.positions, f"{self.title}_key": result.rows.keys}
        return {name: column for name, column in parts.items() if column is not None}


def as_specs(find: Any, is_column: Callable[[str], bool]) -> list[AggregateSpec]:
    """The different specs in the option `find`: a string or a list of them, each of which may list several."""
    given = [find] if isinstance(find, str) else find
    if not isinstance(given, Sequence) or not given:
        raise InputError('find must be a list such as ["min:low", "sum:volume", "count"]')
    texts = (one for text in given for one in _split(text, is_column))
    specs = list(dict.fromkeys(AggregateSpec.parse(one, is_column) for one in texts))
    labels = [f"{spec.title}_{label}" for spec in specs if spec.is_extreme for label in ("position", "key")]
    refuse_duplicate_names([spec.title for spec in specs] + labels, "the result")
    return specs


def _split(text: Any, is_column: Callable[[str], bool]) -> Iterator[Any]:
    """The specs between commas. A comma stays in a spec if the table really has a column of that name."""
    parts = text.split(",") if isinstance(text, str) else [text]

    def are_one_spec(count: int) -> bool:
        spec = AggregateSpec.read(",".join(parts[:count]).lstrip(), is_column)
        return spec is not None and all(map(is_column, spec.names))

    while parts:
        count = next(filter(are_one_spec, range(min(len(parts), MOST_PARTS), 1, -1)), 1)
        yield ",".join(parts[:count]).lstrip() if isinstance(text, str) else text
        del parts[:count]
