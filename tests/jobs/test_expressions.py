"""where, let and lag against Python's own arithmetic; and all that is refused, with its place."""

import math
import re
from datetime import datetime, timedelta

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import strategies as st
from support import everyone, for_all, parquet, series_rows, share

import cgm_rmq
from cgm_rmq import InputError

TABLE = pa.table(
    {
        "i": pa.array([7, -2, None, 100], pa.int8()),
        "x": [0.5, None, 4.0, math.nan],
        "f": pa.array([0.1, 0.2, 0.1, 0.3], pa.float32()),
        "big": [2**53 + 1, 2**62, 0, -(2**63)],
        "s": ["a", "é#", None, "b`"],
        "odd name": [True, False, None, True],
        "t": pa.array([datetime(2024, 1, day) for day in (1, 2, 4, 8)], pa.timestamp("us", "Asia/Tokyo")),
    }
)


def rolled(comm, table, seed=None, **options):
    own = table.take(share(comm, np.arange(len(table)), seed))
    found = cgm_rmq.rolling(own, "1rows", comm=comm, **{"find": "count"} | options).collect()
    return pa.concat_tables(everyone(comm, found)).to_pydict()


def computed(comm, text):
    column = rolled(comm, TABLE, let={"new": text}, keep="new", accept="newest-first")["new"]
    return [None if value != value else value for value in column]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("i * i - 1", [48, 3, None, 9999]),
        ("i / 2 + x", [4.0, None, None, None]),
        ("-i ** 2", [-49, -4, None, -10000]),
        ("2 ** -1 * +i", [3.5, -1.0, None, 50.0]),
        ("x ** 0", [1.0, None, 1.0, None]),
        ("1 / (i - 7)", [math.inf, -1 / 9, None, 1 / 93]),
        ("abs(i) + sqrt(4) + log(1) + exp(0)", [10.0, 5.0, None, 103.0]),
        ("log(i) > 0", [True, None, None, True]),
        ("  3\n + 4", [7] * 4),
        ("None", [None] * 4),
        ("i + None", [None] * 4),
        ("-2 < i <= 7", [True, False, None, False]),
        ("big > 9007199254740992.0", [True, True, False, False]),
        ("big < 18446744073709551615", [True] * 4),
        ("f == 0.1", [True, False, True, False]),
        ("not x > 1", [True, None, False, None]),
        ("x is None", [False, True, False, True]),
        ("0 if s is not None else 1.5", [0.0, 0.0, 1.5, 0.0]),
        ("i > 0 and `odd name`", [True, False, None, True]),
        ("i < 0 or f < 0.15 and i > 0", [True, True, None, False]),
        ("`odd name` + `odd name`", [2, 0, None, 2]),
        ("s in ('é#', \"b`\")", [False, True, None, True]),
        ("i not in (7, -2.0)", [False, False, None, True]),
        ("s if i > 0 else None", ["a", None, None, "b`"]),
        ("'up' if `odd name` else s", ["up", "é#", None, "up"]),
        ("big * 2 if -1 < big < 2 ** 60 else 0", [2**54 + 2, 0, 0, 0]),
        ("t >= '2024-01-02 09:00'", [False, True, True, True]),
        ("(t - lag(t)) / '12h'", [None, 2.0, 4.0, 8.0]),
        ("t - lag(t) > '1d'", [None, False, True, True]),
        ("t + '1h' - t", [timedelta(hours=1)] * 4),
        ("lag(lag(s))", [None, None, "a", "é#"]),
        ("lag(i + 1)", [None, 8, -1, None]),
    ],
)
def test_values(comm, text, expected):
    found = computed(comm, text)
    assert (found, list(map(type, found))) == (expected, list(map(type, expected)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os').getpid()", "character 1, \"__import__('os').getpid\" is none of the functions"),
        ("i + x.real", "character 5, 'x.real' is not in the language"),
        ("s == 'é' and i % 2", "character 14, 'i % 2' is not in the language"),
        ("[i][0]", "is not in the language"),
        ("(lambda: 1)", "is not in the language"),
        ("(y := 1)", "is not in the language"),
        ("f'{i}'", "is not in the language"),
        ("b'a'", "is not in the language"),
        ("1j", "is not in the language"),
        ("(i > 0) & (x > 0)", "is not in the language"),
        ("abs(*i)", "'*i' is not in the language"),
        ("log(x, 2)", "needs just one argument"),
        ("s in 'abc'", "needs values in parentheses"),
        ("x == None", "`x is None` finds missing values"),
        ("x is 1", "only tests for None"),
        ("1 + (i = 3)", "is not understood"),
        ("odd name", "between backticks"),
        ("i +", "character 3, '+' is not understood"),
        ("i # + 1", "character 3, '# + 1' is no expression"),
        ("`odd name", "has no closing backtick"),
        ("i; x", "is not understood"),
        ("\0", "is no expression"),
        ("1 + " * 300 + "1", "character 1001, '1 + 1"),
        ("-" * 101 + "i", "character 101, '-i' is deeper than the 100 levels"),
        ("(" * 400 + "i" + ")" * 400, "is not understood"),
        ("9" * 20, "is too large for an integer"),
        ("1 + nothing", "character 5, 'nothing' is no column of values"),
        ("new + 1", "'new' is no column"),
        ("s + 1", "cannot be computed from text and numbers"),
        ("t > 5", "cannot be computed from times with a zone and numbers"),
        ("1 if s else 2", "character 6, 's' cannot be computed from text"),
        ("s if i else 2", "cannot be computed from text and numbers"),
        ("t > 'soon'", "is no time such as"),
        ("t + '99999999w'", "is beyond what times with a zone can be"),
        ("i * 2%", "write 2% as 0.02"),
        ("0.5 * (big * 2)", "row 1 (counted from 0): in let= new, at character 8, 'big * 2' overflows 64 bits"),
        ("-big", "row 3 (counted from 0)"),
        ("9 ** 9 ** 9", "overflows"),
        ("2 ** i", "row 1 (counted from 0): in let= new, at character 1, '2 ** i' has a negative power"),
    ],
)
def test_what_is_refused(comm, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        computed(comm, text)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"where": "lag(i) > 0"}, "lag is only for let="),
        ({"where": "a > 0", "let": {"a": "i"}}, "'a' comes from let=, which is computed after where="),
        ({"where": "s"}, "cannot be computed from text"),
        ({"where": 5}, "an expression is a string"),
        ({"let": {"i": "1"}}, "has a column 'i' already"),
        ({"let": ["a=1", "a=2"]}, "defines 'a' twice"),
        ({"let": "i >= 2"}, "takes a name and an expression"),
        ({"let": {"a": "lag(i)", "b": "a"}, "by": "b"}, "cannot be made with it"),
    ],
)
def test_options_that_are_refused(comm, options, message):
    with pytest.raises(InputError, match=re.escape(message)):
        rolled(comm, TABLE, **options)


