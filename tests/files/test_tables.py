"""read_table and write_table."""

import datetime
import errno
import math
import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from support import everyone, mine, rank_and_size, share, whole_table

from cgm_rmq import InputError, block_range, measure, read_table, write_table
from cgm_rmq.files import stream, write
from cgm_rmq.files.formats import parquet_encoder

TABLE = pa.table(
    {
        "big": [2**60 + 1, None, 3, 4, 5],
        "x": [0.5, None, math.inf, 1.25, -2.0],
        "name": ["a", "b,c", None, "é", 'd"e'],
        "day": pa.array([0, 1, None, 3, 4], pa.date32()),
        "time": pa.array([1, 2, 3, None, 5], pa.timestamp("ms", "Asia/Tokyo")),
    }
)


def own_rows(comm, table, seed=1):
    return table.take(pa.array(share(comm, np.arange(len(table)), seed), pa.int64()))


@pytest.mark.parametrize("path", ["t.parquet", "t/", "t.csv", "t.tsv.gz"])
def test_what_is_written_is_read_in_even_shares(desk, path):
    with measure(max_rounds=16):
        write_table(own_rows(desk.comm, TABLE), path, desk.comm)
    assert read_table(path, comm=desk.comm, timezone="Asia/Tokyo").drop("day") == mine(desk.comm, TABLE).drop("day")
    assert read_table(path, ["DAY", 1], desk.comm) == mine(desk.comm, TABLE).select([3, 0]).rename_columns(
        ["DAY", "big"]
    )
    assert os.listdir() == [path.rstrip("/")]


def test_others_read_what_is_written(desk):
    import duckdb
    import polars as pl

    frame = pd.DataFrame({"v": np.arange(50), "s": ["x" * (row % 7) for row in range(50)]})
    for path in "t/", "t.npy":
        write_table(mine(desk.comm, frame), path, desk.comm)
    expected = frame.to_dict("list")
    assert pq.read_table("t").to_pydict() == pl.read_parquet("t").to_dict(as_series=False) == expected
    assert duckdb.sql("select v, s from 't/*.parquet'").fetchall() == np.load("t.npy").astype("i8,U9").tolist()
    assert whole_table(desk.comm, read_table("t.npy", comm=desk.comm)) == expected


def test_what_a_format_cannot_keep_is_said(desk):
    table = TABLE.select(["time", "big"]).append_column("span", pa.array(range(5), pa.duration("ms")))
    for path, expected in (
        ("t.npy", ["'big' loses its nulls", "'time' loses its zone"]),
        ("t.csv", ["'span' loses its unit"]),
    ):
        with warnings.catch_warnings(record=True) as notes:
            warnings.simplefilter("always")
            write_table(mine(desk.comm, table), path, desk.comm)
        said = [str(note.message).split("column ")[1].split(",")[0] for note in notes]
        assert sorted(said) == ([] if rank_and_size(desk.comm)[0] else expected)


def test_a_nan_is_no_null_in_parquet(desk):
    write_table(mine(desk.comm, pa.table({"x": [math.nan, None]})), "t.parquet", desk.comm)
    assert str(whole_table(desk.comm, read_table("t.parquet", comm=desk.comm))) == "{'x': [nan, None]}"


@pytest.mark.parametrize(
    ("last", "expected", "warning"),
    [
        ("7", 7, ""),
        ("", None, ""),
        ("0.5", 0.5, ""),
        ("0700", "0700", ""),
        ("9" * 25, "9" * 25, "line 402: because of '999"),
        ("BDL", "BDL", "t.csv, line 402: because of 'BDL', its column is read as text; if it marks a gap"),
        ("2024-01-02", "2024-01-02", "because of"),
    ],
)
def test_the_last_cell_can_make_a_column_text(desk, monkeypatch, last, expected, warning):
    monkeypatch.setattr(stream, "BLOCK", 500)
    desk.write("t.csv", "k,v\n" + "1,10\n" * 400 + f"2,{last}\n")
    with warnings.catch_warnings(record=True) as notes, measure(max_rounds=16):
        warnings.simplefilter("always")
        found = whole_table(desk.comm, read_table("t.csv", comm=desk.comm))
    assert found == {"k": [1] * 400 + [2], "v": ["10" if isinstance(expected, str) else 10] * 400 + [expected]}
    said = " ".join(str(note.message) for note in notes)
    assert rank_and_size(desk.comm)[0] or (warning in said and bool(warning) == bool(said))
    assert all(note.filename == __file__ for note in notes)


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("07,1\n2,3\n", {"k": ["07", "2"], "v": [1, 3]}),
        ("1,2\n09,3\n", {"k": ["1", "09"], "v": [2, 3]}),
        ("1,2\r00,3\r", {"k": ["1", "00"], "v": [2, 3]}),
        ('1,2\n3,"07"\n', {"k": [1, 3], "v": ["2", "07"]}),
        ("1,2\n3, 007\n", {"k": [1, 3], "v": ["2", "007"]}),
        ("1,2\n3, \t07.5\n", {"k": [1, 3], "v": ["2", "07.5"]}),
        ('1,2\n3," 07"\n', {"k": [1, 3], "v": ["2", "07"]}),
        (" 07,1\n2,3\n", {"k": ["07", "2"], "v": [1, 3]}),
        ("1,2\n  07,3\n", {"k": ["1", "07"], "v": [2, 3]}),
        ("0,0.5\n107,1.05\n", {"k": [0, 107], "v": [0.5, 1.05]}),
    ],
)
def test_a_leading_zero_is_kept_wherever_a_cell_starts(desk, rows, expected):
    desk.write("t.csv", "k,v\n" + rows)
    assert whole_table(desk.comm, read_table("t.csv", comm=desk.comm)) == expected


