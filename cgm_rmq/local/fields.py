"""Rows as named arrays of one length, which unlike records need no packing."""

from collections.abc import Sequence

import numpy as np

from .rows import put, take

Fields = dict[str, np.ndarray]


def fields_of(rows: np.ndarray) -> Fields:
    """Views of the fields of some records."""
    return {name: rows[name] for name in rows.dtype.names or ()}


def take_fields(fields: Fields, rows: np.ndarray) -> Fields:
    """These rows of each field. A field that repeats one value, as a broadcast does, stays such."""
    return {
        name: take(field, rows) if field.strides[0] else np.broadcast_to(field[:1], (len(rows), *field.shape[1:]))
        for name, field in fields.items()
    }


def slice_fields(fields: Fields, rows: slice) -> Fields:
    return {name: field[rows] for name, field in fields.items()}


def put_fields(fields: Fields, rows: np.ndarray, given: Fields) -> None:
    """Overwrite these rows of each field. A field that cannot be written to is replaced by a copy."""
    for name in fields if len(rows) else ():
        fields[name] = np.require(fields[name], requirements=["C_CONTIGUOUS", "WRITEABLE"])
        put(fields[name], rows, given[name])


def concatenate_fields(parts: Sequence[Fields]) -> Fields:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
