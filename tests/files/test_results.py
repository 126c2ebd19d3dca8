"""What a result may be called, and what it may replace."""

import os
import stat
import tracemalloc

import pyarrow.parquet as pq
import pytest

import cgm_rmq
from cgm_rmq.files.stream import MAX_LINE


@pytest.fixture
def job(desk):
    desk.write("v.csv", "t,v\n2024-01-03 09:00,5\n2024-01-03 10:00,4\n")
    return "rolling v.csv --key t --window 2h"


@pytest.mark.parametrize("name", ["o.zarr", "o.zarr/", "o.bigWig", "o.XLSX", "o.bg", "o.gff3.gz", "o.tsv.bgz", "o.dta"])
def test_a_name_of_another_format_is_refused(desk, job, name):
    desk.refused(f"{job} -o {name}", "cannot write .* files: .* --format")
    assert os.listdir() == ["v.csv"]
    desk.run(f"{job} -o {name} --format {'parquet' if name.endswith('/') else 'csv'}")
    assert os.path.exists(name)


@pytest.mark.parametrize("name", ["o.csv", "o/"])
def test_a_read_only_result_stays(desk, job, name):
    desk.run(f"{job} -o {name}")
    before = desk.once(lambda: (os.chmod(name, 0o555), os.stat(name).st_ino))[1]
    desk.refused(f"{job} -o {name} --max", "it is read-only")
    assert os.stat(name).st_ino == before


@pytest.mark.parametrize("flags", ["-o o.csv", "-o o.csv --no-gather", "-o o/"])
def test_a_replaced_result_keeps_its_owner_group_and_mode(desk, job, flags):
    name = flags.split()[1]
    owner, group = (1234, 4321) if os.geteuid() == 0 else (os.geteuid(), [os.getegid(), *os.getgroups()][-1])
    desk.run(f"{job} {flags}")
    before = desk.once(lambda: (os.chown(name, owner, group), os.chmod(name, 0o750), os.stat(name).st_ino))[2]
    desk.run(f"{job} {flags} --max")
    after = os.stat(name)
    assert (after.st_uid, after.st_gid, stat.S_IMODE(after.st_mode)) == (owner, group, 0o750) and after.st_ino != before


@pytest.mark.parametrize(("zone", "stored"), [("+0530", "+05:30"), ("-03", "-03:00"), ("Asia/Kolkata", "Asia/Kolkata")])
def test_a_stated_zone_can_be_read_back(desk, job, zone, stored):
    desk.run(f"{job} --timezone={zone} -o o.parquet")
    keys = pq.read_table("o.parquet")["key"]
    assert keys.type.tz == stored and [key.hour for key in keys.to_pylist()] == [9, 10]


def test_what_npy_cannot_hold_is_said(desk, job):
    desk.run(f"{job} --timezone Asia/Tokyo -o o.npy")
    assert "'key' loses its zone" in desk.notes


def test_a_lone_sign_is_no_formula(desk):
    desk.write("v.csv", "s,v\n+,1\n-,2\n--,3\n+x,4\n")
    assert desk.column("nearest v.csv --column v --keep s", "s") == ["+", "-", "'--", "'+x"]


@pytest.mark.parametrize("top", [b"", b"a,b\n1,2\n", b"a,b\n" + b"1,2\n" * 400, b"a,b\n" + b"1,2\n" * 400 + b'3,"'])
@pytest.mark.parametrize("filler", [b"x", b"1,"])
def test_a_row_past_the_limit_is_refused_in_little_memory(tmp_path, top, filler):
    (tmp_path / "v.csv").write_bytes(top + filler * (2 * MAX_LINE // len(filler)) + b"\n")
    tracemalloc.start()
    try:
        with pytest.raises(cgm_rmq.InputError, match=f"line {top.count(10) + 1}: the row is longer than the limit"):
            cgm_rmq.read_table(tmp_path / "v.csv")
        assert tracemalloc.get_traced_memory()[1] < 6 * MAX_LINE
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("power", [309, 400, 5000])
def test_a_window_beyond_any_float(power):
    with pytest.raises(cgm_rmq.InputError, match="the window must be"):
        cgm_rmq.rolling_min([1, 2], 10**power)
