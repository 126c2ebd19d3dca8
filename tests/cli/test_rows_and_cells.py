"""One input row gives one result row, and cells mean what their authors meant."""

import pytest

DAYS = "start,stop\n2024-01-03,2024-01-05\n"


@pytest.mark.parametrize(
    ("content", "flags", "rows", "note"),
    [
        ("id,v\n#1,5\n#2,3\n", "", 2, "are taken as rows; --comment"),
        ("id,v\n#1,5\n#2,3\n", "--comment '#'", 0, ""),
        ("id,v\n1,5\n2,3\n#3,1\n", "", 2, "at the end of v.csv; --comment none"),
        ("id,v\n1,5\n2,3\n#3,1\n", "--comment none", 3, ""),
        ("#1,5\n2,3\n3,1\n", "", 2, "line 1 is taken as a comment; --comment none"),
        ("# made by hand\nid,v\n1,5\n# a remark\n2,3\n", "", 2, ""),
        ("% title\nid,v\n1,5\n%2,3\n#3,1\n", "--comment %", 2, ""),
        ("id,v\n1,5\nNA,NA\n", "", 2, ""),
        ("id,v\n1,5\n,\n", "", 1, "--blank-lines missing"),
        (",\n1,5\n2,3\n", "", 2, "--blank-lines missing"),
        ("id,v\n1,5\n,\n2,3\n", "--blank-lines missing", 3, ""),
        ('"a;b;c",1\n"d;e;f",2\n', "", 2, ""),
        ('x,"long\nname"\n"a\n",1\n', "", 1, ""),
    ],
)
def test_no_row_comes_or_goes_in_silence(desk, content, flags, rows, note):
    desk.write("v.csv", content)
    assert len(desk.run(f"nearest v.csv --column 2 {flags}")) == 1 + rows
    assert note in desk.notes and bool(note) == bool(desk.notes)


def test_headers_of_several_rows(desk):
    desk.write("w.csv", DAYS)
    desk.write("v.csv", "Price,Low,Low,High\nTicker,A,B,A\nDate,,,\n2024-01-03,5,2,9\n2024-01-04,4,3,8\n")
    for column, value in ("High", "8"), ("B", "2"), ("'Low A'", "4"), ("Low,B", "2"):
        assert desk.column(f"query v.csv w.csv --key Date --column {column}", "value") == [value]
    desk.refused("query v.csv w.csv --key Date --column Low", "columns 2 and 3")


@pytest.mark.parametrize(
    "header",
    [
        ",x,x\n,min,max\ng,,",
        ",x,x\nyear,2020,2021\ng,,",
        ",x,x\n,2020,2021",
        "Price,Close,Low\nTicker,A,A\nname,,",
        "A title\n\n,x,x\n,min,max\ng,,",
    ],
)
def test_headers_from_pandas_above_an_index_of_words(desk, header):
    desk.write("v.csv", f"{header}\na,1,2\nb,3,4\nc,5,6\nd,7,8\n")
    assert desk.column("rolling v.csv --window 1 --column 2", "value") == ["1", "3", "5", "7"]


@pytest.mark.parametrize("ticker", ["7203", "7203.T"])
def test_a_ticker_that_looks_like_a_number(desk, ticker):
    desk.write("v.csv", f"Price,Close,Low\nTicker,{ticker},{ticker}\nDate,,\n2024-01-03,5,2\n2024-01-04,4,3\n")
    assert desk.column("rolling v.csv --window 1d --key Date --column Low", "value") == ["2", "3"]


def test_data_with_a_gap_is_no_header(desk):
    desk.write("v.csv", ",x\na,1\nb,\nc,2\n")
    assert desk.column("rolling v.csv --window 1 --column x", "value") == ["1", "nan", "2"]
    desk.write("v.csv", "site,x\nA,BDL\nB,\nC,1.5\nD,2\n")
    desk.refused("nearest v.csv --column x", "line 2: 'BDL' is not a number")


@pytest.mark.parametrize(
    "content", ["nm,400\n1,2\n3,4\n", "country,2020\nfr,67\nde,83\n", "Date,0\n2024-01-03,5\n", "s,5%\na,1\nb,2\n"]
)
def test_a_first_row_that_is_unlike_the_rest(desk, content):
    desk.write("v.csv", content)
    desk.run("nearest v.csv --column 2")
    assert "if it is a header, say --header 1" in desk.notes


def test_a_blank_line_at_the_end_of_one_column(desk):
    desk.write("v.csv", "x\n5\n4\n\n")
    assert len(desk.run("nearest v.csv")) == 3 and "--blank-lines missing" in desk.notes
    assert len(desk.run("nearest v.csv --blank-lines missing")) == 4


