"""The commands nearest, cartesian and crossing."""

import numpy as np


def test_nearest(desk):
    desk.write("v.txt", "3 1 nan 1 2\n")
    assert desk.run("nearest v.txt --batch-size 2") == ["left,right", "-1,1", "-1,-1", "-1,-1", "-1,-1", "3,-1"]
    assert desk.column("nearest v.txt --or-equal --one-based", "left") == ["-1", "-1", "-1", "2", "4"]
    desk.run("nearest v.txt --max -o out.npy --no-gather")
    assert np.load("out.npy").tolist() == [(-1, -1), (0, 4), (-1, -1), (0, 4), (0, -1)]


def test_cartesian(desk):
    desk.write("v.txt", "3\n1\n4\n1\n5\n")
    assert desk.run("cartesian v.txt") == ["parent", "1", "-1", "3", "1", "3"]
    assert desk.column("cartesian v.txt --max --one-based", "parent") == ["3", "1", "5", "3", "-1"]
    desk.write("v.txt", "3\nNA\n")
    desk.refused("cartesian v.txt", "v.txt, line 2: .* missing value")


def test_crossing(desk):
    desk.write("v.csv", "day,price\n2020-01-01,5\n2020-01-02,\n2020-01-03,4\n2020-01-06,7\n")
    desk.write("q.txt", "0 4.5\n0 4\n3 9\n")
    assert desk.run("crossing v.csv q.txt") == ["start,threshold,position", "0,4.5,2", "0,4,-1", "3,9,3"]
    assert desk.column("crossing v.csv q.txt --or-equal", "position") == ["2", "2", "3"]
    desk.refused("crossing v.csv q.txt --one-based", "line 1: 0 is not a start among the 4 values")
    desk.write("q.csv", "start,threshold\n2020-01-02,5\n")
    assert desk.run("crossing v.csv q.csv --key day --max")[1:] == ["2020-01-02,5,3,2020-01-06"]


def test_crossing_on_long_integers_with_gaps(desk):
    desk.write("v.txt", "9007199254740993\nNA\n9007199254740992\n3\n")
    desk.write("q.txt", "0 9007199254740993\n")
    assert desk.column("crossing v.txt q.txt", "position") == ["2"]
    desk.write("q.txt", "0 3.5\n0 2.5\n3 2.5\n3 3.5\n")
    for flags in ("", "--or-equal"):
        assert desk.column(f"crossing v.txt q.txt {flags}", "position") == ["3", "-1", "-1", "3"]
        assert desk.column(f"crossing v.txt q.txt --max {flags}", "position") == ["0", "0", "3", "-1"]
