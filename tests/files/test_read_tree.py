import random
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pytest
from support import joined, rank_and_size

from cgm_rmq import InputError, read_tree


@pytest.mark.parametrize(
    "options", [{"schema": "newick"}, {"schema": "nexus"}, {"schema": "nexus", "translate_tree_taxa": True}]
)
def test_against_dendropy(desk, options):
    import dendropy
    from dendropy.simulate import treesim

    taxa, rng = dendropy.TaxonNamespace([f"sp. {k} ('{k}')" for k in range(15)]), random.Random(0)
    trees = dendropy.TreeList([treesim.pure_kingman_tree(taxa, rng=rng) for _ in range(3)], taxon_namespace=taxa)
    for node in trees[1]:
        node.annotations.add_new("rate", "{1,2}")
    text, matrix = trees.as_string(suppress_annotations=False, **options), trees[1].phylogenetic_distance_matrix()
    desk.write("sample", text)
    names, expected = desk.once(lambda: (np.array(taxa.labels()), [[matrix(a, b) for b in taxa] for a in taxa]))
    np.testing.assert_allclose(
        read_tree(Path("sample"), desk.comm, tree_number=2).distance(names[:, None], names), expected, rtol=1e-12
    )
    for number, message in (None, "holds 3 trees"), (4, "none is number 4"), (0, "from 1 up"):
        with pytest.raises(InputError, match=message):
            read_tree("sample", desk.comm, tree_number=number)


@pytest.mark.parametrize(
    ("content", "keywords", "guess"),
    [
        ("parent,child,branch.length\nr,g,3\ng,A,1\nr,B,2\n", {}, ""),
        ("g,r,3\nA,g,1\nB,r,2\n", {}, ""),
        ("from,to,km\nr,g,3\ng,A,1\nr,B,2\n", {}, "child="),
        ("employee,manager,years\nr,,\ng,r,3\nA,g,1\nB,r,2\n", {}, "length="),
        ("w;x;y;z\n9;r;g;3,0\n9;g;A;1\n9;r;B;2\n", {"child": "y", "parent": 2, "length": "z"}, ""),
        ("child,parent,length\nr,?,\ng,r,3\nA,g,1\nB,r,2\n", {"missing": "?"}, ""),
    ],
)
def test_edge_lists(desk, content, keywords, guess):
    desk.write("t.csv", content)
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always")
        tree = read_tree("t.csv", desk.comm, **keywords)
    assert (tree.lca("A", "B"), tree.distance("A", "B"), sorted(joined(desk.comm, tree.ids))) == ("r", 6, list("ABgr"))
    said = " ".join(str(note.message) for note in notes)
    assert rank_and_size(desk.comm)[0] or (guess in said and bool(guess) == bool(said))


def test_a_link_to_one_of_several_blocks_of_taxa(desk):
    taxa = "BEGIN TAXA; TITLE a; TAXLABELS A B; END; BEGIN TAXA; TITLE b; TAXLABELS X Y; END;"
    desk.write("t.nex", f"#NEXUS\n{taxa} BEGIN TREES; TITLE t; LINK Taxa = a; TREE t = (1:1,2:2):NaN; END;")
    assert read_tree("t.nex", desk.comm).distance("A", "B") == 3


def test_a_header_of_unknown_words(desk):
    for content in "employee,manager\nr,\na,r\nb,r\n", "x y\na r\nb r\n":
        desk.write("t.txt", content)
        assert (
            sorted(desk.column("tree t.txt", "node")) == ["a", "b", "r"]
            and "line 1 was taken as the header" in desk.notes
        )


def test_tables_that_are_no_tree(desk):
    for content, message in {
        "child,parent\na,r\nb,r\nc,a\nc,b\n": "line 5, column 1: the id 'c' occurs more than once; .* a network",
        "child,parent\na,r\nb,q\n": "line 3: the parent of node 'b', 'q', is not among",
    }.items():
        desk.write("t.csv", content)
        with pytest.raises(InputError, match=message):
            read_tree("t.csv", desk.comm)


@pytest.mark.parametrize("form", ["newick", "table"])
def test_one_long_name_takes_only_its_own_bytes(form, tmp_path):
    def peak(last):
        names = [*(f"t{k}" for k in range(20_000)), last]
        text = (
            f"({','.join(names)})r;"
            if form == "newick"
            else "child,parent\nr,\n" + "".join(f"{name},r\n" for name in names)
        )
        (tmp_path / "t").write_text(text)
        tracemalloc.start()
        assert read_tree(tmp_path / "t").lca(names, names)[-1] == last
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    peak("warm")
    assert peak("x" * 1000) < 1.1 * peak("x")
