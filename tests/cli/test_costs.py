"""With the same work on each rank and no flags, a job's rounds and calls do not grow with the ranks."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyarrow import csv
from support import rank_and_size

from cgm_rmq import measure
from cgm_rmq.files import batching, repartition
from cgm_rmq.files.formats.parquet_encoder import ParquetEncoder
from cgm_rmq.files.output import writer
from cgm_rmq.jobs import pushdown

pytestmark = pytest.mark.mpi

EACH = 18_000


@pytest.fixture
def cost_of(desk, monkeypatch):
    """Of a job by key in so many batches, with the limits scaled down to its size."""
    monkeypatch.setattr(repartition, "FEW_ROWS", 1)
    monkeypatch.setattr(pushdown, "PRESCAN_BYTES", 2**40)
    monkeypatch.setattr(writer, "LARGE_RESULT", 1)
    monkeypatch.setattr(ParquetEncoder, "fewest_rows", 1)
    rng, n = np.random.default_rng(0), EACH * rank_and_size(desk.comm)[1]
    keys, starts, group = 10**6 + np.arange(n), 10**6 + rng.integers(0, n - 9, n), np.full(n, "A")
    tables = {
        "v": {"k": keys, "v": rng.integers(10, 99, n), "g": group, "s": keys % 5},
        "q": {"start": starts, "stop": starts + 9, "g": group, "s": starts % 5},
    }

    def write():
        for name, columns in tables.items():
            pq.write_table(pa.table(columns), f"{name}.parquet", row_group_size=EACH // 2)
            csv.write_csv(pa.table(columns), f"{name}.csv")

    def cost(suffix, flags, batches):
        monkeypatch.setattr(batching, "BATCH_ROWS", EACH // batches + 99)
        with measure() as spent:
            desk.run(f"query v.{suffix} q.{suffix} --key k --column v -o out.{suffix} {flags}")
        return spent

    desk.once(write)
    return cost


@pytest.mark.parametrize(
    ("suffix", "flags", "rounds", "rounds_a_batch", "calls_a_batch"),
    [
        ("parquet", "", 44, 4, 5),
        ("csv", "", 42, 4, 5),
        ("parquet", "--by g", 53, 6, 9),
        ("parquet", "--by s", 56, 6, 10),
    ],
)
def test_the_rounds_of_a_job_by_key(desk, cost_of, suffix, flags, rounds, rounds_a_batch, calls_a_batch):
    two, three = cost_of(suffix, flags, 2), cost_of(suffix, flags, 3)
    is_parallel = desk.comm.size > 1  # one rank has nobody to ask about crowds or locks
    assert not is_parallel or (two.rounds <= rounds and 0 < three.rounds - two.rounds <= rounds_a_batch)
    assert three.collectives - two.collectives <= calls_a_batch * is_parallel
