"""Each kind of question gives the same table as a command and as a call, from files and from memory."""

import datetime
import gzip
import re
import warnings
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyarrow import csv
from support import everyone, share, tab_separated

import cgm_rmq

_rng = np.random.default_rng(0)
_starts = np.datetime64("2024-01-02T09:00:00") + _rng.integers(0, 500, 12)
TICKS = pa.table(
    {
        "sym": np.repeat(["A", "B"], 30),
        "time": np.datetime64("2024-01-02T09:00:00") + np.tile(np.arange(30) * 20, 2),
        "price": pa.array(_rng.integers(0, 9, 60) + 0.5, mask=_rng.random(60) < 0.1),
        "size": _rng.integers(1, 99, 60),
        "fee": pa.array([Decimal(cents) / 100 for cents in range(60)], pa.decimal128(5, 2)),
        "clock": pa.array([datetime.time(9, minute) for minute in range(60)], pa.time32("s")),
    }
)
TRADES = pa.table(
    {
        "id": pa.array([f"t{number}" for number in range(12)]).dictionary_encode(),
        "sym": np.array(["A", "B"])[_rng.integers(0, 2, 12)],
        "start": _starts,
        "stop": _starts + _rng.integers(30, 200, 12),
        "loss": _rng.integers(0, 3, 12),
        "target": _rng.integers(6, 9, 12),
    }
)
GENOME = {
    "s.bedgraph": tab_separated([("c", 0, 100, 2), ("c", 100, 200, 9), ("c", 250, 300, 4), ("d", 0, 50, 7)]),
    "g.gff3": "##gff-version 3\n" + tab_separated([("c", "x", "exon", 100, 101, ".", "+", ".", "ID=a")]),
    "r.bed": tab_separated([("c", 150, 260), ("d", 10, 20), ("c", 100, 100)]),
}
KEYED = {"key": "time", "by": "sym"}
EVERY_AGGREGATE = ["min:price", "max:size", "first:price", "last:price", "count", "sum:size", "mean:price"]

ON_TABLES = [
    ("query", {**KEYED, "column": "price", "keep": ["id"], "fetch": ["fee", "clock"], "one_based": True}),
    ("query", {**KEYED, "find": EVERY_AGGREGATE, "nan": "omit", "prevailing": True, "batch_size": 5}),
    ("query", {**KEYED, "find": ["min:price,max:size"], "empty": "missing", "timezone": "Asia/Tokyo"}),
    ("crossing", {**KEYED, "column": "price", "below": "loss", "above": "target", "or_equal": True}),
    ("crossing", {**KEYED, "column": "size", "threshold": "target", "max": True, "keep": ["all"]}),
    ("rolling", {**KEYED, "column": "price", "window": "1m", "closed": "left", "keep": ["sym"], "batch_size": 25}),
    ("rolling", {"column": "size", "window": 4, "center": True, "max": True, "min_periods": 4}),
]
ON_FILES = [
    ("query", ["ticks/", "trades.csv.gz"], {**KEYED, "find": ["min:price", "sum:size"], "keep": ["id", "loss"]}),
    ("crossing", ["ticks/", "trades.csv.gz"], {**KEYED, "column": "price", "below": "loss"}),
    ("rolling", ["ticks/*/*.parquet"], {**KEYED, "column": "size", "window": "3rows", "fetch": ["sym"]}),
    ("query", ["s.bedgraph", "g.gff3"], {}),
    ("query", ["s.bedgraph", "r.bed"], {"find": ["mean:value", "max:value"], "fill": 0}),
    ("query", ["s.bedgraph", "r.bed"], {"max": True}),
    ("rolling", ["s.bedgraph"], {"key": "start", "window": 120}),
    ("query", ["v.npy", "q.npy"], {"inclusive": True, "protocol": "replicated"}),
]


def flags_of(keywords):
    def words(name, value):
        flag = "--" + name.replace("_", "-")
        return [flag] if value is True else [f"{flag} {one}" for one in (value if isinstance(value, list) else [value])]

    return " ".join(word for name, value in keywords.items() for word in words(name, value))


