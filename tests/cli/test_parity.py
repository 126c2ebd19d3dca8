"""The command and the library give the same answers, and so do one file and the same rows in many."""

import gzip
import os
import shutil
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
from hypothesis import strategies as st
from support import for_all, joined, whole_table

import cgm_rmq
from cgm_rmq.files import stream

KEYS = {
    "integers": lambda ticks: pa.array(ticks),
    "days": lambda ticks: pa.array(ticks.astype("M8[D]")),
    "zoned": lambda ticks: pa.array(ticks * 3_600_000, pa.timestamp("ms", "UTC")),
}


def tables(rng, n, key):
    groups = np.array(["0700", "700", "a b"])
    values = {
        "sym": pa.array(np.sort(groups[rng.integers(0, 3, n)])),
        "lot": pa.array(rng.integers(0, 2, n)),
        "t": key(rng.integers(0, 30, n)),
        "low": pa.array(rng.integers(0, 9, n), mask=rng.random(n) < 0.1),
        "high": pa.array(rng.integers(0, 9, n) + 0.5, mask=rng.random(n) < 0.1),
    }
    starts, stops = np.sort(rng.integers(0, 33, (2, 12)), axis=0)
    queries = {
        "sym": pa.array(["0700", *groups[rng.integers(0, 3, 11)]]),
        "lot": pa.array(rng.integers(0, 2, 12)),
        "start": key(starts),
        "stop": key(stops),
        "level": pa.array(rng.integers(0, 9, 12)),
    }
    return pa.table(values), pa.table(queries)


def cut_into_files(rng, table, folder, hive):
    """In any formats and orders of columns, some of them empty."""
    cuts = {0, len(table), *rng.integers(0, len(table) + 1, 4).tolist()}
    symbols = table["sym"].to_pylist()
    cuts |= {row for row in range(1, len(table)) if hive and symbols[row] != symbols[row - 1]}
    cuts = sorted([*cuts, *rng.choice(list(cuts), 2).tolist()])
    for number, (start, stop) in enumerate(zip(cuts, cuts[1:], strict=False)):
        part = table[start:stop].select(rng.permutation(table.num_columns).tolist())
        place = Path(folder, f"sym={symbols[min(start, len(table) - 1)]}" if hive else "")
        place.mkdir(parents=True, exist_ok=True)
        part, path = part.drop("sym") if hive else part, place / f"part{number + 8}"
        if (kind := int(rng.integers(3))) == 0:
            pq.write_table(part, f"{path}.parquet", row_group_size=3)
        else:
            pyarrow.csv.write_csv(part, text := pa.BufferOutputStream())
            data = text.getvalue().to_pybytes()
            Path(f"{path}.csv{'.gz' * (kind == 2)}").write_bytes(gzip.compress(data) if kind == 2 else data)


def as_nulls(result):
    """The command keeps its released -1 and nan."""
    for name in [name for name in result if name.endswith("_position")]:
        absent = [position == -1 for position in result[name]]
        for part in name, name.replace("_position", ""), name.replace("position", "key"):
            result[part] = [
                None if gone or cell != cell else cell for gone, cell in zip(absent, result[part], strict=True)
            ]
    return result


@for_all(st.sampled_from(list(KEYS)), st.sampled_from([1, 9, 80]), st.integers(0, 2**32), examples=14)
def test_one_answer_every_way(desk, comm, monkeypatch, key, n, seed):
    rng = np.random.default_rng(seed)
    (values, queries), (hive, inclusive, omit) = tables(rng, n, KEYS[key]), rng.integers(0, 2, 3).tolist()
    monkeypatch.setattr(stream, "BLOCK", int(rng.choice([100, 1 << 22])))

    def write():
        for name, table in ("v", values), ("q", queries):
            shutil.rmtree(name, ignore_errors=True)
            pq.write_table(table, f"{name}.parquet")
            cut_into_files(np.random.default_rng(seed), table, name, hive and name == "v")

    def answers(command, inputs, flags):
        """The same for the one file and the many."""
        found = []
        for suffix, output in (".parquet", "out.parquet"), ("", "out/"):
            names = " ".join(name + suffix for name in inputs)
            desk.run(f"{command} {names} --key t --by sym,lot --sort {flags} --batch-size 7 -o {output}")
            found.append(pq.read_table(os.path.normpath(output)).to_pydict())
            found[-1].pop("lot", None)  # the groups of a text file are text
        assert repr(found[0]) == repr(found[1])
        return found[0]

    desk.once(write)
    nan, finds = "omit" if omit else "propagate", ["min:low", "max:high"]
    rows, asked = (cgm_rmq.read_table(f"{name}.parquet", comm=comm) for name in "vq")
    groups, asked_groups = rows.select(["sym", "lot"]), asked.select(["sym", "lot"])
    series = cgm_rmq.KeyedSeries(rows.select(["low", "high"]), rows["t"], groups=groups, comm=comm, nan=nan)

    found = series.aggregate(finds, asked["start"], asked["stop"], asked_groups, inclusive=bool(inclusive))
    library = whole_table(comm, found)
    flags = f"--find min:low --find max:high --empty missing --nan {nan}" + " --inclusive" * inclusive
    command = as_nulls(answers("query", "vq", flags))
    assert {name: command[name] for name in library} == library

    lows = cgm_rmq.KeyedSeries(rows["low"], rows["t"], groups=groups, comm=comm)
    crossed = lows.first_below(asked["start"], asked["level"], asked_groups, stops=asked["stop"])
    assert answers("crossing", "vq", "--column low")["position"] == joined(comm, crossed).tolist()

    window = 5 if key == "integers" else "5d"
    rolled = cgm_rmq.rolling_max(
        rows["high"], window, keys=rows["t"], groups=groups, nan=nan, positions=True, comm=comm
    )
    command = answers("rolling", "v", f"--column high --max --window {window} --nan {nan}")
    assert command["position"] == joined(comm, rolled.positions).tolist()

    numbers = ["lot", "low", "high"]
    assert whole_table(comm, cgm_rmq.read_table("v", numbers, comm)) == values.select(numbers).to_pydict()
