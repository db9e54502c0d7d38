"""The look that all figures share. Colours are Okabe and Ito's, made for colour-blind readers."""

from collections.abc import Sequence
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.rcsetup import cycler

from gridstudy.report.cells import printable

BLUE, ORANGE, GREEN, PURPLE, SKY = "#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9"
RED, INK, GREY, PALE = "#C43C00", "#1F2933", "#7B8794", "#CBD2D9"
COLOURS = (BLUE, ORANGE, GREEN, PURPLE, SKY, INK, GREY)
WIDTH_INCHES = 7.4
LONGEST_NAME = 36

HOUSE_STYLE: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.edgecolor": GREY,
    "axes.formatter.limits": (-5, 8),
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.labelcolor": INK,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "date.converter": "concise",
    "font.size": 9,
    "grid.color": "#E8EBEE",
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "svg.fonttype": "none",
    "svg.hashsalt": "gridstudy",
    "text.color": INK,
    "text.parse_math": False,
    "xtick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.color": GREY,
    "ytick.labelcolor": INK,
}


def short(name: object) -> str:
    """A user's name on one line, cut so that it cannot crowd out the plot."""
    text = " ".join(printable(name).split())
    return text if len(text) <= LONGEST_NAME else text[: LONGEST_NAME - 1] + "…"


def legend(ax: Axes, entries: Sequence[tuple[Artist, object]] | None = None) -> None:
    """Put a legend above the axes, where it hides no data. Labels are shown as typed."""
    if entries is None:
        entries = list(zip(*ax.get_legend_handles_labels(), strict=True))
    if not entries:
        return
    labels = [short(label) for _, label in entries]
    box = ax.legend(
        [handle for handle, _ in entries],
        # Filled in below: matplotlib may drop a label that starts with an underscore.
        ["-"] * len(entries),
        loc="lower left",
        bbox_to_anchor=(0, 1.01),
        borderaxespad=0,
        borderpad=0.2,
        columnspacing=1.4,
        handlelength=1.6,
        frameon=False,
        ncols=len(labels)
        if sum(len(label) + 7 for label in labels) < 90
        else 90 // (max(map(len, labels)) + 7),
    )
    for text, label in zip(box.get_texts(), labels, strict=True):
        text.set(text=label, parse_math=False)
