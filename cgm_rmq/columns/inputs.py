"""Validation and conversion of the arguments that callers pass. The rest of the package trusts the results."""

import datetime
import math
from collections.abc import Callable, Sequence
from numbers import Integral
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, brief
from ..local.text import Text
from ..machine.balancing import Balance
from ..machine.machine import Machine
from .column import Column, untyped
from .domain import Domain
from .exact import comparable, neighbours
from .frames import columns_of, from_frame, is_frame_column, unwrapped
from .objects import exactly, from_objects, parse_times
from .zones import beside_keys

Positions: TypeAlias = NDArray[np.int64]
Values: TypeAlias = NDArray[Any]
Integer: TypeAlias = int | np.integer[Any]
Scalar: TypeAlias = float | str | np.generic | datetime.date | datetime.time | datetime.timedelta


class Array(Protocol):
    """A NumPy array, a list, or a column of pandas, polars or Arrow."""

    def __len__(self) -> int: ...


class Shaped(NamedTuple):
    """An argument of any shape, as its values flattened in row-major order and that shape."""

    column: Column
    shape: tuple[int, ...]


def as_shaped(given: Any, name: str, text: bool = False) -> Shaped:
    """Convert an argument of numbers or times, or strings if `text`. A contiguous native-endian array is not copied."""
    column, shape = _converted(given, name, compared=not text)
    if column.is_text and not text:
        raise InputError(f"{name} must hold integers, floats, bools or times of at most 64 bits, not text")
    return Shaped(column, shape)


def _converted(given: Any, name: str, compared: bool) -> Shaped:
    given = unwrapped(given)
    if isinstance(given, Column):
        return Shaped(given, (len(given),))
    if isinstance(given, np.ma.MaskedArray) and np.ma.is_masked(given):
        raise InputError(f"{name} has masked entries; fill them first, for example with .filled(np.nan)")
    if parts := columns_of(given):
        return _side_by_side([_converted(part, name, compared).column for part in parts], name)
    if is_frame_column(given):
        given = from_frame(given, name, compared)
        if isinstance(given, Column):
            return Shaped(given, (len(given),))
    if isinstance(given, list | tuple) and given and isinstance(given[0], str):  # NumPy would pad them all
        return _checked(from_objects(list(given), name), (len(given),), name)
    listed = isinstance(given, Sequence) and not isinstance(given, str | bytes)
    array = exactly(given, name) if listed else _as_numpy(given, name)
    if listed and array.size == 0:
        return Shaped(untyped(0), array.shape)
    if array.dtype.kind == "O" or (array.dtype.kind == "U" and listed) or hasattr(array.dtype, "na_object"):
        return _checked(from_objects(np.array(given, object).ravel().tolist(), name), array.shape, name)
    if array.dtype.kind in "SUT":
        return Shaped(Column(Text.of_array(array.reshape(-1))), array.shape)
    native = array if array.dtype.isnative else array.astype(array.dtype.newbyteorder("="))
    return _checked(Column(native.reshape(-1)), array.shape, name)


def _as_numpy(given: Any, name: str) -> np.ndarray:
    try:
        return np.asarray(given.as_py() if hasattr(given, "as_py") else given)  # the first is an Arrow scalar
    except (ValueError, TypeError) as error:
        raise InputError(f"{name} is not an array: {brief(error, 200)}") from None


def _checked(column: Column, shape: tuple[int, ...], name: str) -> Shaped:
    if not column.is_text and (column.dtype.kind not in "biufmM" or column.dtype.itemsize > 8 or column.array.ndim > 1):
        raise InputError(f"{name} must hold integers, floats, bools or times of at most 64 bits, not {column.dtype}")
    return Shaped(column, shape)


def _side_by_side(parts: list[Column], name: str) -> Shaped:
    """The columns of a data frame as one two-dimensional argument."""
    shape = len(parts[0]), len(parts)
    by_row = np.arange(shape[0] * shape[1]).reshape(shape[::-1]).T.ravel()
    return Shaped(Column.concatenate(in_one_dtype(parts, name)).take(by_row), shape)


def in_one_dtype(parts: list[Column], name: str) -> list[Column]:
    """The columns cast to their common dtype. Raises InputError if that would round a value."""
    if all(part.is_text for part in parts):
        return parts
    if any(part.is_text or not comparable(parts[0].dtype, part.dtype) for part in parts):
        raise InputError(f"the columns of {name} must be all numbers, or all times")
    dtype, converted = np.result_type(*(part.dtype for part in parts)), []
    for part in parts:
        values, sides, _ = neighbours(dtype, part.array, name)
        if sides.any():
            example = part.show(int(np.abs(sides).argmax()))
            raise InputError(f"no dtype holds all of {name} exactly: {example} would be rounded")
        if dtype.kind == "f":
            converted.append(Column(np.where(part.is_missing(), np.nan, values) if part.has_gaps else values))
        else:
            converted.append(Column(values, part.missing, parts[0].meaning))
    return converted


def as_column(given: Any, name: str = "the array", text: bool = False) -> Column:
    """Convert a one-dimensional argument to a contiguous Column."""
    column, shape = as_shaped(given, name, text)
    if len(shape) != 1:
        raise InputError(f"{name} must be one-dimensional, but has the shape {shape}")
    return column if column.is_text else Column(np.ascontiguousarray(column.array), column.missing, column.meaning)


