"""All that `query --find` and `crossing --below --above` tell of a window."""

import math

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

TICKS = "day,sym,p,size\n2024-01-03,A,8.5,10\n2024-01-03,B,1,7\n2024-01-04,A,9,\n2024-01-06,A,4,30\n"
BAR = "--find first:p --find last:p --find count --find count:size --find sum:size --find mean:p"


def test_a_bar_for_each_trade(desk):
    desk.write("v.csv", TICKS)
    desk.write("q.csv", "sym,entry,exit\nA,2024-01-03,2024-01-05\nA,2024-01-05,2024-01-06\nB,2024-01-01,2024-01-09\n")
    line = f"query v.csv q.csv --key day --by sym {BAR}"
    assert desk.run(f"{line} --nan omit --strict") == [
        "sym,start,stop,first_p,last_p,count,count_size,sum_size,mean_p",
        "A,2024-01-03,2024-01-05,8.5,9,2,1,10,8.75",
        "A,2024-01-05,2024-01-06,,,0,0,0,",
        "B,2024-01-01,2024-01-09,1,1,1,1,7,1",
    ]
    assert "the count of rows, the count of 'size', the sum of 'size' and the mean of 'p'" in desk.plan
    assert desk.doubted(line, "hold a missing value", "--nan propagate")[1].endswith(",2,1,,8.75")
    desk.refused(f"{line} --empty raise", "line 3: .* is empty")
    desk.refused(f"{line} --find min:p", "line 3: .* is empty; --empty missing")
    assert desk.run(f"{line} --find min:p --empty missing")[2].endswith(",,,0,0,0,,nan,-1,NaT")
    desk.run(f"{line} -o out.parquet")
    assert pq.read_table("out.parquet", columns=["last_p", "sum_size"]).to_pydict() == {
        "last_p": [9, None, 1],
        "sum_size": [None, 0, 7],
    }
    assert desk.column(f"{line} --prevailing", "first_p") == ["8.5", "9", "1"] and "prevails" in desk.plan
    assert desk.column(f"{line} --fetch day", "last_p_day") == ["2024-01-04", "", "2024-01-03"]


def test_by_position_equals_fsum(desk):
    rng = np.random.default_rng(0)
    values, ranges = rng.normal(size=900) * 10.0 ** rng.integers(-20, 20, 900), np.sort(rng.integers(0, 901, (200, 2)))
    desk.write("v.npy", values)
    desk.write("q.npy", ranges)
    desk.run("query v.npy q.npy --find sum:1 --find count --batch-size 70 -o out.npy")
    assert np.load("out.npy")["sum_1"].tolist() == [math.fsum(values[a:b]) for a, b in ranges]
    assert desk.column("query v.npy q.npy --find count", "count") == [str(b - a) for a, b in ranges]


@pytest.mark.parametrize(
    ("flags", "rows", "counts"),
    [
        ("--key day --by sym", "sym,start,stop A,2024-01-04, A,,2024-01-04 B,, C,,", "2 1 1 0"),
        ("--key day --by sym --timezone Asia/Tokyo", "sym,start,stop A,2024-01-04, A,2024-01-05,", "2 1"),
        ("--key day --inclusive", "id,start,stop a,,2024-01-04", "3"),
        ("--key day", "id,start,stop a,,", "4"),
        ("--key day --start a,b --stop c,d", "a,b,c,d 2024-01-04,09:00,,", "1"),
        ("--key day", "start,length 2024-01-04, 2024-01-03,12:00:00", "2 2"),
        ("--key day", "start,length 2024-01-04,", "2"),
        ("", "id,start,stop a,1, b,,3 c,, d,1.0,2", "3 3 4 1"),
        ("--one-based --inclusive", "start,length 2, 2,1", "3 1"),
        ("--by sym --one-based", "sym,start,stop A,,3 A,2,", "2 2"),
    ],
)
def test_open_ends(desk, flags, rows, counts):
    desk.write("v.csv", TICKS)
    desk.write("q.csv", rows.replace(" ", "\n") + "\n")
    line = f"query v.csv q.csv --find count {flags}"
    assert desk.column(f"{line} --open-ended --accept no-groups --strict", "count") == counts.split()
    desk.refused(line, "line 2: a bound is missing; with --open-ended")


def test_runs_count_by_their_length(desk):
    desk.write("s.bedgraph", "chr1\t0\t100\t2\nchr1\t100\t200\t9\nchr1\t300\t400\t4\n")
    desk.write("r.bed", "chr1\t75\t175\nchr1\t150\t250\n")
    line = "query s.bedgraph r.bed --find sum:value --find mean:value --find last:value"
    assert desk.doubted(line, "line 2: .* covered only in part", "--fill 0")[1:] == [
        "chr1,75,175,725,7.25,9",
        "chr1,150,250,450,9,9",
    ]
    assert desk.run(f"{line} --fill 1")[2] == "chr1,150,250,500,5,1"
    assert desk.column("query s.bedgraph r.bed --find count --strict", "count") == ["2", "1"]
    desk.write("r.gff3", "##gff-version 3\nchr1\tx\texon\t100\t101\t.\t+\t.\tID=a\n")
    assert desk.column(line.replace("r.bed", "r.gff3"), "sum_value") == ["11"]
    desk.write("r.csv", "chrom,chromStart,chromEnd\nchr1,350,\nchr1,,150\n")
    assert desk.column(f"{line.replace('r.bed', 'r.csv')} --open-ended --strict", "sum_value") == ["200", "650"]


