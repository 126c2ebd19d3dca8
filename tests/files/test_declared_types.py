"""What Parquet and frames declare of a column holds, and a kept column has its type in the result."""

import datetime
import pickle
import uuid
from decimal import Decimal

import dateutil.parser
import dateutil.tz
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xarray
from support import cli, joined, mine, whole_table

import cgm_rmq

IDS = [uuid.UUID(int=2**127 + 171), None, uuid.UUID(int=5)]


@pytest.mark.parametrize(("precision", "scale"), [(9, 3), (18, 8), (38, 18), (50, 25)])
def test_a_decimal_is_the_float_of_its_digits(desk, precision, scale):
    rng = np.random.default_rng(scale)
    numbers = [Decimal(f"{n}e-{scale if scale < 18 else 3}") for n in rng.integers(-(10**8), 10**8, 500)] + [None]
    column = pa.array(numbers, (pa.decimal128 if precision <= 38 else pa.decimal256)(precision, scale))
    desk.once(lambda: pq.write_table(pa.table({"p": column}), "v.parquet", row_group_size=99))
    found = cgm_rmq.read_table("v.parquet", comm=desk.comm, decimal=",", strict=True)
    assert whole_table(desk.comm, found)["p"] == [*map(float, numbers[:-1]), None]
    for given in column[3:-1], numbers[3:-1], pd.Series(numbers[3:-1]):
        assert cgm_rmq.RangeMin(mine(desk.comm, given), desk.comm).query(0, 497).values == float(min(numbers[3:-1]))


@pytest.mark.parametrize("precision", [18, 38])
def test_whole_decimals_stay_integers(desk, precision):
    column = pa.array([Decimal(10**17 + 1), Decimal(10**17)], pa.decimal128(precision, 0))
    desk.once(lambda: pq.write_table(pa.table({"p": column}), "v.parquet"))
    assert desk.column("rolling v.parquet --window 1 --strict", "value") == [str(10**17 + 1), str(10**17)]


def test_a_caller_hears_of_long_decimals():
    for given in (long := [Decimal("1.000000000000000003"), Decimal(1)]), pa.array(long):
        with pytest.warns(UserWarning, match="1.000000000000000003, which floats may merge"):
            cgm_rmq.RangeMin(given)


@pytest.mark.parametrize("frequency", "D h 15min s M Q Q-MAR Y Y-JUN W W-WED W-MON W-SAT".split())
def test_a_period_is_its_start(comm, frequency):
    periods = pd.period_range("1969-11-17", periods=9, freq=frequency)
    series = cgm_rmq.KeyedSeries(mine(comm, np.arange(9)), mine(comm, periods), comm=comm)
    for starts in periods[:8], list(periods[:8]):
        found = series.min(starts, periods[8])
        assert found.values.tolist() == list(range(8)) and (found.keys == periods[:8].start_time).all()


def test_periods_in_parquet_without_pandas(tmp_path):
    pd.DataFrame({"t": pd.period_range("2024-01", periods=3, freq="M"), "v": [1, 5, 4]}).to_parquet(
        tmp_path / "v.parquet"
    )
    (tmp_path / "w.csv").write_text("start,stop\n2024-02-01,2024-04-01\n")
    assert cli("query", "v.parquet", "w.csv", "--key", "t", cwd=tmp_path).stdout.endswith(",2,4,2024-03-01\n")


@pytest.mark.parametrize("zone", [dateutil.tz.gettz("Europe/London"), dateutil.tz.tzoffset(None, 3600)])
def test_the_zones_of_dateutil(comm, zone):
    keys = [datetime.datetime(2024, 7, 1, hour, tzinfo=zone) for hour in range(6)]
    for given in keys, pd.Series(pd.to_datetime(keys, utc=True)).dt.tz_convert(dateutil.tz.tzoffset(None, 3600)):
        series = cgm_rmq.KeyedSeries(mine(comm, np.arange(6)), mine(comm, given), comm=comm)
        starts = (
            "2024-07-01 02:00",
            dateutil.parser.parse("2024-07-01T01:00Z"),
            datetime.datetime(2024, 7, 1, 2, tzinfo=zone),
        )
        assert [series.min(start, "2024-07-02").values for start in starts] == [2, 2, 2]


def test_arrays_of_xarray(comm):
    times = pd.date_range("2024-01-01", periods=3, tz="Asia/Tokyo")
    cube = mine(comm, xarray.DataArray([[1, 9], [5, 2], [3, 4]], {"time": times}, ("time", "x")))
    assert joined(comm, cgm_rmq.rolling_max(cube, 2, comm=comm)).tolist() == [[1, 9], [5, 9], [5, 4]]
    assert cgm_rmq.KeyedSeries(cube[:, 0], cube.time, comm=comm).min("2024-01-02", "2024-01-09").values == 3