def write_files():
    pq.write_table(TICKS, "ticks.parquet", row_group_size=16)
    pq.write_table(TRADES, "trades.parquet")
    pq.write_to_dataset(TICKS, "ticks", partition_cols=["sym"])
    csv.write_csv(TRADES, text := pa.BufferOutputStream())
    Path("trades.csv.gz").write_bytes(gzip.compress(text.getvalue().to_pybytes()))
    np.save("v.npy", TICKS["size"].to_numpy())
    np.save("q.npy", [[0, 3], [5, 59], [7, 7]])
    for name, content in GENOME.items():
        Path(name).write_text(content)


def of_the_command(desk, command, inputs, keywords):
    """Its table, and how many notes it printed."""
    desk.run(f"{command} {' '.join(inputs)} {flags_of(keywords)} -o out.parquet")
    return pq.read_table("out.parquet"), len(re.findall("note:", desk.notes))


def of_the_call(comm, command, inputs, keywords):
    """Its table, and how many warnings rank 0 got."""
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        table = getattr(cgm_rmq, command)(*inputs, comm=comm, **keywords).collect()
    assert not any("--" in str(warning.message) for warning in heard)
    return pa.concat_tables(everyone(comm, table)), everyone(comm, len(heard))[0]


def assert_alike(found, expected):
    """NaN equals itself here."""
    assert found[0].schema == expected[0].schema
    assert (repr(found[0].to_pydict()), found[1]) == (repr(expected[0].to_pydict()), expected[1])


@pytest.mark.parametrize(("command", "inputs", "keywords"), ON_FILES)
def test_folders_and_genome_files(comm, desk, command, inputs, keywords):
    desk.once(write_files)
    assert_alike(of_the_call(comm, command, inputs, keywords), of_the_command(desk, command, inputs, keywords))


@pytest.mark.parametrize(("command", "keywords"), ON_TABLES)
def test_files_and_tables_in_memory(comm, desk, command, keywords):
    desk.once(write_files)
    files = ["ticks.parquet", "trades.parquet"][: 1 if command == "rolling" else 2]
    expected = of_the_command(desk, command, files, keywords)
    assert_alike(of_the_call(comm, command, files, keywords), expected)
    tables = [pq.read_table(name) for name in files]
    blocks = [table.take(share(comm, np.arange(len(table)), seed)) for seed, table in enumerate(tables, 2)]
    assert_alike(of_the_call(comm, command, blocks, keywords), expected)


@pytest.mark.parametrize("convert", [pa.Table.to_pandas, pl.from_arrow, pa.Table.to_pydict])
def test_frames_against_a_scan_by_hand(comm, convert):
    ticks, trades = TICKS.select(["sym", "time", "size"]), TRADES.select(["sym", "start", "stop"])
    own = share(comm, np.arange(12), seed=5)
    blocks = convert(ticks.take(share(comm, np.arange(60), seed=1))), convert(trades.take(own))
    found = cgm_rmq.query(*blocks, **KEYED, find="sum:size", comm=comm).collect()
    rows = pd.DataFrame(ticks.to_pydict())
    assert found["sum_size"].to_pylist() == [
        rows["size"][(rows.sym == one["sym"]) & (rows.time >= one["start"]) & (rows.time < one["stop"])].sum()
        for one in trades.take(own).to_pylist()
    ]


def test_a_gff_counts_from_1(comm, desk):
    desk.once(write_files)
    assert of_the_call(comm, "query", ["s.bedgraph", "g.gff3"], {})[0]["value"].to_pylist() == [2]
    for name, columns, warns in ("g.gff3", None, True), ("g.gff3", ["type"], False), ("r.bed", None, False):
        with warnings.catch_warnings(record=True) as heard:
            warnings.simplefilter("always")
            cgm_rmq.read_table(name, columns, comm)
        assert any("count from 1" in str(one.message) for one in everyone(comm, heard)[0]) == warns
