"""Binary formats mean more than their raw numbers."""

import bz2
import gzip
import lzma
import os
import shutil
import tarfile
from datetime import datetime
from pathlib import Path

import h5py
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest


@pytest.fixture
def values_in(desk):
    desk.write("q.txt", "0 1\n1 2\n2 3\n")
    return lambda arguments: desk.column(f"query {arguments} q.txt", "value")


@pytest.mark.parametrize(
    ("raw", "attributes", "expected"),
    [
        (
            np.array([300, -1, 105], ">i2"),
            {"_FillValue": np.int16(-1), "scale_factor": 0.5, "add_offset": 1.0},
            "151 nan 53.5",
        ),
        (np.array([1, 2, 3], "i2"), {"scale_factor": -1.0}, "-1 -2 -3"),
        (np.array([1e20, 2, -9], "f4"), {"missing_value": [1e20, -9]}, "nan 2 nan"),
        (np.array([0, 5, 11], "i4"), {"valid_range": [1, 10]}, "nan 5 nan"),
        (np.array([0, 5, 11], "i4"), {"valid_min": 5}, "nan 5 11"),
        (np.array([-32767, 5, 1], "i2"), {}, "nan 5 1"),
        (np.array([9.969209968386869e36, 5, 1], "f4"), {}, "nan 5 1"),
        (np.array([-127, 5, 1], "i1"), {}, "-127 5 1"),
        (np.array([-2, -1, 1], "i1"), {"_Unsigned": np.bytes_("true"), "_FillValue": np.int8(-1)}, "254 nan 1"),
        (np.array([2**60 + 1, 0, 1], "i8"), {"_FillValue": 0}, f"{2**60 + 1} nan 1"),
    ],
)
def test_netcdf_attributes(desk, values_in, raw, attributes, expected):
    def write():
        with h5py.File("v.nc", "w") as file:
            file.create_dataset("t", data=raw).attrs.update(attributes)

    desk.once(write)
    assert values_in("v.nc:/t") == expected.split()


def test_a_missing_code_among_packed_numbers(desk, values_in):
    def write():
        with h5py.File("v.nc", "w") as file:
            file.create_dataset("t", data=np.array([-9999, 2, 4], "i2")).attrs["scale_factor"] = 0.5

    desk.once(write)
    assert values_in("--missing=-9999 v.nc:/t") == ["nan", "1", "2"]


def test_a_user_block_and_a_virtual_dataset(desk, values_in):
    def write():
        os.mkdir("data")
        with h5py.File("data/part", "w", userblock_size=1024) as file:
            file["x"] = np.array([-32767, 2, 3], "i2")  # no netCDF, so no fill value
        layout = h5py.VirtualLayout((3,), "i2")
        layout[:] = h5py.VirtualSource("part", "x", (3,))
        with h5py.File("data/all.h5", "w") as file:
            file.create_virtual_dataset("v", layout)

    desk.once(write)
    assert values_in("data/part") == values_in("data/all.h5") == ["-32767", "2", "3"]
    desk.once(lambda: os.remove("data/part"))
    desk.refused("query data/all.h5 q.txt", "its source 'part:x' is gone")


def test_parquet(desk, values_in):
    def write(name, table, **options):
        desk.once(lambda: pq.write_table(table, name, **options))

    spark = {"use_deprecated_int96_timestamps": True, "store_schema": False}
    write("far.parquet", pa.table({"t": [datetime(1500, 1, 2), datetime(9999, 12, 30), None]}), **spark)
    assert values_in("far.parquet") == ["1500-01-02 00:00:00.000000", "9999-12-30 00:00:00.000000", "NaT"]
    write("fine.parquet", pa.table({"t": pa.array([1, 2, 3], pa.timestamp("ns"))}), **spark)
    assert values_in("fine.parquet")[0] == "1970-01-01 00:00:00.000000001"
    write("twins.parquet", pa.table([[{"x": 1, "y": 2}] * 3, [1, 2, 3], [6, None, 2**64 // 3]], names=["s", "a", "a"]))
    assert values_in("--column 3 twins.parquet") == ["6", "nan", str(2**64 // 3)]
    desk.refused("query twins.parquet q.txt --column a", "columns 2 and 3")
    write("ordered.parquet", pa.table({"v": pa.DictionaryArray.from_arrays([0, 1], ["3", "1"], ordered=True)}))
    desk.refused("query ordered.parquet q.txt", "'v' is an ordered categorical")
    if int(pa.__version__.split(".")[0]) >= 21:  # the first that writes them
        write("view.parquet", pa.table({"v": pa.array(["1.5", None, "3"], pa.string_view())}))
        assert values_in("view.parquet") == ["1.5", "nan", "3"]


def test_codes_and_odd_names_in_npy(desk, values_in):
    desk.write("v.npy", np.array([(1, -999.9), (2, 4), (3, 6)], [("5L)", "u1"), ("Vol (mL)", "f4")]))
    assert values_in("--column vol --missing=-999.9 v.npy") == ["nan", "4", "6"]
    assert values_in("--column '5L)' --missing 2 --missing=-1 v.npy") == ["1", "nan", "3"]


def test_dtype_never_reads_an_archive_as_numbers(desk, values_in):
    def write():
        raw = np.arange(64, dtype="i1").tobytes()
        np.savez("a.npz", v=np.arange(8))
        shutil.copy("a.npz", "b.bin")
        for name, data in {
            "c.dat": gzip.compress(raw),
            "d.bin.gz": gzip.compress(raw),
            "h.lzma": lzma.compress(raw, lzma.FORMAT_ALONE),
            "i.bin": b"P*M\x18\4\0\0\0size" + pa.compress(raw, "zstd").to_pybytes(),
            "e": bz2.compress(raw, 1),
        }.items():
            Path(name).write_bytes(data)
        Path("f.raw").write_bytes(pa.compress(raw, "zstd").to_pybytes())
        with tarfile.open("g.tar", "w") as archive:
            archive.add("e")

    desk.once(write)
    for name in "a.npz", "b.bin", "c.dat", "d.bin.gz", "e", "f.raw", "g.tar", "h.lzma", "i.bin":
        desk.refused(f"query {name} q.txt --dtype int8", "archive|compressed")
