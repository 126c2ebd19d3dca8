import gzip
import json
import os
from decimal import Decimal
from pathlib import Path

import h5py
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from support import DTYPES, PAPER, assert_same, awkward_values, brute_force, random_ranges, rank_and_size

ANSWERS = ["start,stop,position,value", "0,3,1,3", "2,7,4,2", "5,14,8,0", "10,16,11,4"]
QUERIES = np.array([[0, 3], [2, 7], [5, 14], [10, 16]])


@pytest.fixture
def paper(desk):
    desk.write("v.npy", PAPER)
    desk.write("q.npy", QUERIES)
    return desk


def test_flags(paper):
    assert paper.run("query v.npy q.npy") == ANSWERS
    assert paper.run("query v.npy q.npy --protocol replicated --batch-size 3") == ANSWERS
    assert paper.column("query v.npy q.npy --max", "position") == ["2", "2", "7", "10"]
    paper.write("q.txt", "1 1\n2 5\n10 16\n3 2\n")
    rows = paper.run("query v.npy q.txt --one-based --inclusive --empty missing")
    assert rows[1:] == ["1,1,1,10", "2,5,5,2", "10,16,10,1", "3,2,-1,0"]
    paper.write("q.txt", "")
    assert paper.run("query v.npy q.txt") == ANSWERS[:1]


def test_statistics(paper):
    paper.run("query v.npy q.npy --stats s.json --batch-size 2")
    stats = json.loads(Path("s.json").read_text())
    assert (stats["n"], stats["q"], stats["p"]) == (16, 4, rank_and_size(paper.comm)[1])
    assert (stats["phases"]["build"]["rounds"], stats["phases"]["query"]["rounds"]) == (1, 2 * 2)
    assert (stats["phases"]["query"]["bytes"] > 0) == (stats["p"] > 1)


def test_every_input_format(paper):
    def save():
        for version in (1, 2, 3):
            with open(f"v{version}.npy", "wb") as file:
                np.lib.format.write_array(file, PAPER.astype(">i2"), (version, 0))
        np.save("columns.npy", np.asfortranarray(np.column_stack((-PAPER, PAPER))))
        np.save("fields.npy", np.rec.fromarrays((-PAPER, PAPER.astype(">f4")), names="a,b"))
        np.save("qf.npy", np.asfortranarray(QUERIES.astype(">u4")))
        PAPER.astype(">u2").tofile("v.dat")
        QUERIES.tofile("q.bin")
        Path("v.txt.gz").write_bytes(gzip.compress(b"10 3 11\n8\t2  9 7 # note\n\n15 0 1 14 4 6 13 12 5"))
        pq.write_table(pa.table({"s": ["x"] * 16, "v": PAPER}), "v.parquet", row_group_size=5)
        pq.write_table(pa.table({"stop": QUERIES[:, 1], "start": QUERIES[:, 0]}), "q.parquet")
        with h5py.File("d.h5", "w") as file:
            file["in/v"], file["q"] = PAPER, QUERIES

    paper.once(save)
    for files in [
        "v1.npy qf.npy",
        "v2.npy q.bin",
        "v3.npy q.parquet --batch-size 1",
        "columns.npy q.npy --column 2 --mmap",
        "fields.npy q.npy --column B",
        "v.dat q.npy --dtype >u2",
        "v.txt.gz d.h5:/q",
        "v.parquet q.npy --column v",
        "d.h5:/in/v q.npy",
    ]:
        assert paper.run(f"query {files}") == ANSWERS, files
    paper.refused("query d.h5 q.npy", "datasets /in/v, /q; name one")
    paper.refused("query v.parquet q.npy --column s", "row 0 .*'x' is not a number")
    paper.refused("query v1.npy q.npy --mmap", "other byte order")


@pytest.mark.parametrize("gather", ["", "--no-gather"])
def test_npy_output(desk, gather):
    values = awkward_values("f4", 500, 1)
    starts, stops = random_ranges(500, 101, 1)
    desk.write("v.npy", values)
    desk.write("q.npy", np.column_stack((starts, stops)))
    desk.run(f"query v.npy q.npy -o out.npy --batch-size 40 {gather}")
    out = np.load("out.npy")
    assert out.dtype.names == ("start", "stop", "position", "value")
    assert_same(out["stop"], stops)
    assert_same(out["position"], brute_force(values, starts, stops))
    assert_same(out["value"], values[out["position"]])


