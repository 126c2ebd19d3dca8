"""The reduction that says where a range's rows are, and how many."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .reduction import END, Reduction, RowBlock, State, Step, take_found

START, STOP, COUNT = "start", "stop", "count"  # as the fields of `ranges.Ranges`
HEAD_STOP, TAIL_START = "head_stop", "tail_start"
LACKS_PREVAILING = "lacks_prevailing"  # set for a piece whose prevailing row, if there is one, is in an earlier block


@dataclass(frozen=True)
class Span(Reduction):
    """The indices and the count of some rows, as integers of the type `kind`; and for runs, the END of the last."""

    kind: type
    has_inner_ends: bool  # it also has HEAD_STOP and TAIL_START, as ranges among segments need
    column: None = None

    def step(self, rows: RowBlock, reports: list[Any]) -> Step:
        def find(starts: np.ndarray, stops: np.ndarray) -> State:
            counts = np.subtract(stops, starts, dtype=self.kind, casting="unsafe")
            firsts = rows.indices_of(starts, self.kind)
            state = {START: firsts, STOP: firsts + counts, COUNT: counts}
            state |= {HEAD_STOP: firsts + counts, TAIL_START: firsts.copy()} if self.has_inner_ends else {}
            state |= {END: take_found(rows.labels[END], stops - 1, counts > 0)} if END in rows.labels else {}
            return state | {LACKS_PREVAILING: np.zeros(len(starts), bool)}

        return find

    def combine(self, earlier: State, later: State) -> State:
        has_later = later[COUNT] > 0
        begins_later = has_later & (earlier[COUNT] == 0)
        is_later = dict.fromkeys([START, HEAD_STOP], begins_later) | dict.fromkeys([STOP, TAIL_START, END], has_later)
        state = {name: np.where(is_later[name], later[name], earlier[name]) for name in is_later if name in later}
        return state | {COUNT: earlier[COUNT] + later[COUNT], LACKS_PREVAILING: earlier[LACKS_PREVAILING]}
