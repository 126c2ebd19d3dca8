"""What the columns of VALUES and of QUERIES mean, as plain data. Each job's `Plan` (execution.py) holds these."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ..files.reading import Field
from ..files.schema import Coordinates
from ..files.sniff.roles import SPAN, STOP, Role
from ..files.source import Source
from ..rmq.block_index import Settings
from ..windows.around import Around
from ..windows.bars import Bars
from ..windows.window import Unit
from .derivation import Derivation
from .expressions.formula import Formula


class Conventions(NamedTuple):
    """What the numbers in both tables mean."""

    origin: int  # the first position in the result
    epoch: str | None
    timezone: str | None


class Counting(NamedTuple):
    """How one table gives a range, of positions or of a genome's coordinates."""

    origin: int = 0
    inclusive: bool = False  # its stop or its end is in it

    @classmethod
    def on_a_genome(cls, origin: int) -> "Counting":
        """The counting of a genome format: one that counts from 1 includes its end, and one from 0 does not."""
        return cls(origin, inclusive=origin == 1)


@dataclass(frozen=True)
class ValuesPlan:
    """How to read VALUES, with columns by number. A key or an end is one column, or a date and a time of day."""

    source: Source
    value_columns: list[int]  # one for each limit, and then for each name in an aggregate
    keys: list[int]
    ends: list[int]
    groups: list[int]
    kept: list[Field]
    fetched: list[Field]
    conventions: Conventions
    keys_are_monotone: bool
    refuses_missing: bool
    settings: Settings  # of the series: the rule for missing values, the local index, and the threads
    counting: Counting | None = None  # if the keys are a genome's coordinates
    may_be_points: bool = False  # if the rows cannot be runs
    are_bases: bool = False  # each row is a run of one base
    expects_times: bool = False  # the keys will be compared with times
    clock_digits: int = 0  # of times of day that are numbers, once they are read
    summed: frozenset[int] = frozenset()  # the columns of values that are added up
    may_be_text: dict[int, Field] = field(default_factory=dict)  # how to read those that are only counted or copied
    derivation: Derivation = Derivation()
    holds: bool = False  # each row is a run until the next key of its group
    asks_by_position: bool = False  # ranges count all rows of the source, also those that a condition leaves out

    @property
    def ordering_fields(self) -> list[list[Field]]:
        """Those of the keys, of the ends, and of the groups."""
        keys, ends = ([Field(column, "bound") for column in columns] for columns in (self.keys, self.ends))
        return [keys, ends, [Field(column, "name") for column in self.groups]]

    @property
    def has_runs(self) -> bool:
        return bool(self.ends or self.are_bases or self.holds)

    @property
    def has_lag(self) -> bool:
        return self.derivation.has_lag([*self.value_columns, *(one.column for one in self.kept + self.fetched)])

    def with_runs_of_track(self, may_be_points: bool) -> "ValuesPlan":
        """The plan with a track's rows as runs, if its key is the track's start. The end then comes with it."""
        if not (genome := self.coordinates) or self.keys not in ([genome.start], [genome.end]):
            return self
        plan = replace(self, counting=Counting.on_a_genome(genome.origin))
        is_start = self.keys == [genome.start] and not self.has_runs
        return replace(plan, ends=[genome.end], may_be_points=may_be_points) if is_start else plan

    @property
    def distinct_columns(self) -> list[int]:
        """The columns of values that are read, each once. The series has them in this order."""
        return list(dict.fromkeys(self.value_columns))

    @property
    def has_sites(self) -> bool:
        """Whether the rows are points on a genome, and not runs."""
        return self.counting is not None and not self.has_runs

    @property
    def coordinates(self) -> Coordinates | None:
        """The format's coordinates; none if the values are the last of three columns, as `samtools depth` writes."""
        schema = self.source.schema
        is_depth = schema.genome and schema.width == 3 and schema.genome.end in self.value_columns
        return None if is_depth else schema.genome


@dataclass(frozen=True)
class QueryTablePlan:
    """How to read QUERIES, with columns by number. Bars have no such table: their source and groups are of VALUES."""

    source: Source
    by_role: dict[Role, list[int]]  # such as the start or the threshold; the time of an event is its start
    groups: list[int]
    kept: list[Field]
    conventions: Conventions
    counting: Counting
    by_key: bool  # else by position
    keys_origin: int | None  # if the bounds are regions of a genome: what the keys count from
    batch_size: int | None
    open_ended: bool = False
    prevailing: bool = False
    clock_digits: int = 0  # of times of day that are numbers, once that is known
    zone_is_named: bool = False  # the side that has no zone is called UTC
    formulas: dict[Role, Formula] = field(default_factory=dict)  # the limits that are expressions
    excludes_start: bool = False
    is_closed_stated: bool = False  # then `counting` holds for a length too, which otherwise never has its stop
    around: Around | None = None
    bars: Bars | None = None

    @property
    def states_bounds(self) -> bool:
        """Whether the caller gives each range, and not only an event or a span."""
        return not (self.around or self.bars)

    @property
    def has_stops(self) -> bool:
        return STOP in self.by_role or SPAN in self.by_role or not self.states_bounds

    @property
    def is_by_length(self) -> bool:
        """Whether each range is just as long as its length, however `counting` has its stop."""
        return SPAN in self.by_role and not self.is_closed_stated

    @property
    def counts_rows(self) -> bool:
        """Whether some window reaches so many rows from its event."""
        return bool(self.around and self.around.has(Unit.ROWS))

    @property
    def roles(self) -> set[Role]:
        return {*self.by_role, *self.formulas}
