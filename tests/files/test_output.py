"""Each rank reads and encodes its own rows, and the result is the same however many they are."""

import errno
import fcntl
import gc
import gzip
import io
import os
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyarrow import csv
from support import brute_force, everyone, random_ranges, rank_and_size

from cgm_rmq.columns.arrow import to_arrow
from cgm_rmq.columns.column import Column, Meaning
from cgm_rmq.errors import OutputError
from cgm_rmq.files import batching, repartition, spool, stream
from cgm_rmq.files.formats import delimited, delimited_parser, parquet
from cgm_rmq.files.output import backlog, file_writer, folder_writer, sinks, writer
from cgm_rmq.files.write import open_writer
from cgm_rmq.machine.machine import Machine
from cgm_rmq.text.printing import as_cells


@pytest.fixture
def expected(desk, monkeypatch):
    """The result of `query v.npy q.csv --keep id`, which is read and written in many small parts."""
    for module, name, value in [
        (stream, "BLOCK", 300),
        (delimited, "CHUNK", 16),
        (spool, "IN_MEMORY", 2000),
        (backlog, "IN_MEMORY", 900),
        (sinks, "MOVED_AT_ONCE", 1500),
    ]:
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
    monkeypatch.setattr(repartition, "SENT_ROWS", 2)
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


@pytest.fixture
def large(monkeypatch):
    """The 200 rows of `expected` count as a large result."""
    monkeypatch.setattr(writer, "LARGE_RESULT", 200)
    monkeypatch.setattr(parquet.ParquetEncoder, "fewest_rows", 10)


def writers(desk, line, monkeypatch):
    """The ranks that write to the result, or to a part of it."""
    calls = []
    for owner, name in (sinks.Sink, "write"), (folder_writer.FolderWriter, "_write_part"):
        method = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *given, method=method: (calls.append(1), method(*given)))
    desk.run(line)
    return np.flatnonzero(everyone(desk.comm, len(calls))).tolist()


@pytest.mark.parametrize("path", ["out.csv", "out.npy", "out.parquet", "out/"])
def test_all_ranks_write_a_large_result_and_rank_0_a_small_one(desk, expected, large, path, monkeypatch):
    def rows():
        if path == "out.npy":
            return np.load(path)["position"].tolist()
        return (csv.read_csv if path == "out.csv" else pq.read_table)(path)["position"].to_pylist()

    line, all_ranks = f"query v.npy q.csv -o {path}", list(range(rank_and_size(desk.comm)[1]))
    right = csv.read_csv(pa.BufferReader(expected))["position"].to_pylist()
    assert (writers(desk, line, monkeypatch), rows()) == (all_ranks, right)
    assert (writers(desk, f"{line} --gather", monkeypatch), rows()) == ([0], right)
    monkeypatch.setattr(writer, "LARGE_RESULT", 201)
    assert (writers(desk, line, monkeypatch), rows()) == ([0], right)
    assert (writers(desk, f"{line} --no-gather", monkeypatch), rows(), desk.notes) == (all_ranks, right, "")
    desk.refused(f"{line} --gather --no-gather", "not allowed with")


def test_standard_output_is_gathered_a_bounded_piece_at_a_time(desk, expected, large, monkeypatch):
    received, gather = [0], Machine.gather
    monkeypatch.setattr(Machine, "gather", lambda *a, **k: (received.append(len(got := gather(*a, **k))), got)[1])
    assert desk.run("query v.npy q.csv --keep id") == expected.decode().splitlines()
    assert max(received) <= sinks.MOVED_AT_ONCE


@pytest.mark.mpi
def test_where_one_rank_does_not_see_the_folder_a_large_result_is_gathered(desk, expected, large, monkeypatch):
    if desk.comm.rank == desk.comm.size - 1 > 0:
        monkeypatch.setattr(file_writer, "LockingSink", lambda machine, draft: sinks.LockingSink(machine, f"x{draft}"))
    assert writers(desk, "query v.npy q.csv --keep id -o out.csv", monkeypatch) == [0]
    assert Path("out.csv").read_bytes() == expected
    assert desk.comm.size == 1 or "some ranks cannot write beside out.csv, so rank 0 writes all" in desk.notes


@pytest.mark.parametrize(("fewest", "batch_rows"), [(90, 1000), (500, 1000), (6, 12)])
def test_row_groups_are_large(desk, expected, large, fewest, batch_rows, monkeypatch):
    monkeypatch.setattr(parquet.ParquetEncoder, "fewest_rows", fewest)
    monkeypatch.setattr(batching, "BATCH_ROWS", batch_rows)
    desk.run("query v.npy q.csv --keep id -o out.parquet")
    assert pq.read_table("out.parquet").to_pydict() == csv.read_csv(pa.BufferReader(expected)).to_pydict()
    assert 200 / pq.read_metadata("out.parquet").num_row_groups >= min(fewest, 200)


def test_a_backlog_moves_beside_the_result_when_the_temporary_folder_is_full(tmp_path, monkeypatch):
    class Filling(io.FileIO):
        def write(self, data):
            if self.tell() >= 25:
                raise OSError(errno.ENOSPC, "No space left on device")
            return super().write(data[:7])

    def temporary(buffering, dir):
        return (io.FileIO if dir else Filling)(tmp_path / ("beside" if dir else "temporary"), "w+")

    monkeypatch.setattr(backlog, "IN_MEMORY", 20)
    monkeypatch.setattr(backlog.tempfile, "TemporaryFile", temporary)
    waiting, without_a_folder, data = backlog.Backlog(str(tmp_path)), backlog.Backlog(None), np.arange(100, dtype="u1")
    for piece in np.split(data, 10):
        waiting.append(piece)
    assert [*waiting.take(33), *waiting.take(0), *waiting.take(500)] == data.tolist() and not waiting
    assert (tmp_path / "beside").stat().st_size == 60
    with pytest.raises(OutputError, match="set TMPDIR.*No space left"):
        without_a_folder.append(data)


def test_a_type_that_changes_between_batches_spoils_no_file(desk):
    batches = [{"t": Column(np.zeros(1, unit))} for unit in ("M8[D]", "M8[s]")]
    machine = Machine(desk.comm)
    output = open_writer(machine, "out.npy", None)
    with pytest.raises(OutputError, match=r"'t' changes from datetime64.D. to"), machine.together("writing"):
        output.begin(batching.Shares(machine.partition(2), batches=2))
        list(map(output.write, batches))
    output.discard()


@pytest.mark.parametrize("flags", ["", "-o out.csv", "-o out.csv --no-gather", "-o out/"])
def test_a_failed_run_leaves_no_file_open(desk, expected, flags, recwarn):
    desk.write("q.csv", desk.once(Path("q.csv").read_text) + "x,7,7\n")
    desk.refused(f"query v.npy q.csv --batch-size 50 {flags}", "is empty")
    gc.collect()
    assert [str(one.message) for one in recwarn] == []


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
