"""The operations of expressions, on columns. One of a single row stands for a constant. A missing value gives one."""

import ast
from collections.abc import Callable
from typing import Any

import numpy as np

from ...columns.arrow import from_arrow, to_arrow
from ...columns.column import Column, is_untyped
from ...columns.exact import comparable, signs
from ...columns.missing_codes import with_missing
from ...columns.on_demand import pa, pc
from ...local.order import HIGHEST
from ...local.text import CodedText

_ARITHMETIC = {ast.Add: "add", ast.Sub: "subtract", ast.Mult: "multiply", ast.Div: "divide", ast.Pow: "power"}
_OF_TIMES = {ast.Add: ("Mm", "mM", "mm"), ast.Sub: ("MM", "Mm", "mm"), ast.Div: ("mm",)}  # by their dtypes' kinds
_COMPARISONS = {
    ast.Eq: "equal",
    ast.NotEq: "not_equal",
    ast.Lt: "less",
    ast.LtE: "less_equal",
    ast.Gt: "greater",
    ast.GtE: "greater_equal",
}


class Unsuited(Exception):
    """The operands' types do not suit the operation."""


class Overflow(Exception):
    """An operation on integers or times has no result in some row."""


def kind_of(column: Column) -> str:
    """What a column holds, for a message."""
    if column.dtype.kind in "mM":
        times = "times with a zone" if column.meaning.zone else "times"
        return times if column.dtype.kind == "M" else "times of day" if column.meaning.clock else "durations"
    return "text" if column.is_text else "numbers"


def _computed(function: str, *operands: Column) -> Column:
    """A function of pyarrow.compute."""
    arrays, are_constant = list(map(_in_arrow, operands)), [len(one) == 1 for one in operands]
    if not all(are_constant):
        arrays = [array[0] if is_constant else array for array, is_constant in zip(arrays, are_constant, strict=True)]
    try:
        return from_arrow(pc.call_function(function, arrays), "the result")
    except (pa.ArrowNotImplementedError, pa.ArrowTypeError):
        raise Unsuited from None
    except pa.ArrowInvalid:
        raise Overflow from None


def _in_arrow(column: Column) -> Any:
    """A missing time becomes a null over 0, since Arrow would find that NaT overflows."""
    if column.dtype.kind in "mM" and (is_missing := column.is_missing()).any():
        column = Column(np.where(is_missing, np.zeros((), column.dtype), column.array), is_missing, column.meaning)
    return to_arrow(column)


def as_floats(column: Column) -> Column:
    if column.dtype.kind not in "biuf":
        raise Unsuited
    floats = column.array.astype(np.float64, copy=False)
    return Column(np.where(column.is_missing(), np.nan, floats) if column.has_gaps else floats)


def _as_integers(column: Column) -> Column:
    if column.dtype == np.uint64 and (column.array > HIGHEST).any():
        raise Overflow
    return Column(column.array.astype(np.int64, copy=False), column.missing)


def _in_one_type(left: Column, right: Column) -> tuple[Column, Column]:
    """The operands, of which None has taken the other's type."""
    if is_untyped(left) == is_untyped(right):
        return left, right
    none, other = (left, right) if is_untyped(left) else (right, left)
    typed = other[:0].take_some(np.full(len(none), -1))
    return (typed, right) if none is left else (left, typed)


def arithmetic(operator: type[ast.operator], left: Column, right: Column) -> Column:
    """Integers stay such, except in a division; a bool is 0 or 1."""
    (left, right), function = _in_one_type(left, right), _ARITHMETIC[operator]
    if set(kinds := left.dtype.kind + right.dtype.kind) & set("mM"):
        has_one_zone = kinds == "MM" and bool(left.meaning.zone) != bool(right.meaning.zone)
        if kinds not in _OF_TIMES.get(operator, ()) or has_one_zone:
            raise Unsuited
        return _computed(function if operator is ast.Div else f"{function}_checked", left, right)
    if set(kinds) <= set("biu") and operator is not ast.Div:
        return _computed(f"{function}_checked", _as_integers(left), _as_integers(right))
    found = _computed(function, as_floats(left), as_floats(right))
    return with_missing(found, left.is_missing() | right.is_missing()) if operator is ast.Pow else found  # as 1 ** NaN


def applied(function: str, column: Column) -> Column:
    """`abs` or `negate`, which keep integers and durations such; or a function of floats."""
    if function in ("abs", "negate") and column.dtype.kind in "bium":
        return _computed(f"{function}_checked", column if column.dtype.kind == "m" else _as_integers(column))
    return _computed("ln" if function == "log" else function, as_floats(column))


def compared(operator: type[ast.cmpop], left: Column, right: Column) -> Column:
    """Numbers and times compare exactly, whatever their types are, and text by its bytes."""
    function, is_missing = _COMPARISONS[operator], left.is_missing() | right.is_missing()
    if is_missing.all():  # a column of only missing values has no type to speak of
        return Column(~is_missing, is_missing)
    if left.is_text and right.is_text:
        return with_missing(
            Column(_by_words(lambda *sides: _computed(function, *sides).array, left, right)), is_missing
        )
    if left.is_text or right.is_text or not comparable(left.dtype, right.dtype):
        raise Unsuited
    if bool(left.meaning.zone) != bool(right.meaning.zone):
        raise Unsuited
    first, second = np.broadcast_arrays(left.array, right.array)
    return Column(getattr(np, function)(signs(first, second, "values"), 0) & ~is_missing, is_missing)


def _by_words(compare: Callable[..., np.ndarray], left: Column, right: Column) -> np.ndarray:
    """Coded text is compared with a constant once for each word, and not for each row."""
    if isinstance(left.values, CodedText) and len(right) == 1:
        return compare(Column(left.values.words), right)[left.values.codes]
    return compare(left, right)


def as_condition(column: Column) -> Column:
    """Bools as they are, and whether each number is not 0."""
    if column.dtype.kind not in "biuf":
        raise Unsuited
    return Column((column.array != 0) & ~column.is_missing(), column.is_missing())


def logical(function: str, *operands: Column) -> Column:
    """`and`, `or` or `invert`."""
    return _computed(function, *map(as_condition, operands))


def chosen(condition: Column, yes: Column, no: Column) -> Column:
    yes, no = _in_one_type(yes, no)
    if (kinds := {yes.dtype.kind, no.dtype.kind}) <= set("biuf") and kinds != {"b"}:
        yes, no = map(as_floats if "f" in kinds else _as_integers, (yes, no))
    elif kind_of(yes) != kind_of(no):
        raise Unsuited
    return _computed("if_else", as_condition(condition), yes, no)