def test_options_are_keywords(desk):
    desk.write("t.csv", "day;v\n01.02.2024;-99\n02.02.2024;1,5\n")
    with pytest.raises(InputError, match=r"""t.csv, line 2: .* settle it with date_order="dmy" or "mdy"$"""):
        read_table("t.csv", comm=desk.comm)
    found = read_table(Path("t.csv"), comm=desk.comm, date_order="dmy", missing=-99)
    assert whole_table(desk.comm, found) == {"day": [datetime.date(2024, 2, day) for day in (1, 2)], "v": [None, 1.5]}
    for arguments, options, message in [
        (["t.csv"], {"dayfirst": True}, "'dayfirst' is no option for reading; those are header, "),
        (["t.csv"], {"decimal": ";"}, "decimal must be"),
        (["t.csv", ["w"]], {}, "t.csv has no column 'w' for columns=: it has the columns 'day', 'v'"),
        (["t.csv", []], {}, "columns must be"),
        ([[]], {}, "a source is the name of"),
    ]:
        with pytest.raises(InputError, match=message):
            read_table(*arguments, comm=desk.comm, **options)


def test_arrays_and_words(desk):
    desk.write("v.npy", np.arange(9, dtype="i2"))
    found = read_table("v.npy", comm=desk.comm, mmap=True)
    assert found == pa.table({"column1": np.arange(*block_range(9, desk.comm), dtype="i2")})
    desk.write("t.csv", "city,land\nOslo,Norway\n")
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always")
        assert whole_table(desk.comm, read_table("t.csv", comm=desk.comm)) == {"city": ["Oslo"], "land": ["Norway"]}
    assert rank_and_size(desk.comm)[0] or "line 1 was taken as the header; see header=" in str(notes[0].message)


def test_a_folder_replaces_only_an_earlier_result(desk):
    for rows in 40, 0, 3:
        write_table({"v": mine(desk.comm, np.arange(rows))}, "t/", desk.comm)
        assert whole_table(desk.comm, read_table("t", comm=desk.comm)) == {"v": list(range(rows))}
    desk.write("t/part-0.parquet", "somebody's own")
    desk.write("f", "a file")
    before = sorted(os.listdir("t"))
    for path, options, message in [
        ("t/", {}, "it holds part-0.parquet, which is no part of an earlier result"),
        ("f/", {}, "cannot write f/: Not a directory"),
        ("t", {}, "a folder of parts ends with /"),
        ("u/", {"format": "csv"}, "parts in Parquet"),
        ("u.xlsx", {}, "cannot write .xlsx"),
    ]:
        with pytest.raises(InputError, match=message):
            write_table({"v": [1]}, path, desk.comm, **options)
    with pytest.raises(InputError, match="the column 'p' must hold numbers, times or text, not list"):
        write_table({"p": [[1.5]]}, "u/", desk.comm)
    assert (sorted(os.listdir()), sorted(os.listdir("t"))) == (["f", "t"], before)


@pytest.mark.parametrize("path", ["t/", "t.parquet"])
def test_a_failure_on_one_rank_spares_the_earlier_result(desk, monkeypatch, path):
    def no_room(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    rank, size = rank_and_size(desk.comm)
    write_table({"v": [rank]}, path, desk.comm)
    if rank == size - 1:
        monkeypatch.setattr(parquet_encoder, "_write", no_room)
    with pytest.raises(OSError, match=f"cannot write {path}: No space left"):
        write_table({"v": [-1]}, path, desk.comm)
    everyone(desk.comm, None)
    assert os.listdir() == [path.rstrip("/")] and pq.read_table(path)["v"].to_pylist() == list(range(size))


def test_ranks_that_do_not_share_the_folder(desk, monkeypatch):
    rank, size = rank_and_size(desk.comm)
    if rank == size - 1:
        monkeypatch.setattr(write.os.path, "isdir", lambda path: False)
    write_table({"v": [rank, rank]}, "t/", desk.comm)
    assert len(os.listdir("t")) == 1 and pq.read_table("t")["v"].to_pylist() == sorted([*range(size)] * 2)
