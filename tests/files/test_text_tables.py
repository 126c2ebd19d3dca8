"""Tables as people save them. Blocks are made tiny, so that rows, quotes and line ends straddle them."""

import gzip

import numpy as np
import pytest
from support import assert_same, joined

from cgm_rmq import InputError
from cgm_rmq.files import scan, stream
from cgm_rmq.files.formats import delimited_parser
from cgm_rmq.files.reading import Field, Reading
from cgm_rmq.files.source import find_files, open_source
from cgm_rmq.machine.machine import Machine

CLEAN = "day,note,price\n1,a,12.5\n2,b,\n3,c,-3.25\n4,d,1234.5\n"
PRICES = np.array([12.5, np.nan, -3.25, 1234.5])
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "cp1252": CLEAN.replace("a,", "é,").encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode("utf-8-sig")),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN[:-1],
    "decimal commas": EUROPEAN,
    "thousands": EUROPEAN.replace("1234", "1.234"),
    "quoted thousands": CLEAN.replace("1234.5", '"1,234.5"'),
    "sep line": "sep=|\n" + CLEAN.replace(",", "|"),
    "quoted line ends": CLEAN.replace("b,", '"x\n9,9,9\n""y"", #",').replace("c,", '5" disk,'),
    "title": "Prices, as of May\n\n" + CLEAN,
    "units": CLEAN.replace("price\n", "price\nd,,USD\n"),
    "empty rows": CLEAN.replace("\n3", "\n\n,,\n \n3") + ",,\n\n",
    "comments": '# a "quote\n' + CLEAN.replace("\n3", "\n# 9,9,9\n3"),
    "spaces": CLEAN.replace(",", " , ").replace("\n", " \n"),
    "case": CLEAN.upper(),
    "signs": CLEAN.replace("-3.25", "(3.25)").replace("12.5", "+1.25E1").replace("b,", "b,#N/A"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "from R": '"day" "note" "price"\n"1" 1 "a" 12.5\n"2" 2 "b" NA\n"3" 3 "c" -3.25\n"4" 4 "d" 1234.5\n',
    "semicolons in notes": CLEAN.replace("a,", "x;a,").replace("b,", "x;b,").replace("c,", "x;c,"),
    "three header rows": CLEAN.replace("price\n", "price\nticker,A,A\ndate,,\n"),
    "aligned": "day note   price\n  1    a    12.5\n  2    b      NA\n  3    c   -3.25\n  4    d  1234.5\n",
}


@pytest.fixture
def load(desk, monkeypatch, recwarn):
    monkeypatch.setattr(stream, "BLOCK", 24)

    def load(content, column=None, name="t.csv", **reading):
        desk.write(name, content)
        machine = Machine(desk.comm)
        source = open_source(
            machine, find_files(machine, [name]), Reading(names=(column,) if column else (), flatten=True, **reading)
        )
        rows, _ = scan.load(machine, source, [Field(source.schema.column(column, "column") if column else 0)])
        (found,) = rows.columns
        return joined(desk.comm, found.array if found.missing is None else np.where(found.missing, np.nan, found.array))

    return load


@pytest.mark.parametrize("way", SAVED)
def test_the_clean_files_result(load, way):
    assert_same(load(SAVED[way], "price"), PRICES)


def test_headers(load):
    assert_same(load(CLEAN.partition("\n")[2], "3"), PRICES)
    assert_same(load("# " + CLEAN, "price"), PRICES)
    assert_same(load(CLEAN.replace("price", "Цена").encode("cp1251"), "цена"), PRICES)
    assert load("name,2019,2020\na,1,2\nb,3,4\n", "2020").tolist() == [2, 4]
    assert load("price\n1,5\n2\n3,25\n").tolist() == [1.5, 2, 3.25]
    assert load("0\n5\n6\n", header=1).tolist() == [5, 6]
    assert_same(load('Report\n""\nprice\n""\n5\n'), np.array([np.nan, 5]))
    assert load("name,2019,2020\na,1,2\nb,3,4\n", "3").tolist() == [2, 4]
    assert load("Report\n7,5.5\n9,6.5\n", "2").tolist() == [5.5, 6.5]
    assert_same(load("value\n" + "NA\n" * 310 + "1\n")[-2:], np.array([np.nan, 1]))
    assert load("price\n").tolist() == []


def test_numbers_separated_by_white_space(load):
    assert load(" ".join(map(str, range(40))), name="t.txt").tolist() == list(range(40))
    assert load("1\t2\n\n3\n4  5 6 # 7\n", name="t.txt").tolist() == [1, 2, 3, 4, 5, 6]
    assert load("1001 3 8\n1200 9 2\n", name="t.txt").tolist() == [1001, 3, 8, 1200, 9, 2]  # not dates
    assert load("5 300\n1 900\n", "2").tolist() == [300, 900]  # not thousands


