"""What is particular to the papers' engines. The tests of answers run on every engine."""

import tracemalloc

import numpy as np
import pytest
from support import PAPER, assert_same, brute_force, random_ranges, shapes

from cgm_rmq import InputError, RangeMin
from cgm_rmq.local import engines
from cgm_rmq.local.order import order_of
from cgm_rmq.local.papers import recursive_star
from cgm_rmq.local.papers.ps_tree import PsTree
from cgm_rmq.local.papers.recursive_star import I, alpha
from cgm_rmq.local.papers.star_tree import RestrictedDomain

NAMES = [*engines.ENGINES, "star-tree:2", "star-tree:4", "star-tree:9"]


@pytest.mark.parametrize("engine", NAMES)
def test_every_shape(engine):
    starts, stops = random_ranges(30_011, 400, 0)
    for values in shapes(30_011).values():
        assert_same(RangeMin(values, engine=engine).query(starts, stops).positions, brute_force(values, starts, stops))


def test_figure_2_of_the_paper():
    tree = PsTree(PAPER, order_of(PAPER.dtype))
    for level, (prefix, suffix) in enumerate(zip(tree.P, tree.S, strict=True)):
        nodes = PAPER.reshape(-1, 2**level)
        assert_same(PAPER[prefix], np.minimum.accumulate(nodes, axis=1).ravel())
        assert_same(PAPER[suffix], np.minimum.accumulate(nodes[:, ::-1], axis=1)[:, ::-1].ravel())
    assert len(tree.P) == 5


def test_the_slow_functions():
    assert [I(m, 2**16) for m in range(5)] == [2**16 - 2, 2**15, 16, 4, 3]
    assert all(I(1, n) == recursive_star.star(lambda x: I(0, x), n) for n in range(1, 50))
    assert [alpha(n) for n in (1, 3, 15, 2**16, 2**60)] == [1, 2, 3, 4, 4]


@pytest.mark.parametrize("m", [2, 3, 4])
@pytest.mark.parametrize("n", [2**6, 2**11 + 5, 2**16, 2**20])
def test_the_table_is_n_times_i_m_of_n(m, n):
    table = recursive_star.build(np.zeros(n, np.int32), np.arange(n, dtype=np.int32), m)
    assert n * I(m, n) <= len(table.minima) <= 4 * n * I(m, n)


def test_a_larger_m_trades_table_for_look_ups():
    values = np.random.default_rng(0).integers(-1, 2, 2**22).cumsum().astype(np.int32)
    starts, stops = random_ranges(len(values), 50_000, 0)
    built = [RestrictedDomain(values, 1, m) for m in (2, 3, 4)]
    sizes = [len(domain.table.minima) for domain in built]
    assert sizes[0] > 3 * sizes[1] and sizes[1] >= sizes[2]
    assert [domain.argmin(starts, stops - 1)[1] for domain in built] == [4, 6, 8]


@pytest.mark.parametrize("k", [1, 2, 5])
def test_neighbours_that_differ_by_at_most_k(k):
    values = np.random.default_rng(k).integers(-k, k + 1, 20_000).cumsum()
    starts, stops = random_ranges(len(values), 2000, k)
    assert_same(RestrictedDomain(values, k, 3).argmin(starts, stops - 1)[0], brute_force(values, starts, stops))


@pytest.mark.parametrize("engine", NAMES)
def test_an_engine_knows_its_size_and_is_refused_before_it_allocates(engine, monkeypatch):
    values = shapes(2**20)["random"]
    RangeMin(values[:99], engine=engine)
    tracemalloc.start()
    RangeMin(values, engine=engine)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.reset_peak()
    monkeypatch.setattr(engines, "UNCHECKED_BYTES", 0)
    monkeypatch.setattr(engines, "room", lambda sharers: peak * 0.98)
    with pytest.raises(InputError, match=r"needs [\d.]+ GiB for 1,048,576 values"):
        RangeMin(values, engine=engine)
    assert tracemalloc.get_traced_memory()[1] - tracemalloc.get_traced_memory()[0] < 100_000
    tracemalloc.stop()
    monkeypatch.setattr(engines, "room", lambda sharers: peak * 1.6)
    RangeMin(values, engine=engine)


def test_a_real_refusal():
    with pytest.raises(InputError, match=r"ps-tree needs \d{4}\.\d\d GiB"):
        RangeMin(np.zeros(2**32, np.int8), engine="ps-tree")