arrangements = st.sampled_from(["sorted", "shuffled", "interleaved", "descending"])


@for_all(arrangements, st.sampled_from([1, 9, 300]), st.integers(0, 2**32), examples=20)
def test_lag_is_the_row_before_in_its_group_on_any_rank(comm, arrangement, n, seed):
    (keys, groups), rng = series_rows(n, arrangement, 3, seed), np.random.default_rng(seed)
    table = pa.table({"k": keys, "g": groups, "v": rng.integers(0, 99, n), "at": np.arange(n)})
    lets = {"odd": "g == 1", "step": "v - lag(v)", "earlier": "lag(step / 2)"}
    options = {"key": "k", "by": "odd", "sort": True, "keep": ["at", "step", "earlier"], "accept": "tie-order"}
    found = rolled(comm, table, seed if seed % 2 else None, where="v > 20", let=lets, **options)
    rows = table.to_pandas().query("v > 20").sort_values("k", kind="stable")
    rows["step"] = rows.groupby(rows.g == 1).v.diff()
    rows["earlier"] = rows.groupby(rows.g == 1).step.shift() / 2
    for name in options["keep"]:
        np.testing.assert_array_equal(np.array(found[name], float), rows.sort_index()[name])


def test_rows_that_are_left_out_may_be_bad_and_the_others_are_named_as_in_the_source(desk):
    rows = "kind,t,end,v\ngene,1,9,5\nexon,1,3,2\nnote,,,\nexon,4,6,7\nlate,5,8,1\nlost,,9,1\nback,2,3,1\n"
    desk.lay({"v.csv": rows, "q.csv": "start,stop\n0,9\n"})
    line = (
        "query v.csv q.csv --key t --key-end end --fill 0 --find max:v --fetch kind --where \"kind in ('exon', '{}')\""
    )
    assert desk.run(line.format("")) == ["start,stop,max_v,max_v_position,max_v_key,max_v_kind", "0,9,7,3,4,exon"]
    desk.refused(line.format("late"), "v.csv, line 5 and at v.csv, line 6 overlap")
    desk.refused(line.format("lost"), "v.csv, line 7: the key is missing")
    desk.refused(line.format("back"), "v.csv, line 8: the key is smaller")
    rolling = "rolling v.csv --key t --column v --max --window 9 --where \"kind == 'exon'\" --keep t --fetch end"
    assert desk.run(rolling) == ["t,position,value,key,end", "1,1,2,1,3", "4,3,7,4,6"]
    desk.refused("query v.csv q.csv --where 'v > 1' --find count", "0 to 9 reaches past the end of the 7 values")


