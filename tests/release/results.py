"""Commands and calls whose results a release's record holds. Each pins a convention: a name, a type, a tie, a zone."""

import shlex
import subprocess
import sys
from contextlib import chdir
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

import cgm_rmq

TEXTS = {
    "v.csv": "k,v\n0,5\n1,3\n2,4\n3,3\n4,\n5,9\n",
    "q.csv": "id,start,stop\n007,0,4\nb,2,6\n",
    "c.csv": "start,threshold\n0,4\n2,3\n",
    "prices.csv": "day;ticker;Low;High\n13.01.2024;A;5,5;6\n15.01.2024;B;1;2\n14.01.2024;A;4;9\n14.01.2024;B;3;7,25\n",
    "trades.csv": "sym,from,to,level\nB,2024-01-01,2024-01-15,2\nA,2024-01-13,2024-01-19,5\n"
    "C,2024-01-01,2024-01-02,1\n",
    "zoned.csv": "t,v\n2024-01-03 00:00+01:00,2\n2024-01-04 00:00+01:00,5\n2024-01-05 00:00+01:00,1\n",
    "days.csv": "start,stop\n2024-01-03,2024-01-05\n",
    "s.bedgraph": "chr1\t0\t10\t2\nchr1\t10\t20\t9.5\nchr2\t5\t10\t1\n",
    "r.bed": "chr1\t5\t11\ta\nchr2\t0\t5\tb\n",
    "g.gff3": "##gff-version 3\nchr1\tx\texon\t10\t11\t.\t+\t.\tID=a\n",
    "merged.csv": "old,new\n99,30\n",
    "t.nwk": "((A:1,B:2)g:3,(C:1,D:1):.5)r;",
    "pairs.txt": "A B\nA D\n",
    "edges.csv": "child,parent\n10,\n20,10\n30,10\n40,20\n",
    "groups.csv": "id,u,v,w\nx,40,20,\ny,40,30,99\n",
    "e.csv": "parent,operator,value\n-1,+,\n0,,1\n0,,2\n",
}
COMMANDS = """
query v.csv q.csv --column v
query v.csv q.csv --column v --key k --max --nan omit --keep id
query v.csv q.csv --column 2 --protocol replicated --keep all --format tsv
query v.npy q.npy --one-based --inclusive
query v.parquet q.npy --find min:big --find max:small --find max:when
query v.parquet q.npy --column big --nan omit --max
query prices.csv trades.csv --key day --by ticker:sym --find min:Low --find max:High --empty missing
query prices.csv trades.csv --key day --column Low --sort --inclusive --empty missing
query zoned.csv days.csv --key t
query zoned.csv days.csv --key t --timezone Europe/Berlin
query s.bedgraph r.bed --max --keep name
crossing v.csv c.csv --column v
crossing v.csv c.csv --column v --key k --max --or-equal
crossing prices.csv trades.csv --key day --by ticker:sym --column Low
rolling v.csv --column v --window 2 --center --nan omit
rolling prices.csv --column High --key day --by ticker --window 2d --max --keep ticker
nearest v.csv --column v --or-equal
nearest v.npy --max --one-based
cartesian v.npy
lca t.nwk pairs.txt --distance
lca edges.csv groups.csv --unknown skip --keep id
tree t.nwk
tree edges.csv
eval e.csv
""".strip().splitlines()
COMMANDS_OF_4F74EED = """
query v.csv q.csv --key k --find sum:v --find mean:v --find count:v --find count --find last:v --nan omit
query v.csv q.csv --key k --find max:v --find first:v --fetch k --prevailing --open-ended
query s.bedgraph r.bed --find mean:value --find min:value --fill 0
query s.bedgraph g.gff3 --find sum:value
crossing prices.csv trades.csv --key day --by ticker:sym --column Low,High --below level --above level --fetch High
rolling v.csv --column v --window 2 --closed left --min-periods 2 --fetch k
rolling prices.csv --column Low --key day --sort --window 1mo --forward
nearest s.bedgraph --fetch value
cartesian s.bedgraph --max
lca edges.csv groups.csv --nodes u,w --merged merged.csv --unknown skip
""".strip().splitlines()
if hasattr(cgm_rmq, "take"):
    COMMANDS += COMMANDS_OF_4F74EED


def write_inputs():
    for name, text in TEXTS.items():
        Path(name).write_text(text)
    np.save("v.npy", np.array([4, 1, 3, 1, 5], "f4"))
    np.save("q.npy", np.array([[1, 3], [2, 4]]))
    columns = {
        "big": [1, 2**60, None, 2**60 + 1],
        "small": [None, 2, 3, 1],
        "when": pa.array([0, 5, 9, 1], pa.timestamp("ms", "Asia/Tokyo")),
    }
    pq.write_table(pa.table(columns), "v.parquet", row_group_size=3)