def as_probes(given: Any, name: str, domain: Domain) -> Shaped:
    """Convert values to compare with a column's. A time without a zone is in the column's, but a datetime64 is UTC."""
    if domain.dtype.kind != "M":
        return as_shaped(given, name)
    column, shape = as_shaped(given, name, text=True)
    zone, location = domain.meaning.zone, f"{name}[{{}}]".format
    if column.is_text:
        column = parse_times(column, zone or "UTC", location)
    return Shaped(in_zone(column, given, zone, name), shape)


def in_zone(column: Column, given: Any, zone: str | None, name: str) -> Column:
    """`column`, converted from `given`, with its naive times read as local to `zone`; NumPy's datetime64 is UTC."""
    is_utc = bool(zone) and not column.meaning.zone and _is_datetime64(given)
    return beside_keys(column, zone, "utc" if is_utc else "like the keys", f"{name}[{{}}]".format)


def _is_datetime64(given: Any) -> bool:
    given = unwrapped(given)
    return not (isinstance(given, Column) or is_frame_column(given)) and np.asarray(given).dtype.kind == "M"


def as_integers(given: Any, name: str) -> np.ndarray:
    """Convert an argument of integers or whole floats to int64, keeping its shape."""
    column, shape = as_shaped(given, name)
    return integers_of(column, name).reshape(shape)


def integers_of(column: Column, name: str, missing: int | None = None) -> np.ndarray:
    """A column of whole numbers as int64. A missing value becomes `missing`, or is an error if that is None."""
    if column.dtype.kind not in "iuf":
        raise InputError(f"{name} must hold integers, not {column.dtype}")
    array = column.array
    if missing is None and column.has_gaps:
        refuse(column.is_missing(), lambda at: f"{name}[{at}] is missing")
    if missing is not None and array.dtype.kind == "f":
        array = np.where(np.isnan(array), missing, array)
    if not np.can_cast(array.dtype, np.int64):
        whole = array == np.floor(array) if array.dtype.kind == "f" else np.ones(len(array), bool)
        limit = np.float64(2**63) if array.dtype.kind == "f" else 2**63
        if (bad := ~whole | (np.abs(array) >= limit)).any():
            problem = "too large for 64 bits" if whole[at := int(bad.argmax())] else "not a whole number"
            raise InputError(f"{name}[{at}] is {array[at]}, which is {problem}")
    integers = array.astype(np.int64, copy=False)
    return np.where(column.is_missing(), missing, integers) if missing is not None and column.has_gaps else integers


def as_nodes(given: Any, name: str, missing: int | None = None) -> np.ndarray:
    """Convert an argument to a contiguous one-dimensional array of int64; `missing` is as in `integers_of`."""
    return integers_of(as_column(given, name), name, missing)


def common_shape(names: str, *shapes: tuple[int, ...]) -> tuple[int, ...]:
    """The one shape that all arguments other than scalars have. Raises InputError if they differ."""
    different = list(dict.fromkeys(shape for shape in shapes if shape))
    if len(different) > 1:
        raise InputError(f"{names} must have the same shape, but have {different[0]} and {different[1]}")
    return different[0] if different else ()


def spread(argument: Shaped, shape: tuple[int, ...]) -> Column:
    """An argument as a flat column for `shape`: a scalar is repeated to fill it."""
    column, count = argument.column, math.prod(shape)
    if argument.shape == shape:
        return column
    if column.is_text:
        return column.take(np.zeros(count, np.int64))
    missing = None if column.missing is None else np.broadcast_to(column.missing, count)
    return Column(np.broadcast_to(column.array, count), missing, column.meaning)


def shaped(results: np.ndarray | Column, shape: tuple[int, ...]) -> Any:
    """Results as a caller gets them: in the shape of the arguments, and a scalar for scalars."""
    if isinstance(results, Column):
        if results.is_text:
            results = results.text.to_objects()
        else:
            results = results.array if results.missing is None else np.ma.array(results.array, mask=results.missing)
    return results.reshape(shape)[()]


def refuse(bad: np.ndarray, message: Callable[[int], str]) -> None:
    """Raise for this rank's first bad element. The lowest rank's error wins, so all ranks name the first of all."""
    if bad.any():
        raise InputError(message(int(bad.argmax())))


def check_choice(name: str, value: Any, *choices: Any) -> Any:
    if not isinstance(value, str | bool | np.bool_) or value not in choices:
        raise InputError(f"{name} must be {' or '.join(map(repr, choices))}, not {value!r}")
    return value


def as_balance(machine: Machine, balance: Any) -> Balance:
    """Validate the argument `balance`. Call it inside an operation, whose next round checks that all ranks agree."""
    check_choice("balance", balance, True, False)
    machine.require_same(balance=balance)
    return Balance.of(bool(balance))


def check_root(root: Any, size: int) -> None:
    if not isinstance(root, Integral) or not 0 <= int(root) < size:
        raise InputError(f"root must be a rank from 0 to {size - 1}, not {root!r}")


def as_list(given: Any) -> list[Any]:
    """The items of a list, an array or the like; or else the one item. A set is sorted, so that all ranks agree."""
    if isinstance(given, str | bytes | dict) or not np.iterable(given):
        return [given]
    return sorted(given, key=str) if isinstance(given, set | frozenset) else list(given)


def as_count(name: str, value: Any, lowest: int) -> int:
    if not isinstance(value, Integral) or int(value) < lowest:
        raise InputError(f"{name} must be a whole number from {lowest} up, not {value!r}")
    return int(value)


def check_threads(threads: Any) -> int:
    return as_count("threads", threads, lowest=1)
