import numpy as np
import pytest

from cgm_rmq.local.repeats import once_for_repeats


@pytest.mark.parametrize(("count", "times"), [(0, 4), (1, 4), (500, 1), (500, 2), (500, 4)])
def test_equal_neighbours_are_worked_on_once(count, times):
    first, second, seen = np.arange(count).repeat(times), np.arange(count * times) // 999, []

    def work(*arrays):
        seen.append(len(arrays[0]))
        return np.column_stack(arrays)

    arrays = first, second, np.broadcast_to(7, len(first))
    assert once_for_repeats(work, *arrays).tolist() == np.column_stack(arrays).tolist()
    assert seen == [len(set(zip(first, second, strict=True)))]
