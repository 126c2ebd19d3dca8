"""One query at a time on one process, without the arrays and the rounds of a batch.

These paths answer only what is plainly valid. For all else they return None, and the batch's path answers or raises.
"""

import math
from functools import partial
from typing import Any

import numpy as np

from ..jit.decorators import specialised
from ..local import blocked_query, crossing
from ..local.engines import Blocked
from ..local.order import keys_of
from ..machine.meter import is_metered
from .crossing import Crossings
from .found import Found
from .index import Index

INTEGERS = frozenset({int, *(np.dtype(code).type for code in np.typecodes["AllInteger"])})  # and so no bool
NUMBERS = INTEGERS | {float, np.float64, np.float32}


class SingleRange:
    @classmethod
    def of(cls, index: Index) -> "SingleRange | None":
        own = index.own
        if index.machine.size > 1 or own.domain.gaps or not isinstance(own.engine, Blocked):
            return None
        return cls(index, own.engine)

    def __init__(self, index: Index, engine: Blocked) -> None:
        self._values, self._omits = index.own.values, index.own.settings.nan == "omit"
        self.position = partial(specialised(blocked_query.query_one, engine.tiers, 0, 1), engine.tiers)

    def query(self, start: int, stop: int) -> Found[Any, Any] | None:
        if not 0 <= start < stop <= len(self._values) or is_metered():
            return None
        position = self.position(start, stop)
        value = self._values[position]
        return None if self._omits and value != value else Found(np.int64(position), value)


class SingleCrossing:
    @classmethod
    def of(cls, crossings: Crossings) -> "SingleCrossing | None":
        own = crossings.index.own
        return cls(crossings) if crossings.index.machine.size == 1 and not own.domain.gaps else None

    def __init__(self, crossings: Crossings) -> None:
        own, tiers = crossings.index.own, crossings.tiers
        self._crossings, self._dtype, self._largest = crossings, own.values.dtype, own.settings.largest
        self._search = partial(specialised(crossing.search_one, tiers, 1, 0, 0), tiers)
        self._lowest, self._highest = _number_range(self._dtype)

    def search(self, start: Any, stop: Any, threshold: Any, strict: Any, step: int) -> np.int64 | None:
        """As `Crossings.search`, from one end of a range to the other. The far end may be None."""
        n = self._crossings.tiers.length
        start, stop = (start, n if stop is None else stop) if step > 0 else (0 if start is None else start, stop)
        if not (type(start) in INTEGERS and type(stop) in INTEGERS and type(threshold) in NUMBERS):
            return None
        start, stop, exact = int(start), int(stop), int(threshold) if type(threshold) in INTEGERS else float(threshold)
        if not (0 <= start <= stop <= n and self._lowest <= exact <= self._highest) or type(strict) is not bool:
            return None
        if is_metered():
            return None
        neighbour = np.array([exact]).astype(self._dtype)  # rounded to either side
        crosses = neighbour.item() > exact if self._largest else neighbour.item() < exact
        crosses |= not strict and neighbour.item() == exact
        limit = keys_of(neighbour, self._crossings.order).item() - (not crosses)
        if limit < ~self._crossings.order.top:
            return np.int64(-1)
        found = self._search(step, start if step > 0 else stop - 1, limit + self._crossings.shift)
        return np.int64(found if start <= found < stop else -1)


def _number_range(dtype: np.dtype) -> tuple[float, float]:
    """Thresholds that a cast takes to a neighbouring value. There are none for times and bools."""
    if dtype.kind in "iu":
        return np.iinfo(dtype).min, np.iinfo(dtype).max
    highest = min(float(np.finfo(dtype).max), 2.0**53) if dtype.kind == "f" else -math.inf
    return -highest, highest