def test_the_unit_of_a_sum_over_time_is_told(desk):
    desk.write("v.csv", "a,b,watts\n2024-01-01 10:00,2024-01-01 10:01,3\n")
    desk.write("q.csv", "start,stop\n2024-01-01 10:00,2024-01-01 10:00:30\n")
    assert desk.column("query v.csv q.csv --key a --key-end b --find sum:watts", "sum_watts") == ["90"]
    assert "for every second" in desk.notes


def test_what_find_refuses(desk):
    desk.write("v.csv", f"k,e,v\n1,2,{2**62}\n2,3,{2**62}\n")
    desk.write("q.csv", "start,stop\n0,1\n0,2\n")
    for flags, message in [
        ("--find sum:v", "q.csv, line 3: the range 0 to 2: the sum of 'v' overflows int64"),
        ("--find sum", "'sum' is not min:COLUMN"),
        ("--find count --fetch k", "needs a min, max, first or last"),
        ("--find count --protocol replicated", "only minima and maxima"),
        ("--find count --prevailing", "needs --key"),
        ("--find count --key k --key-end e --prevailing", "a run states its own end"),
        ("--find count --key k --key-end e --fill 0 --open-ended", "--fill and --open-ended"),
    ]:
        desk.refused(f"query v.csv q.csv {flags} -o out.csv", message)


def test_stop_or_target(desk):
    desk.write("v.csv", "t,High,Low\n10,11,9\n20,10,8\n30,14,9\n40,20,2\n")
    desk.write("q.csv", "entry,exit,stop,tp\n10,50,8.5,13\n10,50,5,13\n10,,5,15\n10,40,5,15\n10,50,,14\n")
    line = "crossing v.csv q.csv --key t --open-ended --strict --stop exit"
    assert desk.run(f"{line} --below stop --above tp --one-based --fetch Low") == [
        "start,stop,below,above,position,key,side,Low",
        "10,50,8.5,13,2,20,below,8",
        "10,50,5,13,3,30,above,9",
        "10,nan,5,15,4,40,both,2",
        "10,40,5,15,,,,",
        "10,50,nan,14,4,40,above,2",
    ]
    assert "the first of 'Low' below or 'High' above its limit" in desk.plan
    assert desk.column(f"{line} --above tp --or-equal --column Low,High", "key") == ["30", "30", "40", "", "30"]
    assert desk.column(f"{line} --below stop --above tp --column Low", "key") == ["20", "40", "40", "", ""]
    desk.run(f"{line} --below stop --above tp -o out.parquet")
    assert pq.read_table("out.parquet")["side"].to_pylist() == ["below", "above", "both", None, "above"]
    desk.run(f"{line} --below stop --above tp -o out.npy")
    assert np.load("out.npy")["side"].tolist() == [b"below", b"above", b"both", b"", b"above"]
    desk.refused(f"{line} --below stop --max", "no --threshold or --max")
    desk.refused(f"{line} --below stop --column t,Low,High", "one column, or two")


def test_an_exit_in_a_gap(desk):
    desk.write("s.bedgraph", "chr1\t0\t100\t5\nchr1\t200\t300\t9\n")
    desk.write("q.csv", "chrom,chromStart,a,b\nchr1,0,1,8\nchr1,0,-1,8\n")
    assert desk.run("crossing s.bedgraph q.csv --below a --above b --fill 0")[1:] == [
        "chr1,0,1,8,,100,below",
        "chr1,0,-1,8,1,200,above",
    ]


@pytest.mark.parametrize(
    ("flags", "bounds", "first", "last"),
    [("--prevailing", [[295, 311]], 290, 310), ("--open-ended", [[None, 5], [591, None]], 0, 990)],
)
def test_no_block_is_skipped_that_a_range_reaches(desk, flags, bounds, first, last):
    keys = np.arange(0, 1000, 10)
    desk.once(lambda: pq.write_table(pa.table({"k": keys, "v": keys / 1}), "v.parquet", row_group_size=10))
    desk.once(
        lambda: pq.write_table(pa.table(list(map(pa.array, zip(*bounds, strict=True))), ["start", "stop"]), "q.parquet")
    )
    desk.run(f"query v.parquet q.parquet --key k --find first:v --find last:v {flags} -o out.npy")
    assert (np.load("out.npy")["first_v"][0], np.load("out.npy")["last_v"][-1]) == (first, last)


def test_rolling_windows_as_people_know_them(desk):
    desk.write("v.csv", "Date,Low\n2023-03-01,6\n2023-02-28,5\n2023-02-01,2\n2023-01-31,1\n")
    line = "rolling v.csv --key Date --strict"
    assert desk.column(f"{line} --window 2rows", "value") == list("5211") and "a window of 2 rows up to" in desk.plan
    assert desk.column(f"{line} --window 1mo", "value") == list("5111") and "1 calendar month" in desk.plan
    assert desk.column(f"{line} --window 1mo --closed both", "value") == list("2111")
    assert desk.column(f"{line} --window 1mo --forward --max", "value") == list("6652")
    assert desk.run(f"{line} --window 2d --closed left --fetch Low")[1:3] == ["1,5,2023-02-28,5", "-1,nan,NaT,"]
    assert desk.column(f"{line} --window 3rows --min-periods 3", "position") == ["2", "3", "-1", "-1"]
    desk.refused(f"{line} --window 1d --closed neither", "no longer than any step")
    desk.refused(f"{line} --window 2rows --min-periods 3", "--min-periods 3 is more")
    desk.refused(f"{line} --window 2", "or rows such as '20rows'")
