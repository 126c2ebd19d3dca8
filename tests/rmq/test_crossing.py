import operator

import numpy as np
import pytest
from hypothesis import strategies as st
from support import DTYPES, awkward_values, for_all, rank_and_size, shapes, share

from cgm_rmq import InputError, RangeMax, RangeMin, measure
from cgm_rmq.local.engines import ENGINES

numbers = st.sampled_from(DTYPES[:-2])


def check(comm, index, values, bounds, thresholds, strict, crosses):
    above = isinstance(index, RangeMax)
    searches = (index.first_above, index.last_above) if above else (index.first_below, index.last_below)
    with measure(max_rounds=8):
        first, last = (search(share(comm, bounds, 1), share(comm, thresholds, 1), strict) for search in searches)
    for bound, threshold, *found in zip(share(comm, bounds, 1), share(comm, thresholds, 1), first, last, strict=True):
        hits = np.flatnonzero(crosses(values, threshold))
        assert found == [next(iter(hits[hits >= bound]), -1), hits[hits < bound].max(initial=-1)]


@pytest.mark.parametrize("engine", ENGINES)
@for_all(
    st.tuples(numbers, numbers) | st.sampled_from([("M8[s]", "M8[s]"), ("m8[ns]", "m8[ns]")]),
    st.sampled_from([0, 1, 6, 50, 300]),
    st.integers(0, 2**32),
    st.booleans(),
    st.booleans(),
    st.sampled_from(["propagate", "omit"]),
    examples=16,
)
def test_against_pythons_exact_comparisons(comm, engine, dtypes, n, seed, strict, above, nan):
    values, thresholds = awkward_values(dtypes[0], n, seed), awkward_values(dtypes[1], 40, seed + 1)
    beats = [[operator.le, operator.lt], [operator.ge, operator.gt]][above][strict]

    def crosses(values, threshold):
        return (
            beats(values, threshold)
            if values.dtype.kind in "mM"
            else [beats(v, threshold.item()) for v in values.tolist()]
        )

    index = (RangeMax if above else RangeMin)(share(comm, values, seed), comm, nan, engine)
    check(comm, index, values, np.random.default_rng(seed).integers(0, n + 1, 40), thresholds, strict, crosses)


@pytest.mark.parametrize("shape", ["random", "walk", "sorted", "V", "saw"])
def test_near_and_far_crossings(comm, shape):
    values, rng = shapes(100_003)[shape], np.random.default_rng(0)
    thresholds = np.sort(values)[np.exp(rng.uniform(0, 11.5, 300)).astype(int)] + 0.5
    index = RangeMin(share(comm, values, 4), comm)
    check(comm, index, values, rng.integers(0, len(values) + 1, 300), thresholds, True, operator.lt)


def test_scalars_and_bad_starts(comm):
    rank, size = rank_and_size(comm)
    index = RangeMin(share(comm, np.array([5, 4, 3, 2])), comm)
    with pytest.raises(InputError, match=r"starts\[1\] is 5, which is not from 0 to 4"):
        index.first_below([0, 5 if rank == size - 1 else 0], 1)
    assert (index.first_below(0, 3.5), index.last_below(2, 4), index.last_below(2, 4, strict=False)) == (2, -1, 1)
