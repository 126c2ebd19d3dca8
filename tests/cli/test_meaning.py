"""Each answer that is very likely not what was meant has a doubt, and its nearest neighbour has none."""

import datetime

import numpy as np
import pyarrow as pa
import pytest
from support import mine, parquet, whole_table

import cgm_rmq
from cgm_rmq.jobs.doubts import repeats


def table(*rows):
    return "".join(f"{row}\n" for row in " ".join(rows).split()).replace("~", " ")


def quiet(desk, *lines):
    for line in lines:
        desk.run(f"{line} --strict")


ALL = {"q.csv": table("start,stop 0,9")}


def test_rows_in_two_files(desk):
    desk.lay(ALL | {"d/a.csv": table("t,v,id 1,10,a 2,20,b 3,30,c 3,31,d"), "early.csv": table("start,stop 0,3 4,9")})
    desk.lay({"d/b.parquet": parquet(t=[3, 3, 4], v=[30, 31, 40], id=list("cde"))})
    for flags in "--find sum:v", "--find count", "--find min:v,mean:v --batch-size 1":
        line = f"query d q.csv --key t {flags}"
        desk.doubted(line, r"d/b.parquet, row 0 .* repeats d/a.csv, line 4", "--accept repeated-rows")
    desk.doubted("rolling d --key t --column v --window 2rows", "repeats", "--accept repeated-rows")
    quiet(desk, "query d q.csv --key t --find min:v,last:v", "query d early.csv --key t --find sum:v")
    quiet(desk, "rolling d --key t --column v --window 2")
    for other in table("t,v,id 3,30,x 4,40,y"), table("t,v,id 3,32,c 4,40,y"), table("t,v,id 4,5,x 4,5,x"):
        desk.lay({"e/a.csv": table("t,v,id 1,10,a 3,30,c"), "e/b.csv": other})
        quiet(desk, "query e q.csv --key t --find sum:v", "query e q.csv --key t --find count")


@pytest.mark.parametrize(
    ("files", "is_doubt"),
    [
        (["1,a,5 2,b,5 2,c,5", "2,c,5.0 3,d,1"], True),
        (["1,a,5 2,b,5", "2,c,5 3,d,1", "3,d,1 4,e,1"], True),
        (["1,a,5 2,xY,5", "2,Xy,5 3,d,1"], False),
        (["1,09:00,5 2,10:00,5", "2,13:00,5 3,09:00,1"], False),
    ],
)
def test_repeats_beside_rows_that_look_alike(desk, files, is_doubt):
    desk.lay(ALL | {f"d/{k}.csv": table("t,id,v", rows) for k, rows in enumerate(files)})
    for flags in "--key t --find sum:v", "--find sum:v --empty missing --stop end":
        desk.lay({"q.csv": table("start,stop,end 0,9,4")})
        line = f"query d q.csv {flags}" + " --stop stop" * ("end" not in flags)
        desk.doubted(line, "repeats", "--accept repeated-rows") if is_doubt else quiet(desk, line)


@pytest.mark.parametrize("names", ["0000 0001", "000000_0 000001_0", "train-0-of-2 train-1-of-2", "data_0 data_1"])
def test_shards_of_one_table_do_not_restart(desk, names):
    for first, name in enumerate(names.split()):
        desk.lay(
            ALL
            | {
                f"{folder}.csv": table("t,v", *(f"{t},1" for t in range(first, 8, 2)))
                for folder in (f"d/{name}", f"e/{first}/{name}")
            }
        )
    quiet(desk, "query d q.csv --key t --sort")
    desk.doubted("query e q.csv --key t --sort", "restarts", "--accept one-series")


