"""What a kernel accepts, how many variants it makes, and what `pointer` refuses."""

from typing import NamedTuple

import numpy as np
import pytest

from cgm_rmq.jit.decorators import inline, kernel, specialised
from cgm_rmq.jit.intrinsics import pointer


class Holder(NamedTuple):
    items: np.ndarray
    scale: int


@inline
def _at(array, i):
    return pointer(array)[i]


@kernel
def dot(pointed, indexed):
    total = 0
    for i in range(len(indexed)):
        total += _at(pointed, i) * indexed[i]
    return total


@kernel
def last_of_table(table):
    data = pointer(table)
    return data[table.size - 1] if table.size else -1


@kernel
def second(holder):
    return _at(holder.items, 1) * holder.scale


def int64_layouts():
    """Arrays of four items that are not contiguous."""
    packed = np.array([(0, item) for item in range(4)], "i1, i8")
    return [np.arange(8)[::2], np.arange(4)[::-1], np.broadcast_to(np.int64(7), 4), packed["f1"]]


def test_an_indexed_argument_has_any_layout_and_one_variant():
    weights, read_only = np.array([1, 10, 100, 1000]), np.frombuffer(np.arange(4).tobytes(), np.int64)
    for indexed in [weights, read_only, *int64_layouts()]:
        assert dot(weights, indexed) == weights @ indexed
        assert specialised(dot, read_only, indexed) is specialised(dot, weights, weights)


@pytest.mark.parametrize("strided", int64_layouts())
def test_pointer_refuses_a_strided_array(strided):
    ones = np.ones(4, np.int64)
    for call in dot, specialised(dot, ones, ones):
        with pytest.raises(ValueError, match="not contiguous"):
            call(strided, ones)


def test_pointer_agrees_with_numpy_on_what_is_contiguous():
    table = np.arange(12).reshape(3, 4)
    for view in table, table[1:], table[::3], table[:1, 1:3], table[:0, ::2], table[0, :, None]:
        assert last_of_table(view) == (view.flat[-1] if view.size else -1)
    for view in table.T, table[:, :3], table[::2], table[:, :1]:
        with pytest.raises(ValueError, match="not contiguous"):
            last_of_table(view)


def test_a_named_tuple_is_told_apart_by_its_arrays():
    assert second(Holder(np.arange(4), 3)) == 3
    assert second(Holder(np.arange(4) / 2, 3)) == 1.5
    with pytest.raises(ValueError, match="not contiguous"):
        second(Holder(np.arange(8)[::2], 3))


def test_flags_in_a_named_tuple_make_no_variant():
    read_only = np.frombuffer(bytes(16), np.int64)
    assert specialised(second, Holder(read_only, 1)) is specialised(second, Holder(np.arange(2), 1))


def test_a_specialised_kernel_is_compiled_code_for_other_values_too():
    entry = specialised(second, Holder(np.arange(2), 1))
    assert entry(Holder(np.array([5, 6, 7]), 2)) == 12
    assert type(entry) is type(len)


def test_kernels_that_differ_only_in_a_captured_value_are_kept_apart():
    def adding(step):
        return kernel(lambda number: number + step)

    assert [adding(step)(10) for step in (1, 2)] == [11, 12]
