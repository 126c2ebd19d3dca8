"""query, crossing and rolling by key and by group."""

import gzip
import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from support import rank_and_size

PRICES = (
    "day,ticker,Low,High\n2024-01-01,A,5,6\n2024-01-03,B,1,2\n2024-01-02,A,4,9\n2024-01-02,B,3,7\n2024-01-03,A,8,8\n"
)


def test_trades_of_interleaved_tickers(desk):
    desk.write("v.csv", PRICES)  # A ascends and B descends
    desk.write("q.csv", "sym,start,stop\nB,2024-01-01,2024-01-03\nA,2024-01-01,2024-01-09\n")
    assert desk.run("query v.csv q.csv --key day --by ticker:sym --find min:Low --find max:High") == [
        "sym,start,stop,min_Low,min_Low_position,min_Low_key,max_High,max_High_position,max_High_key",
        "B,2024-01-01,2024-01-03,3,3,2024-01-02,7,3,2024-01-02",
        "A,2024-01-01,2024-01-09,4,2,2024-01-02,9,2,2024-01-02",
    ]
    desk.refused("query v.csv q.csv --key day --column Low", "v.csv, line 4: the key is smaller .* --sort")
    assert desk.column("query v.csv q.csv --key day --column Low --sort", "position") == ["3", "1"]
    desk.write("q.csv", "ticker,start,stop\nC,2024-01-01,2024-01-09\n")
    desk.refused(
        "query v.csv q.csv --key day --by ticker --column Low", "line 2: .* in 'C' is empty, as v.csv has no such group"
    )
    assert desk.column("query v.csv q.csv --key day --by ticker --column Low --empty missing", "position") == ["-1"]
    assert "some groups of q.csv are not in v.csv" in desk.notes


@pytest.mark.parametrize(
    ("keys", "fault"),
    [
        ("5 5 4 4 3", None),
        ("1 1 1 2 2", None),
        ("2 1 2 1 1", "line 4: the key is larger"),
        ("1 1 2 2 1", "line 6: the key is smaller"),
        ("1 2 NA 4 5", "line 4: the key is missing"),
    ],
)
def test_keys_ascend_or_descend(desk, keys, fault):
    desk.write("v.csv", "k,v\n" + "".join(f"{key},0\n" for key in keys.split()))
    desk.write("q.csv", "0,9\n")
    if fault:
        desk.refused("query v.csv q.csv --key k", fault)
    else:
        assert desk.column("query v.csv q.csv --key k", "key") == [min(keys.split())]


def test_rows_within_their_group(desk):
    desk.write("v.tsv", "chrom\tdepth\n1\t30\nX\t8\n1\t25\nX\t7\n1\t2\n")
    desk.write("q.tsv", "chrom\tstart\tend\n1\t1\t2\nX\t1\t1\n")
    assert desk.run("query v.tsv q.tsv --by chrom --one-based --inclusive")[1:] == ["1,1,2,3,25", "X,1,1,2,8"]


def test_a_crossing_stops_at_its_deadline_and_its_group(desk):
    desk.write("v.csv", PRICES)
    desk.write("q.csv", "ticker,start,level\nA,2024-01-02,5\nA,2024-01-03,5\n")
    line = "crossing v.csv q.csv --key day --by ticker --column Low"
    assert desk.run(line)[1:] == ["A,2024-01-02,5,2,2024-01-02", "A,2024-01-03,5,-1,NaT"]
    desk.write("q.csv", "ticker,start,end,level\nB,2024-01-01,2024-01-03,2\n")
    assert desk.run(line) == ["ticker,start,stop,threshold,position,key", "B,2024-01-01,2024-01-03,2,-1,NaT"]
    assert desk.column(f"{line} --inclusive", "position") == ["1"]


def test_rolling(desk):
    desk.write("v.csv", PRICES)
    assert desk.run("rolling v.csv --column Low --key day --by ticker --window 2d --keep ticker") == [
        "ticker,position,value,key",
        *"A,0,5,2024-01-01 B,1,1,2024-01-03 A,2,4,2024-01-02 B,3,3,2024-01-02 A,2,4,2024-01-02".split(),
    ]
    assert desk.column("rolling v.csv --column High --window 3 --center --max --one-based", "position") == list("13335")
    desk.refused("rolling v.csv --column Low --key day --sort --window 2", "a time such as")


def test_overlapping_runs(desk):
    desk.write("v.csv", "a,b,v\n0,10,1\n10,20,2\n15,30,3\n")
    desk.write("q.csv", "0,9\n")
    desk.refused("query v.csv q.csv --key a --key-end b", "v.csv, line 3 and at v.csv, line 4 overlap")


def test_against_bedtools(desk):
    assert shutil.which("bedtools"), "this test needs bedtools: apt-get install bedtools"
    rng, runs, regions = np.random.default_rng(0), [], []
    for chromosome in "chr1", "chr10", "chr2":
        cuts = rng.integers(1, 30, 200).cumsum()
        runs += [
            f"{chromosome}\t{a}\t{b}\t{rng.integers(-50, 50) / 4}\n"
            for a, b in zip(cuts, cuts[1:], strict=False)
            if rng.random() < 0.7
        ]
        regions += [f"{chromosome}\t{a}\t{a + rng.integers(1, 90)}\tr{a}\n" for a in np.sort(rng.integers(0, 3200, 60))]
    desk.write(
        "s.bedGraph.gz",
        gzip.compress(f'browser position chr1:1-9\ntrack type=bedGraph name="a b"\n{"".join(runs)}'.encode()),
    )
    desk.write("r.bed", "".join(regions) + "chrM\t0\t5\tlast\n")
    mapped = desk.once(
        lambda: subprocess.check_output(
            "bedtools map -a r.bed -b s.bedGraph.gz -c 4 -o max -null nan".split(), text=True
        )
    )
    found = [line.split(",") for line in desk.run("query s.bedGraph.gz r.bed --max --keep name")]
    assert found[0] == "name chrom start stop position value key".split() and "overlap no run" in desk.notes
    assert [[*row[1:4], row[0], row[5]] for row in found[1:]] == [line.split("\t") for line in mapped.splitlines()]
    desk.refused("query s.bedGraph.gz r.bed --empty raise", "is empty")


