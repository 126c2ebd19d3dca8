"""What a job does beside answering: its plan, its batches, its doubts, its errors and its output."""

import inspect
import json
import os
import warnings

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import surface
from support import everyone, mine, rank_and_size, whole_table

import cgm_rmq
from cgm_rmq import InputError, measure, query, rolling

VALUES = pa.table({"t": np.arange(9), "v": [5, 3, 4, 8, 1, 9, 7, 2, 6]})
RANGES = pa.table({"start": np.arange(7), "stop": np.arange(7) + 3})
LOWS = [3, 3, 1, 1, 1, 2, 2]


def lows(comm, **keywords):
    return query(mine(comm, VALUES), mine(comm, RANGES), **{"key": "t", "comm": comm} | keywords)


@pytest.mark.parametrize("command", ["query", "crossing", "rolling"])
def test_each_flag_is_a_keyword_with_its_default(command):
    of_write = {"-o", "--output", "--format", "--gather", "--no-gather", "--stats"}
    of_the_console = {"-h", "--help", "-q", "--quiet", "--dry-run"}
    flags = {flag: about for flag, about in surface.flags()[command].items() if flag not in of_write | of_the_console}
    flags["--positions"] = flags.pop("--no-positions")
    keywords = inspect.signature(getattr(cgm_rmq, command)).parameters
    assert {flag.strip("-").replace("-", "_").lower() for flag in flags} == keywords.keys() - {"comm"}
    for flag, (_, default, _) in flags.items():
        if flag.startswith("--") and default != "any" and flag not in ("--empty", "--window"):
            assert repr(keywords[flag[2:].replace("-", "_")].default) == default


def test_the_plan_is_that_of_a_dry_run(comm, desk):
    desk.write("v.csv", "date,low\n2024-01-03,5\n2024-01-02,3\n")
    printed = desk.run("rolling v.csv --column low --window 2 --threads 1 --dry-run")
    with warnings.catch_warnings(), measure(max_rounds=12):
        warnings.simplefilter("ignore")
        plan = rolling("v.csv", column="low", window=2, threads=1, comm=comm).plan
    in_python = "\n".join(printed).replace("standard output, as csv", "a table")
    assert plan == in_python.replace("--key date", 'key="date"').replace(
        "--accept newest-first", 'accept="newest-first"'
    )
    assert "doubt: " in plan


def test_a_job_runs_again_and_in_batches(comm, desk):
    with measure(max_rounds=12):
        job = lows(comm, batch_size=3)
    batches = list(job.batches())
    assert len(batches) == 3 and pa.concat_tables(batches) == job.collect()
    assert job.collect()["value"].to_pylist() == mine(comm, LOWS)
    job.write("out/", stats="stats.json")
    assert pq.read_table("out")["value"].to_pylist() == LOWS
    statistics = desk.once(lambda: json.loads(open("stats.json").read()))
    assert (statistics["n"], statistics["q"]) == (9, 7)
    assert statistics["phases"]["build"]["rounds"] == (statistics["p"] > 1)


def test_a_job_that_is_left_half_way_disturbs_no_other(comm):
    batches = lows(comm, batch_size=1).batches()
    next(batches)
    assert lows(comm).collect()["value"].to_pylist() == mine(comm, LOWS)
    assert len(list(batches)) == 6


def test_arrays_and_columns_are_tables_too(comm):
    ranges = mine(comm, np.column_stack(RANGES.columns))
    for values in VALUES["v"].to_numpy(), VALUES["v"], pd.Series(VALUES["v"].to_numpy(), name="low"):
        assert query(mine(comm, values), ranges, comm=comm).collect()["value"].to_pylist() == mine(comm, LOWS)


def test_lists_and_streams_are_tables_too(comm):
    pairs = [(start, start + 3) for start in range(7)]
    for values in mine(comm, VALUES["v"].to_pylist()), mine(comm, VALUES.select(["v"])).to_reader():
        assert query(values, mine(comm, pairs), comm=comm).collect()["value"].to_pylist() == mine(comm, LOWS)
    for values, message in ([], "values is an empty list"), ("a\0b", "a source is the name of a file"):
        with pytest.raises(InputError, match=message):
            rolling(values, 2, comm=comm)


def test_any_collection_is_a_list(comm):
    job = lows(comm, find={"sum:v", "count:v"}, missing=np.array([3, 4]), nan="omit", keep=pd.Index(["stop"]))
    found = whole_table(comm, job.collect())
    assert list(found) == ["stop", "start", "count_v", "sum_v"] and found["sum_v"] == [5, 8, 9, 18, 17, 18, 15]


def test_a_column_without_a_name_can_be_kept(comm, desk):
    desk.write("v.csv", ",v\na,5\nb,3\n")
    assert desk.run("rolling v.csv --window 2 --keep=")[1:] == ["a,0,5", "b,1,3"]


def test_the_types_are_those_of_parquet(comm, desk):
    days = pa.array([0, 86_400_000], pa.date64())
    labels = pa.array(["a", "b"], pa.large_string()).dictionary_encode()
    table = pa.table({"v": [5, 3], "day": days, "label": labels, "at": pa.array([0, 1], pa.timestamp("s"))})
    job = rolling(mine(comm, table), 2, column="v", keep="all", comm=comm)
    job.write("out.parquet")
    assert job.collect().schema == pq.read_schema("out.parquet")
    assert whole_table(comm, job.collect()) == pq.read_table("out.parquet").to_pydict()


