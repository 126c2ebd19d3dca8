"""Which column is which. One rule serves all commands and formats: a flag, else a known name, else the order."""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from ...columns.names import bare_name, plain_name, unit_of, words_of
from ...errors import InputError, quoted
from ...notes import note
from ..table import Table


class Role(NamedTuple):
    flag: str  # that chooses its column; "" if there is none
    names: tuple[str, ...]  # the most telling first


def _role(flag: str, names: str) -> Role:
    return Role(flag, tuple(map(plain_name, names.split())))


START = _role("--start", "start starts from begin left start_date start_time chrom_start entry entry_time entry_date")
STOP = _role(
    "--stop", "stop stops to end right end_date end_time stop_date stop_time chrom_end exit exit_time exit_date"
)
SPAN = _role("--length", "length lengths len duration width")
THRESHOLD = _role("--threshold", "threshold thresholds level limit")
VALUE = _role("--column", "value values")
CHILD = _role("--child", "child node id taxid name label child_id node_id")
PARENT = _role("--parent", "parent parent_id parent_taxid parent_node parent_name")
LENGTH = _role("--length", "length branch_length edge_length distance weight")
CHROMOSOME = _role("--by", "chrom chr chromosome contig seqname seqnames")
OPERATOR = _role("", "operator op operation")
OPERAND = _role("", "value constant number")

GROUP_NAMES = frozenset([*CHROMOSOME.names, "ticker", "symbol", "group", "station", "sensor"])
_BYSTANDERS = frozenset(
    "id idx index row no number name label comment note remark score weight count size quantity qty strand sample "
    "pair read lca distance support bootstrap".split()
)
_MEANINGFUL = _BYSTANDERS | GROUP_NAMES | {*START.names, *STOP.names, *SPAN.names, *THRESHOLD.names, *LENGTH.names}
_AMOUNTS = frozenset([*SPAN.names, "size", "count", "n", "num"])  # as words in a name, these say that it is no bound
_ID = re.compile(r".*([\s_.-][iI][dD]|[a-z]I[dD])")
_NODE = re.compile(
    r"[a-z]|left|right|first|second|third|from|to|[a-z]+\d+|.*(node|leaf|tip|taxon|taxa|taxid|species).*"
)
_ROW_ID = re.compile(r"(row|pair|read|sample|group|line|record)(id|name|no|number)")


def usual_names(*roles: Role) -> tuple[str, ...]:
    return tuple(name for role in roles for name in role.names)


def named(table: Table, role: Role, taken: Collection[int] = ()) -> int | None:
    """The column whose name gives it this role."""
    titles = [bare_name(name) for name in table.names or ()]
    found = [column for name in role.names for column, title in enumerate(titles) if title == name]
    found = [column for column in found if column not in taken]
    if len(found) > 1 and role.flag:
        note(
            f"of {_titles(table, found)} in {table.name}, the first is taken as the {role.names[0]}; "
            f"{role.flag} chooses"
        )
    return found[0] if found else None


def assign(
    table: Table,
    required: Sequence[Role],
    optional: Sequence[Role] = (),
    chosen: dict[Role, int] | None = None,
    taken: Collection[int] = (),
) -> dict[Role, int]:
    """A column for each role. `chosen` has those that flags gave, and `taken` the columns that have another use."""
    columns = dict(chosen or {})
    for role in (*required, *optional):
        if role not in columns and (found := named(table, role, {*taken, *columns.values()})) is not None:
            columns[role] = found
    if not (open_roles := [role for role in required if role not in columns]):
        return columns

    unused = [
        c for c in range(table.width) if c not in (*taken, *columns.values()) and not says_else(table, c, open_roles)
    ]
    free = unused if table.width == len(required) else [column for column in unused if column in table.titled()]
    flags = " and ".join(role.flag for role in open_roles if role.flag)
    if len(free) != len(open_roles):
        needed = " and ".join(repr(role.names[0]) for role in required)
        raise InputError(
            f"{table.name} has {table.describe()}; it needs just {len(required)}, or ones called {needed}"
            + f"; {flags} can choose" * bool(flags)
        )
    how = "order"
    if table.names and open_roles == [START, STOP]:  # such as end_pos and start_pos
        first, second = (words_of(table.names[column]) for column in free)
        if (first - second) & {*STOP.names} and (second - first) & {*START.names}:
            free, how = free[::-1], "names"
    if table.names:
        guesses = ", ".join(
            f"{quoted(table.title(c))} as the {r.names[0]}" for r, c in zip(open_roles, free, strict=True)
        )
        note(f"{table.name}: by their {how}, taking {guesses}" + f"; {flags} can choose" * bool(flags))
    return columns | dict(zip(open_roles, free, strict=True))


