"""Wide tables, many aggregates and long cells take work and memory in proportion."""

import os

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from support import parquet

import cgm_rmq
from cgm_rmq.columns import names
from cgm_rmq.files import batching
from cgm_rmq.files.formats import arrays
from cgm_rmq.files.formats.parquet import ParquetReader


def test_names_are_compared_a_few_times_each(desk, monkeypatch):
    def spellings_for(width):
        titles, calls[:] = [f"c{at}" for at in range(width)], []
        desk.lay(
            {
                f"d/{k}.csv": ",".join(titles[::step]) + "\n" + "1," * (width - 1) + "1\n"
                for k, step in enumerate((1, -1))
            }
        )
        desk.run(f"query d q.csv --find {','.join(f'sum:{title.upper()}' for title in titles)}")
        return len(calls)

    calls, normalize = [], names.unicodedata.normalize
    monkeypatch.setattr(names.unicodedata, "normalize", lambda *given: calls.append(1) or normalize(*given))
    desk.write("q.csv", "start,stop\n0,2\n")
    assert spellings_for(120) < 2.5 * spellings_for(60)


@pytest.mark.parametrize("options", [{"find": [f"min:c{at}" for at in range(40)]}, {"keep": "long"}, {"fetch": "long"}])
def test_batches_are_sized_by_bytes(comm, monkeypatch, options):
    monkeypatch.setattr(batching, "BATCH_BYTES", 20_000)
    values = {f"c{at}": [1, 2] for at in range(40)} | {"long": ["x" * 1000, ""]}
    queries = {"start": [0] * 100, "stop": [2] * 100} | ({"long": ["x" * 1000] * 100} if "keep" in options else {})

    def sizes(**options):
        job = cgm_rmq.query(
            values, queries, column=None if "find" in options else "c0", comm=comm, accept="no-groups", **options
        )
        return [batch.nbytes for batch in job.batches()]

    assert len(sizes()) == 1 and max(sizes(**options)) < 21_000 < sum(sizes(**options))


def test_batches_of_cells_that_compress_well(desk, monkeypatch):
    monkeypatch.setattr(batching, "BATCH_BYTES", 20_000)
    desk.lay({"q.parquet": parquet(start=[0] * 200, stop=[1] * 200, note=["x" * 5000] * 200), "v.csv": "v\n1\n"})
    assert (
        max(batch.nbytes for batch in cgm_rmq.query("v.csv", "q.parquet", keep="note", comm=desk.comm).batches())
        < 21_000
    )


def test_one_long_cell_is_refused_in_npy(desk):
    desk.lay({"v.parquet": parquet(v=np.zeros(5000), note=["x" * 100_000] + ["y"] * 4999)})
    desk.refused("rolling v.parquet --window 1 --keep note -o r.npy", "'note' has 100,000 bytes.*Parquet or CSV")
    desk.lay({"v.parquet": parquet(v=np.zeros(2), note=["x" * 100_000, "y"])})
    desk.run("rolling v.parquet --window 1 --keep note -o s.npy")
    assert np.load("s.npy")["note"][1] == b"y" and desk.once(lambda: sorted(os.listdir())) == ["s.npy", "v.parquet"]


def test_out_of_memory_advises_mmap_only_where_it_works(desk, monkeypatch):
    def short_of_memory(work):
        def with_no_rows(reader, *arguments):
            if arguments[-1]:
                raise pa.ArrowMemoryError("malloc failed")
            return work(reader, *arguments)

        return with_no_rows

    desk.lay({"v.parquet": parquet(v=[1] * 99), "v.npy": np.arange(99), "q.csv": "0,1\n"})
    monkeypatch.setattr(ParquetReader, "_converted", short_of_memory(ParquetReader._converted))
    monkeypatch.setattr(arrays.BytesReader, "read", short_of_memory(arrays.BytesReader.read))
    desk.refused("query v.parquet q.csv", "does not fit in memory: use more nodes\n")
    desk.refused("query v.npy q.csv", "does not fit in memory: use more nodes, or --mmap\n")


@pytest.mark.parametrize("flags", ["--keep sym", "--fetch sym", "--keep sym --batch-size 150 --no-gather"])
def test_categories_that_outgrow_their_codes(desk, flags):
    words = [f"s{k if k >= 100 else 0}" for k in range(300)]
    for part in range(3):
        frame = pd.DataFrame({"sym": pd.Categorical(words[100 * part :][:100]), "v": 1.0})
        desk.lay({f"d/{part}.parquet": frame.to_parquet()})
    for result in "r.parquet", "r/":
        desk.run(f"rolling d --column v --window 1 {flags} -o {result}")
        assert pq.read_table(result)["sym"].to_pylist() == words and pd.read_parquet(result).sym.dtype == "category"


def test_windows_that_are_made_come_in_batches_too(comm, monkeypatch):
    monkeypatch.setattr(batching, "BATCH_BYTES", 20_000)
    own = comm is None or comm.rank == 0
    run, rows = {"k": [0][:own], "end": [3000][:own], "v": [5][:own]}, {"v": np.arange(500)}
    for job in (
        cgm_rmq.query(run, key="k", key_end="end", every=1, find="sum:v", comm=comm),
        cgm_rmq.query(rows, rows, at="v", before=list(range(20)), find="sum:v", comm=comm),
        cgm_rmq.rolling(rows, 9, find="min:v,max:v,sum:v", comm=comm),
    ):
        sizes = [batch.nbytes for batch in job.batches()]
        assert len(sizes) > 1 and max(sizes) < 21_000
