import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cgm_rmq import InputError, Tree, evaluate_expression
from cgm_rmq.files.newick import parse, unique_names

labels = st.text("ab_ ;:,()[]'é\n", max_size=5)
lengths = st.none() | st.floats(allow_nan=False, allow_infinity=False)
trees = st.recursive(
    st.tuples(labels, lengths, st.just([])),
    lambda inner: st.tuples(labels, lengths, st.lists(inner, min_size=1, max_size=4)),
)


@settings(max_examples=200)
@given(trees, st.sampled_from(["", " ", "\r\n", "[&a=1,b=(2;'[x])]"]))
def test_what_is_written_is_read(tree, gap):
    expected = []

    def write(node, parent):
        (label, length, children), number = node, len(expected)
        expected.append((parent, label, np.nan if length is None else length))
        inside = "(" + f"{gap},".join(write(child, number) for child in children) + ")" if children else ""
        label = label if label.isalpha() or not label else "'" + label.replace("'", "''") + "'"
        return f"{gap}{inside}{gap}{label}{gap}" + ("" if length is None else f":{gap}{length!r}")

    found = parse(f"{write(tree, -1)};{gap}".encode(), "t")
    np.testing.assert_equal(
        list(zip(found.parents, np.strings.decode(found.labels), found.lengths, strict=True)), expected
    )


@settings(max_examples=600)
@given(st.lists(st.sampled_from([*b"(((),,,:;'[] a1e-\n\0\xff"]), max_size=14).map(bytes))
def test_any_bytes_give_a_tree_or_a_message(text):
    for candidate in (text, b"(" + text + b");"):
        try:
            tree = parse(candidate, "t")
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
        ("(a:1:2);", "second label or length"),
        ("(a);(b);", "one tree"),
        ("(a:1,b:x);", "the length 'x'"),
        ("(" + "a" * 2000 + ");", "limit of 1024"),
    ],
)
def test_faults(text, message):
    with pytest.raises(InputError, match=message):
        parse(text.encode(), "t")


def test_generated_names_avoid_the_files_own():
    assert unique_names(parse(b"(node0,b);", "t"), "t")[0].tolist() == [b"node_0", b"node0", b"b"]


def test_nothing_recurses_on_depth():
    depth = 10**6
    tree = parse(b"(" * depth + b"1" + b",1)" * depth + b";", "t")
    assert Tree(tree.parents).depth.max() == depth
    operators = np.where(np.arange(len(tree.parents)) % 2, "*", "+")
    expected = 3
    for operator in operators[depth - 1 :: -1].tolist():
        expected = (expected + 3 if operator == "+" else expected * 3) % 1_000_003
    assert evaluate_expression(tree.parents, operators, np.full(len(operators), 3), 1_000_003) == expected
