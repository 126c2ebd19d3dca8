"""fall and rise: the least and the greatest difference of a later value and an earlier or the same one."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..columns.column import Column
from ..columns.inputs import refuse
from ..errors import quoted
from ..jit.decorators import inline
from ..local.order import HIGHEST
from .base import Aggregate, AggregateInput, AggregateResult, PartialStates
from .count import with_nulls_by_count
from .fill import fill_in_type_of
from .monoid import Folding

LOW, HIGH, SIZE = range(3)  # a state: the lowest value, the highest, and the size of the largest move
_NO_FLOATS, _NO_INTEGERS = (math.inf, -math.inf, 0.0), tuple(np.array([2**64 - 1, 0, 0], np.uint64))


class Differences(NamedTuple):
    """The monoid of fall, or upwards that of rise."""

    is_upwards: bool
    empty: tuple[Any, ...]

    @inline
    def of_row(self, value: Any) -> tuple[Any, ...]:
        return value, value, self.empty[SIZE]

    @inline
    def combine(self, earlier: Any, later: Any) -> tuple[Any, ...]:
        top, bottom = (later[HIGH], earlier[LOW]) if self.is_upwards else (earlier[HIGH], later[LOW])
        size = max(earlier[SIZE], max(later[SIZE], top - bottom if top > bottom else self.empty[SIZE]))
        return min(earlier[LOW], later[LOW]), max(earlier[HIGH], later[HIGH]), size


def _difference(name: str, is_upwards: bool) -> Aggregate:
    def folding(given: AggregateInput) -> Folding:
        dtype, fill = given.domain.dtype, given.rules.fill
        dtype = dtype if fill is None or math.isnan(fill) else fill_in_type_of(dtype, fill).dtype
        return Folding(given, Differences(is_upwards, _NO_FLOATS if dtype.kind == "f" else _NO_INTEGERS))

    def finish(given: AggregateInput, states: PartialStates) -> AggregateResult:
        sizes, dtype = folding(given).states(states)[:, SIZE], given.domain.dtype
        moves = sizes.copy() if is_upwards else 0 - sizes
        if sizes.dtype.kind == "u":
            moves = moves.view(dtype.str.replace("M8", "m8") if dtype.kind in "mM" else np.int64)
        result = with_nulls_by_count(moves, given, states)
        too_large = (sizes > HIGHEST) & (sizes.dtype.kind == "u") & ~result.values.is_missing()
        refuse(too_large, lambda row: f"{states.describe(row)}: the {name} of {quoted(given.name)} overflows 64 bits")
        return result._replace(values=Column(result.values.values, result.values.missing))  # no time of day

    return Aggregate(f"the largest {name} of {{}}", lambda given: folding(given).needs, finish, minds_order=True)


FALL, RISE = _difference("fall", is_upwards=False), _difference("rise", is_upwards=True)
