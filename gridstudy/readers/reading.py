"""One reading of one file: what the user said about it, and what was found on the way."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import KW_ONLY, dataclass, field
from numbers import Real
from os import PathLike, fspath
from pathlib import Path
from typing import Any, Literal, NoReturn

import pandas as pd

from gridstudy.arrays import Floats, Integers
from gridstudy.caveats.caveat import Caveat, prefixed
from gridstudy.caveats.series import READING_ASSUMED, ROWS_REJECTED
from gridstudy.errors import (
    InputError,
    check_choice,
    counted,
    list_problems,
    name_some,
    raise_problems,
    warn,
)
from gridstudy.readers.exports import Export

FilePath = str | PathLike[str]
ColumnNames = Mapping[str, str | Sequence[str]]
DecimalMark = Literal[".", ","]
SHARED_OPTIONS = (
    *("timezone", "dayfirst", "columns", "units", "decimal", "encoding", "sheet"),
    *("missing", "eur_per"),
)


@dataclass(frozen=True)
class RejectedValues:
    """Rejected rows of a series, at their own time or else their neighbour's."""

    instants: Integers
    series: Integers
    values: Floats
    repeated: bool = False


@dataclass
class Reading:
    """The options that all readers share, and the record that becomes notes and an inspection.

    `notes` tell how the file was understood, `repairs` are notes that also draw a warning, and
    `problems` stop the reading.
    """

    path: FilePath
    _: KW_ONLY
    timezone: str | None = None
    dayfirst: bool | None = None
    columns: ColumnNames | None = None
    units: Mapping[str, str] | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    """Emptied by the archive, workbook or JSON reader that uses it."""
    missing: Sequence[str | float] | None = None
    eur_per: Mapping[str, float] | None = None

    notes: list[str] = field(default_factory=list)
    repairs: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    rejected_values: list[RejectedValues] = field(default_factory=list)
    rejected_by_step: pd.DataFrame = field(default_factory=pd.DataFrame)

    row_word: str = "line"
    titles: list[str] = field(default_factory=list)
    """The text around the table: titles, comments and footers."""
    export: Export | None = None
    headers: list[str] = field(default_factory=list)
    zones_in_cells: list[str] = field(default_factory=list)
    is_header_alone: bool = False
    """The table was refused for having known names and no rows. Some callers allow that."""

    # For an inspection only.
    form: list[str] = field(default_factory=list)
    meanings: dict[str, str] = field(default_factory=dict)
    zone_origin: str = ""

    def __post_init__(self) -> None:
        if not isinstance(self.path, str | PathLike):
            raise InputError(f"path is a {type(self.path).__name__}. Give the path of a file.")
        check_choice("decimal", self.decimal, (None, ".", ","))
        check_choice("dayfirst", self.dayfirst, (None, True, False))
        for option, given in (("columns", self.columns), ("units", self.units)):
            if given is not None and not isinstance(given, Mapping):
                raise InputError(f"{option}={given!r} is not a mapping. Write {{role: ...}}.")
        if isinstance(self.missing, str | Real):
            self.missing = [self.missing]
        if self.eur_per is not None and not (
            isinstance(self.eur_per, Mapping)
            and all(isinstance(r, int | float) and 0 < r < 1e9 for r in self.eur_per.values())
        ):
            raise InputError(
                f"eur_per={self.eur_per!r} does not give a rate above 0 for each currency. "
                'Write {"DKK": 0.134}.'
            )

    @property
    def source(self) -> str:
        return Path(self.path).name or fspath(self.path)

    @property
    def remarks(self) -> tuple[str, ...]:
        """Every repair is a caveat."""
        repairs = [
            each if isinstance(each, Caveat) else READING_ASSUMED(each) for each in self.repairs
        ]
        return tuple(dict.fromkeys([*repairs, *self.notes]))

    def refuse(self, problem: str) -> NoReturn:
        """Stop, with this problem and any found before it."""
        raise InputError(list_problems(self.source, [*self.problems, problem]))

    def stop_on_problems(self) -> None:
        raise_problems(self.source, self.problems)

    @contextmanager
    def parsing(self, kind: str) -> Iterator[None]:
        """Around a format's library, which may raise nearly anything on damaged bytes."""
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                yield
        except (InputError, MemoryError):
            raise
        except Exception as error:
            cause = " ".join(str(error).split())[:150] or type(error).__name__
            raise InputError(
                f"{self.source}: this {kind} is damaged or cut short ({cause}). Export it again."
            ) from error

    def at(self, lines: Integers) -> str:
        """Name a few rows: "lines 3, 7 and 12 more"."""
        word = self.row_word + ("" if len(lines) == 1 else "s")
        more = f" and {len(lines) - 5:,} more" if len(lines) > 5 else ""
        return f"{word} {name_some(lines[:5])}{more}"

    def reject(self, lines: Integers, reason: str, energy_kwh: float = 0) -> None:
        if len(lines):
            energy = f" with {energy_kwh:,.2f} kWh" if energy_kwh else ""
            text = f"Rejected {counted(len(lines), 'row')}{energy}: {reason} ({self.at(lines)})."
            self.repairs.append(ROWS_REJECTED(text))

    def reject_empty(self, lines: Integers) -> None:
        """Nothing is lost with these, so they draw no warning."""
        if len(lines):
            self.notes.append(f"Rejected {counted(len(lines), 'row')}: empty ({self.at(lines)}).")

    def deliver(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Attach the notes to the finished table, and warn once if anything was repaired."""
        frame.attrs["notes"] = tuple(prefixed(f"{self.source}: ", note) for note in self.remarks)
        if self.repairs:
            warn("\n  ".join([f"{self.source}:", *dict.fromkeys(self.repairs)]))
        return frame


def read_with(load: Callable[..., pd.DataFrame], path: FilePath, **options: Any) -> pd.DataFrame:
    """Run a public reader: its shared options make the `Reading`, and `load` gets the others."""
    shared = {name: options.pop(name) for name in SHARED_OPTIONS if name in options}
    reading = Reading(path, **shared)
    return reading.deliver(load(reading, **options))
