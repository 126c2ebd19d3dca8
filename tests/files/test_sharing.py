"""Each fragment is read once, by one rank. What cannot be split is dealt out."""

import gzip
import re
import struct
import zlib
from decimal import Decimal
from functools import cache
from pathlib import Path

import h5py
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from support import everyone, rank_and_size, whole_table

from cgm_rmq import InputError, block_range, read_table
from cgm_rmq.columns import exchange
from cgm_rmq.columns.column import Column
from cgm_rmq.files import byte_ranges, inference, repartition, stream
from cgm_rmq.files.formats import base
from cgm_rmq.machine.machine import Machine
from cgm_rmq.machine.partition import Partition

pytestmark = pytest.mark.filterwarnings("ignore:.*cannot be split evenly")

VALUES = np.random.default_rng(0).integers(10**14, 10**15, 600_000)
TEXT = ("v,w\n" + "".join(f"{value},{value // 7}\n" for value in VALUES.tolist())).encode()


def bgzf(text, block=60_000):
    def member(data):
        packed = zlib.compress(data, 1, -15)
        header = b"\x1f\x8b\x08\x04\0\0\0\0\0\xff\x06\0BC\x02\0" + struct.pack("<H", len(packed) + 25)
        return header + packed + struct.pack("<II", zlib.crc32(data), len(data))

    return b"".join(member(text[at : at + block]) for at in [*range(0, len(text), block), len(text)])


def bytes_read(comm, action):
    """By all ranks, on its second run: the first also loads modules and kernels."""

    def so_far():
        return int(re.findall(r"rchar: (\d+)", Path("/proc/self/io").read_text())[0])

    action()
    before = so_far()
    action()
    return sum(everyone(comm, so_far() - before))


def hdf5(name):
    with h5py.File(name, "w") as file:
        file.create_dataset("v", data=VALUES, chunks=len(VALUES), compression=1)


def decimals(name):
    stored = np.column_stack((VALUES, 0 * VALUES))
    column = pa.Array.from_buffers(pa.decimal128(20, 2), len(VALUES), [None, pa.py_buffer(stored)])
    assert column[0].as_py() == Decimal(int(VALUES[0])) / 100
    pq.write_table(pa.table({"v": column}), name, row_group_size=250_000)


# How each is written, the most times that it may be read, and whether it is lopsided on any two ranks or more.
FILES = {
    "one.parquet": (lambda name: pq.write_table(pa.table({"v": VALUES}), name), 1.3, True),
    "decimals.parquet": (decimals, 1.3, None),
    "one.h5": (hdf5, 1.3, True),
    "plain.csv": (lambda name: Path(name).write_bytes(TEXT), 1.3, False),
    "packed.csv.gz": (lambda name: Path(name).write_bytes(gzip.compress(TEXT, 1)), 1.3, True),
    "blocks.csv.gz": (lambda name: Path(name).write_bytes(bgzf(TEXT)), 1.4, False),
}


@pytest.mark.parametrize("name", FILES)
def test_a_file_is_read_once(desk, name, recwarn):
    (write, most, is_lopsided), (rank, size), tables = FILES[name], rank_and_size(desk.comm), []
    desk.once(lambda: write(name))
    read = bytes_read(desk.comm, lambda: tables.append(read_table(name, [1], desk.comm)))
    assert read <= most * Path(name).stat().st_size
    right = VALUES[slice(*block_range(len(VALUES), desk.comm))]
    np.testing.assert_array_equal(tables[0][0], right / 100 if "decimals" in name else right)
    if rank == 0 and is_lopsided is not None:
        assert any("would be faster" in str(one.message) for one in recwarn) == (is_lopsided and size > 1)


def test_old_times_are_searched_for_their_unit_by_one_rank(desk):
    times = (VALUES * 100).view("M8[us]")  # beyond the years of nanoseconds
    table, options = pa.table({"t": times}), {"use_deprecated_int96_timestamps": True, "row_group_size": 40_000}
    desk.once(lambda: pq.write_table(table, "t.parquet", **options))
    assert (
        bytes_read(desk.comm, lambda: read_table("t.parquet", comm=desk.comm)) < 3.3 * Path("t.parquet").stat().st_size
    )
    mine = times[slice(*block_range(len(times), desk.comm))]
    np.testing.assert_array_equal(read_table("t.parquet", comm=desk.comm)["t"], mine)


@cache
def good_ranges():
    starts, stops = np.random.default_rng(0).integers(0, 10**6, (2, 300_000)) + [[0], [10**6]]
    return ("a,b\r\n" + "".join(map("{},{}\r\n".format, starts.tolist(), stops.tolist()))).encode()


