"""Formats a traced build and query as text for a terminal."""

from .trace import Rank, Story, depths


def as_text(story: Story) -> str:
    width = max(len(text) for rank in story.ranks for text in [*rank.values, str(rank.first + len(rank.values))]) + 2
    lines = ["Step 1: each rank indexes its block (shown with its Cartesian tree)."]
    for number, rank in enumerate(story.ranks):
        lines += ["", *_block(number, rank, width)]
    lines += ["", f"Step 2: {story.build_rounds} round gives every rank B = ({', '.join(story.ranks[0].B)}).", ""]
    lines.append("Step 3: each rank keeps its column of the PS-tree over B, from level 0 up.")
    for number, rank in enumerate(story.ranks):
        lines.append(f"  rank {number}  P' = ({', '.join(rank.p_prime)})  S' = ({', '.join(rank.s_prime)})")
    lines += ["", f"{story.question}:"]
    lines += [f"  round {step}  rank {sender} -> {receiver}: {text}" for step, sender, receiver, text in story.messages]
    return "\n".join([*lines, f"  {story.conclusion}", ""])


def _block(number: int, rank: Rank, width: int) -> list[str]:
    if not rank.values:
        return [f"  rank {number} holds nothing"]
    levels = depths(rank.parents)
    canvas = [[" "] * (width * len(levels) + 1) for _ in range(max(levels) + 1)]
    for node, parent in enumerate(rank.parents):
        if parent >= 0:  # a line on the parent's row, with a corner above the child
            left, right = sorted(((node + 1) * width - 1, (parent + 1) * width - 1))
            canvas[levels[parent]][left : right + 1] = "-" * (right - left + 1)
            canvas[levels[parent]][(node + 1) * width - 1] = "."
    for node, text in enumerate(rank.values):
        canvas[levels[node]][(node + 1) * width - len(text) : (node + 1) * width] = text
    rows = [
        ("position", "".join(f"{rank.first + i:>{width}}" for i in range(len(levels)))),
        ("value", "".join(f"{text:>{width}}" for text in rank.values)),
        *(("" if level else "tree", "".join(row)) for level, row in enumerate(canvas)),
    ]
    return [f"  {'' if i else f'rank {number}':<8}{label:<9}{text}".rstrip() for i, (label, text) in enumerate(rows)]