@pytest.mark.parametrize("flags", ["", "--key k", "--key k --by g"])
def test_crowded_queries_are_balanced_by_themselves(desk, flags):
    rng, size = np.random.default_rng(0), rank_and_size(desk.comm)[1]
    values = rng.random(20_000)
    desk.write("v.npy", np.rec.fromarrays((np.arange(20_000), values, np.zeros(20_000, int)), names="k,v,g"))
    for crowded in False, True:
        starts = rng.integers(0, 300 if crowded else 19_990, 9000) + 15_000 * crowded
        desk.write("q.npy", np.rec.fromarrays((starts, starts + 9, 0 * starts), names="start,stop,g"))
        desk.run(f"query v.npy q.npy --column v {flags} -o out.npy --stats s.json")
        assert (
            np.load("out.npy")["position"].tolist()
            == (starts + values[starts[:, None] + np.arange(9)].argmin(axis=1)).tolist()
        )
        assert json.loads(Path("s.json").read_text())["balanced"] == (crowded and size > 1)


@pytest.mark.parametrize("line", ["crossing v.npy levels.npy", "lca path.npy pairs.npy"])
def test_crowded_searches_and_pairs_are_balanced_by_themselves(desk, line):
    rng, size = np.random.default_rng(0), rank_and_size(desk.comm)[1]
    desk.write("v.npy", -np.arange(3000))
    desk.write("path.npy", np.arange(3000) - 1)
    for crowded in False, True:
        places = rng.integers(0, 300 if crowded else 2990, 9000)
        desk.write("levels.npy", np.column_stack((places, 1 - places)))
        desk.write("pairs.npy", np.column_stack((places + 3, places)))
        desk.run(f"{line} -o out.npy --stats s.json")
        assert [row[-1] for row in np.load("out.npy").tolist()] == places.tolist()
        assert size == 2 or json.loads(Path("s.json").read_text())["balanced"] == (crowded and size > 1)


def test_groups_in_several_columns(desk):
    desk.write("v.csv", "chrom,strand,pos,v\nchr1,f,1,5\nchr1,r,2,2\nchr2,f,3,1\nchr1,f,4,4\n")
    desk.write("q.csv", "start,stop,s,chrom\n0,9,f,chr1\n0,9,r,chr1\n")
    for by in "chrom,strand:s", "chrom,strand:chrom,s", "'1:chrom, 2:3'":
        assert desk.run(f"query v.csv q.csv --by {by} --key pos --column v") == [
            "chrom,s,start,stop,position,value,key",
            "chr1,f,0,9,3,4,4",
            "chr1,r,0,9,1,2,2",
        ]
    assert desk.column("rolling v.csv --by chrom,strand --column v --window 2 --max", "value") == list("5215")
    desk.write("q.csv", "chr2,r,0,9\n")
    desk.refused("query v.csv q.csv --by 1,2 --column v", "in 'chr2', 'r' is empty, as v.csv has no such group")
    assert desk.run("query v.csv q.csv --by 1,2 --column v --empty missing")[0].startswith("group1,group2,start")
    desk.write("v.csv", '"a,b",a,b,v\nx,1,1,5\nx,2,2,3\n')
    assert desk.column("rolling v.csv --by a,b --column v --window 2 --max", "value") == ["5", "5"]


def test_fetch(desk):
    desk.write("v.csv", "day,note,value,High\n3,007,4,9\n2,=x,5,6\n1,,6,7\n")
    desk.write("q.csv", "start,stop,level\n1,3,6\n2,9,5\n7,9,0\n")
    line = "query v.csv q.csv --key day --empty missing --batch-size 2"
    assert desk.run(f"{line} --fetch note,value --one-based") == [
        "start,stop,position,value,key,note,value_fetched",
        "1,3,2,5,2,'=x,5",
        "2,9,1,4,3,007,4",
        "7,9,-1,0,0,,",
    ]
    assert desk.column(f"{line} --find min:value --find max:High --fetch note", "max_High_note") == ["", "007", ""]
    assert desk.column("crossing v.csv q.csv --key day --fetch High", "High") == ["6", "9", ""]
    assert desk.column("rolling v.csv --window 2 --fetch day --keep day", "day_fetched") == ["3", "3", "2"]
    assert desk.run("nearest v.csv --fetch day")[:3] == ["left,right,left_day,right_day", "-1,-1,,", "0,-1,3,"]
    assert desk.column("cartesian v.csv --fetch day", "parent_day") == ["", "3", "2"]
    desk.refused(f"{line} --fetch size", "no column 'size' for --fetch")


def test_fetched_columns_keep_their_types_and_nulls(desk):
    own = pa.table({"big": [2**60 + 1, None], "x": [None, 0.5], "t": pa.array([0, None], pa.timestamp("ms", "+09:00"))})
    desk.once(lambda: pq.write_table(own.append_column("v", [[1, 2]]), "v.parquet"))
    desk.write("q.txt", "1 2\n0 0\n0 2\n")
    desk.run("query v.parquet q.txt --column v --fetch big,x,t --empty missing -o out/")
    assert pq.read_table("out").select(own.column_names) == own.take([1, None, 0])
