"""The oracle for aggregates: each is computed from its definition, in fractions, by a scan of one range."""

import math
import statistics
from decimal import Context, Decimal
from fractions import Fraction
from itertools import accumulate

import numpy as np

NEW = ["var:v", "std:v", "wmean:v:w", "drawdown:v", "runup:v", "fall:v", "rise:v", "median:v", "p90:v", "distinct:v"]
ALL = ["min:v", "max:v", "first:v", "last:v", "sum:v", "mean:v", *NEW]
ROUNDED = "mean", "wmean", "var", "std"  # within 2 ulp; all others are exact


def is_missing(value):
    return value is None or value != value


def scanned(pieces, omit, are_runs=False):
    """The aggregates of a range's (value, weight, length), in order, by their columns. None is a null or NaN."""
    found = {f"{spec.split(':')[0]}_v": None for spec in ALL}
    present = [piece for piece in pieces if not is_missing(piece[0])]
    seen = [None if is_missing(value) else value for value, *_ in (present if omit else pieces)]
    found |= {"first_v": next(iter(seen), None), "last_v": next(reversed(seen), None)}
    found["distinct_v"] = len({value for value, *_ in present})
    if len(present) < len(seen):
        return found

    def total(term, rows=present):
        return sum(
            (term(Fraction(v), Fraction(0 if is_missing(w) else w)) * Fraction(n) for v, w, n in rows), Fraction()
        )

    size, is_float = total(lambda v, w: 1), any(isinstance(one, float) for piece in pieces for one in piece[::2])
    found["sum_v"] = (float if is_float else Fraction)(total(lambda v, w: v))
    if size:
        mean = total(lambda v, w: v) / size
        found["mean_v"] = float(mean)
        if are_runs or size > 1:
            var = total(lambda v, w: (v - mean) ** 2) / size if are_runs else statistics.variance(map(Fraction, seen))
            exact = Context(prec=40)
            root = exact.sqrt(exact.divide(Decimal(var.numerator), Decimal(var.denominator)))
            found |= {"var_v": float(var), "std_v": float(root)}
    if (omit or not any(is_missing(w) for _, w, _ in pieces)) and (weight := total(lambda v, w: w)):
        found["wmean_v"] = float(total(lambda v, w: v * w) / weight)
    if seen:
        positions = np.repeat(seen, [length for *_, length in present])
        found |= {"median_v": np.percentile(positions, 50), "p90_v": np.percentile(positions, 90)}
        pairs = list(zip(seen, accumulate(seen, min), accumulate(seen, max), strict=True))
        found |= {"min_v": min(seen), "max_v": max(seen)}
        found |= {"fall_v": min(v - high for v, _, high in pairs), "rise_v": max(v - low for v, low, _ in pairs)}
        if min(seen) > 0:
            found["drawdown_v"] = min(v / high - 1 for v, _, high in pairs)
            found["runup_v"] = max(v / low - 1 for v, low, _ in pairs)
    return found


def pieces_of_runs(runs, start, stop, fill=None):
    """The (value, weight, length) of the parts of sorted (key, end, value, weight) in a range, and of filled gaps."""
    pieces, reached = [], start
    for key, end, value, weight in (run for run in runs if run[0] < stop and run[1] > start and start < stop):
        pieces += [(fill, fill, key - reached)] if fill is not None and key > reached else []
        pieces.append((value, weight, min(end, stop) - max(key, start)))
        reached = end
    return pieces + ([(fill, fill, stop - reached)] if fill is not None and reached < stop else [])


def assert_row(row, expected, suffix=""):
    """Those of the expected columns that the row has, of which there must be some."""
    names = [name for name in expected if name + suffix in row]
    assert names
    for name in names:
        found, right = row[name + suffix], expected[name]
        if is_missing(found) or is_missing(right):
            assert is_missing(found) and is_missing(right), (name, row, expected)
        elif name.partition("_")[0] in ROUNDED:
            assert abs(found - right) <= 2 * math.ulp(right), (name, row, expected)
        else:
            assert found == right, (name, row, expected)


def first_exit(values, below=None, above=None, drawdown=None, runup=None, or_equal=False):
    """The number of the first value that passes a limit, and its side; or None twice."""

    def less(first, second):
        return not (is_missing(first) or is_missing(second)) and (first <= second if or_equal else first < second)

    low, high = math.inf, 0
    for at, value in ((at, value) for at, value in enumerate(values) if not is_missing(value)):
        low, high = min(low, value), max(high, value)
        sides = {
            "both": less(value, below) and less(above, value),
            "below": less(value, below),
            "above": less(above, value),
            "drawdown": not is_missing(drawdown) and less(value / high - 1, -drawdown),
            "runup": not is_missing(runup) and less(runup, value / low - 1),
        }
        if any(sides.values()):
            return at, next(side for side in sides if sides[side])
    return None, None
