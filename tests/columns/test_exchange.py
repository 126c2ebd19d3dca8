import numpy as np
from support import everyone, python, rank_and_size

from cgm_rmq import measure
from cgm_rmq.columns import exchange
from cgm_rmq.columns.column import Column, Meaning
from cgm_rmq.local.hashing import distinct
from cgm_rmq.local.text import CodedText, Text
from cgm_rmq.machine.machine import Machine

WORDS = ["", "a", "é" * 700, "with\0nul", "😀"]


def test_text_gaps_and_meanings_travel_in_one_round(comm):
    rank, size = rank_and_size(comm)
    rows = np.arange(rank % 3 * 5) + rank
    words, gaps = [WORDS[row % 5] for row in rows], rows % 2 == 0 if rank == 1 else None
    columns = [
        Column(Text.of_strings(words)),
        Column(rows.astype("i1"), gaps),
        Column(rows.view("M8[s]"), None, Meaning("UTC")),
    ]
    with measure(max_rounds=1):
        text, numbers, times = exchange.send(Machine(comm), np.full(len(rows), size - 1), columns)
    expected = sum(everyone(comm, list(zip(words, rows, columns[1].is_missing(), strict=True))), []) * (
        rank == size - 1
    )
    assert list(zip(text.text.to_objects(), numbers.array, numbers.is_missing(), strict=True)) == expected
    assert times.meaning.zone == "UTC" and times.array.view(int).tolist() == numbers.array.tolist()


def test_every_kind_of_string_becomes_the_same_text():
    for words in WORDS, ["ab", "", "c"], []:
        for strings in np.array(words, str), np.array(words, "T"), np.strings.encode(np.array(words, str)):
            assert Text.of_array(strings).to_objects().tolist() == words


def test_neither_pandas_nor_polars_is_needed():
    program = """
import sys
class Absent:
    def find_spec(self, name, *_):
        if name in ("pandas", "polars"):
            raise ModuleNotFoundError(name)
sys.meta_path.insert(0, Absent())
import cgm_rmq, pyarrow as pa
print(cgm_rmq.searchsorted(pa.array([0, 10**5, None], pa.timestamp("s", "Asia/Tokyo")), "1970-01-02"))
"""
    assert python("-c", program).stdout == "1\n"


def test_coded_text_is_the_text_that_it_spells():
    rng = np.random.default_rng(0)
    words = [["a", "", "bc", "a"], ["bc", "d"], ["unused"]]
    codes = [rng.integers(0, 4, 30).repeat(2), rng.integers(0, 2, 9), np.empty(0, int)]
    coded = Text.concatenate([CodedText(Text.of_strings(w), c.astype("i4")) for w, c in zip(words, codes, strict=True)])
    strings = [own[code] for own, part in zip(words, codes, strict=True) for code in part][3:]
    firsts, numbers = distinct(coded := coded[3:])
    assert coded.take(firsts).to_objects().tolist() == (different := list(dict.fromkeys(strings)))
    assert numbers.tolist() == list(map(different.index, strings))
    assert coded.take(np.array([12, 9]), base=10).to_objects().tolist() == [strings[2], ""]
    assert coded.to_objects().tolist() == strings