@pytest.mark.parametrize(
    ("last", "dtype"),
    [("7", "i8"), ("+7", "i8"), ("7.0", "f8"), ("NA", "f8"), ("9007199254740993", "i8"), (str(2**64 - 1), "u8")],
)
def test_the_last_row_can_decide_the_type(load, last, dtype):
    assert_same(load("1\n" * 50 + last), np.array(["1"] * 50 + [last.replace("NA", "nan")]).astype(dtype))


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["02.01.2020", "13.1.2020"], ["2020-01-02", "2020-01-13"]),
        (["2020/01/02", "5 Mar 2020", "March 6, 2020", "NA"], ["2020-01-02", "2020-03-05", "2020-03-06", "NaT"]),
        (["2020-01-02"] * 5 + ["2020-01-02T03:04:05.25"], ["2020-01-02"] * 5 + ["2020-01-02T03:04:05.250"]),
        (["2020-01-02T03:00+05:30", "2020-01-02 03:00:00Z"], ["2020-01-01T21:30:00", "2020-01-02T03:00"]),
        (["1/13/2020 12:05 AM"], ["2020-01-13T00:05:00"]),
    ],
)
def test_dates(load, cells, expected):
    for delimiter in ",;":  # pyarrow infers the types of one, and not of the other
        quoted = (f'"{cell}"' if "," in cell else cell for cell in cells)
        table = f"when{delimiter}v\n" + "".join(f"{cell}{delimiter}1\n" for cell in quoted)
        assert_same(load(table, "when"), np.array(expected, "M8"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("v\n1\n2\n\n3\n", "line 5: .* blank line above .* blank_lines="),
        ("v\r\n\r\n3\r\n", "line 3: .* blank line above"),
        ('v,w\n"1,234",1\n5,1\n', "line 2: '1,234' may have a decimal mark or a thousands mark.*decimal="),
        ("v;w\n1,5;1\n2.5;1\n", "line 3: '2.5' does not have the decimal mark ','"),
        ("v\n0.5\n" + "1\n" * 20 + "9007199254740993\n", "line 23: '9007199254740993' would lose digits.*dtype="),
        ("v\n1\n" + "9" * 25 + "\n", "line 3: .* more than 64 bits"),
        ("v\n1\n2\n0x10\n", "line 4: '0x10' is not a number"),
        ("v\nfoo\n1\n2\n", "line 2: 'foo' is not a number"),
        ("v,w\n1,1\n#DIV/0!,1\n2,1\n", "line 3: '#DIV/0!' is not a number"),
        ("v\n2020-01-01\n2020-02-30\n", "line 3: '2020-02-30' is not a valid date"),
        ("v\n13/1/2020\n1/13/2020\n", "line 3: .* month first"),
        ("v\n1/2/20\n", "line 2: .* date_order="),
        ("v\n2020-01-01\n5\n", "line 3: '5' stands in a column that starts with '2020-01-01'"),
        ('v,w\n1,a\n2,"b\n3,c\n', "line 3: the row opens a quote that is never closed"),
        ("v,w\n1,a\n2,b\n3", "line 4: '3' has 1 cell, but the table has 2"),
        ("v w\n1 2\n2 \n3 2\n4 1\n", "line 3: '2' has 1 cell"),
        ("v,V,v\n1,2,3\n", "columns 1 and 3"),
        ("a,b\n1,2\n", "no column 'v' for column=: it has the columns 'a', 'b'"),
        (bytes(range(256)) + bytes(99), "is not text"),
        (b"PK\x03\x04", "zip archive"),
    ],
)
def test_what_is_wrong_or_ambiguous(load, content, message):
    with pytest.raises(InputError, match=message):
        load(content, "v")


def test_flags_settle_what_is_ambiguous(load):
    assert load("v\n1\n\n3\n", blank_lines="skip").tolist() == [1, 3]
    assert_same(load("v\n1\n\n3\n", blank_lines="missing"), np.array([1, np.nan, 3]))
    assert load('v,w\n"1,234",1\n', "v", decimal=".").tolist() == [1234]
    assert load('v,w\n"1,234",1\n', "v", decimal=",").tolist() == [1.234]
    assert load("0.5\n9007199254740993\n", dtype=np.dtype("f8")).tolist() == [0.5, 2**53]
    assert_same(load("v\n1/2/20\n", date_order="dmy"), np.array(["2020-02-01"], "M8[D]"))
    with pytest.raises(InputError, match="line 3: '300' does not fit dtype=.int8"):
        load("1\n2\n300\n4\n", dtype=np.dtype("i1"))


def test_limits(load, monkeypatch):
    monkeypatch.setattr(stream, "BLOCK", 1 << 16)
    with pytest.raises(InputError, match="100,001 columns, and the limit is 100,000"):
        load("1," * 100_000 + "1\n")
    monkeypatch.setattr(delimited_parser, "MAX_LINE", 1000)
    with pytest.raises(InputError, match="line 3: the row is longer than the limit"):
        load("v,w\n1,2\n3," + "4" * 200_000 + "\n5,6\n", "v")