def test_text_and_parquet_output_keep_every_value(desk):
    desk.write("q.npy", np.column_stack((np.arange(60), np.arange(1, 61))))
    for dtype in DTYPES if desk.comm is None else ["f8"]:
        values = awkward_values(dtype, 60, 3) if dtype != "M8[s]" else np.arange(60).astype(dtype)
        if values.dtype.kind == "f":
            values[:30] = np.random.default_rng(0).normal(size=30)
        desk.write("v.npy", values)
        desk.run("query v.npy q.npy -o out.tsv")
        desk.run("query v.npy q.npy -o out.parquet")
        cells = [line.split("\t")[3] for line in Path("out.tsv").read_text().splitlines()[1:]]
        read = np.array(cells) == "true" if dtype == "bool" else np.array(cells).astype(dtype)
        np.testing.assert_array_equal(read, values)
        np.testing.assert_array_equal(pq.read_table("out.parquet")["value"].to_numpy(), values)


def test_parquet_nulls_keep_their_rows_and_integers_their_digits(desk):
    table = pa.table({"small": [3, 2, None, 1], "big": [2**53 + 1, 2**53, None, 2**53 + 3]})
    desk.once(lambda: pq.write_table(table, "v.parquet", row_group_size=2))
    desk.write("q.txt", "0 2\n0 4\n2 3\n")
    assert desk.column("query v.parquet q.txt --column small --nan omit", "position") == ["1", "3", "-1"]
    big = desk.column("query v.parquet q.txt --column big --nan omit --max", "value")
    assert big == [str(2**53 + 1), str(2**53 + 3), "nan"]


@pytest.mark.parametrize(
    ("queries", "message"),
    [
        ("0 3\n\n# why\n2 17\n", "q.txt, line 4: the range 2 to 17 reaches past the end of the 16 values"),
        ("0 3\n4 4\n", "line 2: the range 4 to 4 is empty; --empty missing"),
        ("0 3\n-1 4\n", "line 2: the range -1 to 4 reaches before"),
        ("0 3\n1.5 4\n", "line 2: 1.5 is not a whole number"),
        ("0 3\n1 1e30\n", "line 2: .* reaches past"),
        ("0,3\n1,\n", "line 2: a bound is missing"),
        ("0 3\n1 2\n1 2 3\n0 2\n", "line 3: .* has 3 cells, but the table has 2"),
        ("0 3\n1 x\n0 2\n", "line 2: 'x' is not a number"),
        ("0 3 4\n", "3 columns and no header; it needs just 2"),
        ("2020-01-01,2020-01-02\n", "line 1: 2020-01-01 is not a position; --key"),
    ],
)
def test_a_bad_query_names_its_line_and_spares_the_earlier_result(paper, queries, message):
    paper.write("q.txt", queries)
    paper.write("out.csv", "earlier")
    paper.refused("query v.npy q.txt -o out.csv --batch-size 1", message)
    assert Path("out.csv").read_text() == "earlier"
    assert sorted(os.listdir()) == ["out.csv", "q.npy", "q.txt", "v.npy"]


def test_files_and_flags_that_are_refused(paper):
    whole = Path("v.npy").read_bytes()
    paper.write("cut.npy", whole[:-1])
    paper.write("vast.npy", whole.replace(b"(16,), }" + b" " * 14, b"(1" + b"0" * 15 + b",), }"))
    paper.write("junk.npy", b"not an array")
    paper.write("pickle.npy", np.array([{}, 1], object))
    paper.write("cube.npy", np.zeros((2, 2, 2)))
    paper.write("odd.bin", b"12345")
    paper.write("cut.csv.gz", gzip.compress(b"1\n" * 1000)[:-9])
    for line, message in {
        "absent.npy q.npy": "cannot read absent.npy: No such file",
        "cut.npy q.npy": "promises 128 bytes of data, but it holds 127",
        "vast.npy q.npy": "promises 8000000000000000 bytes",
        "junk.npy q.npy": "not a valid .npy",
        "pickle.npy q.npy": "pickled",
        "cube.npy q.npy": r"shape \(2, 2, 2\)",
        "odd.bin q.npy": "--dtype",
        "odd.bin q.npy --dtype int32": "5 bytes",
        "cut.csv.gz q.npy": "truncated gzip",
        "v.npy q.npy -o ./v.npy": "never overwritten",
        "v.npy q.npy --stats q.npy": "never overwritten",
        "v.npy q.npy -o nowhere/out.csv": "cannot write nowhere/out.csv",
        "v.npy q.npy --no-gather": "needs -o with a file",
        "v.npy q.npy --engine best": "engine must be one of",
        "v.npy q.npy --batch-size 0": "whole number from 1 up",
        "v.npy": "required: QUERIES",
    }.items():
        paper.refused(f"query {line}", message)
    assert Path("v.npy").read_bytes() == whole


