"""What is asked of each range, such as "min:price"; finding it all at once; and the result's columns."""

from collections.abc import Collection, Iterable, Sequence
from typing import Any, NamedTuple

from ..columns.column import Column
from ..columns.locations import Location
from ..columns.tables import refuse_duplicate_names
from ..errors import InputError, brief
from ..notes import listed, phase
from .aggregates import AGGREGATES, Aggregate, of_extremes
from .asked import RangeQueries
from .gaps import Gaps
from .reducer import Reducer
from .series import Extreme, Ranges, Series
from .subjects import AggregateInput, AggregateResult, PartialStates

UNNAMED = "value"  # what a column that has no name is called
MOST_APART = 2  # extremes that have rounds of their own: a low and a high


class AggregateSpec(NamedTuple):
    aggregate: str
    column: str  # as the caller wrote it; "" for the count of rows

    @classmethod
    def parse(cls, text: object) -> "AggregateSpec":
        aggregate, colon, column = text.partition(":") if isinstance(text, str) else ("", "", "")
        if aggregate not in AGGREGATES or not (column or (aggregate == "count" and not colon)):
            forms = listed([f"{name}:COLUMN" for name in AGGREGATES] + ["count"], "or")
            raise InputError(f"{brief(repr(text))} is not {forms}")
        return cls(aggregate, column)

    @property
    def definition(self) -> Aggregate:
        return AGGREGATES[self.aggregate]

    @property
    def is_extreme(self) -> bool:
        return self.definition.largest is not None

    @property
    def title(self) -> str:
        return f"{self.aggregate}_{self.column}" if self.column else self.aggregate

    def columns(self, outcome: AggregateResult) -> dict[str, Column]:
        """Of the result."""
        parts: dict[str, Column | None] = {self.title: outcome.values}
        if outcome.rows and self.is_extreme:
            parts |= {f"{self.title}_position": outcome.rows.positions, f"{self.title}_key": outcome.rows.keys}
        return {name: column for name, column in parts.items() if column is not None}


def as_specs(find: Any) -> list[AggregateSpec]:
    """A caller's list."""
    given = [find] if isinstance(find, str) else find
    if not isinstance(given, Sequence) or not given:
        raise InputError('find must be a list such as ["min:low", "sum:volume", "count"]')
    return distinct_specs(map(AggregateSpec.parse, given))


def distinct_specs(finds: Iterable[AggregateSpec]) -> list[AggregateSpec]:
    """Each once. It is an error if two would give a column of the same name."""
    different = list(dict.fromkeys(finds))
    labels = [f"{find.title}_{label}" for find in different if find.is_extreme for label in ("position", "key")]
    refuse_duplicate_names([find.title for find in different] + labels, "the result")
    return different


class Aggregator(NamedTuple):
    """Its methods are collective, and belong inside an operation of the machine."""

    subjects: dict[AggregateSpec, AggregateInput | None]  # None for the count of rows
    reducer: Reducer

    @classmethod
    def of(cls, series: Series, subjects: dict[AggregateSpec, AggregateInput | None]) -> "Aggregator":
        """Two rounds, in which it builds what these need and the series still lacks."""
        needs = [need for find, given in subjects.items() if given for need in find.definition.needs(given)]
        with phase("build", "building the index"):
            return cls(subjects, series.workshop.reducer(needs))

    def find(
        self, queries: RangeQueries, ranges: Ranges, gaps: Gaps | None, describe: Location
    ) -> dict[AggregateSpec, AggregateResult]:
        """Two rounds, or six if it balances, however much there is to find. After them, any rank may raise."""
        with phase("query"), self.reducer.machine.operation("query", ranges.balance.rounds):
            fields = self.reducer.reduce(ranges.starts, ranges.stops, ranges.balance)
            states, counts = (
                PartialStates(queries, ranges, gaps, describe, fields, {}),
                Column(ranges.stops - ranges.starts),
            )
            return {
                find: find.definition.finish(given, states) if given else AggregateResult(counts)
                for find, given in self.subjects.items()
            }


class ExtremeFinder(NamedTuple):
    """As a Finder, for minima and maxima alone. Each has rounds of its own, in a protocol of Mongelli and Song."""

    subjects: dict[AggregateSpec, AggregateInput | None]
    replicated: bool

    @staticmethod
    def suits(finds: Collection[AggregateSpec]) -> bool:
        """Between ranks it is the quicker, since it settles most wide ranges without asking. But its rounds add up."""
        return len(finds) <= MOST_APART and all(find.is_extreme for find in finds)

    def find(
        self, queries: RangeQueries, ranges: Ranges, gaps: Gaps | None, describe: Location
    ) -> dict[AggregateSpec, AggregateResult]:
        outcomes = {}
        for find, given in self.subjects.items():
            largest = find.definition.largest
            assert given and largest is not None
            found = given.series.extremes(Extreme(given.column, largest), ranges, self.replicated)
            outcomes[find] = of_extremes(given, found, gaps, largest)
        return outcomes