def test_codes_for_missing_values(desk):
    desk.write("q.txt", "0 4\n")
    desk.write("v.csv", "k,T\n0,-9999.0\n1,9\n2,MM\n3,0\n")
    line = "query v.csv q.txt --column T --key k --nan omit --missing=-9999 --missing MM --missing 0"
    assert desk.run(line)[1:] == ["0,4,1,9,1"]  # a key or a bound of 0 is no code
    desk.write("v.csv", "k,T\n0,--\n1,9\n")
    assert desk.column("rolling v.csv --window 1 --column T --missing=--", "value") == ["nan", "9"]


@pytest.mark.parametrize(
    ("cells", "lowest"),
    [
        (["$1.50", "-$1.20", "($1.30)"], "-1.3"),
        (["1,50 €", "1.200,5 €", "2 €"], "1.5"),
        (["0.2%", "-1.10 %", "0"], "-1.1"),
    ],
)
def test_signs_of_currency_and_percent(desk, cells, lowest):
    desk.write("q.txt", "0 3\n")
    desk.write("v.csv", "n,v\n" + "".join(f'1,"{cell}"\n' for cell in cells))
    assert desk.column("query v.csv q.txt --column v", "value") == [lowest] and "without the unit" in desk.notes
    desk.write("v.csv", "n,v\n1,$1\n2,£2\n")
    desk.refused("query v.csv q.txt --column v", "line 3: '£2' has another unit")


def test_zones(desk):
    desk.write("w.csv", DAYS)
    desk.write("v.csv", "t,v\n" + "".join(f"2024-01-0{d} 00:00:00+01:00,{v}\n" for d, v in ((3, 2), (4, 5), (5, 1))))
    assert desk.run("query v.csv w.csv --key t")[1].endswith(",2,1,2024-01-04 23:00:00Z")
    assert "zone +01:00" in desk.notes and "--timezone" in desk.notes
    assert (
        desk.run("query v.csv w.csv --key t --timezone Europe/Berlin")[1]
        == "2024-01-03,2024-01-05,0,2,2024-01-03 00:00:00+01:00"
    )
    assert not desk.notes
    desk.refused("query v.csv w.csv --key t --timezone Mars/Olympus", "not a known time zone")


def test_a_change_of_clocks(desk):
    line = "query v.csv w.csv --key t --timezone Europe/Berlin"
    desk.write("w.csv", "start,stop\n2023-10-29 01:00,2023-10-29 03:00\n")
    for time, fault in ("2023-10-29 02:30", "occurs twice"), ("2023-03-26 02:30", "does not exist"):
        desk.write("v.csv", f"t,v\n2023-01-01 00:00,1\n{time},2\n")
        desk.refused(line, f"v.csv, line 3: the time {time.replace(' ', 'T')}:00 {fault} in Europe/Berlin")
    desk.write(
        "v.csv", "t,v\n2023-10-29 01:30,5\n2023-10-29 02:30+02:00,4\n2023-10-29 02:30+01:00,3\n2023-10-29 03:00,1\n"
    )
    assert desk.column(line, "key") == ["2023-10-29 02:30:00+01:00"]


def test_keys_since_1970_and_in_two_columns(desk):
    desk.write("w.csv", DAYS)
    for unit, key in ("ms", "1704326400000"), ("s", "1704326400.0"):
        desk.write("v.csv", f"0,1\n{key},9\n")
        assert desk.column(f"query v.csv w.csv --key 1 --column 2 --epoch {unit}", "key")[0].startswith(
            "2024-01-04 00:00:00.000"
        )
    desk.refused("query v.csv w.csv --key 1 --column 2", "see --epoch")
    desk.write("v.csv", "Date,Time,Low\n2024.01.03,09:00,1\n2024.01.03,16:00,3\n2024.01.04,09:00,2\n")
    desk.write("w.csv", "d,t,stop\n2024-01-03,12:00,2024-01-04 08:00\n")
    assert desk.column("query v.csv w.csv --key Date,Time --start d,t", "key") == ["2024-01-03 16:00:00"]
    desk.refused("query v.csv w.csv --key Time,Date --start d,t", "line 2: .* is not a date")


def test_a_header_and_no_rows(desk):
    desk.write("w.csv", DAYS)
    desk.write("v.csv", "Date,Low\n")
    desk.refused("query v.csv w.csv --key Date", "v.csv has no rows")
    assert desk.column("query v.csv w.csv --key Date --empty missing", "position") == ["-1"]


def test_messages_are_short_and_steer_no_terminal(desk):
    desk.write("v.csv", "a\x1b[31m" + "n" * 5000 + ",b\n1,2\n1,\x1b]0;" + "x" * 5000 + "\n3,4\n")
    desk.refused("nearest v.csv --column z", r"\A[ -~]{0,200}a\\x1b[ -~]{0,200}\n\Z")
    desk.refused("nearest v.csv --column b", r"\A[ -~]{0,200}\\x1b\]0;[ -~]{0,200}\n\Z")
