"""Draws a traced run, after figure 3 of Mongelli and Song. One unit is one cell of the array, and y runs down."""

from typing import IO, Any

from ..errors import InputError
from .trace import Rank, Story, depths

try:
    from matplotlib import rc_context
    from matplotlib.figure import Figure
    from matplotlib.patches import Rectangle
except ImportError:
    raise InputError("pictures need matplotlib: install this package's extra [plot]") from None

INK, FAINT, QUERIED, WINNER = "#1f2937", "#9ca3af", "#dbeafe", "#fcd34d"
INCHES = 0.42  # for one unit


class _Canvas:
    def __init__(self, axes: Any, font: float) -> None:
        self.axes, self.font = axes, font

    def text(self, x: float, y: float, text: str, ha: str = "center", size: float = 10, **style: Any) -> None:
        self.axes.text(x, y, text, ha=ha, va="center", fontsize=size, **{"color": INK, **style})

    def heading(self, y: float, text: str) -> None:
        self.text(0, y, text, ha="left", weight="bold")

    def cells(self, x: float, y: float, texts: list[str], colours: list[str] | None = None) -> None:
        for i, text in enumerate(texts):
            fill = colours[i] if colours else "white"
            self.axes.add_patch(Rectangle((x + i, y - 0.4), 1, 0.8, fc=fill, ec=INK, lw=0.8))
            self.text(x + i + 0.5, y, text, size=self.font)

    def tree(self, x: float, y: float, rank: Rank) -> None:
        points = [(x + i + 0.5, y + 0.9 * depth) for i, depth in enumerate(depths(rank.parents))]
        circle = {"boxstyle": "circle,pad=0.25", "fc": "white", "ec": INK, "lw": 0.8}
        for point, parent, text in zip(points, rank.parents, rank.values, strict=True):
            if parent >= 0:
                self.axes.plot(*zip(point, points[parent], strict=True), color=INK, lw=0.8, zorder=1)
            self.text(*point, text, size=0.9 * self.font, bbox=circle)


def draw(story: Story, file: IO[bytes], kind: str) -> None:
    ranks = story.ranks
    column = max(max(len(rank.values) for rank in ranks), len(ranks[0].p_prime) + 1) + 1
    lefts = [0.3 + number * column for number in range(len(ranks))]
    middles = [left + (column - 1) / 2 for left in lefts]
    figure = Figure()
    axes = figure.add_axes((0, 0, 1, 1), frameon=False, xticks=[], yticks=[])
    canvas = _Canvas(axes, min(10, 36 / max(len(text) for rank in ranks for text in rank.values)))

    canvas.heading(0, "(a) Each rank's block and its Cartesian tree")
    for number, (left, rank) in enumerate(zip(lefts, ranks, strict=True)):
        labels = range(rank.first, rank.first + len(rank.values))
        canvas.text(left + max(len(rank.values), 1) / 2, 1, f"rank {number}")
        colours = [WINNER if at == story.winner else QUERIED if at in story.queried else "white" for at in labels]
        canvas.cells(left, 2.4, rank.values, colours)
        for i, label in enumerate(labels):
            canvas.text(left + i + 0.5, 1.7, str(label), size=7, color=FAINT)
        canvas.tree(left, 3.6, rank)
    y = 5 + 0.9 * max(max(depths(rank.parents), default=0) for rank in ranks)

    canvas.heading(y, f"(b) The block minima, on every rank after {story.build_rounds} round")
    canvas.text(0.7, y + 1, "B")
    canvas.cells(1.3, y + 1, ranks[0].B)

    canvas.heading(y + 2.4, "(c) Each rank's column of the PS-tree over B, from level 0 up")
    for left, rank in zip(lefts, ranks, strict=True):
        for row, name, texts in ((y + 3.4, "P′", rank.p_prime), (y + 4.4, "S′", rank.s_prime)):
            canvas.text(left + 0.4, row, name)
            canvas.cells(left + 1, row, texts)

    canvas.heading(y + 5.8, f"(d) {story.question}")
    y, top = y + 6.7, y + 7
    for number, middle in enumerate(middles if story.messages else []):
        canvas.text(middle, y, f"rank {number}", size=9)
    for step, sender, receiver, text in story.messages:
        y += 1.2
        backing = {"fc": "white", "ec": "none", "pad": 1}
        caption = f"round {step}, {sender} → {receiver}: {text}"
        canvas.text(middles[0] + 0.25, y - 0.35, caption, "left", 9, bbox=backing)
        if sender == receiver:
            axes.plot(middles[sender], y, "o", color=INK, ms=4)
        else:
            arrow = {"arrowstyle": "-|>", "color": INK, "shrinkA": 0, "shrinkB": 0}
            axes.annotate("", (middles[receiver], y), (middles[sender], y), arrowprops=arrow)
    if story.messages:
        axes.vlines(middles, top, y + 0.3, color=FAINT, lw=0.8, zorder=0)
        y += 1
    canvas.text(0.3, y, story.conclusion, ha="left")

    width = max(len(ranks) * column, 17, *(middles[0] + 3 + len(message.text) / 5.5 for message in story.messages))
    axes.set(xlim=(-0.5, width), ylim=(y + 0.8, -0.8))
    figure.set_size_inches((width + 0.5) * INCHES, (y + 1.6) * INCHES)
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "cgm_rmq"}):  # the same run gives the same bytes
        figure.savefig(file, format=kind, dpi=110, metadata={"Date": None} if kind == "svg" else None)
