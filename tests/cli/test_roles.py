"""Which column is which, and --keep."""

import csv

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

TREE = "child,parent\n1,\n2,1\n3,1\n4,2\n5,2\n6,3\n7,3\n"


@pytest.fixture
def four(desk):
    desk.write("v.txt", "9\n8\n1\n7\n")
    return desk


@pytest.mark.parametrize(
    ("queries", "flags", "note"),
    [
        ("End (s),START.ms\n3,1\n", "", ""),
        ("start,length\n1,2\n", "", ""),
        ("id,Len,from\n7,2,1\n", "", ""),
        ("start,stop,length\n1,3,2\n", "", ""),
        ("start,stop,length\n1,3,1\n", "", "ranges end at 'stop'"),
        ("start,stop,n\n1,0,2\n", "--length n", ""),
        ("7 3 1\n", "--start 3 --stop 2", ""),
        ("trade_id,a,b\n7,1,3\n", "", "'a' as the start, 'b' as the stop; --start and --stop"),
        ("end_pos,startPos\n3,1\n", "", "by their names, taking 'startPos' as the start"),
        ("n_start,n_end\n1,3\n", "", "by their order"),
        ("start,from,stop\n1,0,3\n", "", "the first is taken as the start; --start"),
    ],
)
def test_a_flag_else_a_name_else_the_order(four, queries, flags, note):
    four.write("q.csv", queries)
    assert four.run(f"query v.txt q.csv {flags}")[1:] == ["1,3,2,1"]
    assert note in four.notes and bool(note) == bool(four.notes)


def test_a_name_that_says_something_else_fills_no_role(four):
    for command, queries in (
        ("query", "id,stop\n1,3\n"),
        ("query", "start,score\n1,3\n"),
        ("query", "start,window_length\n1,3\n"),
        ("query", "start,nRows\n1,3\n"),
        ("crossing", "start,stop\n1,3\n"),
    ):
        four.write("q.csv", queries)
        four.refused(f"{command} v.txt q.csv", "can choose")
    four.write("q.csv", "start,length\n2,2\n")
    assert four.run("query v.txt q.csv --one-based --inclusive")[1:] == ["2,3,3,1"]


def test_a_column_that_both_files_have(desk):
    desk.write("v.csv", "site,depth\nx,3\ny,2\n")
    desk.write("q.csv", "Site,start,stop\nx,0,1\n")
    desk.run("query v.csv q.csv --column depth")
    assert "'site', which is not used; --by" in desk.notes
    assert desk.run("query v.csv q.csv --column depth --by site")[1] == "x,0,1,0,3" and not desk.notes


def test_kept_cells_are_as_they_were_written(four):
    cells = ["007", " 1.50 ", "-3", "=1+1", "-x", 'a,"b"\r\nc', "", "NA", "é"]
    four.once(
        lambda: csv.writer(open("q.csv", "w", newline="")).writerows(
            [["value", "start", "stop"], *([cell, "00", 2] for cell in cells)]
        )
    )
    four.run("query v.txt q.csv --keep all -o out.csv --batch-size 4")
    with open("out.csv", newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["value_given", "start", "stop", "position", "value"] and "'value_given'" in four.notes
    assert rows == [["'" * (cell in ("=1+1", "-x")) + cell, "00", "2", "1", "8"] for cell in cells]
    four.run("query v.txt q.csv --keep 1 -o out.parquet")
    four.run("query v.txt q.csv --keep value -o out.npy --batch-size 2")
    assert (
        pq.read_table("out.parquet")[0].to_pylist()
        == np.strings.decode(np.load("out.npy")["value_given"]).tolist()
        == cells
    )


def test_kept_parquet_columns_keep_their_types_and_nulls(four):
    own = {
        "big": [2**60 + 1, None],
        "x": [None, 0.5],
        "s": [None, "a"],
        "t": pa.array([0, None], pa.timestamp("ms", "Asia/Tokyo")),
    }
    four.once(lambda: pq.write_table(pa.table({**own, "start": [0, 1], "stop": [2, 3]}), "q.parquet"))
    four.run("query v.txt q.parquet --keep big,x --keep s,t -o out.parquet")
    assert pq.read_table("out.parquet").select(list(own)) == pa.table(own)


def test_without_queries_the_columns_of_values_are_kept(desk):
    desk.write("v.csv", "who,v\na,2.0\nb,1\n")
    assert desk.run("cartesian v.csv --column v --keep who,v") == ["who,v,parent", "a,2.0,1", "b,1,-1"]


@pytest.mark.parametrize(
    ("queries", "flags", "expected"),
    [
        ("id,query_taxid,subject_taxid\n1,4,5\n2,6,7\n", "", ["2", "3"]),
        ("read_id,one,other\n1,4,5\n", "--keep read_id", ["1,2"]),
        ("read1\t4 5\nread2\t4,6,7\n", "--nodes 2 --keep 1", ["read1,2", "read2,1"]),
        ("case_id,taxid\n1,4\n", "", ["4"]),
        ("test_id,src,dst\n1,4,5\n", "", ["2"]),
        ("pair_id,src_id,dst_id\n1,4,5\n", "", ["2"]),
        ("x,y,z\n4,6,7\n", "--nodes y,z", ["3"]),
        ("u,v\n4,5\nNA,NA\n,\n6,7\n", "--distance", ["2,2", "-1,-1", "-1,-1", "3,2"]),
        ("4,0\n", "--missing 0", ["4"]),
    ],
)
def test_the_nodes_of_a_row(desk, queries, flags, expected):
    desk.write("t.csv", TREE)
    desk.write("q.txt", queries)
    assert desk.run(f"lca t.csv q.txt {flags}")[1:] == expected


def test_a_third_column_of_nodes_is_a_guess(desk):
    desk.write("t.csv", TREE)
    for names, guessed in ("u,v,n", True), ("node1,node2,node3", False):
        desk.write("q.csv", f"{names}\n4,5,3\n")
        assert desk.run("lca t.csv q.csv")[1:] == ["1"] and ("--nodes" in desk.notes) == guessed


def test_units_that_differ(desk):
    desk.write("v.csv", "Time (s),v\n1,5\n2,3\n")
    for names, differ in ("start_sec,End (s)", False), ("start,Duration (ms)", True):
        desk.write("q.csv", f"{names}\n1,3\n")
        desk.run("query v.csv q.csv --key Time")
        assert ("'Time (s)' and 'Duration (ms)' have different units" in desk.notes) == differ == bool(desk.notes)


def test_the_same_rule_in_parquet(desk):
    desk.write("t.csv", TREE)
    desk.once(lambda: pq.write_table(pa.table({"id": [1, 2], "u": [4, 6], "v": ["5", None]}), "q.parquet"))
    assert desk.run("lca t.csv q.parquet --keep id") == ["id,lca", "1,2", "2,6"] and "--nodes" in desk.notes


def test_headers_among_names(desk):
    desk.write("t.nwk", "(((A,B),C),(D,E));")
    for queries in "node1,node2\nA,B\n", "Pairs\n\nfoo,bar\nA,B\n", 'taxa\n"A,B"\n':
        desk.write("q.csv", queries)
        assert desk.run("lca t.nwk q.csv")[1:] == ["node2"] and "--query-header" in desk.notes
    for queries, line in ("u,v\nP,Q\nP,R\n", 2), ("PP,QQ\n", 1):
        desk.write("q.csv", queries)
        desk.refused("lca t.nwk q.csv", f"line {line}: 'PP?' is not in the tree")