@pytest.mark.parametrize(
    ("last", "message"), [("7", "has 1 cell"), ("x,7", "'x' is not a number"), ("7,7", "is empty")]
)
@pytest.mark.parametrize("pack", [bytes, bgzf, lambda text: gzip.compress(text, 1)])
def test_a_bad_last_row_costs_at_most_one_more_reading(desk, pack, last, message):
    desk.write("v.npy", np.zeros(2 * 10**6, "i1"))
    desk.once(lambda: Path("q.csv").write_bytes(pack(good_ranges() + last.encode())))
    line = "query v.npy q.csv --mmap --start a --stop b -o out.npy"
    read = bytes_read(desk.comm, lambda: desk.refused(line, f"q.csv, line 300002: .*{message}"))
    assert read < 2.6 * Path("q.csv").stat().st_size + 2**17 * rank_and_size(desk.comm)[1]


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("block", [None, 1, 7, 50, 5000])
def test_text_can_be_cut_anywhere(desk, block, ending, monkeypatch):
    monkeypatch.setattr(stream, "BLOCK", 64)
    monkeypatch.setattr(stream, "REST_OF_A_LINE", 3)
    monkeypatch.setattr(byte_ranges, "NEARBY", 0)
    names = ["x" * (row * 37 % 90 + 1) for row in range(40)]
    lines = ["# " + "preamble " * 60, "v,name", *(f"{row},{name}" for row, name in enumerate(names))]
    for quoted in False, True:
        lines[22], names[20] = ('20,"' + "a\n" * 300 + 'a"', "a\n" * 300 + "a") if quoted else (lines[22], names[20])
        for last in "", "1,2,3":
            text = ending.join([*lines, last]).encode()
            desk.write("t.csv", bgzf(text, block) if block else text)
            if not last:
                assert whole_table(desk.comm, read_table("t.csv", comm=desk.comm)) == {"v": [*range(40)], "name": names}
                continue
            with pytest.raises(InputError, match=f"^t.csv, line {43 + 300 * quoted}: '1,2,3' has 3 cells"):
                read_table("t.csv", comm=desk.comm, header=2)


@pytest.mark.parametrize("names", [["a.csv.gz"], ["a.csv", "b.csv.gz", "c.parquet", "d.csv.gz"], ["a.csv.gz", "b.csv"]])
def test_no_rank_keeps_all_of_what_it_alone_can_parse(desk, names, monkeypatch):
    for module, name, value in (stream, "BLOCK", 4000), (byte_ranges, "NEARBY", 0), (base, "PIECE_ROWS", 250):
        monkeypatch.setattr(module, name, value)
    monkeypatch.setattr(
        stream._Cursor, "read", lambda self, size, read=stream._Cursor.read: read(self, min(size, 4096))
    )
    values, lengths, inner = VALUES[:24_000], [], inference._parse_once
    monkeypatch.setattr(
        inference, "_parse_once", lambda *given: (lengths.append((done := inner(*given)).shares), done)[1]
    )
    for name, part in zip(names, np.split(values, len(names)), strict=True):
        text = "\n".join(["v", *map(str, part)]).encode()
        desk.write(name, gzip.compress(text) if name.endswith(".gz") else text)
        if name.endswith(".parquet"):
            desk.once(lambda name=name, part=part: pq.write_table(pa.table({"v": part}), name, row_group_size=4000))
    assert whole_table(desk.comm, read_table(names, comm=desk.comm)) == {"v": values.tolist()}
    assert lengths[0].max() <= (1.3 if len(names) == 1 else 3) * lengths[0].mean()


def test_bgzf_with_ordinary_gzip_in_its_middle(desk):
    parts = [("".join(f"{row}\n" for row in range(start, start + 500))).encode() for start in (0, 500, 1000)]
    desk.write("t.csv.gz", bgzf(b"v\n" + parts[0], 99) + gzip.compress(parts[1]) + bgzf(parts[2], 99))
    assert whole_table(desk.comm, read_table("t.csv.gz", comm=desk.comm)) == {"v": list(range(1500))}


@pytest.mark.parametrize("seed", range(12))
def test_rows_are_evened_out_a_few_at_a_time(comm, seed, monkeypatch):
    (rank, size), rng, sent, alltoallv = rank_and_size(comm), np.random.default_rng(seed), [0], exchange.alltoallv
    held = Partition(rng.integers(0, 40, size) * rng.integers(0, 2, size), rank)
    even, asked = Partition.even(held.n, rank, size), []
    if (held.lengths == even.lengths).all():
        return
    monkeypatch.setattr(repartition, "SENT_ROWS", 3)
    monkeypatch.setattr(exchange, "alltoallv", lambda *given: (sent.append(given[2].sum()), alltoallv(*given))[1])

    def read(first, count):
        asked.extend(range(first, first + count))
        return [Column(np.arange(first, first + count))]

    share = repartition.repartition(Machine(comm), held, even, read, keep_in_ram=seed % 2 == 0)
    rows = [row for (column,) in share.take(even.stop - even.start) for row in column.array]
    assert (rows, asked) == ([*range(even.start, even.stop)], [*range(held.start, held.stop)])
    assert max(sent) <= 3 and not share


def test_the_first_bad_query_is_named_whichever_rank_meets_one_first(desk):
    desk.write("v.npy", np.arange(9))
    for first in 0, 19, 45, 59:
        queries = np.tile([0, 9], (60, 1))
        queries[first:] = 5
        desk.write("q.npy", queries)
        for flags in "--batch-size 6", "-o out.parquet":
            desk.refused(f"query v.npy q.npy {flags}", f"q.npy, row {first} .*is empty")