def test_codes_of_digits_clocks_and_partitions(desk):
    days = {f"d/sym={name}/p.csv": "zip,clock,v\n01234,9:30,1\n1234,10:00,2\n" for name in ("007", "7")}
    desk.lay(days | {"q.csv": "start,stop\n0,4\n"})
    for where, total in ("zip == '01234'", 2), ("clock >= '09:45'", 4), ("sym == '007'", 3):
        assert desk.column(f'query d q.csv --find sum:v --where "{where}"', "sum_v") == [str(total)]


def test_a_limit_is_a_column_before_it_is_an_expression(desk):
    desk.lay({"v.csv": "v\n5\n1\n-3\n-9\n", "q.csv": "start,x,a,b,a-b,stop_loss\n0,2,9,8,-4,0\n"})
    for limit, position in (
        ("x", 1),
        ("-x", 2),
        ("a-b", 3),
        ("a - b", 2),
        ("stop-loss", 2),
        ("2", 1),
        ("-8", 3),
        ("1e1", 0),
    ):
        assert desk.column(f"crossing v.csv q.csv '--threshold={limit}'", "position") == [str(position)], limit
    desk.refused("crossing v.csv q.csv --below 'y * 2'", "in --below, at character 1, 'y' is no column of q.csv")
    desk.refused("crossing v.csv q.csv --below 100", "write the value as 100.0")


def test_a_gap_has_the_fill_in_a_new_column_too(desk):
    desk.lay({"s.bedgraph": "c\t0\t5\t30\nc\t5\t6\t9\n", "r.bed": "c\t0\t10\n"})
    line = "query s.bedgraph r.bed --fill 0 --find mean:share --let "
    assert desk.column(line + "'share=value >= 20'", "mean_share") == ["0.5"] and not desk.notes
    assert desk.column(line + "'share=value < 20'", "mean_share") == ["0.1"]
    assert "'share' is 0 in a gap, and not True as its expression gives" in desk.notes


def test_strings_of_parquet_stay_as_they_are_unless_all_spell_numbers(desk):
    desk.lay(
        {
            "v.parquet": parquet(word=[" a ", "NA", None, ""], number=["1.5", "NA", "2", "3"]),
            "q.csv": "start,stop\n0,4\n",
        }
    )
    job = cgm_rmq.query(
        "v.parquet", "q.csv", find="first:word,last:word,count:word,first:number,count:number", comm=desk.comm
    )
    assert sum(everyone(desk.comm, [list(row.values())[2:] for row in job.collect().to_pylist()]), []) == [
        [" a ", "", 3, 1.5, 3]
    ]


def test_doubts_reach_through_expressions(desk):
    desk.lay({"v.csv": "t,c,d\n1,12.5,\n2,-9999,1\n3,11.5,1\n", "q.csv": "start,stop\n0,9\n"})
    line = "query v.csv q.csv --key t --find sum:f --nan omit --let "
    desk.doubted(line + "f=c*1.8+32", "'c' holds -9999", "--missing -9999")
    assert desk.column(line + "'f=c if c != -9999 else None' --strict", "sum_f") == ["24"]
    assert desk.column(line + "f=t --where 't < 2 or d > 0'", "sum_f") == ["5"]
    assert "is None where a part of it is, even if another is true" in desk.notes
    desk.write("v.parquet", parquet(t=[8, 8, 5, 3, 1], c=[1, 2, 3, 4, 5]))
    for flags in "--let 'f=lag(c)' --find sum:f --nan omit", "--hold --find max:c --fill 0", "--find fall:c":
        desk.doubted(f"query v.parquet q.csv --key t {flags}", "order of equal keys", "--accept tie-order")


def test_digits_are_text_only_for_equality_with_digits(desk):
    desk.lay({"v.csv": "t,v\n20240129,1\n20240131,2\n", "q.csv": "start,stop\n0,2\n"})
    desk.refused("query v.csv q.csv --find sum:v --where \"t > '2024-01-30'\"", "from numbers and text")
    desk.lay({f"d/day=2024-01-0{day}/p.csv": f"v\n{day}\n" for day in (2, 3)})
    assert desk.column("query d q.csv --find sum:v --where \"day >= '2024-01-02 00:00'\"", "sum_v") == ["5"]


def test_a_limit_may_be_infinite(comm):
    values, starts = pa.table({"v": [5.0, -9.0, 7.0]}), pa.table({"start": [0]})
    blocks = [table.take(share(comm, np.arange(len(table)))) for table in (values, starts)]
    found = cgm_rmq.crossing(*blocks, below=-math.inf, above=6.0, comm=comm).collect()
    assert pa.concat_tables(everyone(comm, found))["position"].to_pylist() == [2]
