"""Sniffing, stage 5: assigning roles such as start or value to columns: by option, else by name, else by order."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ...columns.names import LONGEST_NAME, bare_name, listing, plain_name, words_of
from ...errors import InputError
from ...notes import Doubt, option
from ..paths import suffixes
from ..schema import Schema


class Role(NamedTuple):
    option: str  # the option that chooses the role's column; "" if there is none
    names: tuple[str, ...]  # column names that imply the role, the most specific first


def _role(chooser: str, names: str) -> Role:
    return Role(chooser, tuple(map(plain_name, names.split())))


START = _role("start", "start starts from begin left start_date start_time chrom_start entry entry_time entry_date")
STOP = _role("stop", "stop stops to end right end_date end_time stop_date stop_time chrom_end exit exit_time exit_date")
SPAN = _role("length", "length lengths len duration width")
THRESHOLD = _role("threshold", "threshold thresholds level limit")
BELOW, ABOVE = _role("below", "below"), _role("above", "above")  # only their options choose them
DRAWDOWN, RUNUP = _role("drawdown", "drawdown"), _role("runup", "runup")
LIMITS = THRESHOLD, BELOW, ABOVE, DRAWDOWN, RUNUP  # which are compared with values, and not with keys
VALUE = _role("column", "value values")
CHILD = _role("child", "child node id taxid name label child_id node_id")
PARENT = _role("parent", "parent parent_id parent_taxid parent_node parent_name")
LENGTH = _role("length", "length branch_length edge_length distance weight")
CHROMOSOME = _role("by", "chrom chr chromosome contig seqname seqnames seqid")
OPERATOR = _role("", "operator op operation")
OPERAND = _role("", "value constant number")

GROUP_NAMES = frozenset([*CHROMOSOME.names, "ticker", "symbol", "group", "station", "sensor"])
_BYSTANDERS = frozenset(
    "id idx index row no number name label comment note remark score weight count size quantity qty strand sample "
    "pair read lca distance support bootstrap".split()
)
_MEANINGFUL = _BYSTANDERS | GROUP_NAMES | {*START.names, *STOP.names, *SPAN.names, *THRESHOLD.names, *LENGTH.names}
_NO_NODES = _BYSTANDERS | {*LENGTH.names}
_AMOUNTS = frozenset([*SPAN.names, "size", "count", "n", "num"])  # a name with one of these words is not a bound
_ID = re.compile(r".*([\s_.-][iI][dD]|[a-z]I[dD])")
_NODE = re.compile(
    r"[a-z]|left|right|first|second|third|from|to|[a-z]+\d+|.*(node|leaf|tip|taxon|taxa|taxid|species).*"
)
_ROW_ID = re.compile(r"(row|pair|read|sample|group|line|record)(id|name|no|number)")


def usual_names(*roles: Role) -> tuple[str, ...]:
    return tuple(name for role in roles for name in role.names)


def is_node_word(name: str) -> bool:
    return bool(_NODE.fullmatch(plain_name(name[:LONGEST_NAME])))


@dataclass
class Roles:
    """Assigns roles to the columns of one table, and collects its guesses in `doubts`."""

    schema: Schema
    doubts: list[Doubt] = field(default_factory=list)

    def chosen(self, wanted: dict[Role, str | None]) -> dict[Role, int]:
        """The column of each role for which the caller has named one."""
        return {role: self.schema.column(name, role.option) for role, name in wanted.items() if name is not None}

    def named(self, role: Role, taken: Collection[int] = ()) -> int | None:
        """The column whose name gives it this role."""
        titles = list(map(bare_name, self.schema.all_names))
        found = [at for name in role.names for at, title in enumerate(titles) if title == name and at not in taken]
        if len(found) > 1 and role.option:
            evidence = f"of {self._titles(found)} in {self.schema.name}, the first is taken as the {role.names[0]}"
            self.doubts.append(Doubt(evidence, "{} chooses", (role.option,)))
        return found[0] if found else None

    def by_name(self, roles: Sequence[Role], chosen: dict[Role, int], taken: Collection[int] = ()) -> dict[Role, int]:
        """The `chosen` columns, plus those whose names imply one of the `roles`. Columns in `taken` are skipped."""
        columns = dict(chosen)
        for role in roles:
            if role not in columns and (found := self.named(role, {*taken, *columns.values()})) is not None:
                columns[role] = found
        return columns

    def by_order(
        self, required: Sequence[Role], known: dict[Role, int], taken: Collection[int] = ()
    ) -> dict[Role, int]:
        """The `known` columns, plus the free ones in order for the other roles. Raises if the counts differ."""
        schema, unfilled = self.schema, [role for role in required if role not in known]
        if not unfilled:
            return known
        candidates = range(schema.width) if schema.width == len(required) else schema.titled()
        free = [at for at in candidates if at not in (*taken, *known.values()) and not self.says_else(at, unfilled)]
        choosers = tuple(role.option for role in unfilled if role.option)
        if len(free) != len(unfilled):
            needed = " and ".join(repr(role.names[0]) for role in required)
            problem = f"{schema.name} has {schema.describe()}; it needs just {len(required)}, or ones called {needed}"
            raise InputError(Doubt(problem, "{} can choose", choosers))
        if schema.names:
            is_reversed = unfilled == [START, STOP] and _ends_then_starts(*(schema.names[at] for at in free))
            free = free[::-1] if is_reversed else free
            guesses = (f"{self._titles([at])} as the {role.names[0]}" for role, at in zip(unfilled, free, strict=True))
            evidence = f"{schema.name}: by their {'names' if is_reversed else 'order'}, taking {', '.join(guesses)}"
            self.doubts.append(Doubt(evidence, "{} can choose", choosers))
        return known | dict(zip(unfilled, free, strict=True))

    def says_else(self, column: int, roles: Sequence[Role]) -> bool:
        """Whether a column's name shows that it has none of these roles."""
        name = self.schema.all_names[column]
        if CHILD in roles or PARENT in roles:  # nodes are ids, and an edge may go "from" one "to" another
            return bare_name(name) in _NO_NODES and bare_name(name) not in CHILD.names
        words = words_of(name)
        is_amount = len(words) > 1 and bool(words & _AMOUNTS) and not words & {*START.names, *STOP.names}
        is_amount &= SPAN not in roles and THRESHOLD not in roles
        return bare_name(name) in _MEANINGFUL or bool(_ID.fullmatch(name)) or is_amount

    def values(self, wanted: str | None, taken: Sequence[int]) -> int:
        schema = self.schema
        if wanted is not None:
            return schema.column(wanted, VALUE.option)
        genome = schema.genome
        if genome and genome.value is not None:
            return genome.value
        others = [at for at in schema.titled() or range(schema.width) if at not in taken] or list(taken[:1])
        if genome:
            others = [at for at in others if at not in (genome.chromosome, genome.start, genome.end)]
        if len(others) == 1:
            return others[0]
        numeric = [at for at in others if at in schema.numeric]
        if (found := self.named(VALUE, taken)) is not None and (len(numeric) != 1 or found in numeric):
            return found
        if len(numeric) != 1:
            raise InputError(f"{schema.name} has {schema.describe()}: choose the values with {option(VALUE.option)}")
        evidence = f"the values are column {numeric[0] + 1} of {schema.name}, its only column of numbers"
        self.doubts.append(Doubt(evidence, "see {}", (VALUE.option,)))
        return numeric[0]

    def chromosome(self, any_first: bool) -> int | None:
        """The chromosome column, or None. With `any_first`, a headerless table's first column may be numeric."""
        schema = self.schema
        is_like_bed = schema.names is None and schema.width > 2 and (any_first or 0 in schema.textual)
        return schema.genome.chromosome if schema.genome else 0 if is_like_bed else self.named(CHROMOSOME)

    def nodes(self, wanted: str | None) -> list[int]:
        """The columns that hold the nodes of each row of queries."""
        schema, titled = self.schema, self.schema.titled()
        if wanted is not None:
            return schema.columns(wanted, "nodes")
        if schema.names is None:
            return titled
        if not (found := _node_columns({at: schema.names[at] for at in titled})):
            advice = f"choose those that hold nodes with {option('nodes')}"
            raise InputError(f"{schema.name} has {schema.describe()}: {advice}")
        are_numbered = len({bare_name(schema.names[at]).rstrip("0123456789") for at in found}) == 1  # node1, node2
        if found != titled or (len(found) > 2 and not are_numbered):
            evidence = f"the nodes of {schema.name} are its columns {self._titles(found)}"
            self.doubts.append(Doubt(evidence, "{} chooses", ("nodes",)))
        return found

    def links(self, chosen: dict[Role, int], with_lengths: bool) -> dict[Role, int]:
        """The child, parent and length columns of a tree table. Without a child column, parents are row indices."""
        schema, titled = self.schema, self.schema.titled()
        if (suffixes(schema.lead)[0] == ".dmp" or schema.family == "ncbi") and schema.width > 1:
            return {CHILD: 0, PARENT: 1} | chosen
        if len(titled) == 1 and not chosen:
            return {PARENT: titled[0]}
        columns = self.by_name([PARENT, CHILD, LENGTH], chosen)
        if PARENT not in columns or not (CHILD in columns or set(titled) <= {*columns.values()}):
            spare = [at for at in titled if at not in columns.values()][len({CHILD, PARENT} - {*columns}) :]
            has_third = len(spare) == 1 and LENGTH not in columns
            if has_third and spare[0] in schema.textual:  # a remark, and no length
                columns = self.by_order([CHILD, PARENT], columns, taken=spare)
            else:
                is_length = has_third and not self.says_else(spare[0], [LENGTH])
                columns = self.by_order([CHILD, PARENT, LENGTH] if is_length else [CHILD, PARENT], columns)
        if with_lengths and LENGTH not in columns and set(schema.numeric) & set(titled) - {*columns.values()}:
            evidence = f"no column of {schema.name} is taken as the length, so distances count edges"
            self.doubts.append(Doubt(evidence, "see {}", (LENGTH.option,)))
        return columns

    def _titles(self, columns: Sequence[int]) -> str:
        return listing([self.schema.title(column) for column in columns])


def _ends_then_starts(first: str, second: str) -> bool:
    """Whether the first name suggests a stop and the second a start, as end_pos and start_pos do."""
    words, others = words_of(first), words_of(second)
    return bool((words - others) & {*STOP.names} and (others - words) & {*START.names})


def _node_columns(names: dict[int, str]) -> list[int]:
    worded = [at for at, name in names.items() if is_node_word(name)]
    if len(worded) > 1:
        return worded
    bare = {at: bare_name(name) for at, name in names.items()}
    found = [at for at, name in bare.items() if name not in _NO_NODES and not _ROW_ID.fullmatch(name)]
    without_ids = [at for at in found if at in worded or not _ID.fullmatch(names[at])]
    return without_ids if len(without_ids) > 1 or worded else found  # the nodes may be called src_id and dst_id
