"""Newick and Nexus."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cgm_rmq import InputError, Tree, evaluate_expression
from cgm_rmq.files.formats.newick import unique_names
from cgm_rmq.files.trees.parsed import parse_tree
from cgm_rmq.text.tree_text import Document

labels = st.text("ab_ ;:,=()[]'\"é\n", max_size=5)
lengths = st.none() | st.floats(allow_nan=False, allow_infinity=False)
trees = st.recursive(
    st.tuples(labels, lengths, st.just([])),
    lambda inner: st.tuples(labels, lengths, st.lists(inner, min_size=1, max_size=4)),
)
gaps = st.sampled_from(["", " ", "\r\n", "[&a=1,b=(2;'[x])]"])


def parse(text, number=None):
    return parse_tree(Document("t", text if isinstance(text, bytes) else text.encode()), number)


def quote(label, mark):
    return label if label.isalpha() or not label else mark + label.replace(mark, 2 * mark) + mark


def written(tree, gap, mark, leaf_label=None):
    """The text, and each node's (parent, label, length)."""
    expected = []

    def write(node, parent):
        (label, length, children), number = node, len(expected)
        expected.append((parent, label, np.nan if length is None else length))
        inside = "(" + f"{gap},".join(write(child, number) for child in children) + ")" if children else ""
        label = leaf_label(label) if leaf_label and label and not children else quote(label, mark)
        return f"{gap}{inside}{gap}{label}{gap}" + ("" if length is None else f":{gap}{length!r}")

    return f"{write(tree, -1)};{gap}", expected


def assert_is(found, expected):
    np.testing.assert_equal(list(zip(found.parents, found.labels.to_objects(), found.lengths, strict=True)), expected)


@settings(max_examples=150)
@given(trees, gaps, st.sampled_from("'\""))
def test_newick_that_is_written_is_read(tree, gap, mark):
    text, expected = written(tree, gap, mark)
    assert_is(parse(text), expected)
    assert_is(parse(f"(x,y);\n{text}\n# the end", 2), expected)


@settings(max_examples=150)
@given(trees, gaps, st.sampled_from([str.lower, str.upper, str.title]))
def test_nexus_that_is_written_is_read(tree, gap, case):
    keys = {}
    text, expected = written(tree, gap, "'", lambda label: keys.setdefault(label, str(len(keys) + 1)))
    table = ",".join(f"{gap} {key} {gap}{quote(label, chr(39))}{gap}" for label, key in keys.items())
    nexus = f"""{case("#nexus")}\n{gap}{case("begin")} data; matrix 'a;b' 5'x; tree no = (p,q); {case("end")};
        {case("begin trees")};{gap}{case("translate")} {table};
        {case("tree")} one = (1,2);{gap}{case("tree")} * 'x=;'{gap} = [&R] {text} {case("end")};
        begin figtree; set a="b;c"; end;"""
    assert_is(parse(nexus, 2), expected)


WORDS = [bytes([byte]) for byte in b"(((),,,:;='\"[] a1e-#\n\0\xff"] + [
    b"begin trees;",
    b"tree t=",
    b"translate ",
    b"end;",
    b"taxlabels ",
]


@settings(max_examples=400)
@given(st.lists(st.sampled_from(WORDS), max_size=14).map(b"".join))
def test_any_bytes_give_a_tree_or_a_message(text):
    nexus = b"#NEXUS\nbegin trees;"
    for candidate in (
        text,
        b"(" + text + b");",
        nexus + text,
        nexus + b"translate " + text + b";tree t=(1,a);",
        nexus + b"tree t=(" + text + b");",
    ):
        try:
            tree = parse(candidate)
        except InputError as error:
            assert str(error).startswith("t, line ")
        else:
            assert tree.parents[0] == -1 and (tree.parents[1:] >= 0).all()
            assert (tree.parents < np.arange(len(tree.parents))).all()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("(a,b)", "does not end with"),
        ("(a,b)[;", "column 6: a comment"),
        ("(a,'b);", "column 4: a quoted"),
        ("a(b);", "cannot follow"),
        ("(a,b));", "outside all"),
        ("(a:1:2:3:4);", "second label or length"),
        ("(a);(b);(c);", "holds 3 trees, so choose one with tree_number="),
        ("(a:1,b:x);", "the length 'x'"),
        ("((é,(b)x#H1:1::0.4),\n (#H1,c));", "line 2, column 3: '#H1' .* a network"),
        ("#NEXUS\nbegin networks;\n network n = (a,b);\nend;", "line 3, column 2: this is a network"),
        ("#NEXUS\nbegin trees; translate 1 a b; tree t = (1);", "line 2, column 24: an entry"),
    ],
)
def test_faults(text, message):
    with pytest.raises(InputError, match=message):
        parse(text)


def test_what_programs_add():
    assert_is(parse("# a remark\n(a:1:95:0.5,b 'c #1::9);"), [(-1, "", np.nan), (0, "a", 1), (0, "b 'c #1", np.nan)])
    taxa = "#NEXUS begin taxa; taxlabels x 'y z' 1; end; begin trees; tree t = ((1,2)1,x2);"
    assert parse(taxa).labels.to_objects().tolist() == ["", "1", "1", "y z", "x2"]


def test_generated_names_avoid_the_files_own():
    assert unique_names(Document("t", b""), parse("(node0,b);"))[0].to_objects().tolist() == ["node_0", "node0", "b"]


def test_nothing_recurses_on_depth():
    depth = 10**6
    tree = parse(b"(" * depth + b"1" + b",1)" * depth + b";")
    assert Tree(tree.parents).depth.max() == depth
    operators = np.where(np.arange(len(tree.parents)) % 2, "*", "+")
    expected = 3
    for operator in operators[depth - 1 :: -1].tolist():
        expected = (expected + 3 if operator == "+" else expected * 3) % 1_000_003
    assert evaluate_expression(tree.parents, operators, np.full(len(operators), 3), 1_000_003) == expected
