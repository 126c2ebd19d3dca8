"""The counting sort, and the numbering of groups that feeds it."""

import numpy as np
import pytest
from support import assert_same

from cgm_rmq.jit import threads
from cgm_rmq.local import buckets, hashing
from cgm_rmq.local.text import CodedText, Text


@pytest.mark.parametrize("count", [1, 7, 900])
@pytest.mark.parametrize("row", ["i1", "3i2", "f8", "2i8"])
def test_rows_are_sorted_stably_by_any_number_of_threads(count, row, monkeypatch):
    monkeypatch.setattr(threads, "MIN_SHARE", 1)
    monkeypatch.setattr(buckets, "NUMBERED_AT_ONCE", 1000)
    rng, rows = np.random.default_rng(count), np.zeros(30_001, row)
    numbers, rows[:] = rng.integers(0, count, len(rows), np.int32), rng.integers(0, 99, rows.shape)
    order = numbers.argsort(kind="stable")
    for sorter in (buckets.Buckets(numbers, count, many) for many in (1, 3)):
        assert_same(sorter.counts, np.bincount(numbers))
        assert_same(sorter.sort(rows), rows[order])
        assert_same(sorter.origins(2**32, np.int64), order + 2**32)


@pytest.mark.parametrize("different", [3, 40, 5000])
def test_labels_are_numbered_alike_in_every_form(different, monkeypatch):
    monkeypatch.setattr(hashing, "CHUNK", 500)
    codes = np.random.default_rng(0).integers(0, 2 * different, 4001, np.int32)
    words, labels = Text.of_strings([f"w{code // 2}" for code in range(2 * different)]), codes.astype(np.int64) // 2
    firsts = np.sort(np.unique(labels, return_index=True)[1])
    coded = CodedText(words, codes)
    mixed = Text.concatenate([coded[:2000], words.take(codes[2000:2500]), coded[2500:3000], coded[3000:]])
    for form in labels, words.take(codes), coded, mixed:
        found, numbers = hashing.distinct(form, narrow=True)
        assert_same(found, firsts)
        assert_same(labels[found][numbers], labels)
