"""What a report is made of, whatever format it is written in. All text is plain text."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import PurePath
from typing import TYPE_CHECKING
from urllib.parse import quote

import pandas as pd

if TYPE_CHECKING:
    from matplotlib.axes import Axes

VERDICTS = {
    "ok": "No violation found",
    "inconclusive": "Inconclusive",
    "violation": "Limits exceeded",
    "unsolved": "Not fully solved",
}
SYNTHETIC_NOTICE = "These results rest on synthetic data, not on measurements."


@dataclass(frozen=True)
class Text:
    """One paragraph."""

    text: str


@dataclass(frozen=True)
class Bullets:
    """A list of short statements."""

    items: Sequence[str]


@dataclass(frozen=True)
class Facts:
    """A few headline values, each under its label: {"Peak loading": "132 %"}."""

    items: Mapping[str, str]


@dataclass(frozen=True)
class Link:
    """A table cell that leads to another file. `path` is relative to the report's folder."""

    text: str
    path: str | PurePath

    @property
    def href(self) -> str:
        """The path as a relative URL. Quoting and the leading dot rule out a scheme or a host."""
        return "./" + quote(PurePath(self.path).as_posix().lstrip("/"))

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True)
class Table:
    """A table whose column names are its headings. A named index is shown as the first column.

    A page shows the first rows only and says so: put the worst first. `most_rows` replaces the
    format's own cut. A workbook holds every row.
    """

    frame: pd.DataFrame
    caption: str
    most_rows: int | None = None


@dataclass(frozen=True)
class Figure:
    """A figure that draws itself on the axes it is given. `name` is a short, stable identifier."""

    name: str
    draw: Callable[["Axes"], object]
    caption: str
    height_inches: float = 3.6


Block = Text | Bullets | Facts | Table | Figure


@dataclass(frozen=True)
class Section:
    """A heading and the blocks under it."""

    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Report:
    """The answer first, then the sections. `synthetic` holds sentences on any synthetic data."""

    title: str
    verdict: str
    answer: str
    synthetic: Sequence[str]
    sections: Sequence[Section]
    subtitle: str = ""
    headline: str = ""
    qualified: bool = False  # whether a verdict of "ok" is no plain pass

    @property
    def verdict_text(self) -> str:
        """The headline, or else the verdict in a reader's words."""
        plain = VERDICTS.get(self.verdict, self.verdict.replace("_", " ").capitalize())
        return self.headline or plain

    @property
    def synthetic_text(self) -> str:
        """The warning under the answer."""
        return " ".join([SYNTHETIC_NOTICE, *self.synthetic])

    @property
    def tone(self) -> str:
        """What the headline is coloured as: the verdict, or "other"."""
        return tone(self.verdict, not self.qualified) if self.verdict in VERDICTS else "other"


def tone(verdict: str, plain_pass: bool) -> str:
    """The verdict, or "other" for an "ok" that is no plain pass."""
    return "other" if verdict == "ok" and not plain_pass else verdict