def test_missing_values(desk):
    desk.write("v.csv", "day,price\n1,5\n2,\n3,NA\n4,.\n5,null\n6,4\n")
    desk.write("q.txt", "0 6\n1 4\n")
    assert desk.run("query v.csv q.txt --column price")[1:] == ["0,6,1,nan", "1,4,1,nan"]
    assert desk.notes.count("--nan omit") == 1
    assert desk.run("query v.csv q.txt --column price --nan omit")[1:] == ["0,6,5,4", "1,4,-1,nan"]
    assert desk.notes == ""
    desk.refused("query v.csv q.txt --column price --nan raise", "v.csv, line 3: the value is missing")


def test_the_column_of_values_is_found_or_asked_for(desk):
    desk.write("q.txt", "0 2\n")
    desk.write("v.csv", "day,price,remark\n2020-01-01,5,ok\n2020-01-02,4,fine\n")
    assert desk.column("query v.csv q.txt", "value") == ["4"]
    desk.write("v.csv", "low,high\n1,5\n2,4\n")
    desk.refused("query v.csv q.txt", "the columns 'low', 'high': choose the values with --column")


def test_guesses_are_noted(desk):
    desk.write("q.txt", "0 2\n")
    for name, content, note in [
        ("v.txt", "0 5\n1 3\n2 8\n", "read as one sequence; --column"),
        ("v.csv", "0\n5.5\n3.5\n", "a header from pandas, say --header 1"),
        ("v.csv", "a,v\nx,5\n,\ny,3\n", "take no position; the first is above v.csv, line 4"),
    ]:
        desk.write(name, content)
        desk.run(f"query {name} q.txt")
        assert note in desk.notes
    desk.write("v.csv", "id,v\n" + "1,\n" * 310 + "2,5\n")
    desk.refused("query v.csv q.txt", "choose the values with --column")


def test_keys_as_strings_in_parquet_and_with_offsets(desk):
    table = pa.table(
        {"t": ["2020-01-01T10:00+09:00", "2020-01-01T11:00+09:00"], "v": [Decimal("2.50"), Decimal("1.25")]}
    )
    desk.once(lambda: pq.write_table(table, "v.parquet"))
    desk.write("q.csv", "2020-01-01 00:00:00.000000001,9999-12-31\n")
    assert desk.run("query v.parquet q.csv --key t")[1].endswith(",1,1.25,2020-01-01 02:00:00Z")
    assert "count as UTC" in desk.notes


def test_ranges_by_key(desk):
    desk.write("v.csv", "Date,Price\n1/2/1986,25.5\n1/3/1986,24\n1/6/1986,.\n1/13/1986,23\n2/1/1986,26\n")
    desk.write("q.csv", "from,to\n1986-01-01,1986-01-13\n1986-01-04,1986-03-01\n")
    line = "query v.csv q.csv --key date --nan omit"
    assert desk.run(line) == [
        "start,stop,position,value,key",
        "1986-01-01,1986-01-13,1,24,1986-01-03",
        "1986-01-04,1986-03-01,3,23,1986-01-13",
    ]
    assert desk.column(f"{line} --inclusive --one-based", "position") == ["4", "4"]
    desk.write("q.csv", "1/2/1986,2/1/1986\n")
    desk.refused(line, "q.csv, line 1: '1/2/1986' may have the day or the month first.*--date-order")
    assert desk.column(f"{line} --date-order mdy", "value") == ["23"]
    desk.write("q.csv", "1/2/1986,1/31/1986\n")  # the second column settles the first
    assert desk.column(line, "value") == ["23"]
    desk.write("q.csv", "1986-01-05,1986-01-04\n")
    desk.refused(f"{line} --empty missing", "line 1: the range 1986-01-05 to 1986-01-04 is reversed")
    desk.write("q.csv", "0,3\n")
    desk.refused(line, "line 1: 0 stands where a time is due")
    desk.write("v.csv", "date,price\n1,5\n2,4\n\n4,4\n3,1\n")
    desk.refused(line, "v.csv, line 6: the key is smaller than the one before it")


def test_keys_that_are_times_of_day(desk):
    desk.write("v.csv", "t,v\n9:30,5\n11:00:00.5,4\n1:15 PM,3\n")
    desk.write("q.csv", "09:00,13:15\n")
    assert desk.run("query v.csv q.csv --key t")[1:] == ["09:00:00,13:15:00,1,4,11:00:00.500"]


def test_bench_sees_the_same_data_at_any_p(desk):
    from cgm_rmq import workload

    results = json.loads("".join(desk.run("bench -n 5000 --q 200 --data walk --repeats 1 --json -")))
    values = workload.values("walk", np.dtype("i4"), 5000, 0, 5000, 0)
    for row in results["results"][1:]:
        assert row["checksum"] == brute_force(values, *workload.ranges(row["step"], 5000, 0, 200, 0)).sum()
        assert row["rounds"] == 2 and row["verified"] >= 32
