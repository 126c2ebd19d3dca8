"""The reduction that says where a range's rows are, and how many."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .reduction import END, Reduction, RowBlock, State, Step, take_found

START, STOP, HEAD_STOP, COUNT = "start", "stop", "head_stop", "count"  # as the fields of `ranges.Ranges`
LACKS_PREVAILING = "lacks_prevailing"  # set for a piece whose prevailing row, if there is one, is in an earlier block


@dataclass(frozen=True)
class Span(Reduction):
    """The indices and the count of some rows, as integers of the type `kind`; and for runs, the END of the last."""

    kind: type
    column: None = None

    def step(self, rows: RowBlock, reports: list[Any]) -> Step:
        def find(starts: np.ndarray, stops: np.ndarray) -> State:
            counts = np.subtract(stops, starts, dtype=self.kind, casting="unsafe")
            firsts = rows.indices_of(starts, self.kind)
            state = {START: firsts, STOP: firsts + counts, HEAD_STOP: firsts + counts, COUNT: counts}
            state |= {END: take_found(rows.labels[END], stops - 1, counts > 0)} if END in rows.labels else {}
            return state | {LACKS_PREVAILING: np.zeros(len(starts), bool)}

        return find

    def combine(self, earlier: State, later: State) -> State:
        has_later = later[COUNT] > 0
        begins_later = has_later & (earlier[COUNT] == 0)
        state = {name: np.where(begins_later, later[name], earlier[name]) for name in (START, HEAD_STOP)}
        state |= {name: np.where(has_later, later[name], earlier[name]) for name in (STOP, END) if name in later}
        return state | {COUNT: earlier[COUNT] + later[COUNT], LACKS_PREVAILING: earlier[LACKS_PREVAILING]}
