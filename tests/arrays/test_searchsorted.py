import bisect

import numpy as np
import pytest
from hypothesis import strategies as st
from support import DTYPES, assert_same, awkward_values, for_all, share

from cgm_rmq import InputError, measure, searchsorted

numbers = st.sampled_from(DTYPES[:-2])


@for_all(numbers, numbers, st.integers(0, 40), st.integers(0, 2**32), st.sampled_from(["left", "right"]))
def test_against_pythons_exact_comparisons(comm, key_dtype, probe_dtype, n, seed, side):
    keys = np.sort(awkward_values(key_dtype, n, seed, missing=False))
    probes = awkward_values(probe_dtype, 30, seed + 1, missing=False)
    with measure(max_rounds=3):
        found = searchsorted(share(comm, keys, seed), probes, side, comm)
    assert found.tolist() == [getattr(bisect, f"bisect_{side}")(keys.tolist(), probe) for probe in probes.tolist()]


def test_nans_sort_last(comm):
    for keys in (np.array([1, 2, np.nan, np.nan]), np.array([1, 2])):
        for side in ("left", "right"):
            probes = np.array([np.nan, 2, np.inf])
            assert_same(searchsorted(share(comm, keys), probes, side, comm), keys.searchsorted(probes, side))


def test_times_in_other_units(comm):
    days = np.array(["1960-01-01", "2020-01-02", "2020-01-03"], "M8[D]")
    hours = np.array(["1960-01-01T01", "2020-01-02T00", "2020-01-02T01"], "M8[h]")
    assert searchsorted(share(comm, days), hours, comm=comm).tolist() == [1, 1, 2]
    beyond = np.array(["1000-01-01", "2020-01-03", "9999-12-31"], "M8[D]")  # nanoseconds do not reach that far
    assert searchsorted(share(comm, days.astype("M8[ns]")), beyond, comm=comm).tolist() == [0, 2, 3]
    assert searchsorted(share(comm, days), np.datetime64("NaT"), comm=comm) == 3
    for unlike in (1, np.timedelta64(1, "D"), np.datetime64(1, "ps")):
        with pytest.raises(InputError, match="cannot be compared"):
            searchsorted(share(comm, days), unlike, comm=comm)


@pytest.mark.parametrize("at", [1, 4, 7])
def test_unsorted_keys(comm, at):
    keys = np.arange(8)
    keys[at:] -= 2
    with pytest.raises(InputError, match=rf"keys\[{at}\] is smaller"):
        searchsorted(share(comm, keys), [1], comm=comm)