def test_groups_beyond_int64(desk):
    hashes, comm = np.array([2**64 - 1, 1, 2**63, 2**64 - 1], "u8"), desk.comm
    series = cgm_rmq.KeyedSeries(mine(comm, [3, 1, 0, 4]), groups=mine(comm, hashes), comm=comm)
    assert series.max(0, 9, hashes[:3]).values.tolist() == [4, 1, 0]
    assert pickle.loads(pickle.dumps(series)).max(0, 9, [1, -1], empty="missing").positions.tolist() == [1, -1]
    signed = cgm_rmq.KeyedSeries(mine(comm, [3, 1]), groups=mine(comm, [-1, 1]), comm=comm)
    assert signed.max(0, 9, hashes[:2], empty="missing").positions.tolist() == [-1, 1]
    desk.once(
        lambda: pq.write_table(
            pa.table({"g": hashes, "v": [3, 1, 0, 4], "start": [0] * 4, "end": [9] * 4}), "v.parquet"
        )
    )
    desk.write("q.csv", f"g,start,stop\n{2**63},0,9\n")
    assert desk.column("query v.parquet q.csv --by g --column v", "value") == ["0"]
    desk.run("query v.parquet v.parquet --by g --column v -o o.parquet")
    assert pq.read_table("o.parquet").select(["g", "value"]) == pa.table({"g": hashes, "value": [3, 1, 0, 3]})


def test_kept_columns_of_parquet_keep_their_types(desk):
    stored = pa.array([one and one.bytes for one in IDS], pa.binary(16))
    own = {
        "id": pa.ExtensionArray.from_storage(pa.uuid(), stored),
        "hash": pa.array([b"\xff\x00", None, b"ab"], pa.binary(2)),
        "price": pa.array([Decimal("1.000000000000000003"), None, Decimal(0)], pa.decimal128(38, 18)),
        "side": pa.array(["buy", None, "sell"]).dictionary_encode(),
        "long": pa.array(["a", None, ""], pa.large_string()),
        "bytes": pa.array([b"a", None, b""]),
        "clock": pa.array([0, None, 5], pa.time32("ms")),
        "start": pa.array([0, 1, 2], pa.int16()),
    }
    desk.once(lambda: pq.write_table(pa.table({**own, "stop": [3] * 3, "v": [1, 2, 3]}), "q.parquet"))
    given, names = pq.read_table("q.parquet").select(list(own)), ",".join(own)
    for line in f"query q.parquet q.parquet --keep {names}", f"rolling q.parquet --window 1 --fetch {names}":
        desk.run(f"{line} --column v --batch-size 2 -o o.parquet")
        found = pq.read_table("o.parquet").select(list(own))
        assert found.schema.types == given.schema.types and found.to_pydict() == given.to_pydict()
    assert desk.column("query q.parquet q.parquet --column v --keep id", "id") == [str(one or "") for one in IDS]
    cgm_rmq.write_table(mine(desk.comm, given), "copy/", desk.comm)
    assert pq.read_table("copy").to_pydict() == given.to_pydict()


def test_kept_columns_of_text_take_a_type_that_loses_nothing(desk):
    columns = {
        "start": (["1/13/2024", "1/14/2024"], pa.date32()),
        "stop": (["2024-02-01 10:00", "2024-02-02"], pa.timestamp("ms")),
        "n": (["7", ""], pa.int64()),
        "x": (["7", "-1.25"], pa.float64()),
        "at": (["2024-01-03T10:00:00.5+01:00", "NA"], pa.timestamp("ms", "+01:00")),
        "price": (["7.10", "1.25"], pa.float64()),
        "day": (["", "2024-02-29"], pa.date32()),
        **{
            f"text{number}": (cells, pa.string())
            for number, cells in enumerate(
                [["7", "007"], ["1", "1e5"], ["1.5", "9" * 17], ["1", "9" * 20], ["1", "2024-01-03"], ["NA", ""]]
                + [
                    ["2024-02-28", "2024-02-30"],
                    ["1/2/2024", "1/3/2024"],
                    ["$5", "$6"],
                    ["1.10", "1.1"],
                    ["true", "false"],
                ]
            )
        },
    }
    rows = zip(*(cells for cells, _ in columns.values()), strict=True)
    desk.write("q.csv", "\n".join(map(",".join, [columns, *rows])))
    desk.write("v.csv", "t,v\n2024-01-20,1\n")
    desk.run("query v.csv q.csv --key t --keep all -o o.parquet --strict")
    found = pq.read_table("o.parquet")
    assert {name: found[name].type for name in columns} == {name: kind for name, (_, kind) in columns.items()}
    assert all(found[name].to_pylist() == cells for name, (cells, kind) in columns.items() if kind == pa.string())
    assert (found["n"].to_pylist(), found["x"].to_pylist()) == ([7, None], [7, -1.25])
    desk.write("v.csv", "a;v\n1.234;1,5\n")
    desk.run("nearest v.csv --column v --keep all -o o.parquet")
    assert pq.read_table("o.parquet").select(["a", "v"]).to_pydict() == {"a": ["1.234"], "v": [1.5]}


def test_kept_decimals_of_several_files(desk):
    for name, cell, kind in ("a", "12345678.25", pa.decimal128(10, 2)), ("b", "0.125", pa.decimal128(4, 3)):
        table = pa.table({"p": pa.array([Decimal(cell)], kind)})
        desk.once(lambda table=table, name=name: pq.write_table(table, f"{name}.parquet"))
    desk.run("nearest a.parquet,b.parquet --keep p -o o.parquet")
    assert pq.read_table("o.parquet")["p"].to_pylist() == [Decimal("12345678.25"), Decimal("0.125")]