@pytest.mark.parametrize("header", ["date,time,v", "n,ts,v", "n,clock,v"])
def test_a_restart_late_in_a_long_file_and_without_a_key(desk, header):
    def rows(first, stop):
        clocks = (f"{k // 60:02}:{k % 60:02}" if "ts" not in header else k for k in range(first, stop))
        return table(header, *(f"{'2024-03-04' if 'date' in header else 0},{clock},1" for clock in clocks))

    desk.lay({f"d/AAA-{k}.csv": rows(200 * k, 200 * k + 200) for k in range(6)})
    quiet(desk, line := "rolling d --column v --window 2")
    desk.lay({"d/BBB-0.csv": rows(1100, 1300)})
    desk.doubted(line, "BBB-0.csv restarts in time after d/AAA-5.csv", "--by file")


def test_a_copy_is_no_other_series_and_changes_no_minimum(desk):
    desk.lay(ALL | dict.fromkeys(["d/a.csv", "d/a (1).csv"], table("t,v 1,5 2,4 3,6")))
    quiet(desk, "query d q.csv --key t --sort")
    for line in "query d q.csv --key t --sort --find sum:v", "rolling d --column v --window 2":
        desk.doubted(line, "repeats", "--accept repeated-rows")


@pytest.mark.parametrize("many_ties", [40, 10**6])
def test_a_copy_among_shuffled_parts_in_groups(desk, monkeypatch, many_ties):
    monkeypatch.setattr(repeats, "MANY_TIES", many_ties)
    rng = np.random.default_rng(0)
    parts = [
        parquet(
            g=rng.choice(["x", "y"], 300), t=rng.integers(0, 9, 300), v=rng.integers(0, 9, 300), id=np.arange(300) + k
        )
        for k in range(0, 1200, 300)
    ]
    desk.lay({f"d/{k}.parquet": part for k, part in enumerate(parts)} | {"q.csv": table("g,start,stop x,0,9")})
    quiet(desk, line := "query d q.csv --key t --by g --sort --find sum:v")
    desk.lay({"d/2 (1).parquet": parts[2]})
    desk.doubted(line, r"d/2.parquet, row \d+ .* repeats d/2 \(1\).parquet", "--accept repeated-rows")
    desk.lay({f"e/g={g}/p.csv": table("t,v 1,0 2,0") for g in "xy"})
    quiet(desk, "query e q.csv --key t --by g --find sum:v")


def test_files_that_each_restart_in_time(desk):
    def days(first, last, step=1):
        return table("date,low", *(f"2024-03-{day:02},{day * step + first}" for day in range(first, last, step)))

    desk.lay(
        {
            "d/AAA.csv": days(1, 9),
            "d/BBB.csv": days(3, 9),
            "w.csv": table("symbol,start,stop BBB,2024-03-01,2024-04-01"),
        }
    )
    line = "query d w.csv --key date --column low --sort"
    desk.doubted(line, "d/BBB.csv restarts in time after d/AAA.csv.*--by file ", "--accept one-series")
    assert desk.column(f"{line} --by file:symbol --strict", "value") == ["6"]
    for rolling in "rolling d --window 2 --column low", "rolling d --window 2d --column low --key date --sort":
        desk.doubted(rolling, "restarts in time", "--by file")
    desk.lay({"h/sym=A/part-0.csv": days(1, 9), "h/sym=B/part-0.csv": days(1, 9)})
    desk.doubted("rolling h --column low --key date --sort --window 2d", "restarts", "--by sym")

    desk.lay({"months/Feb.csv": days(9, 19), "months/Jan.csv": days(1, 11)})
    desk.lay({"shards/part-0.csv": days(1, 19, 2), "shards/part-1.csv": days(2, 19, 2)})
    desk.lay({"mixed/a.csv": days(1, 9, 2) + "2024-03-04,1\n2024-03-09,1\n", "mixed/b.csv": days(2, 9, 4)})
    quiet(desk, *(line.replace("query d", f"query {name}") for name in ("months", "shards", "mixed")))
    desk.lay({"onwards/1.csv": days(1, 9), "onwards/2.csv": days(8, 19)})
    quiet(desk, "rolling onwards --window 2 --column low")


