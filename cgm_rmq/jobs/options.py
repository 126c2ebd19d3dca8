"""The options of the jobs. Each field is a keyword in Python and, with hyphens, a flag of the command."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, MISSING, dataclass, fields, replace
from functools import partial
from inspect import get_annotations
from typing import Any, Literal, Self, TypeAlias

import numpy as np

from ..aggregates.fill import as_fill
from ..aggregates.ranges import Closed
from ..aggregates.specs import NAMES
from ..columns.inputs import as_list
from ..columns.tables import Table
from ..columns.zones import check_zone
from ..files import reading
from ..files.paths import Paths
from ..files.reading import Reading, as_strings
from ..local.engines import CHOICES
from ..machine.communicator import Comm
from ..notes import ACCEPTABLE, listed
from ..rmq.range_index import Empty, Nan
from ..windows.rolling import WindowLike
from .derivation import as_definitions, as_expression_text
from .option import Names, Option, as_limit, columns, declare, option_of, switch

Input: TypeAlias = Paths | Table
SpanList: TypeAlias = WindowLike | Sequence[WindowLike] | None
LimitLike: TypeAlias = Names | float  # a column, an expression, or a constant

FIND = (
    f"WHAT is {listed(NAMES, 'or')}, as in p99.9; count alone counts rows, and wmean takes C:WEIGHTS; "
    "several with commas"
)
limit = partial(declare, convert=as_limit, metavar="COLUMN|EXPR")
spans = partial(declare, convert=as_list, metavar="SPAN", is_list=True)


@dataclass(frozen=True, eq=False, repr=False)
class TableOptions:
    """The options of every job. Its inputs are the fields that declare no `Option`."""

    _: KW_ONLY
    comm: Comm | None = None
    threads: int | None = declare("for each rank; without it, the cores that the rank has to itself", lowest=1)
    batch_size: int | None = declare(
        "rows at a time, over all ranks; else 2^18 or 64 MiB on each", None, "ROWS", lowest=1
    )
    strict: bool = switch("a doubt is an error; recommended for batch jobs")
    accept: str | Sequence[str] | None = declare(
        "the guess of this doubt, as its note names it, is right", as_strings, "DOUBT", choices=ACCEPTABLE, is_list=True
    )

    header: int | None = declare("the header's line in the first file; 0 for none", None, "LINE", lowest=0)
    delimiter: str | None = declare("between the first file's cells: a character, tab or space", reading.as_delimiter)
    decimal: Literal[".", ","] | None = declare("the decimal mark: . or ,", None, "MARK")
    date_order: Literal["dmy", "mdy", "ymd"] | None = declare("the order of day, month and year")
    encoding: str | None = declare("of text without a byte-order mark, such as cp1251", reading.as_encoding)
    blank_lines: Literal["skip", "missing"] | None = declare("what a row of empty cells is")
    comment: str | None = declare("what starts a comment line, or none (#)", reading.as_comment, "CHAR")
    missing: str | float | Sequence[str | float] | None = declare(
        "this cell or number is a missing value", as_strings, "CODE", is_list=True
    )

    @classmethod
    def declared(cls) -> dict[str, tuple[Option, Any]]:
        """Each option's declaration and its default, by name. A job's own come before those that it shares."""
        declared = {one.name: (option_of(one), one.default) for one in fields(cls) if one.metadata}
        return {name: declared[name] for base in cls.__mro__ for name in get_annotations(base) if name in declared}

    @classmethod
    def inputs(cls) -> list[str]:
        return [one.name for one in fields(cls) if not (one.metadata or one.kw_only)]

    @classmethod
    def optional_inputs(cls) -> list[str]:
        return [one.name for one in fields(cls) if one.name in cls.inputs() and one.default is None]

    def given_inputs(self) -> dict[str, Any]:
        given = {name: getattr(self, name) for name in self.inputs()}
        return {name: one for name, one in given.items() if one is not None or name not in self.optional_inputs()}

    def checked(self) -> Self:
        """The same options in their usual forms. None stands for the default of any."""
        given = {name: getattr(self, name) for name in self.declared()}
        usual = {
            name: default if given[name] is None and default is not MISSING else option.checked(name, given[name])
            for name, (option, default) in self.declared().items()
        }
        return replace(self, **usual)

    def any_reading(self, **more: Any) -> Reading:
        """How to read any input."""
        shared = {name: getattr(self, name) for name in ("decimal", "date_order", "encoding", "blank_lines", "comment")}
        return Reading(missing=as_strings(self.missing or ()), threads=self.threads or 1, **shared | more)

    def first_reading(self, **more: Any) -> Reading:
        """How to read the first input, to which `header` and `delimiter` belong."""
        return self.any_reading(header=self.header, delimiter=self.delimiter, **more)


@dataclass(frozen=True, eq=False, repr=False)
class KeepOption:
    _: KW_ONLY
    keep: Names = columns("these columns, or all, come first in the result as they were written", is_list=True)


@dataclass(frozen=True, eq=False, repr=False)
class QueriesOptions(KeepOption, TableOptions):
    queries: Input
    _: KW_ONLY
    query_header: int | None = declare("the header's line in QUERIES; 0 for none", None, "LINE", lowest=0)
    query_encoding: str | None = declare("of QUERIES, if it has another", reading.as_encoding, "ENCODING")

    def query_reading(self, **more: Any) -> Reading:
        encoding = self.query_encoding or self.encoding
        return self.any_reading(header=self.query_header, header_option="query_header", encoding=encoding, **more)


@dataclass(frozen=True, eq=False, repr=False)
class ValuesOptions(KeepOption, TableOptions):
    values: Input
    _: KW_ONLY
    column: Names = columns("the column of values")
    fetch: Names = columns("these columns of VALUES, from the row that is found", is_list=True)
    dtype: str | np.dtype | type | None = declare("the type of the values; needed for raw binary", reading.as_dtype)
    mmap: bool = switch("leave the values on disk (.npy and raw files)")
    max: bool = switch("look for larger values instead of smaller ones")
    one_based: bool = switch("positions count from 1; so does a plain table beside a genome file, with its ends")


@dataclass(frozen=True, eq=False, repr=False)
class SeriesOptions(ValuesOptions):
    _: KW_ONLY
    key: Names = columns("bounds and windows are in terms of this column; or Date,Time for a key in two")
    by: Names = columns("the column of groups, or A,B for several; C:D if QUERIES calls it D")
    sort: bool = switch("keys may be in any order; without this they ascend or descend, within each group")
    timezone: str | None = declare("of times that have none, such as Europe/Berlin", check_zone, "ZONE")
    epoch: Literal["s", "ms", "us", "ns"] | None = declare("a numeric key is a time since 1970, in this unit")
    nan: Nan | None = declare("missing values win (default), are left out, or fail")
    find: str | Sequence[str] | None = declare(FIND, as_strings, "WHAT:COLUMN", is_list=True)
    positions: bool = switch("min and max give only their values, without a position and a key", default=True)
    where: str | None = declare("only the rows of VALUES for which this is true count", as_expression_text, "EXPR")
    let: Mapping[str, str] | None = declare(
        "a new column of VALUES, such as r=log(p/lag(p))", as_definitions, "NAME=EXPR", is_list=True
    )
    hold: bool = switch("each row is a run until the next key of its group")
    time_unit: Literal["s", "m", "h", "d"] | None = declare(
        "of the lengths in a sum over runs of time; else the keys' own"
    )


@dataclass(frozen=True, eq=False, repr=False)
class RollingOptions(SeriesOptions):
    window: WindowLike = declare("so many rows; with a key a number, a time such as 7d, or 20rows", default=MISSING)
    _: KW_ONLY
    center: bool = switch("the window lies around its row")
    forward: bool = switch("the window looks from its row onwards")
    closed: Closed = declare("which ends it holds, as in pandas; the right is its row", default="right")
    min_periods: int | None = declare("with fewer values than this, it has the position -1", None, "N", lowest=0)


@dataclass(frozen=True, eq=False, repr=False)
class RangesOptions(QueriesOptions, SeriesOptions):
    _: KW_ONLY
    key_end: Names = columns("each row is a run from its key up to this column")
    start: Names = columns("of QUERIES: where each range starts")
    stop: Names = columns("of QUERIES: where it stops")
    length: Names = columns("of QUERIES: the length of each range, instead of a stop")
    at: Names = columns("of QUERIES: the time of each event, around which its window lies")
    before: SpanList = spans("how far the window begins before the event; several with commas")
    after: SpanList = spans("how far it ends after the event; several with commas")
    inclusive: bool = switch("the stop is in the range")
    closed: Closed | None = declare("which of its bounds a range holds; without it, left")
    open_ended: bool = switch("a missing start or stop means no bound on that side")
    fill: float | None = declare("the value of what no run covers, such as 0 or nan", as_fill, "V")
    engine: str = declare(f"the local index: {CHOICES}", str, default="blocked")


@dataclass(frozen=True, eq=False, repr=False)
class QueryOptions(RangesOptions):
    queries: Input | None = None
    _: KW_ONLY
    every: WindowLike | None = declare(
        "instead of QUERIES: bars of this span, such as 100, 5m, 1d or 1mo", None, "SPAN"
    )
    prevailing: bool = switch("a range also holds the last row before its start, unless a row has just that key")
    empty: Empty | None = declare("an empty range fails, or gives -1; without min and max it gives nulls")
    protocol: Literal["routed", "replicated"] = declare("how queries reach the ranks", default="routed")


@dataclass(frozen=True, eq=False, repr=False)
class CrossingOptions(RangesOptions):
    _: KW_ONLY
    threshold: LimitLike = limit("the value to cross: a column of QUERIES, or an expression over them")
    below: LimitLike = limit("the lower limit, such as a stop loss; it may be 'paid * 0.99'")
    above: LimitLike = limit("the upper limit, such as a target")
    drawdown: LimitLike = limit("a trailing stop: the share, such as 0.02, below the highest value since the start")
    runup: LimitLike = limit("the share above the lowest value since the start")
    or_equal: bool = switch("an equal value counts too")
    nan: Nan | None = declare("a missing value never crosses; it wins what is found (default), is left out, or fails")


@dataclass(frozen=True, eq=False, repr=False)
class LinkOptions(TableOptions):
    _: KW_ONLY
    child: Names = columns("of a table of nodes: each one's id")
    parent: Names = columns("of a table of nodes: each one's parent")