def says_else(table: Table, column: int, roles: Sequence[Role]) -> bool:
    name = table.names[column] if table.names else ""
    if CHILD in roles or PARENT in roles:  # nodes are ids, and an edge may go "from" one "to" another
        return bare_name(name) in _BYSTANDERS | {*LENGTH.names} and bare_name(name) not in CHILD.names
    words = words_of(name)
    is_amount = len(words) > 1 and bool(words & _AMOUNTS) and not words & {*START.names, *STOP.names}
    is_amount &= not {SPAN, THRESHOLD} & {*roles}
    return bare_name(name) in _MEANINGFUL or bool(_ID.fullmatch(name)) or is_amount


def is_node_word(name: str) -> bool:
    return bool(_NODE.fullmatch(plain_name(name[:200])))


def node_columns(table: Table, wanted: str | None) -> list[int]:
    """The columns that hold the nodes of each row of queries."""
    if wanted is not None:
        return table.columns(wanted, "--nodes")
    titled = table.titled()
    if table.names is None:
        return titled
    worded = [column for column in titled if is_node_word(table.names[column])]
    titles = {column: bare_name(table.names[column]) for column in titled}
    others = _BYSTANDERS | {*LENGTH.names}
    if len(worded) > 1:
        found = worded
    else:
        found = [c for c in titled if titles[c] not in others and not _ROW_ID.fullmatch(titles[c])]
        without_ids = [c for c in found if c in worded or not _ID.fullmatch(table.names[c])]
        if len(without_ids) > 1 or worded:  # else the nodes themselves may be called src_id and dst_id
            found = without_ids
    if not found:
        raise InputError(f"{table.name} has {table.describe()}: choose those that hold nodes with --nodes")
    numbered = len({titles[column].rstrip("0123456789") for column in found}) == 1  # node1, node2, node3
    if found != titled or (len(found) > 2 and not numbered):
        note(f"the nodes of {table.name} are its columns {_titles(table, found)}; --nodes chooses")
    return found


def value_column(table: Table, wanted: str | None, taken: Collection[int]) -> int:
    if wanted is not None:
        return table.column(wanted, "--column")
    others = [column for column in table.titled() or range(table.width) if column not in taken] or list(taken)[:1]
    if len(others) == 1 or table.dialect == "bedgraph":
        return others[-1]
    numeric = [column for column in others if column in table.numeric]
    if (found := named(table, VALUE, taken)) is not None and (len(numeric) != 1 or found in numeric):
        return found
    if len(numeric) != 1:
        raise InputError(f"{table.name} has {table.describe()}: choose the values with --column")
    note(f"the values are column {numeric[0] + 1} of {table.name}, its only column of numbers; see --column")
    return numeric[0]


def note_shared_columns(values: Table, queries: Table, used_values: Collection[int], used: Collection[int]) -> None:
    """A column of words that both files have may well say which rows a query is about."""
    for column, name in enumerate(values.names or ()):
        grouping = column in values.textual or plain_name(name) in GROUP_NAMES
        if grouping and name and column not in used_values and set(queries.matches(name)) - set(used):
            note(f"both files have a column {quoted(name)}, which is not used; --by keeps each query to its own group")


def note_units(table: Table, names: Sequence[str], epoch: str | None) -> None:
    """Keys and bounds are compared as the numbers that they are, whatever their columns' names say."""
    units = {unit: quoted(name) for name in names if (unit := unit_of(name))}
    units |= {epoch: f"--epoch {epoch}"} if epoch and epoch not in units else {}
    if len(units) > 1:
        note(f"{' and '.join(units.values())} have different units, but no number is converted")


def _titles(table: Table, columns: Sequence[int]) -> str:
    return ", ".join(quoted(table.title(column)) for column in columns[:20])
