import math
from fractions import Fraction

import numpy as np
import pytest
from support import random_ranges

import cgm_rmq
from cgm_rmq.jit import threads
from cgm_rmq.local import wide_range_sums
from cgm_rmq.local.fixed_point import Grid
from cgm_rmq.local.numbers import Numbers
from cgm_rmq.local.wide_range_sums import WideRangeSums
from cgm_rmq.local.wide_sums import WideSums, added
from cgm_rmq.local.wide_terms import BitSpan, wide_terms

ROWS = 6000


def column(kind, seed=0):
    rng = np.random.default_rng(seed)
    walk = 1000 + rng.integers(-1, 2, ROWS).cumsum() / 100
    makers = {
        "cents": lambda: walk,
        "steps": lambda: walk[::50].repeat(50),
        "returns": lambda: rng.normal(size=ROWS) * (rng.random(ROWS) < 0.9),
        "widest": lambda: rng.choice([-1, 1], ROWS) * (2 - rng.random(ROWS) / 9) * 2.0 ** rng.choice([-20, 41], ROWS),
        "float32": lambda: rng.normal(size=ROWS).astype("f4"),
        "int64": lambda: rng.choice([-(2**63), 2**63 - 1, -1, 2**53 + 1], ROWS),
        "clustered": lambda: 2**60 + rng.integers(0, 9, ROWS),
        "uint64": lambda: rng.choice(np.array([0, 2**64 - 1, 2**63], "u8"), ROWS),
        "int8": lambda: rng.integers(-128, 128, ROWS, "i1"),
        "zeros": lambda: np.zeros(ROWS),
    }
    return makers[kind]()


KINDS = "cents steps returns widest float32 int64 clustered uint64 int8 zeros".split()


def mixed_ranges(seed):
    """Stretches that slide at several paces and lengths, jump back, repeat a bound, and lie anywhere."""
    rng, parts = np.random.default_rng(seed), [random_ranges(ROWS, 200, seed)]
    for length, pace in (0, 1), (3, 1), (40, 30), (700, 2), (2500, 5), (ROWS, 3), (90, 0):
        stops = np.minimum(rng.integers(0, ROWS) + rng.integers(0, pace + 1, 900).cumsum(), ROWS)
        parts.append((np.maximum(stops - length - rng.integers(0, 3, 900), 0), stops))
    return map(np.concatenate, zip(*(parts[at] for at in rng.permutation(len(parts))), strict=True))


def integers(words):
    return [int.from_bytes(row.tobytes(), "little", signed=True) for row in words]


@pytest.mark.parametrize("kinds", [*KINDS, "cents cents", "widest widest", "returns int64", "uint64 widest"])
def test_sums_squares_and_products_are_exact(kinds, monkeypatch):
    monkeypatch.setattr(threads, "MIN_SHARE", 99)
    monkeypatch.setattr(wide_range_sums, "LARGEST_RING", 2048)
    columns = {kind: column(kind) for kind in kinds.split()}
    spans = [BitSpan.of(Numbers.of(columns[kind]), 2) for kind in kinds.split()]
    assert all(span.fits(ROWS) for span in spans)
    power, terms = sum(span.power for span in spans), wide_terms(list(map(Numbers.of, columns.values())), spans)
    each = math.prod(np.array(list(map(Fraction, columns[kind].tolist()))) for kind in kinds.split())
    prefixes = np.append(0, each.cumsum())
    for seed in 0, 1:
        starts, stops = mixed_ranges(seed)
        words, expected = WideRangeSums(terms, 1 + seed).words(starts, stops), prefixes[stops] - prefixes[starts]
        assert [number * Fraction(2) ** power for number in integers(words)] == expected.tolist()
    sums = WideSums(words, power, None, Grid.for_rows(ROWS))
    for floats in sums.floats(), sums.leading().floats(), sums.in_digits().floats():
        assert floats.tolist() == list(map(float, expected))


def test_a_tie_goes_to_the_even_float_unless_any_lower_bit_breaks_it():
    ties = [(2**52 + odd) * 2**shift + 2 ** (shift - 1) for odd in (0, 1) for shift in range(1, 74)]
    numbers = [sign * (tie + near) for tie in ties for near in (-1, 0, 1) for sign in (1, -1)]
    words = np.array([(number % 2**64, number % 2**128 >> 64) for number in numbers], np.uint64)
    assert WideSums(words, 0, None, Grid.for_rows(1)).floats().tolist() == list(map(float, numbers))


def test_carries_run_through_all_words():
    left, right = np.random.default_rng(0).choice(np.array([0, 1, 2**64 - 1], np.uint64), (2, 500, 4))
    expected = [
        (one + other + 2**255) % 2**256 - 2**255 for one, other in zip(integers(left), integers(right), strict=True)
    ]
    assert integers(added(left, right)) == expected


@pytest.mark.parametrize("values", [[1, math.inf], [1e-20, 1e20], [5e-324], [1e300], [2.0**-40, 2.0**34]])
def test_what_does_not_fit(values):
    assert not BitSpan.of(Numbers.of(np.array(values)), 1).fits(len(values))


@pytest.mark.parametrize("nan", [None, "propagate", "omit"])
@pytest.mark.parametrize("kind", KINDS)
def test_the_answers_are_those_of_the_general_digits_bit_for_bit(kind, nan, monkeypatch):
    values, (starts, stops) = column(kind), mixed_ranges(2)
    values = np.ma.masked_array(values, np.arange(ROWS) % 997 == 5) if nan else values
    find = ["mean:x", "var:x", "std:x", "wmean:x:w", *["sum:x"] * (values.dtype.kind == "f" or kind == "int8")]

    def answers():
        table, ranges = {"x": values, "w": column("cents")}, {"start": starts, "stop": stops}
        return cgm_rmq.query(table, ranges, find=find, nan=nan, accept=["gap-code"]).collect()

    as_wide_integers = answers()
    monkeypatch.setattr(BitSpan, "fits", lambda *_: False)
    for found, expected in zip(as_wide_integers, answers(), strict=True):
        assert found.is_null() == expected.is_null()
        np.testing.assert_array_equal(found, expected)
