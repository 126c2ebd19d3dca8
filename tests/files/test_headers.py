"""Where the names of the columns are, and of the nodes."""

import pytest

import cgm_rmq

ROWS = "1,5\n2,3\n3,4\n"


@pytest.mark.parametrize(
    "text",
    [
        "# gauge\n#\nsite\tprice\tcode\n15s\t14n\t10s\n01\t5\tA\n01\t3\tP\n01\t4\tP\n",
        "#YY  MM price\n#yr  mo m\n2024 01 5\n2024 01 3\n2024 01 4\n",
        f"# n,price\n# -,USD\n#-------\n{ROWS}",
        "# n price\n1\t5\n2\t3\n3\t4\n",
        f"## n, price\n\n{ROWS}",
        "# A title\n# Columns: n price\n# made today\n1 5\n2 3\n3 4\n",
        *("".join(f"setting{k},{k}\n" for k in range(count)) + f"n,price\n{ROWS}" for count in (60, 299)),
        "".join(f"setting {k}: on\n" for k in range(200)) + f"n,price\n{ROWS}",
        "".join(f"setting{k};{k};x\n" for k in range(100)) + f"n,price\n{ROWS}",
        "a,b\n" * 70 + "n\tx\tprice\n1\t0\t5\n2\t0\t3\n3\t0\t4\n",
        "# a remark\n" * 299 + f"n,price\n{ROWS}",
    ],
    ids=lambda text: repr(text[:20]),
)
def test_a_header_that_leaves_no_doubt(desk, text):
    desk.write("v.txt", text)
    assert desk.column("rolling v.txt --column price --window 1 --strict", "value") == ["5", "3", "4"]


def test_the_usual_names_below_many_settings(desk):
    desk.write("v.txt", "9\n8\n1\n")
    desk.write("q.csv", "a setting\n" * 120 + "id;start;stop\nx;0;2\n")
    assert desk.column("query v.txt q.csv", "value") == ["8"]


@pytest.mark.parametrize("units", ["name,m3/s", ",1/s", "-,deg C", "[-],[USD]"])
@pytest.mark.parametrize("flags", ["", "--header 1"])
def test_a_row_of_units(desk, units, flags):
    desk.write("v.csv", f"site,price\n{units}\na,5\nb,3\n")
    assert desk.run(f"rolling v.csv --column price --window 1 --strict {flags}")[1:] == ["0,5", "1,3"]


@pytest.mark.parametrize("flags", ["", "--header 1"])
def test_a_row_of_data_is_no_row_of_units(desk, flags):
    line = f"rolling v.csv --column v --window 1 --nan omit {flags}"
    for text in "t,v\n1,N/A\n2,3\n", "v\nN/A\n3\n":
        desk.write("v.csv", text)
        assert desk.column(line, "value") == ["nan", "3"]
    for first in "a,ft", "c,m":
        desk.write("v.csv", f"site,v\n{first}\na,3\nb,4\n")
        desk.refused(line, "line 2: .* is not a number")


@pytest.mark.parametrize("name", ["q.csv", "q.txt"])
@pytest.mark.parametrize("mark", [",", "\t", " "])
def test_bars_in_names(desk, name, mark):
    x, y = "X/1|AB1.1|2020-03-01", "Y/2|AB2.1|2020-03-02"
    desk.write("t.nwk", f"(({x}:1,{y}:0)n2:2,Z:0)n1;")
    desk.write(name, f"{x}{mark}{y}\n")
    assert desk.run(f"lca t.nwk {name} --distance --strict") == ["lca,distance", "n2,1"]
    desk.write("t.csv", f"{x},p|q|r\n{y},p|q|r\n")
    assert desk.run(f"lca t.csv {name}") == ["lca", "p|q|r"]


TAXA = "BEGIN TAXA; TITLE {}; TAXLABELS {}; END;\n"


@pytest.mark.parametrize(
    "text",
    [
        "[by hand]\nBEGIN TREES;\n TREE t = (A:1,B:2);\nEND;\n",
        "#NEXUS\nBEGIN TREES; TRANSLATE Homo_sapiens A, 'pan paniscus' B; TREE t=('homo sapiens':1,PAN_paniscus:2);",
        "#NEXUS\n"
        + TAXA.format("My_taxa", "A B")
        + TAXA.format("Others", "C D")
        + "BEGIN TREES; TITLE x; LINK CHARACTERS = c Taxa = 'my taxa'; TREE t = (1:1,2:2); END;",
        "#NEXUS\nBEGIN TAXA; TAXLABELS A B; TITLE 'it''s'; END;"
        + TAXA.format("b", "C D")
        + "BEGIN TREES; LINK TAXA='IT''S'; TREE t = (1:1,2:2); END;",
    ],
)
def test_names_as_nexus_defines_them(desk, text):
    desk.write("t.txt", text)
    assert cgm_rmq.read_tree("t.txt", desk.comm).distance("A", "B") == 3


def test_a_link_to_no_block_of_taxa(desk):
    desk.write(
        "t.nex",
        f"#NEXUS\n{TAXA.format('a', 'A B')}{TAXA.format('b', 'C D')}BEGIN TREES; LINK TAXA=c; TREE t=(1,2);END;",
    )
    desk.refused("tree t.nex", "no block of taxa has the title 'c'")