def test_text_in_a_frame_is_read_as_in_a_file(comm):
    prices = pa.table({"day": ["2024-01-02", "2024-01-03", "2024-01-04"], "low": ["5.5", "3", "4"]})
    job = rolling(mine(comm, prices), "2d", key="day", column="low", comm=comm)
    assert whole_table(comm, job.collect())["value"] == [5.5, 3, 3]


def test_a_comma_in_the_name_of_a_column_wins(comm):
    values = mine(comm, pa.table({"a": [1, 2], "a,sum:a": [7, 8], "b,c": [3, 4]}))
    job = query(values, mine(comm, pa.table({"start": [0], "stop": [2]})), find="min:a,sum:a, sum:b,c,count", comm=comm)
    assert [name for name in job.collect().column_names[2:] if "_pos" not in name] == [
        "min_a,sum:a",
        "sum_b,c",
        "count",
    ]
    assert cgm_rmq.KeyedSeries([4, 5]).aggregate("sum:value,count", 0, 2).to_pydict() == {
        "sum_value": [9],
        "count": [2],
    }


def test_a_doubt_of_any_rank_is_a_warning_on_rank_0_or_an_error_on_all(comm):
    values = mine(comm, pa.table({"v": [1.0, 2, 3, 4, 5, np.nan]}))
    for run in cgm_rmq.Job.collect, lambda job: list(job.batches()):
        with warnings.catch_warnings(record=True) as heard:
            warnings.simplefilter("always")
            run(rolling(values, 2, comm=comm))
        told = [('nan="omit"' in str(one.message), one.filename) for one in heard]
        assert told == [(True, __file__)] * (rank_and_size(comm)[0] == 0)
    with pytest.raises(InputError, match="an error under strict="):
        rolling(values, 2, strict=True, comm=comm).collect()


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"key": "x"}, "values has no column 'x' for key="),
        ({"key": {"t": 1}}, "by its name or by its number"),
        ({"nan": "skip"}, "nan must be 'propagate' or"),
        ({"max": 1}, "max must be True or False"),
        ({"batch_size": 0}, "batch_size must be a whole number from 1"),
        ({"accept": ["all"]}, "accept must be"),
        ({"find": ["mode:v"]}, "'mode:v' is not min:COLUMN"),
        ({"find": []}, "find must be a list"),
        ({"stop": "stop", "length": "stop"}, "stop= and length= both say"),
        ({"fill": 0}, "needs a track, or key= and key_end="),
        ({"mmap": True}, "values is a table in memory"),
        ({"delimiter": [","]}, "is not one character"),
        ({"engine": "best"}, "'best'"),
    ],
)
def test_a_bad_option_is_named_as_a_keyword(comm, keywords, message):
    with pytest.raises(InputError, match=message):
        lows(comm, **keywords).collect()


def test_the_first_bad_row_is_named_and_nothing_is_written(comm, desk):
    ranges = pa.table({"start": [0, 0, 5, 0, 0, 6, 0], "stop": [1, 1, 2, 1, 1, 2, 1]})
    job = query(mine(comm, VALUES), mine(comm, ranges), key="t", batch_size=1, comm=comm)
    for run in job.collect, lambda: job.write("out.csv", stats="stats.json"):
        with pytest.raises(InputError, match=r"queries, row 2 \(counted from 0\): the range 5 to 2 is reversed"):
            run()
    assert desk.once(os.listdir) == []


def test_an_input_is_never_replaced(comm, desk):
    desk.write("v.csv", "v\n5\n3\n")
    with pytest.raises(InputError, match="inputs are never overwritten"):
        rolling("v.csv", 2, comm=comm).write("v.csv")
    with pytest.raises(OSError, match="cannot write /dev/full"):
        rolling("v.csv", 2, comm=comm).write("/dev/full")


@pytest.mark.parametrize("has_run", [False, True])
def test_a_file_that_changed_since_the_plan_is_refused(comm, desk, has_run):
    desk.write("v.csv", "p,q\n5,1\n3,2\n")
    desk.once(lambda: os.utime("v.csv", (0, 0)))
    job = rolling("v.csv", 2, column="p", comm=comm)
    if has_run:
        assert whole_table(comm, job.collect())["value"] == [5, 3]
    desk.write("v.csv", "q,p\n5,1\n3,2\n")
    for run in job.collect, lambda: list(job.batches()), lambda: job.write("out.csv"):
        with pytest.raises(InputError, match=r"v\.csv has changed since the job was planned"):
            run()
    assert desk.once(os.listdir) == ["v.csv"]


def test_an_input_is_not_replaced_from_another_folder(comm, desk):
    desk.write("v.csv", "v\n5\n3\n")
    job = rolling("v.csv", 2, comm=comm)
    desk.once(lambda: os.mkdir("below"))
    os.chdir("below")
    with pytest.raises(InputError, match=r"cannot read v\.csv"):
        job.write("../v.csv")
    assert open("../v.csv").read() == "v\n5\n3\n"


@pytest.mark.mpi
def test_ranks_must_agree(comm, desk):
    desk.write("v.csv", "t,v\n0,5\n")
    is_first = comm.rank == 0
    calls = {
        "max": lambda: lows(comm, max=is_first),
        "threads": lambda: lows(comm, threads=1 if is_first else None),
        "values": lambda: rolling("v.csv" if is_first else VALUES, 2, comm=comm),
        "the output": lambda: lows(comm).write(f"{comm.rank}.csv"),
    }
    for name, call in calls.items() if comm.size > 1 else ():
        with pytest.raises(InputError, match=f"ranks disagree on {name}"):
            call()
    assert sum(everyone(comm, lows(comm, threads=1 + comm.rank).collect()["value"].to_pylist()), []) == LOWS
