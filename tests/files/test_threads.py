"""Threads and a dictionary's codes change no cell."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyarrow import csv

from cgm_rmq import InputError, read_table
from cgm_rmq.columns import ids
from cgm_rmq.files import counting
from cgm_rmq.files.formats import delimited_parser, parquet

ROWS = 9000


@pytest.fixture(autouse=True)
def small_limits(monkeypatch):
    monkeypatch.setattr(counting, "THREAD_ROWS", 700)
    monkeypatch.setattr(counting, "LARGE_BLOCK", 1)
    monkeypatch.setattr(parquet, "DECODED_AT_ONCE", 300)
    monkeypatch.setattr(delimited_parser, "THREAD_BYTES", 1000)


@pytest.fixture
def table():
    rng = np.random.default_rng(0)
    names = rng.choice(["caf\u00e9", "cafe\u0301", "b", "c,d"], ROWS)
    late_floats = np.where(np.arange(ROWS) < ROWS - 5, rng.permutation(ROWS), 0.5)
    return pa.table({"g": names, "v": late_floats, "n": pa.array(np.arange(ROWS), mask=rng.random(ROWS) < 0.1)})


def write_folder(table):
    """The last file is too small for its strings to count as repeating."""
    for number, rows in enumerate([slice(0, 5000), slice(5000, ROWS - 2), slice(ROWS - 2, ROWS)]):
        pq.write_table(table[rows], f"part-{number}.parquet", row_group_size=1000)


def test_tables_read_alike(desk, table):
    desk.once(lambda: (write_folder(table), csv.write_csv(table, "t.csv")))
    assert read_table("part-*", threads=4).equals(table)
    assert read_table("t.csv", threads=4).equals(read_table("t.csv"))


@pytest.mark.parametrize("threads", [1, 3])
def test_groups_by_their_codes(desk, table, threads):
    desk.once(lambda: write_folder(table))
    desk.write("q.csv", "g,start,stop\ncaf\u00e9,0,1000\nb,5,900\n")
    names, values = np.array(table["g"].to_pylist()), table["v"].to_numpy()
    rows = np.flatnonzero(np.strings.startswith(names, "caf"))[:1000], np.flatnonzero(names == "b")[5:900]
    expected = [own[values[own].argmin()] for own in rows]
    line = f"query part-* q.csv --column v --by g --fetch g --threads {threads}"
    assert desk.column(line, "position") == list(map(str, expected))
    assert desk.column(line, "g_fetched") == names[expected].tolist()


@pytest.mark.parametrize("encoding", ["DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY", None])
@pytest.mark.parametrize("kind", [pa.string(), pa.large_string(), pa.string_view()], ids=str)
def test_short_names_in_every_encoding(desk, encoding, kind):
    if kind == pa.string_view() and int(pa.__version__.split(".")[0]) < 21:  # which cannot write it
        kind = pa.binary()
    table = pa.table({"g": pa.array(["a", "b"] * 500, kind), "v": np.arange(1000)})
    options = {"use_dictionary": False, "column_encoding": {"g": encoding}} if encoding else {}
    desk.once(lambda: pq.write_table(table, "v.parquet", **options))
    desk.write("q.csv", "g,start,stop\nb,5,9\n")
    assert desk.run("query v.parquet q.csv --by g --column v --fetch g")[1] == "b,5,9,11,11,b"


def test_a_null_among_codes_is_named(desk, table):
    groups = pa.array(table["g"].to_pylist(), mask=np.isin(np.arange(ROWS), [6001, 8000]))
    desk.once(lambda: write_folder(table.set_column(0, "g", groups)))
    desk.write("q.csv", "g,start,stop\nb,5,900\n")
    desk.refused("query part-* q.csv --column v --by g --threads 3", "part-1.parquet, row 1001 .*the group is missing")


def test_names_that_repeat_in_text_are_cleaned_alike(desk, monkeypatch):
    monkeypatch.setattr(ids, "SAMPLE", 16)
    desk.write("t.csv", "g,v\n" + "a,1\n a ,2\n,3\ncafe\u0301,4\n" * 99)
    assert read_table("t.csv")["g"].to_pylist() == ["a", "a", None, "caf\u00e9"] * 99


@pytest.mark.parametrize("suffix", ["csv", "npy", "parquet"])
def test_batches_are_written_alike(desk, suffix):
    desk.write("v.npy", np.arange(100) % 7)
    desk.write("q.npy", np.arange(90)[:, None] + [0, 9])
    for threads in 1, 2:
        desk.run(f"query v.npy q.npy --batch-size 7 --threads {threads} -o {threads}.{suffix}")
    assert Path(f"1.{suffix}").read_bytes() == Path(f"2.{suffix}").read_bytes()


def test_an_odd_row_keeps_its_line(tmp_path):
    (path := tmp_path / "t.csv").write_text("a,b\n" + '"x",1\n' * 5000 + "y,2,3\n" + '"x",1\n' * 99)
    with pytest.raises(InputError, match="line 5002: .* has 3 cells"):
        read_table(path, threads=4)