def test_equal_keys_newest_first(desk):
    rows = "8,14 8,13 6,12 5,9 5,20 3,7 3,7 1,11 1,10".split()
    desk.lay(ALL | {"v.csv": table("t,p", *rows), "up.csv": table("t,p", *rows[::-1])})
    desk.lay({"inner.csv": table("start,stop 2,7 7,8"), "after.csv": table("start,stop 2,4")})
    desk.lay({"t.csv": table("start,lo,hi 4,10,15"), "u.csv": table("start,lo,hi 4,10,25")})
    limits = "--key t --below lo --above hi"
    for line in (
        "query v.csv q.csv --key t --find first:p",
        "query v.csv q.csv --key t --find last:p --sort",
        "query v.csv after.csv --key t --prevailing",
        f"crossing v.csv t.csv {limits}",
        "rolling v.csv --key t --window 2rows",
    ):
        desk.doubted(line, "depends on the order of equal keys", "--accept tie-order")
        quiet(desk, line.replace("v.csv", "up.csv"))
    quiet(desk, "query v.csv q.csv --key t --find min:p,sum:p", "query v.csv inner.csv --key t --find first:p,last:p")
    quiet(desk, f"crossing v.csv u.csv {limits}", "rolling v.csv --key t --window 2")


def test_ties_that_differ_only_in_what_is_fetched_or_lie_in_daily_files(desk):
    desk.lay(ALL | {"v.csv": table("t,p,id 8,14,b 8,14,a 5,30,c"), "c.csv": table("start,level 0,20")})
    for line in "query v.csv q.csv --key t --find last:p", "crossing v.csv c.csv --key t --column p":
        desk.doubted(f"{line} --fetch id", "order of equal keys", "--accept tie-order")
        quiet(desk, line, "rolling v.csv --key t --column p --window 2rows")
    desk.lay({"d/1.csv": table("t,p 2,5 1,4"), "d/2.csv": table("t,p 4,7 4,6 3,5")})
    desk.doubted("query d q.csv --key t --sort --find last:p", "order of equal keys", "--accept tie-order")


def test_the_limits_of_a_short_trade(desk):
    desk.lay({"v.csv": table("p 100 110 88"), "t.csv": table("start,lo,hi 0,95,115 0,,90 0,99,99 0,105,90")})
    line = "crossing v.csv t.csv --below lo --above hi"
    desk.doubted(line, "t.csv, line 5: the lower limit, 105, is above the upper, 90", "--accept limits")
    desk.lay({"t.csv": table("start,lo,hi 0,95,115 0,,90 0,99,99")})
    quiet(desk, line)


@pytest.mark.parametrize(
    ("values", "code", "find"),
    [
        ([12.5, -999999, 11.5], "-999999", "min"),
        ([3, 9999, 4], "9999", "max"),
        (pa.array([1, -9999.9, np.nan], pa.float32()), "-9999.9", "mean"),
        (pa.array([1, 9.96921e36, 2], pa.float32()), r"9.96921e\+36", "sum"),
        ([412.5, -99.99, np.inf, 413], "-99.99", "min"),
        ([-999, 1013, None, -999, 990], "-999", "first"),
    ],
)
def test_a_gap_written_as_a_number(desk, values, code, find):
    desk.lay(ALL | {"v.parquet": parquet(t=range(len(values)), v=values)})
    line = f"query v.parquet q.csv --key t --find {find}:v --nan omit"
    desk.doubted(line, f"'v' holds {code}, far from", f"--missing {code}".replace("\\", ""))
    quiet(desk, f"{line} --accept gap-code")


