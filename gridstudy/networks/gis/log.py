"""The problems and the caveats of an import, each on some rows of a table."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from gridstudy.caveats.caveat import Kind
from gridstudy.errors import counted, name_some, quoted
from gridstudy.networks.source import raise_all
from gridstudy.readers.reading import Reading


@dataclass
class ImportLog:
    """What is wrong with the tables, and what was assumed about them."""

    notes: list[str]
    problems: list[str] = field(default_factory=list)

    def refuse(self, rows: pd.DataFrame, text: str, value: str | None = None) -> None:
        """A problem in these rows, if there are any. `{}` stands for the first one's `value`."""
        tables = rows.groupby(["label", "row_word"], sort=False) if len(rows) else ()
        for (label, word), own in tables:
            place = Reading(label, row_word=word).at(own["row"].to_numpy())
            said = text if value is None else text.replace("{}", quoted(own[value].iloc[0]), 1)
            self.problems.append(f"{label}, {place}: {said}")

    def note(self, kind: Kind, rows: pd.DataFrame, noun: str, text: str, **more: Any) -> None:
        """A caveat on these rows, if there are any. `{}` stands for their count and names."""
        if len(rows):
            which = f"{counted(len(rows), noun)} ({name_some(rows['name'], 5)})"
            self.notes.append(kind(text.replace("{}", which, 1), **more))

    def stop_on_problems(self) -> None:
        raise_all(self.problems)
