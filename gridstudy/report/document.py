"""What a report is made of, whatever format it is written in. All text is plain text."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Text:
    """One paragraph."""

    text: str


@dataclass(frozen=True)
class Bullets:
    """A list of short statements."""

    items: Sequence[str]


@dataclass(frozen=True)
class Table:
    """A table whose column names are its headings. A named index is shown as the first column."""

    frame: pd.DataFrame
    caption: str


@dataclass(frozen=True)
class Figure:
    """A figure that draws itself on the axes it is given. `name` is a short, stable identifier."""

    name: str
    draw: Callable[["Axes"], object]
    caption: str
    height_inches: float = 3.6


Block = Text | Bullets | Table | Figure


@dataclass(frozen=True)
class Section:
    """A heading and the blocks under it."""

    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Report:
    """The answer first, then the sections. `synthetic` lists the stand-in data behind it."""

    title: str
    verdict: str
    answer: str
    synthetic: Sequence[str]
    sections: Sequence[Section]