def test_a_gap_code_matters_only_to_some_answers(desk):
    desk.lay({"v.csv": table("v 5 -9999 4 6"), "q.csv": table("start,stop 0,3"), "late.csv": table("start,stop 2,4")})
    desk.lay(
        {
            "c.csv": table("start,level 0,5"),
            "pnl.csv": table("v 8200 -9999 -7100 15000"),
            "wide.csv": table("v -9999 9000 12000"),
        }
    )
    for line in "crossing v.csv c.csv", "rolling v.csv --window 2":
        desk.doubted(line, "holds -9999", "--accept gap-code")
        quiet(desk, f"{line} --max")
    quiet(desk, "query v.csv q.csv --find max:v,first:v,count", "query v.csv late.csv --find min:v,sum:v")
    quiet(desk, "query pnl.csv q.csv --find min:v,sum:v", "query wide.csv q.csv")


@pytest.mark.parametrize("values", ["-9999 -4200 -9999 -3100", "9999 7999 9999 8499", "999.99 19.99 49.99 5", "9999"])
def test_large_numbers_that_are_no_gap_codes(desk, values):
    desk.lay({"v.csv": table("v", values), "q.csv": table(f"start,stop 0,{len(values.split())}")})
    quiet(desk, "query v.csv q.csv --find min:v,max:v,sum:v")


def test_a_zone_in_a_name(desk):
    def files(key, start="start", zone=""):
        return {
            "v.csv": table(f"{key},v 2024-03-04~09:45,1"),
            "w.csv": table(f"{start},stop 2024-03-04~00:00{zone},2024-03-05~00:00{zone}"),
        }

    for key, start, flags, is_doubt in [
        ("Time~(UTC)", "start", "--timezone America/New_York", True),
        ("Gmt~time", "start", "--timezone Europe/London", True),
        ("DATETIMEUTC", "start", "--timezone Asia/Tokyo", True),
        ("Time~(ET)", "start", "--timezone UTC", True),
        ("est_arrival", "start", "--timezone UTC", False),
        ("time", "start_utc", "--timezone Asia/Tokyo", True),
        ("time_cet", "start~(UTC)", "", True),
        ("Time~(UTC)", "start", "--timezone UTC", False),
        ("Time~(UTC+1)", "start", "--timezone +01:00", False),
        ("Time~(EST)", "start", "--timezone America/New_York", False),
        ("Time~(UTC)", "start~(GMT)", "", False),
        ("Date/Time", "start", "--timezone Asia/Tokyo", False),
    ]:
        desk.lay(files(key, start))
        line = f"query v.csv w.csv --key 1 {flags}"
        desk.doubted(line, "names? (a|different) zone", "--accept zone-name") if is_doubt else quiet(desk, line)
    desk.lay(files("Time~(UTC)", zone="-05:00"))
    quiet(desk, "query v.csv w.csv --key 1")


NOW = 1_709_544_600


def test_keys_and_bounds_in_two_units(desk):
    desk.lay(
        {
            "v.csv": table(f"ts,v {NOW}000000000,5 {NOW + 1}000000000,4"),
            "ms.csv": table(f"start,stop {NOW}000,{NOW + 9}000"),
        }
    )
    desk.lay({"ns.csv": table(f"start,stop {NOW + 5}000000000,{NOW + 9}000000000 0,{NOW}999999999")})
    line = "query v.csv ms.csv --key ts --find count"
    desk.doubted(line, "looks like ms since 1970, but the keys like ns", "--accept units")
    quiet(desk, line.replace("ms.csv", "ns.csv"))
    for bounds in f"0,{NOW}", "20240304,20240305":
        desk.lay({"ms.csv": table("start,stop", bounds)})
        desk.doubted(line, "looks like (s since|dates in digits)", "--accept units")


