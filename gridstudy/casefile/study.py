"""What a kind of study consists of: its case schema, its run and its report sections."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import (
    TYPE_CHECKING,
    Annotated,
    Any,
    ClassVar,
    Generic,
    Literal,
    Protocol,
    TypeVar,
    get_args,
)

import pandas as pd
from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationInfo

from gridstudy.caveats.accounts import Account
from gridstudy.caveats.caveat import Caveat
from gridstudy.caveats.codes import KINDS
from gridstudy.caveats.studies import ASSUMED, NOT_CHECKED, SYNTHETIC_DATA
from gridstudy.errors import suggest
from gridstudy.report.document import Section

if TYPE_CHECKING:
    from gridstudy.flow.results import PowerFlow

Verdict = Literal["ok", "inconclusive", "violation", "unsolved"]
SEVERITY: tuple[Verdict, ...] = get_args(Verdict)
Item = TypeVar("Item")


def _beside_case_file(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path.cwd())
    return (folder / path.expanduser()).resolve()


def _acceptable(code: str) -> str:
    if code not in KINDS:
        hint = suggest(code, KINDS, "An inconclusive answer names its codes.")
        raise ValueError(f'"{code}" is not the code of a caveat. {hint}')
    if KINDS[code].effect == "fails":
        raise ValueError(f'"{code}" is a broken limit, not an assumption. {KINDS[code].remedy}')
    return code


# Every key that names a file has this type, so that inputs can be hashed and sent to workers.
InputFile = Annotated[Path, AfterValidator(_beside_case_file)]


class Keys(BaseModel):
    """A table of a case file. A key's docstring is its entry in the case-file reference."""

    # A run uses few of the tables, so each is built when it is first needed.
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)
    folder_keys: ClassVar[tuple[str, ...]] = ()  # the keys whose path may be a folder

    def files_behind(self, key: str) -> list[Path]:
        """Every file that is read through a key that holds a path."""
        return [getattr(self, key)]


class Case(Keys):
    """The keys that every case file has."""

    format: int
    """Version of the case-file format: 1."""
    study: str
    """The kind of study."""
    title: str = ""
    """Heading of the report; by default the file's name."""
    accept: tuple[Annotated[str, AfterValidator(_acceptable)], ...] = ()
    """The codes of [caveats](verdicts.md#the-codes) that you take on, so that they block no pass.
    The report says so."""


class Track(Protocol):
    """Wraps a long loop, so that the command line can show its progress."""

    def __call__(self, items: Iterable[Item], description: str, total: int) -> Iterable[Item]: ...


def no_progress(items: Iterable[Item], description: str, total: int) -> Iterable[Item]:
    return items


@contextmanager
def percent_bar(track: Track, title: str) -> Iterator[Callable[[int, int], None]]:
    """Progress that is no loop: call it with how much is done, and of how much."""
    bar, shown = iter(track(range(100), title, 100)), 0

    def advance(done: int, total: int) -> None:
        nonlocal shown
        while shown < 100 * done // total:
            shown = next(bar) + 1

    yield advance
    deque(bar, maxlen=0)


@dataclass
class Log:
    """What a run gathers for its verdict and for the closing section of its report.

    A sentence in any of the lists may be a `Caveat`. Repeats are dropped later.
    """

    track: Track = no_progress
    notes: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    synthetic: list[str] = field(default_factory=list)
    unchecked: list[str] = field(default_factory=list)
    accounts: dict[str, Account] = field(default_factory=dict)
    pandapower_difference_pu: float | None = None
    # What a scenario adds to the findings of any study.
    figures: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)

    def account(self, account: Account) -> None:
        """Keep an input's energy account, in place of any earlier one of that input."""
        self.accounts[account.input] = account

    def caveats(self) -> list[Caveat]:
        """Each once. A sentence without a kind of its own gets that of its list, bar a note."""
        said = [*self.notes, *self.assumptions, *self.synthetic, *self.unchecked]
        own = {(each, each.effect): each for each in said if isinstance(each, Caveat)}
        lists = {
            ASSUMED: self.assumptions,
            SYNTHETIC_DATA: self.synthetic,
            NOT_CHECKED: self.unchecked,
        }
        known = set(own.values())
        others = {text: kind(text) for kind in lists for text in lists[kind] if text not in known}
        return [*own.values(), *others.values()]

    def data(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Keep what a reader or a synthetic source said about a table, and return the table."""
        self.notes += frame.attrs.get("notes", ())
        self.synthetic += frame.attrs.get("synthetic", ())
        return frame

    def flow(self, flow: "PowerFlow") -> "PowerFlow":
        """Keep a power flow's notes and its difference from pandapower, and return it."""
        self.confirmed(flow.notes, flow.pandapower_difference_pu)
        return flow

    def confirmed(self, notes: Iterable[str], difference_pu: float | None) -> None:
        """Keep the notes on a result, and its difference from pandapower if it was compared."""
        self.notes += notes
        if difference_pu is not None:
            self.pandapower_difference_pu = max(difference_pu, self.pandapower_difference_pu or 0.0)


@dataclass(frozen=True)
class Findings:
    """What a run found, exactly as it is stored: the report is drawn from this alone.

    `answer` is two or three plain sentences. `figures` holds the headline values as JSON scalars,
    with units in their names. `tables` are stored as Parquet, and should stay small.

    The names of both, and of the tables' columns, are part of the stored format: `sections` is
    given the findings of every earlier release, so it must do without whatever was added since.

    `verdict` and `headline` are the study's own, before the caveats in the log have their say.
    A study words a headline only if it answers another question than whether the limits hold.

    `net_json` is a net that the study made. It goes into the folder, and not to `sections`.
    """

    verdict: Verdict
    answer: str
    figures: Mapping[str, Any]
    tables: Mapping[str, pd.DataFrame]
    headline: str = ""
    net_json: str = ""


CaseType = TypeVar("CaseType", bound=Case)


@dataclass(frozen=True)
class Study(Generic[CaseType]):
    """One kind of study. Its module holds it as STUDY, and `registry` names the module."""

    case: type[CaseType]
    run: Callable[[CaseType, Log], Findings]
    sections: Callable[[Findings], Sequence[Section]]
