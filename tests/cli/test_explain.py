import re
from pathlib import Path

import pytest
from support import rank_and_size


@pytest.mark.parametrize("protocol", ["routed", "replicated"])
def test_the_story_is_that_of_the_run(desk, protocol):
    size = rank_and_size(desk.comm)[1]
    text = "\n".join(desk.run(f"explain --protocol {protocol}"))
    assert text.endswith(": 0 at 8.") and len(re.findall("P' = ", text)) == size
    if size == 4:
        assert "B = (3, 2, 0, 5)" in text and "rank 3  P' = (5, 0, 0)  S' = (5, 5, 5)" in text
        routed = "round 2  rank 3 -> 0: 0 at 8 (own block: 6 at 12; others in P'[1]: 0 at 8)"
        assert (routed if protocol == "routed" else "round 1  rank 1 -> 0: 2 at 4 (S', for the ranks between)") in text


def test_other_values_and_ranges(desk):
    desk.write("v.txt", "1.5 7 7 -2")
    assert desk.run("explain v.txt --range 2 4 --one-based --inclusive --max")[-1].endswith(": 7.0 at 2.")
    assert "needs only its" in desk.run("explain --summary --range 0 16")[-1]
    desk.refused("explain --range 3 17", "past the end of the 16 values")
    desk.refused("explain -o figure.gif", r"\.svg or \.png")


def test_the_picture(desk):
    desk.run("explain -o figure.svg")
    assert re.search(r">Rank 0 .*: 0 at 8\.</text>", Path("figure.svg").read_text())