def of_commands(folder):
    """What each prints."""
    with chdir(folder):
        write_inputs()
        program = sys.executable, "-m", "cgm_rmq"
        run = {"text": True, "stderr": subprocess.DEVNULL}
        return {line: subprocess.check_output([*program, *shlex.split(line)], **run).splitlines() for line in COMMANDS}


def of_calls(comm):
    """Each result as text, with its type. It is the same on every rank."""

    def mine(column):
        return column[slice(*cgm_rmq.block_range(len(column), comm))]

    def joined(block):
        return np.concatenate(comm.allgather(block)) if comm else block

    hours = pa.array(np.arange(6) * 3600, pa.timestamp("s", "Asia/Tokyo"))
    floats, small, big = np.array([5, 3, np.nan, 3, 9, 1], "f4"), [5, None, 3, 3, 9, 1], [2**60 + 1, None, 2**60]
    groups = np.array(list("ababab"))
    zoned = cgm_rmq.KeyedSeries(mine(floats), mine(hours), comm=comm, nan="omit")
    grouped = cgm_rmq.KeyedSeries(mine(pa.array(small)), groups=mine(groups), comm=comm)
    runs = cgm_rmq.KeyedSeries(mine(pa.array(big)), mine([0, 10, 20]), ends=mine([5, 15, 30]), comm=comm)
    tree = cgm_rmq.Tree(mine(["", "r", "r", "a"]), mine(["r", "a", "b", "c"]), mine([0, 1, 2, 0.5]), comm)
    found = {
        "min": cgm_rmq.RangeMin(mine(floats), comm).query([0, 0, 1], [2, 6, 1], empty="missing"),
        "max with gaps": cgm_rmq.RangeMax(mine(pa.array(small)), comm, "omit").query([0, 1], [4, 2]),
        "a bound without a zone is in the keys' zone": zoned.min("1970-01-01 10:00", "1970-01-01 14:00"),
        "a datetime64 is UTC": zoned.max(np.datetime64("1970-01-01T00"), np.datetime64("1970-01-01T04")),
        "an empty range of times": zoned.min(["1980-01-01"], ["1981-01-01"], empty="missing"),
        "in groups": grouped.min(0, [3, 3, 3], ["a", "b", "c"], empty="missing"),
        "runs": runs.min([4, 14, 16], [10, 21, 20], inclusive=True),
        "first_below": zoned.first_below("1970-01-01 11:00", [4, 3, 0]),
        "first_above": grouped.first_above(0, 3, ["a", "b"], stops=[3, 2], strict=False),
        "rolling": joined(cgm_rmq.rolling_min(mine(floats), 2, groups=mine(groups), nan="omit", comm=comm)),
        "rolling by time": joined(cgm_rmq.rolling_max(mine(floats), "2h", keys=mine(hours), center=True, comm=comm)),
        "nearest": [joined(side) for side in cgm_rmq.nearest_smaller(mine(floats), comm)],
        "lca": tree.lca(["c", "c"], ["a", "b"]),
        "distance": tree.distance("c", ["a", "b"]),
    }
    if hasattr(cgm_rmq, "take"):
        finds = [f"{kind}:value" for kind in ("min", "max", "first", "last", "sum", "mean", "count")]
        found |= {
            "aggregate": zoned.aggregate(finds, ["1970-01-01 10:00", "1980-01-01"], "1981-01-01"),
            "aggregate, extremes": zoned.aggregate(finds[:2], ["1970-01-01 11:00", "1980-01-01"], "1981-01-01"),
            "aggregate, nulls": grouped.aggregate([*finds, "count"], 0, 3, ["a", "b", "c"]),
            "aggregate, extremes of nulls": grouped.aggregate(finds[:2], 0, 3, ["a", "b", "c"]),
            "aggregate, fill": runs.aggregate(finds[:2], [0, 4, 16], [5, 9, 20], fill=0),
            "first_outside": zoned.first_outside("1970-01-01 09:00", [4, 2, 0], [9, 8, 9]),
            "take": cgm_rmq.take({"when": mine(hours), "name": mine(groups)}, [4, -1], comm),
            "rolling, short": joined(cgm_rmq.rolling_min(mine(np.arange(5)), 2, closed="left", comm=comm)),
        }
    return {name: _spelled(result) for name, result in found.items()}


def _spelled(result):
    if isinstance(result, pa.Table):
        return [
            f"{field.name} {field.type} {list(map(str, result[field.name].to_pylist()))}" for field in result.schema
        ]
    if isinstance(result, tuple | list):
        return [_spelled(part) for part in (*result, *([result.keys] if hasattr(result, "keys") else []))]
    return f"{type(result).__name__} {result.dtype} {result.tolist()}"