def test_an_inclusive_date(desk):
    desk.lay({"v.csv": table("t,v 2024-03-04~10:00,1 2024-03-05~23:30,2 2024-03-07~00:00,4")})
    desk.lay(
        {
            "w.csv": table("start,stop 2024-03-04,2024-03-05"),
            "later.csv": table("start,stop 2024-03-04,2024-03-06 2024-03-04,2024-03-07"),
        }
    )
    desk.lay({"timed.csv": table("start,stop 2024-03-04,2024-03-05~00:00")})
    for flags in "", "--timezone Asia/Tokyo":
        line = f"query v.csv w.csv --key t --find sum:v {flags}"
        assert desk.doubted(f"{line} --inclusive", "ends at midnight", "--accept midnight")[1].endswith(",1")
        quiet(desk, line, *(f"{line} --inclusive".replace("w.csv", name) for name in ("later.csv", "timed.csv")))


def test_an_inclusive_date_matters_only_if_an_answer_changes(desk):
    desk.lay({"v.csv": table("t,v 2024-03-04~10:00,1 2024-03-05~10:00,2")})
    desk.lay({"w.csv": table("start,stop,level 2024-03-04,2024-03-05,1.5")})
    for line in "query v.csv w.csv --key t --inclusive", "crossing v.csv w.csv --key t --inclusive":
        desk.doubted(f"{line} --max", "ends at midnight", "--accept midnight")
        quiet(desk, line)
    days = np.array(["2024-03-04", "2024-03-05"], "M8[ns]")  # as pandas holds dates
    asked = {"start": mine(desk.comm, days[:1]), "stop": mine(desk.comm, days[1:])}
    with pytest.raises(cgm_rmq.InputError, match="ends at midnight"):
        cgm_rmq.query("v.csv", asked, key="t", max=True, inclusive=True, strict=True, comm=desk.comm).collect()


def test_bases_that_a_table_of_depths_leaves_out(desk):
    def sites(*rows):
        return "".join(f"chr1\t{row.replace(':', chr(9))}\n" for row in rows)

    desk.lay({"d.tsv": sites("11:30", "12:30", "19:20", "20:20"), "r.bed": sites("10:20"), "whole.bed": sites("10:12")})
    desk.lay({"snps.tsv": sites("11:30", "14:30", "19:20", "20:20"), "shares.tsv": sites("11:0.5", "12:0.25")})
    line = "query d.tsv r.bed --by 1 --key 2 --one-based --find mean:3"
    desk.doubted(line, "covered only in part", "--fill 0")
    assert desk.column(f"{line} --fill 0", "mean_3") == ["10"]
    desk.doubted(line.replace("mean", "median"), "covered only in part", "--fill 0")
    assert desk.column(line.replace("mean", "p75") + " --fill 0", "p75_3") == ["20"]
    quiet(desk, line.replace("mean", "sum"), line.replace("mean", "max"), line.replace("r.bed", "whole.bed"))
    quiet(desk, line.replace("d.tsv", "snps.tsv"), line.replace("d.tsv", "shares.tsv"))


def test_written_numbers_that_a_float_would_merge(desk):
    def line_for(keys, start):
        desk.lay({"v.csv": table("t,v", *(f"1600000000.{key},1" for key in keys.split()))})
        desk.lay({"q.csv": table(f"start,stop 1600000000.{start},1600000002.5")})
        return "query v.csv q.csv --key t --column v"

    desk.doubted(line_for("00000001 00000007 9", "5"), "'t' has different decimals", "--dtype float64")
    desk.doubted(line_for("00000001 9", "00000003"), "a bound and a key differ", "--dtype float64")
    desk.doubted(line_for("0 9", "00000003"), "a bound and a key differ", "--dtype float64")
    for keys, start in ("00000001 00000001 9", "00000001"), ("123456789 223456789", "2"), ("0999999046325684 1", "1"):
        quiet(desk, line_for(keys, start))


