"""Ids and names from files, in the two types that the library takes: int64, and text in one Unicode form."""

import unicodedata
from functools import partial

import numpy as np

from ..columns.column import Column
from ..columns.domain import EXACT_IN_FLOATS
from ..local.digits import integers_as_text
from ..local.text import Text
from .table import Table


def in_one_form(text: Text) -> Text:
    """NFC, so that an accent matches however it was typed."""
    if text.bytes.max(initial=0) < 128:
        return text
    return Text.of_strings(list(map(partial(unicodedata.normalize, "NFC"), text.to_objects())))


def as_labels(table: Table, first: int, column: Column) -> Column:
    """Text stays, and numbers become int64. `first` is the row of the first. Any rank may raise."""
    if column.is_text:
        return column
    values, missing = column.array, column.is_missing()
    if values.dtype.kind == "f":
        values = np.where(missing, 0, values).astype(np.float64)
        unfit = (values != np.floor(values)) | (abs(values) > EXACT_IN_FLOATS)
    else:
        unfit = values > np.iinfo(np.int64).max if values.dtype.kind in "iu" else np.ones(len(values), bool)
    table.refuse(first, unfit, "is not an integer id", column)
    return Column(values.astype(np.int64, copy=False), missing)


def as_names(labels: Column) -> Column:
    """Integers as their digits."""
    if labels.is_text:
        return labels
    digits = integers_as_text(labels.array)
    return Column(digits.take(np.where(labels.is_missing(), -1, np.arange(len(labels)))), labels.missing)


def or_none(labels: Column) -> Column:
    """With -1 or "" in place of a missing one."""
    return Column(labels.values if labels.is_text else np.where(labels.is_missing(), -1, labels.array))
