"""Runs the real build and query on a Machine that records its messages, for the command `explain`."""

from typing import Any, NamedTuple

import numpy as np

from ..columns.column import Column
from ..local.forest import number
from ..local.order import HIGHEST
from ..local.papers.base import cartesian_parents
from ..machine.machine import Machine
from ..machine.meter import measure
from ..rmq.block_index import Settings
from ..rmq.index import Index, build_index
from ..rmq.overview import NO_TREND
from ..rmq.ps_arrays import construct_p_prime, construct_s_prime
from ..rmq.replicated import query_replicated
from ..rmq.routed import query_routed


class TraceOptions(NamedTuple):
    """The options of `explain`: how the query is run, and how positions are shown."""

    settings: Settings
    protocol: str
    summary: bool  # whether the summary may answer the range without messages
    one_based: bool
    inclusive: bool


class Rank(NamedTuple):
    """One rank's part of the index, for display. Values are text, and `first` is the label of its first position."""

    first: int
    values: list[str]
    parents: list[int]  # in its Cartesian tree
    B: list[str]
    p_prime: list[str]
    s_prime: list[str]


class Message(NamedTuple):
    round: int
    sender: int
    receiver: int
    text: str


class Story(NamedTuple):
    ranks: list[Rank]
    build_rounds: int
    question: str
    queried: range  # the labels of the positions in the range
    winner: int
    messages: list[Message]
    conclusion: str


class _Recorder(Machine):
    def __init__(self, comm: Any) -> None:
        super().__init__(comm)
        self.received: np.ndarray = np.empty(0)  # in the first exchange
        self.sent: list[list[tuple[int, Any]]] = []  # for each exchange, every item with its receiver

    def _move(self, items: np.ndarray, sent: np.ndarray, *others: Any) -> np.ndarray:
        self.sent.append(list(zip(np.arange(self.size).repeat(sent).tolist(), items.copy(), strict=True)))
        received = super()._move(items, sent, *others)
        self.received = received.copy() if len(self.sent) == 1 else self.received
        return received


class _Formatter:
    """Formats one rank's part of the index, and its messages, as text."""

    def __init__(self, index: Index, options: TraceOptions) -> None:
        self.index, self.origin, self.inclusive = index, int(options.one_based), options.inclusive

    def value(self, bits: Any) -> str:
        own = self.index.own
        return own.domain.result(np.array([bits], own.bits.dtype).view(own.values.dtype)).show(0)

    def row(self, row: np.ndarray) -> str:
        return "-" if row["position"] == HIGHEST else self.value(row["bits"])

    def found(self, position: Any, bits: Any) -> str:
        return "nothing" if position == HIGHEST else f"{self.value(bits)} at {position + self.origin}"

    def span(self, start: int, stop: int) -> str:
        start, stop = start + self.origin, stop + self.origin
        return f"[{start}, {stop - 1}]" if self.inclusive else f"[{start}, {stop})"

    def holdings(self) -> Rank:
        index, me = self.index, self.index.machine.rank
        minima = index.overview.B
        rows = minima, construct_p_prime(minima, me, minima[me]), construct_s_prime(minima, me, minima[me])
        parents = cartesian_parents(index.own.bits, index.own.order).tolist()
        B, P, S = ([self.row(row) for row in part] for part in rows)
        first = index.overview.partition.start + self.origin
        return Rank(first, list(map(self.value, index.own.bits)), parents, B, P, S)

    def request(self, owner: int, request: Any) -> str:
        offset, flank = int(self.index.overview.partition.offsets[owner]), int(request["flank"])
        span = self.span(offset + int(request["start"]), offset + int(request["stop"]))
        return f"asks for {span}" + (f" and {_array_name(flank)}" if flank else "")

    def reply(self, request: Any, reply: Any) -> str:
        index, flank = self.index, int(request["flank"])
        (position,), (bits,) = index.own.minima(request["start"][None], request["stop"][None])
        parts = f"own block: {self.found(position + index.overview.partition.start, bits)}"
        if flank:
            row = index.s_prime[flank] if flank > 0 else index.p_prime[-flank]
            parts += f"; others in {_array_name(flank)}: {self.found(row['position'], row['bits'])}"
        return f"{self.found(reply['position'], reply['bits'])} ({parts})"


def _array_name(flank: int) -> str:
    return f"S'[{flank}]" if flank > 0 else f"P'[{-flank}]"


def trace(comm: Any, block: Column, start: int, stop: int, options: TraceOptions) -> Story:
    """Build the index, query one range, and record both. Collective; the Story is complete only on rank 0."""
    machine, plain = _Recorder(comm), Machine(comm)
    with measure() as build, machine.operation("explain", rounds=1):
        index = build_index(machine, block, options.settings)
    index.overview = index.overview._replace(trend=NO_TREND)  # which would bypass the protocol that is shown
    if not options.summary:
        index.overview.summary.cells.positions[:] = -1  # then no bucket's minimum lies inside any range
    formatter, me, starts, stops = _Formatter(index, options), machine.rank, np.array([start]), np.array([stop])

    if options.protocol == "routed":
        positions, bits = query_routed(index, starts[: me == 0], stops[: me == 0], lambda: None)
        messages = [Message(1, me, owner, formatter.request(owner, request)) for owner, request in machine.sent[0]]
        pairs = zip(machine.received, machine.sent[1], strict=True)
        messages += [Message(2, me, asker, formatter.reply(request, reply)) for request, (asker, reply) in pairs]
    else:
        positions, bits = query_replicated(index, starts, stops, root=0)
        a, b = index.overview.partition.owners(np.array([start, stop - 1]))
        if me in (a, b):
            source = "own block"
        elif me == a + 1:
            source = "S', for the ranks between"
        else:
            source = "P', for the ranks between"
        offers = [formatter.found(offer["position"], offer["bits"]) for _, offer in machine.sent[0]]
        messages = [Message(1, me, 0, f"{offer} ({source})") for offer in offers]

    ranks, messages = plain.allgather_objects(formatter.holdings()), sorted(sum(plain.allgather_objects(messages), []))
    position, value = plain.allgather_objects((positions, bits))[0]
    best = "maximum" if options.settings.largest else "minimum"
    if messages:
        how = f"takes the leftmost {best} of what it received"
    else:
        how = f"needs only its {'summary' if machine.size > 1 else 'own index'}"
    question = f"The {best} of {formatter.span(start, stop)}, {options.protocol}"
    conclusion = f"Rank 0 {how}: {formatter.found(position[0], value[0])}."
    queried = range(start + formatter.origin, stop + formatter.origin)
    return Story(ranks, build.rounds, question, queried, int(position[0]) + formatter.origin, messages, conclusion)


def depths(parents: list[int]) -> list[int]:
    return number(np.array(parents, np.int64))[0].tolist()