def test_skipping_hides_no_doubt(desk):
    seconds = NOW + np.arange(4)
    desk.lay(
        {
            "d/a.parquet": parquet(t=seconds * 10**3, v=[1] * 4),
            "d/b.parquet": parquet(t=(seconds + 4) * 10**6, v=[0] * 4),
        }
    )
    desk.lay({"q.csv": table(f"start,stop {NOW}000,{NOW + 9}000")})
    desk.doubted("query d q.csv --key t --epoch ms", "in us", "--accept epoch")
    desk.doubted("query d q.csv --key t", "the keys like ms since 1970 and us", "--accept units")
    desk.lay({"v.parquet": parquet(1, t=np.float32([1, 1.3, 2]), v=[1, 0, 1]), "q.csv": table("start,stop 1.3,3")})
    desk.doubted("query v.parquet q.csv --key t", "1.3 is compared exactly", "--accept float32")
    times = np.array(["2024-03-04T10", "2024-03-05T10"], "M8[s]")
    desk.lay({"v.parquet": parquet(1, t=times, v=[1, 0]), "q.csv": table("start,stop 2024-03-04,2024-03-05")})
    desk.doubted("query v.parquet q.csv --key t --inclusive", "ends at midnight", "--accept midnight")
    desk.lay({"v.parquet": parquet(2, t=[8, 8, 5, 5, 1, 1], v=range(6)), "q.csv": table("start,stop 4,6")})
    desk.doubted("query v.parquet q.csv --key t --find last:v", "order of equal keys", "--accept tie-order")
    desk.lay({f"e/{name}.parquet": parquet(1, t=[1, 5, 9], v=[len(name)] * 3) for name in ("A", "BB")})
    desk.doubted("query e q.csv --key t --sort", "restarts in time", "--accept one-series")


@pytest.mark.parametrize(
    ("keys", "start", "length"),
    [
        (np.array(["2024-06-01"], "M8[D]"), np.array(["2024-01-01"], "M8[ns]"), np.array([86400 * 365 * 600], "m8[s]")),
        (np.array(["2024-06-01"], "M8[D]"), np.array(["2024-01-01"], "M8[ns]"), np.array([2**63 - 9], "m8[ns]")),
        (np.array(["2024-06-01"], "M8[D]"), [datetime.date(2600, 1, 1)], np.array([1], "m8[ns]")),
        ([5], [-(2**63) + 1], [-9]),
        ([5], [1], np.array([2**64 - 1], np.uint64)),
        ([5], np.array([1], np.uint64), [-2]),
    ],
)
def test_a_length_never_wraps_around(desk, keys, start, length):
    desk.lay({"v.parquet": parquet(k=keys, v=[1]), "q.parquet": parquet(start=start, length=length)})
    desk.refused("query v.parquet q.parquet --key k --find count", "row 0 .* plus its length overflows")


def test_missing_values_do_not_count_towards_min_periods(comm):
    values = {"v": mine(comm, np.array([np.nan, 1, 2, np.nan, 3]))}
    for window, expected in (2, [-1, -1, 1, -1, -1]), (3, [-1, -1, 0, 3, 3]):
        job = cgm_rmq.rolling(values, window, min_periods=2, nan="propagate", comm=comm)
        assert whole_table(comm, job.collect())["position"] == expected


def test_a_message_says_that_a_zoned_bound_is_in_utc(desk):
    desk.lay(
        {
            "v.csv": table("t,v 2024-03-04T10:00Z,1"),
            "q.csv": table("start,stop 2024-03-05T09:00-05:00,2024-03-06T09:00-05:00"),
        }
    )
    desk.refused("query v.csv q.csv --key t", "the range 2024-03-05T14:00:00 UTC to 2024-03-06T14:00:00 UTC is empty")
    series = cgm_rmq.KeyedSeries([1], pa.array([0], pa.timestamp("s", "Asia/Tokyo")))
    for ask in series.min, lambda *bounds: series.aggregate(["count"], *bounds):
        with pytest.raises(cgm_rmq.InputError, match=r"from 2024-03-05T00:00[:.0]* UTC"):
            ask("2024-03-05 09:00", "2024-03-04 09:00")
