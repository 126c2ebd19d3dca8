"""The commands lca, tree and eval."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from cgm_rmq.files import stream

NAMED = "child,parent,length\nr,,\ng,r,3\nA,g,1\nB,g,2\nNA,r,0.5\n"


def test_a_npy_of_parents(desk):
    desk.write("t.npy", np.array([2, 2, -1, 0, 4]))
    desk.write("q.npy", np.array([[3, 1], [3, 0], [1, 4]]))
    assert desk.run("lca t.npy q.npy --distance") == ["lca,distance", "2,3", "0,1", "-1,-1"]
    assert desk.run("tree t.npy")[:4] == [
        "node,parent,depth,preorder,postorder,size",
        "0,2,1,1,1,2",
        "1,2,1,3,2,1",
        "2,-1,0,0,3,4",
    ]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("t.nwk", "((A:1,B:2)g:3,NA:.5)r;"),
        ("t", "[a comment]\n(\n ('A':1e0,\n  B[&p=1,q=2]:2)g:3,NA:0.5)r:0;\n"),
        ("t.csv", NAMED),
        ("t.tsv", NAMED.replace(",", "\t").partition("\n")[2]),
        ("t.csv", "Length;Parent;Node\n;r;r\n3;r;g\n1;g;A\n2;g;B\n0,5;r;NA\n"),
    ],
)
def test_named_trees(desk, name, content):
    desk.write(name, content)
    for queries in ("A g\nA B\nB NA\n", "u,v\nA,g\n\nA, B\nB,NA", ",node1,node2,remark\n0,A,g,x\n1,A,B,\n2,B,NA,y\n"):
        desk.write("q.txt", queries)
        assert desk.run(f"lca {name} q.txt --distance --batch-size 3") == ["lca,distance", "g,1", "g,3", "r,5.5"]


def test_ids_as_floats_write_them(desk):
    desk.write("t.csv", "3,\n3000.0,3.0\n1.0e+01,3000\n")
    desk.write("q.txt", "1.000000000000000000e+01 3000\n")
    assert desk.run("lca t.csv q.txt") == ["lca", "3000"]
    desk.write("q.txt", "10;3.000\n")
    desk.refused("lca t.csv q.txt", "'3.000' is not an integer id")


@pytest.mark.parametrize(
    ("queries", "expected"),
    [
        ("a,b,c\n3,4,5\n3,4,NA\n", ["0", "1"]),
        ("node,other\n3,5\n", ["0"]),
        ("id,u,v\n5,3,4\n", ["1"]),
        (",0,1\n0,3,4\n1,5,6\n", ["1", "2"]),
        ('"V1" "V2"\n"1" 5 6\n', ["2"]),
        ("u,v\n3,4\n3,4,5\n", ["1", "0"]),
    ],
)
def test_which_columns_are_nodes(desk, queries, expected):
    desk.write("t.npy", np.array([-1, 0, 0, 1, 1, 2, 2]))
    desk.write("q.txt", queries)
    assert desk.run("lca t.npy q.txt")[1:] == expected


def test_its_own_output_is_a_tree_and_groups_may_be_padded(desk):
    desk.write("t.nwk", "((A,B)g,C)r;")
    desk.run("tree t.nwk -o t.npy")
    groups = pa.table({"a": ["A", "A"], "b": ["B", "B"], "c": ["C", None], "__index_level_0__": [7, 9]})
    desk.once(lambda: pq.write_table(groups, "q.parquet"))
    assert desk.run("lca t.npy q.parquet") == ["lca", "r", "g"]


def test_parquet(desk):
    tree = pa.table({"node": ["r", "a", "bb"], "parent": [None, "r", "r"]})
    desk.once(
        lambda: (pq.write_table(tree, "t.parquet"), pq.write_table(pa.table({"u": ["a"], "v": ["bb"]}), "q.parquet"))
    )
    assert desk.run("lca t.parquet q.parquet") == ["lca", "r"]


def test_ncbi_dumps_and_groups(desk, monkeypatch):
    monkeypatch.setattr(stream, "BLOCK", 16)
    rows = [(1, 1), (9606, 9605), (9605, 207598), (9593, 207598), (207598, 1), (562, 1)]
    desk.write("nodes.dmp", "".join(f"{node}\t|\t{parent}\t|\tno rank\t|\t\t|\t8\t|\n" for node, parent in rows))
    desk.write("merged.dmp", "12\t|\t9606\t|\n")
    desk.write("q.txt", "9606 9593\n9606\n12 9605 9606 9606 9606 9606\n562 9606 9593\n")
    assert desk.run("lca nodes.dmp q.txt --merged merged.dmp --batch-size 2")[1:] == ["207598", "9606", "9605", "1"]
    desk.refused("lca nodes.dmp q.txt", "q.txt, line 3: 12 is not in the tree; --unknown skip")
    desk.refused("lca nodes.dmp q.txt --unknown skip --distance", "line 2: --distance needs a pair, not 1")
    desk.write("q.txt", "77 9606\n77 88\n")
    assert desk.run("lca nodes.dmp q.txt --unknown skip --distance")[1:] == ["9606,-1", "-1,-1"]
    desk.write("q.txt", "9606 9593\n9606 human\n")
    desk.refused("lca nodes.dmp q.txt", "line 2: 'human' is not an integer")


def test_names_stay_text_and_nodes_get_names(desk):
    desk.write("t.nwk", "(('a; (x):1':0.1,'=1+1')0.9,(c,'d''s')0.9);")
    assert desk.column("tree t.nwk", "node") == ["node0", "node1", "a; (x):1", "'=1+1", "node4", "c", "d's"]
    assert "'0.9'" in desk.notes
    desk.write("t.csv", "a,\nb,\n")
    desk.write("q.txt", "a b\n")
    assert desk.run("lca t.csv q.txt") == ["lca", '""']


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("child,parent\na,\nb,c\n", "the parent of node 'b', 'c', is not among the nodes"),
        ("child,parent\n1,\n2,1\n2,1\n", "the id 2 occurs more than once"),
        ("child,parent\nr,\na,b\nb,a\n", "node 'a' leads to no root"),
        ("child,parent\n1,\n,1\n", "line 3: the node has no id"),
        ("(a,b,a);", "more than one leaf called 'a'"),
        ("(a,\n(b,c);", "line 2, column 6: the tree ends with a '\\(' still open"),
    ],
)
def test_bad_trees(desk, content, message):
    desk.write("t", content)
    desk.refused("tree t", message)


def test_eval(desk):
    desk.write("e.csv", "node,parent,operator,value\ntop,,*,\nsum,top,+,\nx,sum,,2\ny,sum,,3\nz,top,,4\n")
    assert desk.run("eval e.csv") == ["value", "20"]
    desk.write("e.csv", "parent,op,value\n-1,x,\n0,,9007199254740993\n0,,3\n")
    assert desk.run("eval e.csv --modulus 1e18") == ["value", str(9007199254740993 * 3)]
    desk.refused("eval e.csv", "leaf 1, 9007199254740993, is not a finite float")
