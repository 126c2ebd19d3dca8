"""Each rank reads and encodes its own rows, and the result is the same however many they are."""

import errno
import fcntl
import gzip
import os
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from support import brute_force, everyone, random_ranges, rank_and_size

from cgm_rmq.columns.arrow import to_arrow
from cgm_rmq.columns.column import Column, Meaning
from cgm_rmq.files import counting, spool, stream
from cgm_rmq.files.formats import delimited, delimited_parser, parquet
from cgm_rmq.files.output import sinks
from cgm_rmq.text.printing import as_cells


@pytest.fixture
def expected(desk, monkeypatch):
    """The result of `query v.npy q.csv --keep id`, which is read and written in many small parts."""
    for module, name, value in (stream, "BLOCK", 300), (delimited, "CHUNK", 16), (spool, "IN_MEMORY", 2000):
        monkeypatch.setattr(module, name, value)
    values, (starts, stops) = np.random.default_rng(0).integers(0, 999, 500) / 8, random_ranges(500, 200, 1)
    desk.write("v.npy", values)
    rows = [f"{'r' * (row % 70)}x,{start},{stop}" for row, (start, stop) in enumerate(zip(starts, stops, strict=True))]
    desk.write("q.csv", "\n".join(["id,start,stop", *rows, ""]))
    answers = [f"{row},{at},{values[at]:g}" for row, at in zip(rows, brute_force(values, starts, stops), strict=True)]
    return "\n".join(["id,start,stop,position,value", *answers, ""]).encode()


@pytest.mark.parametrize("gather", ["", "--no-gather"])
def test_text_is_the_same_byte_for_byte(desk, expected, gather):
    readers = {
        "csv": bytes,
        "csv.gz": gzip.decompress,
        "csv.zst": lambda data: pa.CompressedInputStream(pa.BufferReader(data), "zstd").read(),
    }
    for suffix, unpack in readers.items():
        desk.run(f"query v.npy q.csv --keep id -o out.{suffix} --batch-size 13 {gather}")
        assert unpack(Path(f"out.{suffix}").read_bytes()) == expected
        assert desk.run(f"query v.npy out.{suffix} --keep id") == expected.decode().splitlines()
    for name in "x.csv.xz", "x.feather", "x.npy.gz":
        desk.refused(f"query v.npy q.csv -o {name}", "cannot write")


@pytest.mark.parametrize("gather", ["", "--no-gather"])
def test_parquet_is_joined_from_the_ranks_row_groups(desk, expected, gather, monkeypatch):
    import polars as pl

    desk.run(f"query v.npy q.csv --keep id -o out.parquet --batch-size 7 {gather}")
    right = pl.read_csv(expected)
    assert pl.read_parquet("out.parquet").equals(right) and pq.read_table("out.parquet").to_pydict() == right.to_dict(
        as_series=False
    )
    monkeypatch.setattr(counting, "FEWEST_TURN_ROWS", 20)
    monkeypatch.setattr(parquet, "PIECE_ROWS", 2)
    assert desk.run("query v.npy out.parquet --keep id") == expected.decode().splitlines()


def test_each_rank_parses_its_share_once(desk, expected, monkeypatch):
    parse, sizes = delimited_parser.Parser._parse, []
    monkeypatch.setattr(
        delimited_parser.Parser,
        "_parse",
        lambda self, data, size, *a, **k: (sizes.append(size), parse(self, data, size, *a, **k))[1],
    )
    desk.run("query v.npy q.csv")
    parsed, body = everyone(desk.comm, sum(sizes)), os.path.getsize("q.csv") - len("id,start,stop\n")
    assert sum(parsed) == body and max(parsed) < 1.3 * body / len(parsed)


@pytest.mark.parametrize(
    ("bad", "message"), [("x,1", "has 2 cells"), ("x,1,y", "'y' is not a number"), ("x,7,7", "is empty")]
)
def test_the_first_bad_line_is_named(desk, expected, bad, message):
    lines = Path("q.csv").read_text().splitlines()
    lines[20], lines[117], lines[131] = '"two\nlines",0,1', bad, bad
    desk.write("q.csv", "\n".join(lines))
    desk.refused("query v.npy q.csv -o out.csv --no-gather", f"q.csv, line 119: .*{message}")
    assert sorted(os.listdir()) == ["q.csv", "v.npy"]


@pytest.mark.parametrize("suffix", ["npy", "csv", "parquet"])
def test_no_byte_is_written_without_a_lock(desk, expected, suffix, monkeypatch):
    held, written, lock, write = set(), [], fcntl.lockf, os.pwrite

    def lockf(file, kind, length, start):
        (held.discard if kind == fcntl.LOCK_UN else held.add)((start, start + length))
        return lock(file, kind, length, start)

    def pwrite(descriptor, data, offset):
        assert any(start <= offset and offset + len(data) <= stop for start, stop in held)
        written.append(write(descriptor, data[:100], offset))  # the system may write less than it is asked to
        return written[-1]

    monkeypatch.setattr(fcntl, "lockf", lockf)
    monkeypatch.setattr(sinks.os, "pwrite", pwrite)
    desk.run(f"query v.npy q.csv -o out.{suffix} --no-gather")
    assert sum(everyone(desk.comm, sum(written))) == os.path.getsize(f"out.{suffix}") and written and not held


def test_where_one_rank_has_no_locks_the_rows_are_gathered(desk, expected, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    rank, size = rank_and_size(desk.comm)
    if rank == size - 1:
        monkeypatch.setattr(fcntl, "lockf", refuse)
    monkeypatch.setattr(sinks.os, "pwrite", None)
    desk.run("query v.npy q.csv --keep id -o out.csv --no-gather")
    assert Path("out.csv").read_bytes() == expected and "locks do not work" in desk.notes


def test_cells_are_those_that_arrow_writes():
    rng = np.random.default_rng(0)
    columns = [
        np.round(rng.normal(size=999) * 10.0 ** rng.integers(-7, 9, 999), 6),
        np.array([0.0, -0.0, 1e-6, 999999999.999999]),
    ]
    columns += [np.array([0, 9, 10, -(2**63), 2**63 - 1]), np.array([2**64 - 1, 10**19], "u8"), np.array([True, False])]
    seconds = rng.integers(-62_000_000_000, 253_000_000_000, 999).astype("M8[s]")
    columns += [
        seconds,
        seconds.astype("M8[D]"),
        seconds + np.timedelta64(7, "ms"),
        rng.integers(-(2**62), 2**62, 999).astype("M8[ns]"),
    ]
    for column in map(Column, columns):
        assert as_cells(column, ",", None).to_objects().tolist() == to_arrow(column).cast(pa.string()).to_pylist()
    times = Column(np.array(["2020-07-01T00:00", "NaT", "12000-01-01"], "M8[s]"), None, Meaning("UTC"))
    assert as_cells(times, ",", "America/St_Johns").to_objects().tolist() == [
        "2020-06-30 21:30:00-02:30",
        "NaT",
        "12000-01-01 00:00:00Z",
    ]
