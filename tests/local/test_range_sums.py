import math
from fractions import Fraction

import numpy as np
import pytest
from support import awkward_values, random_ranges

from cgm_rmq.jit import threads
from cgm_rmq.local import fixed_point, range_sums
from cgm_rmq.local.fixed_point import Grid, Numbers, Sums, Terms


def sums_of(terms, starts, stops, rows=0):
    grid = Grid.for_rows(rows)
    grid = grid.with_lanes(range_sums.lanes_of(terms, grid, threads=2))
    return Sums(grid, range_sums.build(terms, grid, threads=2).digits(starts, stops))


def rounded(exact):
    try:
        return float(exact)
    except OverflowError:
        return math.inf if exact > 0 else -math.inf


def exact(array):
    return np.array([Fraction(number) for number in array.tolist()], object)


@pytest.mark.parametrize("rows", [0, 2**40])
@pytest.mark.parametrize("spread", [0, 3, 40, 300])
def test_floats_equal_fsum(spread, rows, monkeypatch):
    monkeypatch.setattr(threads, "MIN_SHARE", 9)
    monkeypatch.setattr(range_sums, "CHUNK", 50)
    rng = np.random.default_rng(spread)
    values = rng.normal(size=1500) * 10.0 ** rng.integers(-spread, spread + 1, 1500)
    values[1::3] = -values[::3]
    starts, stops = random_ranges(len(values), 400, spread)
    found = sums_of(Terms(Numbers.of(values)), starts, stops, rows).leading().floats()
    assert found.tolist() == [math.fsum(values[a:b]) for a, b in zip(starts, stops, strict=True)]


def test_ties_go_to_the_even_float_unless_a_far_bit_breaks_them():
    for values in [2.0**53, 1], [2.0**53, 3], [2.0**53, 1, 5e-324], [2.0**53, 3, -5e-324], [5e-324, 5e-324], [0.0]:
        for array in np.array(values), -np.array(values):
            found = sums_of(Terms(Numbers.of(array)), np.array([0]), np.array([len(array)]))
            assert found.leading().floats().tolist() == [math.fsum(array)]


@pytest.mark.parametrize("dtype", ["bool", "i1", "u2", "i4", "i8", "u8", "f2", "f4", "f8"])
def test_the_extremes_of_every_type(dtype):
    for seed in range(5):
        values = awkward_values(dtype, 120, seed)
        starts, stops = random_ranges(len(values), 60, seed)
        sums, finite = sums_of(Terms(Numbers.of(values)), starts, stops), np.where(np.isfinite(values), values, False)
        expected = [exact(finite[a:b]).sum() for a, b in zip(starts, stops, strict=True)]
        assert sums.leading().floats().tolist() == list(map(rounded, expected))
        for what, marks in (fixed_point.MISSING, np.isnan(values)), (fixed_point.MINUS_INFINITY, values == -np.inf):
            assert sums.count_of(what).tolist() == [marks[a:b].sum() for a, b in zip(starts, stops, strict=True)]
        for limits in map(np.iinfo, ["i8", "u8"]):
            for integer, too_large, cut, right in zip(*sums.leading().integers(limits.dtype), expected, strict=True):
                is_right = right.denominator == 1 and limits.min <= right <= limits.max
                assert (not too_large and not cut) == is_right and (not is_right or int(integer) == right)


@pytest.mark.parametrize("dtypes", ["f8 i8 i8", "i8 u8 f8", "f8 f8 f8"])
def test_products(dtypes):
    values, lows, highs = (np.nan_to_num(awkward_values(dtype, 90, seed)) for seed, dtype in enumerate(dtypes.split()))
    starts, stops = random_ranges(90, 90, 0)
    terms, each = Terms(*map(Numbers.of, (values, lows, highs))), exact(values) * (exact(highs) - exact(lows))
    is_due = starts % 2 == 0
    found = sums_of(terms, starts, stops).plus(terms, is_due).leading().floats()
    expected = [each[a:b].sum() for a, b in zip(starts, stops, strict=True)] + each * is_due
    assert found.tolist() == list(map(rounded, expected))


def test_a_mean_is_finite_where_its_sum_is_not():
    sums = sums_of(Terms(Numbers.of(np.full(4, 1e308))), np.array([0]), np.array([4])).leading()
    assert (sums.floats().tolist(), sums.floats(np.array([4])).tolist()) == ([math.inf], [1e308])


def spread_numbers(dtype, seed):
    rng = np.random.default_rng(seed)
    if dtype == "real":
        return rng.normal(size=90) * 10.0 ** rng.integers(-3, 4, 90)
    return np.nan_to_num(awkward_values(dtype, 90, seed))


@pytest.mark.parametrize("rows", [0, 2**40])
@pytest.mark.parametrize("dtypes", ["real real", "i8 u8", "f8 f8", "f8 f8 f8 f8", "u8 real i8 i8"])
def test_a_second_factor(dtypes, rows):
    values, factors, *bounds = (spread_numbers(dtype, seed) for seed, dtype in enumerate(dtypes.split()))
    starts, stops = random_ranges(90, 90, 0)
    each = exact(values) * exact(factors) * (exact(bounds[1]) - exact(bounds[0]) if bounds else 1)
    terms = Terms(*map(Numbers.of, (values, *bounds)), factors=Numbers.of(factors))
    found = sums_of(terms, starts, stops, rows).leading().floats()
    assert found.tolist() == [rounded(each[a:b].sum()) for a, b in zip(starts, stops, strict=True)]


def test_a_product_of_special_numbers_is_what_floats_give():
    values, factors = np.array(np.meshgrid(*[[np.nan, -np.inf, -2, 0, 3, np.inf]] * 2)).reshape(2, -1)
    sums = sums_of(Terms(Numbers.of(values), factors=Numbers.of(factors)), np.arange(36), np.arange(36) + 1)
    missing, plus, minus = (sums.count_of(what) > 0 for what in range(3))
    found = np.select([missing | plus & minus, plus, minus], [np.nan, np.inf, -np.inf], sums.leading().floats())
    with np.errstate(invalid="ignore"):
        np.testing.assert_array_equal(found, values * factors)
    assert missing.tolist() == (np.isnan(values) | np.isnan(factors)).tolist()


@pytest.mark.parametrize("rows", [0, 2**40])
@pytest.mark.parametrize("dtypes", ["real real real", "i8 u8 i8", "f8 f8 f8", "f8 i1 real"])
def test_a_product_less_a_square_and_quotients(dtypes, rows):
    starts, stops = random_ranges(90, 90, 1)
    columns = [spread_numbers(dtype, seed) for seed, dtype in enumerate(dtypes.split())]
    first, second, root = (sums_of(Terms(Numbers.of(column)), starts, stops, rows) for column in columns)
    a, b, c = (np.array([exact(one[i:j]).sum() for i, j in zip(starts, stops, strict=True)]) for one in columns)
    assert first.times_less_square(second, root).floats().tolist() == list(map(rounded, a * b - c * c))
    quotients = np.array([rounded(top / bottom) if bottom else 0 for top, bottom in zip(a, b, strict=True)])
    np.testing.assert_array_max_ulp(first.leading().over(second.leading()).floats(), quotients, 1)
    assert first.leading().over(first.leading()).floats().tolist() == (a != 0).tolist()
